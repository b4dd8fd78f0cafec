"""One run of training: when to make cuts, when to look at the gap, and when to stop."""

import math
import time
from collections.abc import Callable

import numpy as np

from _sddp.engine import Engine
from _sddp.failure import Halt
from wealth.errors import InputError, SolverError
from wealth.sddp._program import Program
from wealth.sddp._solve.estimate import NOISE
from wealth.sddp._solve.exact import is_mean
from wealth.sddp._solve.gap import Examiner
from wealth.sddp._solve.homogeneous import proportional_from
from wealth.sddp._solve.passes import Passes, Trials
from wealth.sddp._solve.paths import Outcomes
from wealth.sddp._solve.stopping import SMALLEST_GAP, GapKind, Iteration, Stopping, Training

Callback = Callable[[Iteration], bool | None]

_STILL = 1e-9  # of the gap's unit: a bound that moves less has not moved
_IDLE_PASSES = 200  # with no new cut, after which none is expected
_NESTED_PATIENCE = 50  # iterations
_VAIN_SCOUTS = 5  # in a row, since one that finds nothing is often followed by one that does
# A run with no limit of its own must still end. Modelled seconds keep that the same on every machine.
_MOST_EFFORT = 60.0
_GRACE, _GRACE_SHARE = 0.6, 0.06  # The last look may pass the time limit by so many seconds, or that share.
_BRIEF_LOOK = 0.1  # seconds, even if the first bound came later than that


