"""What a caller asks of the solver: for the whole life of a result, and for one run."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from wealth.errors import InputError
from wealth.sddp._compile.lp import deadline
from wealth.sddp._program import Cuts, Program
from wealth.sddp._solve.shortcuts import Shortcuts
from wealth.sddp._solve.stopping import Iteration, Stopping

if TYPE_CHECKING:
    from wealth.sddp._solve.solver import Solver

GAP_FLOOR = 1e-3
"""In scaled units, where the objective's terms add up to about 1. It counts only if they nearly cancel."""
MAX_DRAWS = 20_000_000
"""Sampled paths times their stages."""
_GRACE, _GRACE_SHARE = 0.9, 0.1  # what set-up and the audit may take past a time limit, in seconds and of it


@dataclass(frozen=True)
class Settings:
    """How to run, fixed for the life of a result or a policy."""

    seed: int = 0
    threads: int | None = None
    shortcuts: bool | Shortcuts = True
    lp_solver: str = "auto"
    all_paths: bool = False
    bound: float | None = None  # in the user's units

    def new_solver(self, program: Program, cuts: list[list[Cuts]] | None = None, done: int = 0) -> "Solver":
        """A solver that starts from the `cuts` of `done` iterations. The first one loads the compiled engine."""
        from wealth.sddp._solve.solver import Solver

        return Solver(
            program,
            seed=self.seed,
            threads=self.threads,
            shortcuts=self.shortcuts,
            lp_solver=self.lp_solver,
            cuts=cuts,
            iterations_done=done,
        )


@dataclass(frozen=True)
class Request:
    """One call's stopping rules and callback. Its time runs from when it is made."""

    stopping: Stopping
    callback: Callable[[Iteration], bool | None] | None = None  # sees the user's units
    started: float = field(default_factory=time.perf_counter)

    @classmethod
    def of(
        cls,
        gap: float | None,
        max_iterations: int | None,
        time_limit: float | None,
        stall: int | None,
        pereira_pinto: int | None,
        callback: Callable[[Iteration], bool | None] | None,
    ) -> "Request":
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of one argument, not {callback!r:.60}")
        stopping = Stopping(gap, max_iterations, time_limit, stall, pereira_pinto, gap_floor=GAP_FLOOR)
        return cls(stopping, callback)

    def remaining(self) -> Stopping:
        limit, spent = self.stopping.time_limit, time.perf_counter() - self.started
        return self.stopping if limit is None else replace(self.stopping, time_limit=max(limit - spent, 0.0))

    def leaving_time_to_check(self) -> "Request":
        """The same, ending a little sooner. An audit takes about as long as the set-up did."""
        spent, limit = time.perf_counter() - self.started, self.stopping.time_limit or 0.0
        return replace(self, started=self.started - min(max(spent, _GRACE), limit / 4))

    def timed(self) -> AbstractContextManager[None]:
        """Holds the LPs that are solved outside the engine to the time limit."""
        limit = math.inf if self.stopping.time_limit is None else self.stopping.time_limit
        return deadline(self.started + limit + max(_GRACE, _GRACE_SHARE * limit))
