"""The one door to the compiled engine: trains a program's cuts, and decides by them."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from _sddp.engine import Engine
from _sddp.failure import StageFailure
from wealth._util.arrays import Bools, Floats, Ints
from wealth._util.cores import usable_cores
from wealth.errors import InputError, SolverError
from wealth.sddp._program import Cuts, Program
from wealth.sddp._solve.certificate import Certificate
from wealth.sddp._solve.loop import Callback, Run
from wealth.sddp._solve.paths import Outcomes
from wealth.sddp._solve.shortcuts import Shortcuts, with_expanded_tails
from wealth.sddp._solve.stopping import Iteration, Stopping, Training

__all__ = ["Cuts", "Decisions", "Iteration", "Shortcuts", "Solver", "StageFailure", "Stopping", "Training"]

_MOST_THREADS = 64
_SEED_MIXER = 0x9E3779B97F4A7C15


class Decisions(NamedTuple):
    """One row for each request, NaN where its LP has no optimum."""

    columns: Floats  # padded with zeros to the stage's widest node
    cost: Floats  # the stage's own
    feasible: Bools
    future: Floats  # the cost-to-go, as the cuts have it
    # These two have no columns unless asked for. The value is `cost + future`.
    row_duals: Floats  # how fast the value rises with the bound that each row is at; padded like `columns`
    slopes: Floats  # (requests, incoming states): a subgradient of the value in the incoming state


class Solver:
    """A program and its cuts. Decisions depend on the cuts alone, so loading them restores a policy."""

    def __init__(
        self,
        program: Program,
        *,
        seed: int = 0,
        threads: int | None = None,
        shortcuts: bool | Shortcuts = True,
        lp_solver: str = "auto",
        cuts: Sequence[Sequence[Cuts]] | None = None,
        iterations_done: int = 0,
    ) -> None:
        self._shortcuts = Shortcuts.of(shortcuts).using(lp_solver)
        self._widths = [max(len(node.cost) for node in stage.nodes) for stage in program.stages]
        self._heights = [max(len(node.row_lower) for node in stage.nodes) for stage in program.stages]
        self._program = program if self._shortcuts.risk_rows else with_expanded_tails(program)
        self._outcomes, self._seed, self._done, self._best = (
            Outcomes(program),
            seed,
            iterations_done,
            -math.inf,
        )
        self._lock = threading.RLock()
        self._streams = (seed * _SEED_MIXER + (iterations_done << 8)) % 2**64
        self._threads = min(threads or usable_cores(), _MOST_THREADS)
        self._engine = self._new_engine(self._program)
        for t, nodes in enumerate(cuts or ()):
            for node, given in enumerate(nodes):
                origins = np.where(given.feasibility[:, None], np.maximum(given.origins, 0), -1)
                self._engine.add_cuts(t, node, np.column_stack([given.slopes, given.intercepts]), origins)

    def train(
        self, stopping: Stopping, callback: Callback | None = None, all_paths: bool = False
    ) -> Training:
        """Add cuts until a rule is met. Raises StageFailure if the program is infeasible or unbounded.

        Ctrl-C ends the run with what it has learnt, once there is a bound.
        """
        if not stopping.can_end and callback is None:
            raise InputError("Nothing would end this run: give a gap, max_iterations or a time_limit.")
        with self._using_engine() as engine:
            run = Run(
                engine,
                self._program,
                stopping,
                self._seed,
                done=self._done,
                best=self._best,
                all_paths=all_paths,
            )
            try:
                return run.train(callback)
            finally:
                self._done, self._best = self._done + len(run.history), run.best

    def certify(self, stopping: Stopping, bound: float | None = None) -> Certificate:
        """Bound the optimum from above with no sample, and compare that with `bound`, or the cuts' own."""
        from wealth.sddp._solve.certifier import certify  # Few runs need it.

        with self._using_engine() as engine:
            return certify(engine, self._program, stopping, bound, self._new_engine)

    def decide(
        self,
        stage: int,
        nodes: Ints,
        states: Floats,
        noise: Floats,
        *,
        duals: bool = False,
        states_only: bool = False,
    ) -> Decisions:
        """Decide for any states and noise, the noise padded with zeros to the stage's widest.

        With `states_only` the columns end after the outgoing state, which saves time on many requests.
        """
        width = self._program.stages[stage].states if states_only else self._widths[stage]
        if not (np.isfinite(states).all() and np.isfinite(noise).all()):
            raise InputError("A decision needs a finite state and finite noise.")
        with self._using_engine() as engine:
            columns, costs, futures, row_duals, slopes = engine.decide(
                stage, nodes, states, noise, duals=duals, width=width
            )
        row_duals = row_duals[:, : self._heights[stage]]
        return Decisions(columns, costs, ~np.isnan(costs), futures, row_duals, slopes)

    def sample(self, paths: int, seed: int) -> Ints:
        """Outcomes (paths, stages) drawn from the program's own distribution."""
        return self._outcomes.sample(paths, seed)

    def outcomes(self, stage: int, numbers: Ints) -> tuple[Ints, Floats]:
        """The nodes and noise of outcomes, as `decide` takes them."""
        return self._outcomes.describe(stage, numbers)

    def cuts(self) -> list[list[Cuts]]:
        """By stage and node."""
        with self._lock:
            stages = enumerate(self._program.stages)
            return [[self._cuts_of(t, node) for node in range(len(stage.nodes))] for t, stage in stages]

    def _new_engine(self, program: Program) -> Engine:
        return Engine(program, self._shortcuts, self._streams, self._threads)

    def _cuts_of(self, stage: int, node: int) -> Cuts:
        planes, origins = self._engine.cuts(stage, node)
        return Cuts(planes[:, -1].copy(), planes[:, :-1].copy(), origins[:, 1] >= 0, origins)

    @contextmanager
    def _using_engine(self) -> Iterator[Engine]:
        """Hold the engine for this thread, and leave no worker behind, so that the process can fork."""
        with self._lock:
            try:
                yield self._engine
            except StageFailure as failure:
                if failure.kind != "unsolved":
                    raise
                raise SolverError(
                    f"The LP of stage {failure.stage} could not be solved, even from a cold start. Its "
                    "numbers may span too many orders of magnitude: rescale them, or drop the extreme ones."
                ) from None
            finally:
                self._engine.rest()
