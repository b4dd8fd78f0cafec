"""The view of one date against which limits and objectives write themselves."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wealth._util.arrays import Floats
from wealth._util.risk import check_confidence
from wealth.errors import InputError
from wealth.models import linear
from wealth.models._values import check_length
from wealth.models.holdings import positions
from wealth.models.linear import Linear, Requirement, Term, block
from wealth.models.rules import PORTFOLIO, DateRules, Row, TailRow, Variable, state_block

if TYPE_CHECKING:
    from wealth.models.setting import Setting

_CERTAIN = np.ones(1)


class DateView:
    """One date of a plan, as a `Limit` or an `Objective` sees it.

    Its amounts are in today's money, and are linear in the date's decisions. They can be added, scaled and
    compared. Those by asset take a name, a list of names, `.sum()` or `@ {name: weight}`.

    Attributes
    ----------
    number : int
        The periods since today.
    trades : bool
        Whether this is a trade date.
    """

    def __init__(
        self, setting: "Setting", number: int, regime: int, born: dict[str, tuple[int, int]]
    ) -> None:
        self._setting, self._regime, self._born = setting, regime, born
        self.number, self.trades = number, number in setting.next_trade
        self._rules = DateRules(*setting.amounts.no_bounds)
        self._risks: dict[str, tuple[Linear, Floats, float]] = {}  # losses, chances and tail, by block
        self._owner, self._title, self._loosens = 0, "", False

    @property
    def periods(self) -> int:
        """The plan's last date."""
        return self._setting.periods

    @property
    def assets(self) -> tuple[str, ...]:
        """The tree's assets, then "cash" if the model has a `cash_rate`."""
        return self._setting.assets

    @property
    def holdings(self) -> Linear:
        """The money in each asset after trading."""
        return self._by_asset({linear.HOLDINGS: 1})

    @property
    def wealth(self) -> Linear:
        """The sum of the holdings. At the horizon, the final wealth."""
        return self.arriving_wealth if self.number == self.periods else self._setting.amounts.wealth

    @property
    def arriving(self) -> Linear:
        """The money in each asset before trading."""
        return self._by_asset({linear.ARRIVING if self.trades else linear.HOLDINGS: 1})

    @property
    def arriving_wealth(self) -> Linear:
        """All the money before the date's flow and trades."""
        amounts = self._setting.amounts
        return amounts.arrived if self.trades or self.number == self.periods else amounts.wealth

    @property
    def bought(self) -> Linear:
        """The purchases of each asset. Cap them or charge for them: a minimum can be met by a wash trade."""
        return self._by_asset({linear.BOUGHT: 1} if self.trades else {})

    @property
    def sold(self) -> Linear:
        """The sales of each asset, likewise."""
        return self._by_asset(
            {linear.ARRIVING: 1, linear.BOUGHT: 1, linear.HOLDINGS: -1} if self.trades else {}
        )

    @property
    def short(self) -> Linear:
        """The size of each short position, 0 for a long one. It too can only be capped or charged for."""
        return self._by_asset({linear.SHORT: 1})

    @property
    def costs(self) -> Linear:
        """The trading costs paid."""
        return self._setting.amounts.costs if self.trades else self._setting.amounts.nothing

    @property
    def flow(self) -> float:
        """The money planned to be paid in (positive) or withdrawn (negative)."""
        return float(self._setting.flows[self.number]) if self.number < self.periods else 0.0

    @property
    def unpaid(self) -> Linear:
        """The part of the date's withdrawal that is not paid."""
        return self._setting.amounts.unpaid if self.flow < 0 else self._setting.amounts.nothing

    @property
    def returns(self) -> Floats:
        """The market's simple returns (scenarios, assets) over the period that starts here."""
        return self._gross() - 1

    @property
    def probabilities(self) -> Floats:
        """Of those scenarios."""
        self._gross()
        return self._setting.branches[self.number].probabilities[self._regime]

    @property
    def loss(self) -> Linear:
        """What the holdings lose over the period in each scenario, before fees and inflation."""
        gross = self._gross()
        return Linear({**self._setting.amounts.wealth.terms, linear.HOLDINGS: Term(-1.0, gross)}, len(gross))

    @property
    def next_wealth(self) -> Linear:
        """The wealth that reaches the next date in each scenario, after fees and inflation."""
        gross = self._gross()
        return Linear({linear.HOLDINGS: Term(self._setting.kept, gross)}, len(gross))

    def level(self, levels: float | tuple[float, ...] | list[float]) -> float:
        """This date's entry of a list with one for each date. A single number is returned as it is."""
        return check_length(levels, self.periods)[self.number] if isinstance(levels, tuple | list) else levels

    def mean(self, amounts: Linear) -> Linear:
        """The mean over the scenarios."""
        return self._by_scenario(amounts) @ self.probabilities

    def cvar(self, losses: Linear, confidence: float = 0.95) -> Linear:
        """The mean of `losses` in their worst `1 - confidence` of probability. Its rows are made on demand."""
        tail = 1 - check_confidence(confidence)
        return self._risk(self._by_scenario(losses), self.probabilities, tail)

    def worst(self, losses: Linear) -> Linear:
        """The largest of `losses` in any scenario that can happen."""
        return self._risk(self._by_scenario(losses), self.probabilities, 0.0)

    def largest(self, amounts: Linear) -> Linear:
        """The largest entry of any vector, such as the tangents of a curve. Only those needed become rows."""
        return self._risk(amounts, np.full(amounts.rows, 1 / amounts.rows), 0.0)

    def mean_excess(self, losses: Linear, threshold: Linear | float) -> Linear:
        """The mean over the scenarios of max(loss - threshold, 0)."""
        level = self.variable(lower=None)
        self.require(level == threshold)
        excess = self._by_scenario(losses) - level
        # With half of the probability on one more scenario of 0, this is the mean of the worse half.
        terms = {
            name: Term(1.0, np.pad(excess.coefficients(name), ((0, 1), (0, 0)))) for name in excess.terms
        }
        return self._risk(Linear(terms, excess.rows + 1), np.append(self.probabilities, 1.0) / 2, 0.5)

    def variable(
        self, size: int | None = None, *, lower: float | None = 0.0, upper: float | None = None
    ) -> Linear:
        """A new amount of money for the solver to choose, or a vector of them. None is no bound."""
        name = f"variable {self._owner}.{len(self._rules.variables)}"
        bounds = (-np.inf if lower is None else float(lower), np.inf if upper is None else float(upper))
        self._rules.variables[name] = Variable(size or 1, *bounds)
        return block(name, size)

    def require(self, requirement: Requirement, name: str | None = None) -> None:
        """Make a comparison hold. `name` says in messages what is compared, as in "the duration"."""
        if not isinstance(requirement, Requirement):
            raise InputError(
                f"date.require takes a comparison of the date's amounts, such as "
                f"date.holdings['A'] <= 0.2 * date.wealth, not {requirement!r:.60}."
            )
        excess, name = requirement.excess, name or f"the {self._title}"
        risks = self._risks_in(excess)
        if len(risks) == 1 and excess.size is None and not requirement.is_equation:
            weight = self._weight(excess, risks[0])
            self._cap(risks[0], excess.without(*risks) * (-1 / weight), name)
        elif self._reaches_back and excess.terms and excess.terms.keys() <= PORTFOLIO:
            # As tails of one scenario, rows reach back from between trades and can be loosened.
            for side in (excess, -excess) if requirement.is_equation else (excess,):
                for row in [side] if side.size is None else [side[place] for place in range(side.size)]:
                    amount, cap = row.without(linear.WEALTH) * _CERTAIN, -row.without(linear.HOLDINGS)
                    self._rules.tails.append(TailRow(self._owner, name, amount, _CERTAIN, 0.0, cap))
        else:
            excess = self._with_risk_variables(excess, must_be_linear=requirement.is_equation)
            self._rules.rows.append(Row(self._owner, name, excess, *requirement[1:]))

    def bound_weights(self, lower: Any = None, upper: Any = None) -> None:
        """Bound shares of wealth: one level for all assets but the model's cash, or levels by name.

        An asset is held long unless it is given a negative lower bound here.
        """
        self._rules.lower, self._rules.upper = self._rules.lower.copy(), self._rules.upper.copy()
        for bound, known, tighter in (
            (lower, self._rules.lower, np.maximum),
            (upper, self._rules.upper, np.minimum),
        ):
            if isinstance(bound, Mapping):
                places = positions(bound, self.assets, f"the {self._title}")
                known[places] = tighter(known[places], [self.level(one) for one in bound.values()])
            elif bound is not None:
                tighter(known, self.level(bound), out=known, where=self._setting.risky)

    def carry(self, name: str, amount: Linear | float) -> None:
        """Hand one amount to the later dates, as a state of the plan."""
        amount = self._with_risk_variables(Linear.of(amount), must_be_linear=True)
        if amount.size is not None or not isinstance(name, str):
            raise InputError("A state is one amount with a name: carry each entry of a vector by itself.")
        if self._born.setdefault(name, (self.number, self._owner))[1] != self._owner:
            raise InputError(f"Two parts of the model carry a state named {name!r}: give each its own name.")
        self._rules.carried[name] = amount

    def carried(self, name: str, initial: float = 0.0) -> Linear:
        """The state as it was last carried, or `initial` if it has not been."""
        is_known = name in self._born and self._born[name][0] < self.number
        return block(state_block(name)) if is_known else Linear.of(initial)

    def _begin(self, owner: int, title: str, *, loosens: bool) -> None:
        self._owner, self._title, self._loosens = owner, title, loosens

    def _spend(self, at_least: float) -> Linear:
        """Money that leaves the portfolio, in an amount for the solver to choose."""
        self._rules.least_spending = at_least
        return self._setting.amounts.spending

    @property
    def _reaches_back(self) -> bool:
        return self._owner >= 0 and (self._loosens or not self.trades)

    @property
    def _moved(self) -> Linear:
        """Turnover: sales, or where money is paid out, the purchases that new money does not cover."""
        if self.flow >= 0 and not self._setting.model.objective._spends:
            return self.sold.sum()
        return self.bought.sum() - self._setting.amounts.cash - max(self.flow, 0.0)

    def _charge(self, cost: Linear) -> None:
        if cost.size is not None:
            raise InputError("An objective's term must be one amount: take its .sum(), or date.mean of it.")
        self._rules.cost += self._with_risk_variables(cost)

    def _by_asset(self, factors: Mapping[str, float]) -> Linear:
        self._gross()
        return self._setting.amounts.by_asset(factors)

    def _gross(self) -> Floats:
        if self.number == self.periods:
            raise InputError("At the horizon there is only date.wealth, and the states that were carried.")
        return self._setting.branches[self.number].gross

    def _by_scenario(self, amounts: Linear) -> Linear:
        if not isinstance(amounts, Linear) or amounts.size != len(self._gross()):
            raise InputError(
                "Pass an amount for each scenario, such as date.loss or date.returns @ date.holdings."
            )
        return amounts

    def _risk(self, losses: Linear, probabilities: Floats, tail: float) -> Linear:
        name, losses = f"risk {len(self._risks)}", self._with_risk_variables(losses)
        self._risks[name] = losses, probabilities, tail
        return Linear({name: self._setting.amounts.wealth.terms[linear.WEALTH]})

    def _cap(self, risk: str, cap: Linear, name: str = "") -> None:
        self._rules.tails.append(TailRow(self._owner, name, *self._risks[risk], cap))

    def _with_risk_variables(self, amount: Linear, *, must_be_linear: bool = False) -> Linear:
        """The amount with a variable for each risk in it, which that variable caps."""
        for name in self._risks_in(amount):
            self._weight(-amount if must_be_linear else amount, name)
            self._weight(amount, name)
            variable = self.variable(lower=None)
            self._cap(name, variable)
            (own,) = variable.terms
            amount = Linear(
                {own if key == name else key: term for key, term in amount.terms.items()}, amount.size
            )
        return amount

    def _risks_in(self, amount: Linear) -> list[str]:
        return [name for name in amount.terms if name in self._risks] if self._risks else []

    def _weight(self, amount: Linear, risk: str) -> float:
        weights = amount.terms[risk].value()
        if (weight := weights if isinstance(weights, float) else float(weights.min())) <= 0:
            raise InputError(
                f"The {self._title} rewards or fixes a risk, which no linear program can do: a CVaR or a "
                "worst case can only be capped, or counted as a cost."
            )
        return weight
