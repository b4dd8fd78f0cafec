"""A model, a tree and the starting wealth, with the rules that its limits and objective write for each date."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from wealth._util.arrays import Bools, Floats
from wealth._util.risk import tail_shares
from wealth._util.text import spelt
from wealth.errors import InputError
from wealth.models import linear
from wealth.models.holdings import split_amounts
from wealth.models.model import Model
from wealth.models.parts import Objective
from wealth.models.rules import PORTFOLIO, DateRules, TailRow, loss_measure
from wealth.models.setting import Setting
from wealth.models.writing import Sheet
from wealth.scenarios.tree import ScenarioTree
from wealth.sddp._program import EXPECTATION, Aggregator, Mixture

MAX_HOLDING_OUTCOMES = 2_100_000
"""The most paths through one holding period on which limits are enforced."""
# Makes an early shortfall strictly dearer than a later one, so that neither serves as a loan.
_EARLY_SURCHARGE = 0.01
_ALWAYS_MET = PORTFOLIO | {linear.SHORT}  # a limit on these alone does not depend on what arrives
_OF_TRADES = frozenset((linear.ARRIVING, linear.BOUGHT, linear.CASH_IN))


class Instance(Setting):
    """All that the methods share.

    Attributes
    ----------
    holdings, cash
        Today's money in each asset, and the uninvested money beside it.
    lower, upper : ndarray (periods, assets)
        Weight bounds, as set by the latest trade; `upper` is inf where there is none.
    objective : Objective
        The model's, as it is written for this problem.
    rules : list, by date, of lists by regime
        The horizon is among the dates only if its term needs an LP of its own.
    """

    def __init__(self, model: Model, tree: ScenarioTree, initial: Any) -> None:
        super().__init__(model, tree, initial)
        sheet = Sheet(self)
        sheet.write_limits()
        self.lower, self.upper = sheet.weight_bounds()
        self.shortable: Bools = self.lower.min(axis=0) < 0
        self.holdings, self.cash = split_amounts(self.initial, self.assets, self.shortable, "initial")
        if not self.unit > 0:
            raise InputError(
                "There is nothing to invest: pass a positive initial, or cash_flows that pay in."
            )
        self.objective: Objective = model.objective._in(self)
        self.rules = sheet.finished(self.objective)

    @property
    def sign(self) -> float:
        """1 if the objective is minimised, -1 if it is maximised."""
        return -1.0 if self.objective.maximises else 1.0

    @property
    def confidence(self) -> float:
        """The confidence at which to state a CVaR: the model's own, or else 0.95."""
        return next(iter(self.model._confidences()), 0.95)

    @cached_property
    def needs(self) -> Floats:
        """The money that each date must draw from the portfolio: the most that can go unpaid."""
        least = [rules[0].least_spending or 0.0 for rules in self.rules[: self.periods]]
        return np.maximum(np.array(least) - self.flows, 0.0)

    @cached_property
    def spends(self) -> bool:
        return any(rules[0].least_spending is not None for rules in self.rules)

    def states(self, date: int) -> list[str]:
        """The names of the states that `date` hands on, beside the holdings; none before date 0."""
        return list(self.rules[date][0].carried) if date >= 0 else []

    def decided(self, date: int) -> int:
        """The size of a decision: money by asset, then the states, then what is spent if anything is."""
        rules = self.rules[date][0]
        return len(self.assets) + len(rules.carried) + (rules.least_spending is not None)

    @cached_property
    def path_limits(self) -> list[int]:
        """The limits that some holdings on arrival cannot meet: on trades, on states, or on fixed amounts."""
        found = set()
        for rules in self._all_rules():
            for row in rules.written():
                for name in row.blocks - _ALWAYS_MET if row.owner >= 0 else ():
                    if name not in rules.variables or rules.variables[name].is_in_money:
                        found.add(row.owner)
        return sorted(found)

    def is_proportional(self, date: int = 0) -> bool:
        """Whether, from `date` on, twice the money and states make twice the value."""
        return date > self._last_fixed_amount

    def obstacles_to_weights(self) -> list[str]:
        """What makes the best weights depend on the holdings that arrive. Without any, they are fixed."""
        parts = {-1: f"the objective {type(self.model.objective).__name__}"}
        parts |= {place: f"the {limit.title}" for place, limit in enumerate(self.model.limits)}
        found = ["trading costs"] * bool(self.cost.any()) + ["cash flows"] * bool(self.flows.any())
        found += ["spending"] * self.spends + [parts[place] for place in self.path_limits]
        if not found and (
            not self.is_proportional()
            or any(rules.carried or rules.blocks & _OF_TRADES for rules in self._all_rules())
        ):
            found.append("a goal" if self.objective._goal is not None else parts[-1])
        return found

    @property
    def depends_on_holdings(self) -> bool:
        return bool(self.obstacles_to_weights())

    def risk_rows(self, date: int, regime: int = 0) -> list[TailRow]:
        """The tail rows of limits that speak of the portfolio alone."""
        return [row for row in self.rules[date][regime].tails if row.limits_portfolio]

    def caps(self, tail: float) -> Floats:
        """The tightest cap on the mean loss in `tail` at each date, as a share of wealth; NaN without one."""
        name = loss_measure(tail)
        caps = [
            [row.cap.share_of_wealth()[0] for row in self.risk_rows(date) if row.name == name]
            for date in range(self.periods)
        ]
        return np.array([min(of_date, default=np.nan) for of_date in caps])

    def loss_tails(self) -> list[float]:
        """The tails of the period's loss that some limit caps, the widest first. 0 is the worst scenario."""
        rows = (row for date in self.trade_dates for row in self.risk_rows(date))
        return sorted({row.tail for row in rows if row.name == loss_measure(row.tail)}, reverse=True)

    def risk(self, date: int, regime: int, amounts: Floats, tail: float) -> float:
        """The mean loss in the worst `tail` of a period, as a fraction of wealth; NaN if there is no wealth.

        An amount past the problem's assets is idle cash.
        """
        gross, _, chances = self.branches[date]
        losses, total = (1 - gross) @ amounts[: gross.shape[1]], amounts.sum()
        return float(tail_shares(losses, chances[regime], tail) @ losses / total) if total > 0 else np.nan

    def with_cvar_limit(self, level: float | None) -> Model:
        """The model with this level, or none, for its CVaR limit. It comes last, so it yields to the others."""
        from wealth.models.limits import CVaRLimit

        name = loss_measure(1 - self.confidence)
        own = {row.owner for row in self.risk_rows(0) if row.name == name}
        others = [limit for place, limit in enumerate(self.model.limits) if place not in own]
        between = not own or any(self.model.limits[place].between_trades for place in own)
        new = [] if level is None else [CVaRLimit(level, self.confidence, between_trades=between)]
        return replace(self.model, limits=(*others, *new))

    def with_flow(self, date: int, flow: float) -> "Instance":
        """The same problem with another flow on one date. Cuts of that date and later ones hold for both."""
        changed = copy(self)
        for name in ("needs", "_last_fixed_amount"):
            vars(changed).pop(name, None)
        changed.flows, changed.shortfall_prices = self.flows.copy(), self.shortfall_prices
        changed.flows[date] = flow
        sheet = Sheet(changed)
        sheet.write_limits()
        changed.rules = sheet.finished(self.objective)
        return changed

    def check_holding_periods(self) -> None:
        """Refuse limits that would have to hold on too many paths between two trades."""
        for date, end in self.next_trade.items():
            limited = [day for day in range(date + 1, end) if self.risk_rows(day)]
            if limited and (paths := self.count_paths(date, limited[-1] + 1).max()) > MAX_HOLDING_OUTCOMES:
                fitting = int(MAX_HOLDING_OUTCOMES ** (1 / (limited[-1] + 1 - date)))
                raise InputError(
                    f"Holding from date {date} to date {end} puts the risk limits on {paths:.3g} paths, and "
                    f"the most allowed is {MAX_HOLDING_OUTCOMES:,}: let them bind on trade dates only "
                    f"({spelt('between_trades=False', '--trade-dates-only')}), sample longer periods, trade "
                    f"more often, or use at most {fitting} scenarios."
                )

    @cached_property
    def growth(self) -> Floats:
        """A bound, of at least 1, on the expected growth of a unit of money from each date to the horizon."""
        return np.cumprod([self._best_growth(date) for date in reversed(range(self.periods))])[::-1]

    @cached_property
    def shortfall_prices(self) -> Floats:
        """What a unit of unpaid withdrawal takes from the objective, by date."""
        return self.objective.shortfall_prices(self.deterring_prices)

    @cached_property
    def deterring_prices(self) -> Floats:
        """More than a unit of money could add to the final wealth if it stayed invested, by date."""
        worst_cost = self.cost.max()
        surcharge = 1 + _EARLY_SURCHARGE * np.arange(self.periods, 0, -1) / self.periods
        return self.model.shortfall_penalty * self.growth * surcharge * (1 + worst_cost) / (1 - worst_cost)

    def gap_base(self, bound: float) -> float:
        """The money of which a gap is a fraction."""
        return max(
            abs(bound), 1e-12 * self.unit if self.objective._is_sure_amount else self.wealth or self.unit
        )

    def valuation(self, date: int) -> Mixture | Aggregator:
        """How the outcomes of the period from `date` are valued."""
        if self.objective._aggregates:
            return self.objective._aggregator(self, date)
        return self.objective._nesting or EXPECTATION

    def most_short(self, date: int) -> float:
        """A bound on the sum of the short positions after the latest trade, as a multiple of wealth."""
        if not (short := float(np.maximum(-self.lower[date], 0).sum())):
            return 0.0
        traded = max(trade for trade in self.trade_dates if trade <= date)
        return min([short, *(limit._most_short(traded) for limit in self.model.limits)])

    def _best_growth(self, date: int) -> float:
        means = self.branches[date].probabilities @ self.branches[date].gross
        return max(1.0, self.kept * (means.max(axis=1) + self.most_short(date) * np.ptp(means, axis=1)).max())

    @cached_property
    def _last_fixed_amount(self) -> int:
        for date, regimes in reversed(list(enumerate(self.rules))):
            if (date < self.periods and self.flows[date]) or any(one.has_fixed_amounts() for one in regimes):
                return date
        return -1

    def _all_rules(self) -> Iterator[DateRules]:
        return (rules for regimes in self.rules for rules in regimes)