class Run:
    """Trains an engine until a stopping rule is met."""

    def __init__(
        self,
        engine: Engine,
        program: Program,
        stopping: Stopping,
        seed: int,
        *,
        done: int,
        best: float,
        all_paths: bool,
    ) -> None:
        self._engine, self._program, self._stopping, self._seed = engine, program, stopping, seed
        self._done, self._all_paths = done, all_paths
        self._started, self._deadline = time.perf_counter(), math.inf
        limit = math.inf if stopping.time_limit is None else stopping.time_limit
        self._end = self._started + limit
        self._last_moment = self._end + max(_GRACE, _GRACE_SHARE * limit)
        self._most_work = math.inf if stopping.has_limit else sum(engine.work()) + _MOST_EFFORT
        self._outcomes = Outcomes(program)
        self._examiner = Examiner(engine, program, self._outcomes, [seed, done], all_paths=all_paths)
        # A rule that counts iterations means the textbook's, and not sweeps.
        counts = stopping.max_iterations or stopping.stall or stopping.pereira_pinto
        self._passes = Passes(engine, program, done, may_sweep=self._examiner.has_gap and not counts)
        self._is_sweep = False
        is_sure = len(program.stages) > 1 and program.stages[0].probabilities.shape[1] == 1
        self._sharpens = is_sure and self._examiner.has_gap and not all_paths
        self.history: list[Iteration] = []
        self.best, self._value = best, -math.inf  # `_value` is the first stage's, which retiring can lower
        self._gap = math.nan  # of the present cuts; inf if their policy can fail
        self._kind: GapKind | None = None
        self._trials: Trials | None = None
        self._has_scouting_paid, self._vain_scouts = False, 0
        # Where value is proportional to the state there is no threshold to cross, and one scout will do.
        self._most_scouts = 1 if self._examiner.has_gap or proportional_from(program) == 1 else _VAIN_SCOUTS
        self._next_look, self._gain, self._idle, self._scouted = 0.0, math.inf, 0, -math.inf

    def train(self, callback: Callback | None) -> Training:
        try:
            while not (reason := self._iterate(callback)):
                pass
        except Halt:
            reason = "time"
        except KeyboardInterrupt:
            if self.best == -math.inf:
                raise
            reason = "interrupted"
        if math.isnan(self._gap) and reason != "interrupted":
            reason = self._last_look(reason)
        gap, kind = (self._gap, self._kind) if self._gap < math.inf else (None, None)
        is_stuck = reason == "stalled" and self._stopping.stall is None and self._examiner.has_gap
        converged = reason in ("gap", "stalled", "pereira-pinto") and not is_stuck and self._gap != math.inf
        return Training(self.best, gap, converged, reason, self.history, self._engine.counts(), kind)

    def _seconds(self) -> float:
        return self._deadline - time.perf_counter()

    def _unit(self) -> float:
        return self._stopping.unit(self.best)

    def _target(self) -> float | None:
        """The gap asked for, in the objective's units."""
        return None if self._stopping.gap is None else max(self._stopping.gap, SMALLEST_GAP) * self._unit()

    def _iterate(self, callback: Callback | None) -> str | None:
        paths, gain = self._pass()
        if self._value == -math.inf:
            paths, gain = self._seek_bound()
        self._deadline = self._end
        try:
            if self._is_look_due(gain):
                self._look(self._target())
        finally:
            self.history.append(self._step(self._done + len(self.history) + 1, paths))
        is_called_off = callback is not None and callback(self.history[-1])
        return self._rule_met() or ("callback" if is_called_off else None)

    def _seek_bound(self) -> tuple[int, float]:
        """Where outcomes can be infeasible, it may take many passes to get one path to the end."""
        self._deadline = self._last_moment
        try:
            while self._idle <= _IDLE_PASSES and sum(self._engine.work()) <= self._most_work:
                paths, gain = self._pass()
                if self._value > -math.inf:
                    return paths, gain
        except Halt:
            if self.best > -math.inf:
                raise
            raise SolverError(
                "The time limit ran out before it was clear whether the constraints can all be met. "
                "Allow more time, or loosen the tightest of them."
            ) from None
        raise SolverError(
            "The problem is too near the edge of feasibility to tell on which side it lies. "
            "Loosen its tightest constraints a little."
        )

    def _step(self, number: int, paths: int) -> Iteration:
        gap, seconds = self._gap if self._gap < math.inf else math.nan, time.perf_counter() - self._started
        return Iteration(number, self.best, gap, paths, self._engine.cut_count(), seconds)

    def _pass(self) -> tuple[int, float]:
        """Make cuts, where the last look found them wanting or else along new paths."""
        trials, self._gap, self._trials = self._trials, math.nan, None
        self._value, gain, added, paths, self._is_sweep = self._passes.run(
            self._target(), trials, self._seconds, exact=self._examiner.is_exact
        )
        self._has_scouting_paid = trials is not None and self._value > self.best + (self._target() or 0) / 4
        if trials is not None:
            self._vain_scouts = 0 if self._has_scouting_paid else self._vain_scouts + 1
        self.best = max(self.best, self._value)
        self._idle = 0 if added else self._idle + 1
        self._examiner.note_gain(gain)
        return paths, gain

    def _is_look_due(self, gain: float) -> bool:
        if self._all_paths or len(self._program.stages) == 1:
            return True
        target, earlier, self._gain = self._target(), self._gain, gain
        if target is None:
            return False
        if not self._examiner.has_gap:
            # The extremes are visited once new paths find little, and then for as long as the bound rises.
            if self._scouted == -math.inf:
                return self._idle >= 3 or self._is_still(target)
            if self._has_scouted(target):
                return False
            return self._idle >= 3 or self._has_scouting_paid or self._is_still(target)
        if self._is_sweep:
            return gain <= target
        if self._examiner.is_confirming(target):
            return True
        # One small gain may be luck. Two are asked for, unless it is small even beside the target.
        if gain > target or (earlier > target and gain > target / 4):
            return False
        # Where new paths find nothing, only a look can find the states that matter.
        return self._engine.work()[0] >= self._next_look or self._idle % 16 == 3

    def _look(self, target: float | None) -> None:
        if target is not None and self._sharpens:
            self._value = self._passes.sharpen_first_decision(target, self._seconds)
            self.best = max(self.best, self._value)
        before, lost = self._engine.work()[1], self.best - self._value
        allowed = None if target is None else target + lost
        look = self._examiner.look(self._value, allowed, self._passes.width(), self._seconds)
        # What retired cuts have lost is no part of the gap, but no sample can show that none is left.
        least = 0.0 if look.kind == "exact" else min(look.excess, NOISE)
        self._gap = math.nan if math.isnan(look.excess) else max(look.excess - lost, least) / self._unit()
        self._kind, self._trials, self._scouted = look.kind, look.trials, self.best
        trained, followed = self._engine.work()
        # Train for a share of what this look took, and longer the further off it was.
        distance = look.likely / target if target and look.likely > 0 else 0
        self._next_look = trained + (followed - before) * min(max(distance / 2, 0.25), 8)

    def _last_look(self, reason: str) -> str:
        """Give a run that stopped short its gap too, as far as the time allows."""
        if not self._examiner.has_gap or not self.history:
            return reason
        self._deadline = max(self._last_moment, time.perf_counter() + _BRIEF_LOOK)
        try:
            # A pass that was cut short may have changed the first stage's value.
            self._value = self._passes.first_value(self._seconds())
            self.best = max(self.best, self._value)
            self._look(None)
        except Halt:
            pass
        except KeyboardInterrupt:
            reason = "interrupted"
        self.history[-1] = self._step(self.history[-1].iteration, self.history[-1].paths)
        return reason

    def _rule_met(self) -> str | None:
        stopping, count = self._stopping, len(self.history)
        if stopping.gap is not None and self._gap <= max(stopping.gap, SMALLEST_GAP):
            return "gap"
        if stopping.stall is not None and self._rise(stopping.stall) <= _STILL * self._unit():
            return "stalled"
        if (target := self._target()) is not None and self._is_stuck(target):
            return "stalled"
        if stopping.pereira_pinto is not None and self._passes_pereira_pinto(stopping.pereira_pinto):
            return "pereira-pinto"
        if count == stopping.max_iterations:
            return "iterations"
        if sum(self._engine.work()) > self._most_work:
            return "effort"
        return "time" if self._seconds() <= 0 else None

    def _rise(self, iterations: int) -> float:
        """How far the bound has moved in the last so many iterations."""
        if len(self.history) <= iterations:
            return math.inf
        return self.best - self.history[-1 - iterations].bound

    def _is_still(self, target: float) -> bool:
        """Whether the second half of the run has moved the bound by much less than the target."""
        return self._rise(max(_NESTED_PATIENCE, len(self.history) // 2)) <= target / 4

    def _is_stuck(self, target: float) -> bool:
        if self._examiner.has_gap:
            return self._idle > _IDLE_PASSES
        # With no gap to go by, the bound must also stay still after passes over the extreme states.
        return self._trials is None and self._is_still(target) and self._has_scouted(target)

    def _has_scouted(self, target: float) -> bool:
        return self._vain_scouts >= self._most_scouts and self.best <= self._scouted + target / 4

    def _passes_pereira_pinto(self, paths: int) -> bool:
        """Whether the bound lies in the 95 % interval of the simulated mean cost."""
        if not all(is_mean(stage.risk) for stage in self._program.stages):
            raise InputError(
                "The Pereira-Pinto test compares the bound with a mean, so it cannot judge a risk-averse "
                "problem. Use gap, stall or a limit."
            )
        drawn = self._outcomes.sample(paths, [self._seed, self.history[-1].iteration])
        states, totals = np.tile(self._program.initial, (paths, 1)), np.zeros(paths)
        for t, stage in enumerate(self._program.stages):
            nodes, noise = self._outcomes.describe(t, drawn[:, t])
            columns, costs, *_ = self._engine.decide(t, nodes, states, noise, self._seconds())
            if np.isnan(costs).any():
                return False
            states, totals = columns[:, : stage.states], totals + costs
        margin = 1.96 * totals.std(ddof=1) / math.sqrt(paths) + NOISE
        return bool(totals.mean() - margin <= self.best)
