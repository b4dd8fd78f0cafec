"""What the limits and the objective have written for one date and regime. Every method reads only this."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Floats
from wealth.models.linear import HOLDINGS, ONE, WEALTH, Linear

OBJECTIVE = -1
"""As an owner. A limit's number is its place in `model.limits`."""
PORTFOLIO = frozenset((HOLDINGS, WEALTH))


class Variable(NamedTuple):
    size: int
    lower: float  # in money
    upper: float

    @property
    def is_in_money(self) -> bool:
        """Whether a bound is a fixed amount, which does not grow with wealth."""
        return any(bound and np.isfinite(bound) for bound in (self.lower, self.upper))


class Row(NamedTuple):
    """`excess <= 0`, or `excess == 0`, entry by entry."""

    owner: int
    name: str
    excess: Linear
    is_minimum: bool = False
    is_equation: bool = False

    @property
    def blocks(self) -> set[str]:
        return set(self.excess.terms)


class TailRow(NamedTuple):
    """The mean of `losses` over their worst `tail` of probability (0: the worst scenario) is at most `cap`."""

    owner: int
    name: str
    losses: Linear  # by scenario
    probabilities: Floats
    tail: float
    cap: Linear

    @property
    def blocks(self) -> set[str]:
        return {*self.losses.terms, *self.cap.terms}

    @property
    def limits_portfolio(self) -> bool:
        """Whether it is a limit's, and speaks of the portfolio alone. It can then reach back to a trade."""
        return (
            self.owner >= 0
            and PORTFOLIO.issuperset(self.losses.terms)
            and PORTFOLIO.issuperset(self.cap.terms)
        )

    def excess_by_holding(self, assets: int) -> Floats:
        """Losses less the cap (scenarios, assets), for a row on the portfolio alone."""
        return (self.losses - self.cap).by_holding(assets)


@dataclass
class DateRules:
    """Amounts are in money, and the cost is minimised."""

    lower: Floats  # of each weight
    upper: Floats  # inf without a bound
    variables: dict[str, Variable] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    tails: list[TailRow] = field(default_factory=list)
    cost: Linear = field(default_factory=lambda: Linear({}))
    carried: dict[str, Linear] = field(default_factory=dict)  # the states handed to the next date, by name
    least_spending: float | None = None  # None if nothing is spent

    def written(self) -> Iterator[Row | TailRow]:
        yield from self.rows
        yield from self.tails

    @property
    def blocks(self) -> set[str]:
        """All that anything here depends on."""
        found = set(self.cost.terms)
        for amount in self.carried.values():
            found.update(amount.terms)
        for row in self.rows:
            found.update(row.excess.terms)
        for tail in self.tails:
            found.update(tail.losses.terms, tail.cap.terms)
        return found

    def has_fixed_amounts(self) -> bool:
        is_bounded = any(variable.is_in_money for variable in self.variables.values())
        return ONE in self.blocks or bool(self.least_spending) or is_bounded


def state_block(name: str) -> str:
    """The block of a state as it arrives."""
    return f"state {name}"


def fingerprint(amount: Linear) -> tuple[object, ...]:
    """Equal only for equal amounts."""
    return amount.size, *((name, term.factor, term.matrix.tobytes()) for name, term in amount.terms.items())


def loss_measure(tail: float) -> str:
    """The name of a tail row on the period's own loss."""
    return f"CVaR {100 * (1 - tail):g} %" if tail else "worst loss"
