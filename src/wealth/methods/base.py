"""What a policy needs from the method behind it."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from wealth._util.arrays import Floats, Ints
from wealth._util.counts import whole
from wealth.errors import InputError, SolverError, WealthError
from wealth.models._values import number
from wealth.models.problem import Instance
from wealth.models.trading import funds_of
from wealth.sddp._solve.certificate import Certificate

if TYPE_CHECKING:
    from wealth.methods.direct.decision_lp import DecisionLP

Learnt = Mapping[str, NDArray[Any]]
"""All that a method has found out, as flat numeric arrays. Each method documents its own."""

BREACH_PRICE = 1e3
"""Of a unit over a limit that cannot be met, in units of the objective's steepest slope."""
# Portfolios outside this range of sizes, in the problem's unit, are beyond an LP's tolerances.
_SMALLEST, _LARGEST = 1e-3, 1e4


class Arrival(NamedTuple):
    """Some portfolios as they reach a date, in money."""

    regimes: Ints
    held: Floats  # (portfolios, assets)
    cash: Floats  # uninvested, or a debt
    states: Floats  # (portfolios, the model's own states)

    def some(self, chosen: Any) -> "Arrival":
        return Arrival._make(part[chosen] for part in self)


class Progress(NamedTuple):
    """One iteration of training. The bound is in money; the gap is NaN where none was measured."""

    iteration: int
    bound: float
    gap: float
    paths: int
    cuts: int
    seconds: float


@dataclass(frozen=True)
class Budget:
    """When to stop. The time limit counts from when the budget was made, and covers all that is done with it."""

    gap: float | None = 1e-4
    max_iterations: int | None = None
    time_limit: float | None = None
    callback: Callable[[Progress], bool | None] | None = None
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        if self.gap is not None:
            number(self.gap, "gap", 0, 1, "it is a fraction, so 0.01 % is 1e-4")
        if self.max_iterations is not None:
            whole(self.max_iterations, "max_iterations", 1)
        if self.time_limit is not None and self.time_limit != np.inf:
            number(self.time_limit, "time_limit", 0, hint="it is in seconds")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function of one iteration, not {self.callback!r:.60}.")

    def remaining(self) -> float | None:
        """In seconds; None without a time limit."""
        return (
            None
            if self.time_limit is None
            else max(self.started + self.time_limit - time.perf_counter(), 0.0)
        )


@dataclass(frozen=True)
class Outcome:
    """What one run achieved. The bound is in money, with the objective's own sign."""

    bound: float
    gap: float | None = 0.0
    gap_kind: str | None = "exact"
    converged: bool = True
    stopped_by: str = "optimal"
    history: tuple[Progress, ...] = ()
    counts: dict[str, int] = field(default_factory=dict)
    warning: str | None = None


class NoPlanError(WealthError):
    """The problem is infeasible, for a reason yet to be found. `date` is where it showed, if known."""

    def __init__(self, date: int | None = None, message: str = "No plan meets the limits.") -> None:
        super().__init__(message)
        self.date = date


class OutOfTime(SolverError):
    """The time limit ran out in a step that has no partial answer."""


class WashTradeError(NoPlanError):
    """The optimum buys and sells one asset at once, to dodge a limit or because the objective rewards it."""


class Method(Protocol):
    """A solver of one problem."""

    def train(self, budget: Budget) -> Outcome:
        """Solve, or go on solving. Raises NoPlanError."""

    def targets(self, date: int, arrival: Arrival, *, elastic: bool) -> Floats:
        """For each portfolio: the money after trading, the states handed on, and what is spent, if anything is.

        A row is NaN where the limits cannot be met. If `elastic`, those on the path give way as far as they must.
        The caller may overwrite the array.
        """

    def certify(self, budget: Budget, bound: float) -> Certificate | None:
        """In money; None if the method has solved the whole tree, and so needs none."""

    def decision_lp(self, date: int, arrival: Arrival) -> "DecisionLP":
        """The LP of one portfolio's decision on a trade date."""

    def for_problem(self, problem: Instance) -> "Method":
        """This policy for the same problem with another flow on one date."""

    def learnt(self) -> Learnt:
        """What the constructor needs in order to decide as this method does."""


def request_units(problem: Instance, date: int, arrival: Arrival) -> Floats:
    """The money unit in which to put each portfolio to an LP that is written in `problem.unit`.

    With no fixed amount to come, a decision is proportional to wealth and any unit is exact.
    Otherwise a portfolio of extreme size is decided like one at the edge of the workable range.
    """
    stake = funds_of(problem, date, arrival.held, arrival.cash).stake
    stake = np.where(stake > 0, stake, problem.unit)
    if problem.is_proportional(date):
        return stake
    smallest = 0.0 if problem.flows[date] or problem.rules[date][0].has_fixed_amounts() else _SMALLEST
    sizes = stake / problem.unit
    return problem.unit * (sizes / np.clip(sizes, smallest, _LARGEST))


def in_money(problem: Instance, cost: float) -> float:
    """The objective as it is reported, for the optimal cost of an LP."""
    return problem.objective._bound(problem.sign * problem.unit * cost)


def breach_price(problem: Instance) -> float:
    """A price of exceeding a limit at which no gain pays for it."""
    return BREACH_PRICE * (1 + float(problem.shortfall_prices[0]))
