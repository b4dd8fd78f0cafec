"""A model's rules of trading on one tree, as arrays: all that is known before any limit is written."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from wealth._util.arrays import Floats
from wealth._util.text import listed
from wealth.errors import InputError
from wealth.models import linear
from wealth.models.holdings import CASH, as_amounts, positions
from wealth.models.linear import Linear, Term, block
from wealth.models.model import Model, check_model
from wealth.scenarios.tree import Branches, ScenarioTree


class Setting:
    """Amounts are in today's money, and arrays by asset end with the model's cash.

    Attributes
    ----------
    branches
        The market's own gross returns, to which limits refer.
    kept : float
        What is left of a unit of money after a period's fee and inflation.
    wealth : float
        Today's, before the date's flow.
    unit : float
        All the money ever paid in. LPs count money in this unit.
    """

    def __init__(self, model: Model, tree: ScenarioTree, initial: Any) -> None:
        check_model(model)
        if not isinstance(tree, ScenarioTree):
            raise InputError(
                f"The tree must be a ScenarioTree, not a {type(tree).__name__}: "
                "make one with GBM().fit(prices).sample(periods=12) or ScenarioTree(returns)."
            )
        if model.cash_rate is not None and CASH in tree.assets:
            raise InputError(
                f"The tree already has an asset named {CASH!r}: rename it, or leave out cash_rate."
            )
        self.model, self.tree, self.periods = model, tree, tree.periods
        self.assets = tree.assets if model.cash_rate is None else (*tree.assets, CASH)
        self.risky = np.arange(len(self.assets)) < len(tree.assets)
        self.branches = list(
            tree._branches if model.cash_rate is None else map(self._with_cash, tree._branches)
        )
        self.kept = (1 - model.fee) / (1 + model.inflation)
        self.trade_dates = model.trade_dates(self.periods)
        self.next_trade = dict(zip(self.trade_dates, (*self.trade_dates[1:], self.periods), strict=True))
        self.cost = self._costs()
        self.flows = np.zeros(self.periods)
        for date, amount in model.flows(self.periods).items():
            self.flows[date] = amount
        self.initial = as_amounts(initial, "initial")
        self.wealth = (
            float(np.sum(list(self.initial.values()))) if isinstance(self.initial, dict) else self.initial
        )
        self.unit = self.wealth + float(np.maximum(self.flows, 0).sum())

    def regimes(self, date: int) -> int:
        return len(self.branches[date].probabilities)

    def reachable(self, date: int) -> list[int]:
        """The regimes that have a positive probability at `date`."""
        regimes = np.zeros(1, dtype=int)
        for branch in self.branches[:date] if self.tree.regimes > 1 else ():
            regimes = np.unique(branch.regime[branch.probabilities[regimes].any(axis=0)])
        return regimes.tolist()

    def with_cash(self, gross: Floats) -> Floats:
        """Gross returns of the tree's assets, along the last axis, followed by that of the model's cash."""
        if self.model.cash_rate is None:
            return gross
        return np.concatenate([gross, np.full((*gross.shape[:-1], 1), 1 + self.model.cash_rate)], axis=-1)

    def count_paths(self, date: int, end: int) -> Floats:
        """The number of possible paths from each regime at `date` to `end`."""
        counts = np.ones(self.branches[end - 1].regime[-1] + 1)
        for branch in reversed(self.branches[date:end]):
            counts = np.minimum((branch.probabilities > 0) @ counts[branch.regime], 1e300)
        return counts

    @cached_property
    def amounts(self) -> "CommonAmounts":
        return CommonAmounts(self.assets, self.cost)

    def _with_cash(self, branch: Branches) -> Branches:
        return Branches(self.with_cash(branch.gross), branch.regime, branch.probabilities)

    def _costs(self) -> Floats:
        rates = self.model.cost
        if not isinstance(rates, Mapping):
            return rates * self.risky.astype(float)
        cost = np.zeros(len(self.assets))
        cost[positions(rates, self.assets, "cost")] = list(rates.values())
        if missing := [asset for asset in self.tree.assets if asset not in rates]:
            raise InputError(
                f"cost has no rate for {listed(missing)}: name every asset, with 0 if it is free."
            )
        if cost[~self.risky].any():
            raise InputError("The model's cash is free to trade: leave it out of cost.")
        return cost


class CommonAmounts:
    """The amounts that read the same on every date, made once."""

    wealth, arrived, cash = block(linear.WEALTH), block(linear.ARRIVED), block(linear.CASH_IN)
    unpaid, spending, nothing = block(linear.UNPAID), block(linear.SPENDING), Linear({})

    def __init__(self, assets: tuple[str, ...], cost: Floats) -> None:
        self._assets, rates = assets, cost[None]
        self.no_bounds = np.full(len(assets), -np.inf), np.full(len(assets), np.inf)
        self.long_only = np.zeros(len(assets))
        # Costs are paid on purchases and on sales, which are arriving + bought - holdings.
        parts = {linear.BOUGHT: 2.0, linear.HOLDINGS: -1.0, linear.ARRIVING: 1.0} if cost.any() else {}
        self.costs = Linear({name: Term(factor, rates) for name, factor in parts.items()})

    def by_asset(self, factors: Mapping[str, float]) -> Linear:
        """The sum of some blocks, each times its factor."""
        terms = {name: Term(factor, self._identity) for name, factor in factors.items()}
        return Linear(terms, len(self._assets), self._assets)

    @cached_property
    def _identity(self) -> Floats:
        return np.eye(len(self._assets))
