"""The exact recursion, for problems whose value at a trade date is a constant times wealth."""

from copy import copy
from functools import partial

import numpy as np

from wealth._util.arrays import Floats, Ints
from wealth.errors import InputError
from wealth.methods.base import Arrival, Budget, Learnt, NoPlanError, Outcome, in_money
from wealth.methods.direct.decision_lp import DecisionLP
from wealth.methods.direct.formulas import Nodes, add_future, children
from wealth.methods.direct.holding_period import HoldingPeriod
from wealth.methods.direct.lp import LinearProgram
from wealth.models import linear
from wealth.models.problem import MAX_HOLDING_OUTCOMES, Instance
from wealth.models.rules import OBJECTIVE, PORTFOLIO
from wealth.sddp._program import EXPECTATION
from wealth.sddp._solve.settings import Settings

MAX_PATHS_TIMES_ASSETS = 2_000_000
"""For an objective whose terms are written out for every path through a holding period."""


class Exact:
    """A policy of fixed weights for each trade date and regime.

    What it learns is `weights` (trade dates, regimes, assets), NaN where the tree has no such regime.
    """

    def __init__(self, problem: Instance, learnt: Learnt | None = None) -> None:
        _check_applies(problem)
        _check_size(problem)
        self._problem = problem
        shape = (len(problem.trade_dates), problem.tree.regimes, len(problem.assets))
        self._weights = np.full(shape, np.nan) if learnt is None else learnt["weights"]

    def train(self, budget: Budget) -> Outcome:
        problem = self._problem
        # The cost of all that is to come, for each unit of wealth that arrives, by regime.
        values = np.full(problem.tree.regimes, _horizon_value(problem))
        for place, date in reversed(list(enumerate(problem.trade_dates))):
            later, values = values, np.zeros(len(values))
            for regime in range(problem.regimes(date)):
                period = HoldingPeriod(problem, date, regime, budget)
                best = period.optimise(partial(_add_objective, period, later))
                if best is not None:
                    self._weights[place, regime], values[regime] = best
                elif regime in problem.reachable(date):
                    raise NoPlanError(date)
        return Outcome(in_money(problem, problem.wealth / problem.unit * float(values[0])))

    def targets(self, date: int, arrival: Arrival, *, elastic: bool) -> Floats:
        problem = self._problem
        weights = self._weights[problem.trade_dates.index(date), arrival.regimes]
        return weights * (arrival.held.sum(axis=1) + arrival.cash + problem.flows[date])[:, None]

    def for_problem(self, problem: Instance) -> "Exact":
        changed = copy(self)
        changed._problem = problem
        return changed

    def certify(self, budget: Budget, bound: float) -> None:
        return None

    def decision_lp(self, date: int, arrival: Arrival) -> DecisionLP:
        """Fixed weights say nothing of other portfolios, so cuts are trained for the occasion."""
        from wealth.methods.sddp.method import SDDP

        by_cuts = SDDP(self._problem, Settings())
        by_cuts.train(Budget(gap=1e-6))
        return by_cuts.decision_lp(date, arrival)

    def learnt(self) -> Learnt:
        return {"weights": self._weights}


def _horizon_value(problem: Instance) -> float:
    if len(problem.rules) == problem.periods:
        return 0.0
    lp, rules = LinearProgram(), problem.rules[-1][0]
    nodes = Nodes(lp, 1)
    nodes.new(linear.ARRIVED, lower=1.0, upper=1.0)
    nodes.add_variables(rules)
    nodes.add_rows(rules, [OBJECTIVE])
    nodes.add(_minimised(lp)[:, None], rules.cost)
    if lp.solve() is None:
        raise NoPlanError(problem.periods)
    return lp.value


def _minimised(lp: LinearProgram) -> Ints:
    """A row whose activity is the objective."""
    value, ledger = lp.columns(1, -np.inf), lp.rows(1)
    lp.charge(value, 1.0)
    lp.add(ledger, value, -1.0)
    return ledger


def _is_linear(problem: Instance, dates: range) -> bool:
    """Whether the dates' terms are linear in the holdings, so that their mean needs no listing of paths."""
    every = [rules for date in dates for rules in problem.rules[date]]
    has_rows = any(row.owner == OBJECTIVE for rules in every for row in rules.written())
    return (
        problem.valuation(dates[0]) == EXPECTATION
        and not has_rows
        and all(one.cost.terms.keys() <= PORTFOLIO for one in every)
    )


def _add_objective(period: HoldingPeriod, later: Floats, today: Nodes, weights: Ints, _: Ints) -> None:
    problem, lp, count = period.problem, today.lp, len(weights)
    today.new(linear.ARRIVED, lower=1.0, upper=1.0)
    if _is_linear(problem, range(period.date, period.end)):
        worth = later[:, None]
        for date in reversed(range(period.date, period.end)):
            gross, reached, probabilities = problem.branches[date]
            own = np.vstack([rules.cost.by_holding(count) for rules in problem.rules[date]])
            worth = own + probabilities @ (problem.kept * gross * worth[reached])
        lp.charge(weights, worth[period.regime])
        return
    ledger = _minimised(lp)
    for date in range(period.date, period.end):
        growth, regimes = period.states(date)
        growth = growth * problem.kept ** (date - period.date)
        for regime in np.unique(regimes):
            here, rules, nodes = np.flatnonzero(regimes == regime), problem.rules[date][regime], today
            if date > period.date:
                nodes = Nodes(lp, len(here))
                nodes.hold(weights, growth[here])
                nodes.add_variables(rules)
            nodes.add_rows(rules, [OBJECTIVE])
            nodes.add(ledger[here, None], rules.cost)
        if date + 1 == period.end and not later.any():
            return
        born = children(problem, date, regimes)
        value, rows = lp.columns(len(born.parent), -np.inf), lp.rows(len(born.parent))
        lp.add(rows, value, -1.0)
        add_future(lp, problem.valuation(date), ledger, born, value, np.tile(weights, (len(regimes), 1)))
        ledger = rows
    lp.add(
        ledger[:, None], weights, later[born.regime, None] * problem.kept * growth[born.parent] * born.gross
    )


def _check_applies(problem: Instance) -> None:
    found = problem.obstacles_to_weights()
    if len(problem.rules) > problem.periods and problem.shortable.any():
        found = found or ["short positions under this objective"]
    if found:
        raise InputError(
            f'The exact recursion does not apply to a model with {" and ".join(found)}: use method="sddp".'
        )


def _check_size(problem: Instance) -> None:
    problem.check_holding_periods()
    for date, end in problem.next_trade.items():
        most = MAX_HOLDING_OUTCOMES if problem.shortable.any() else np.inf
        if not _is_linear(problem, range(date, end)):
            most = MAX_PATHS_TIMES_ASSETS // len(problem.assets)
        if (paths := problem.count_paths(date, end).max()) > most:
            raise InputError(
                f"From date {date} to date {end} there are {paths:.3g} paths, and for this model the exact "
                f'recursion takes up to {most:,}: use method="sddp", trade more often, or use fewer scenarios.'
            )
