"""The passes that make cuts: how many paths each takes, at which states, and how exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from _sddp.engine import Engine
from wealth._util.arrays import Floats, Ints
from wealth.sddp._program import Program
from wealth.sddp._solve.sweeps import Sweeps

# Few paths an iteration make the most of each cut, and many keep more cores busy. So an iteration takes a
# small share of the paths so far, and a larger one once the run has lasted long enough for threads to matter.
_PATH_SHARE, _LONG_RUN_PATH_SHARE, _LONG_RUN = 1 / 24, 1 / 10, 0.05  # the last in modelled seconds
_FEWEST, _MOST = 12, 150  # passes before the first sweep
_CALM, _CALM_PASSES = 0.1, 8  # It comes once so many have moved the bound by less than this share.
_FINEST_SWEEP = 1e-6  # as a target; a sweep chooses stored duals in single precision
_SETTLED = 1e-5  # The first decision has settled once a cut there gains only this share of the target.
_MOST_FIRST_CUTS = 40  # before each look


class Trials(NamedTuple):
    """States for a backward pass."""

    nodes: Ints  # (stages - 1, trials), -1 for none
    states: Floats  # (stages - 1, trials, widest state)


class Pass(NamedTuple):
    """What one pass achieved."""

    value: float  # the first stage's; -inf while it has no bound
    gain: float  # the largest mean rise of a stage's cost-to-go; inf if an outcome was infeasible
    added: int  # cuts
    paths: int
    is_sweep: bool = False  # If so, `gain` estimates the residuals that are left, summed over all stages.


class Passes:
    """Adds cuts to an engine. Nothing here may depend on the threads or on a clock.

    It starts with the textbook's passes, along a few paths each, which finish an easy problem. If it
    `may_sweep` it then goes over to sweeps, of which a run needs a dozen or so.
    """

    def __init__(self, engine: Engine, program: Program, done: int, *, may_sweep: bool = False) -> None:
        self._engine, self._program, self._stages, self._paths = engine, program, len(program.stages), done
        self._most_paths, self._may_sweep = engine.most_workers(), may_sweep
        self._sweeps: Sweeps | None = None
        self._values: list[float] = []  # after each pass; -inf if it met an infeasible outcome

    def width(self) -> int:
        """The paths of the next pass, and so the number of trial states that it can best use."""
        is_long = self._engine.work()[0] >= _LONG_RUN
        wanted = max(2, self._paths * _LONG_RUN_PATH_SHARE) if is_long else max(1, self._paths * _PATH_SHARE)
        return min(2 ** int(math.log2(wanted)), self._most_paths)

    def run(
        self, target: float | None, trials: Trials | None, seconds: Callable[[], float], *, exact: bool
    ) -> Pass:
        """Make cuts at `trials`, or else along new paths.

        `target` is the gap asked for, in the objective's units. If `exact`, every outcome that follows
        the given trials is solved.
        """
        width = self.width()
        self._paths += width
        tolerance = (target or 0.0) / (20 * self._stages)
        if trials is not None:
            tolerance = -math.inf if exact else tolerance / 10
            done = Pass(*self._engine.improve(*trials, width, tolerance, seconds()), trials.nodes.shape[1])
        elif target and not exact and (sweeps := self._due_sweeps(target)):
            gain, added, paths = sweeps.run(target, seconds)
            done = Pass(self.first_value(math.inf), gain, added, paths, is_sweep=True)
        else:
            done = Pass(*self._engine.iterate(width, tolerance, seconds()), width)
        self._values.append(done.value if done.gain < math.inf else -math.inf)
        return done

    def _due_sweeps(self, target: float) -> Sweeps | None:
        values = self._values
        # Infeasible outcomes are mended path by path.
        if not self._may_sweep or target < _FINEST_SWEEP or len(values) < _FEWEST or values[-1] == -math.inf:
            return None
        # While the bound moves fast, what is needed is many passes, and not wide ones.
        early = next(value for value in values[_FEWEST - _CALM_PASSES :] if value > -math.inf)
        size = max(abs(values[-1]), values[-1] - early)  # The bound itself may pass through 0.
        is_calm = values[-1] - values[-_CALM_PASSES] <= _CALM * size or len(values) > _MOST
        if self._sweeps is None and is_calm:
            counts = self._engine.counts()
            if counts["outcomes"] > counts["solves"]:  # Otherwise stored duals do not serve.
                self._sweeps = Sweeps(self._engine, self._stages, self._paths)
        return self._sweeps

    def sharpen_first_decision(self, target: float, seconds: Callable[[], float]) -> float:
        """Cut at the first decision until it settles, and return the first stage's value.

        The cost is flat near its least, so a decision can be some per cent off within a small gap. This is
        the one that is acted on, and its cuts are few and cheap. The first stage must have one outcome.
        """
        first, levels = self._program.stages[0], self._stages - 1
        trial = Trials(np.full((levels, 1), -1, np.intc), np.zeros((levels, 1, self._program.widest_state)))
        trial.nodes[0] = 0
        request = (trial.nodes[0], self._program.initial[None], first.nodes[0].noise)
        for _ in range(_MOST_FIRST_CUTS):
            trial.states[0, :, : first.states] = self._engine.decide(
                0, *request, seconds(), width=first.states
            )[0]
            value, gain, _ = self._engine.improve(*trial, 1, _SETTLED * target / 10, seconds())
            if gain <= _SETTLED * target:
                break
        return value

    def first_value(self, seconds: float) -> float:
        """The first stage's value under the present cuts."""
        levels = self._stages - 1
        return self._engine.improve(
            np.empty((levels, 0), np.intc), np.empty((levels, 0, 0)), 1, 0.0, seconds
        )[0]
