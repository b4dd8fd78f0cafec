"""The translation of a problem into the engine's stages: one for each date, with one node a regime.

Money is counted in `problem.unit`, and the objective is minimised.
"""

from collections.abc import Mapping

import numpy as np

from wealth._util.arrays import Floats
from wealth.errors import InputError
from wealth.methods.sddp.stage_lp import SplitTail, StageLayout, StageLP, column_costs, signature, split_tails
from wealth.models import linear
from wealth.models.problem import Instance
from wealth.models.rules import PORTFOLIO
from wealth.sddp._program import EXPECTATION, Node, Program, RandomCosts, StageProgram, TailConstraint

_NO_RANDOM_COSTS = RandomCosts()


def build_program(problem: Instance, *, breach_price: float | None = None) -> Program:
    """The problem as the engine takes it. With a `breach_price`, the limits on the path give way at that price."""
    translation = _Translation(problem, breach_price)
    stages = tuple(map(translation.stage, range(len(problem.rules))))
    return Program(problem.holdings / problem.unit, stages)


class _Translation:
    def __init__(self, problem: Instance, breach_price: float | None) -> None:
        self.problem, self.breach_price = problem, breach_price
        can_fail = problem.shortable.any() or problem.path_limits or problem.objective._is_unknown
        self.always_feasible = not can_fail
        self.layouts: dict[tuple[object, ...], StageLayout] = {}

    def stage(self, date: int) -> StageProgram:
        problem = self.problem
        nodes, widths = [], set()
        for regime, noise in enumerate(self._noise(date)):
            node, width = self._node(date, regime, noise)
            nodes.append(node)
            widths.add(width)
        if len(widths) > 1:
            raise InputError(
                f"The limits and the objective must have the same form in every regime of date {date}."
            )
        chances = problem.branches[date - 1].probabilities if date else np.ones((1, 1))
        risk = problem.valuation(date - 1) if date else EXPECTATION
        is_safe = self.always_feasible or (date == problem.periods and not problem.objective._is_unknown)
        return StageProgram(width, tuple(nodes), chances, risk, complete_recourse=is_safe)

    def _node(self, date: int, regime: int, noise: Floats) -> tuple[Node, int]:
        problem, elastic = self.problem, self.breach_price is not None
        rules = problem.rules[date][regime]
        split = split_tails(problem, date, rules, elastic=elastic)
        if (layout := self.layouts.get(key := signature(problem, date, rules, split))) is None:
            layout = self.layouts[key] = StageLP(problem, date, rules, split, elastic).layout()
        tails = self._limits(date, regime, layout.states) if date in problem.next_trade else []
        for place, tail in enumerate(split):
            tails.append(self._tail(tail, place, layout))
        cost = column_costs(problem, date, rules, layout, self.breach_price)
        return Node(cost, *layout[:7], noise, layout.links, _NO_RANDOM_COSTS, tuple(tails)), layout.states

    def _noise(self, date: int) -> list[Floats]:
        """For each regime, what a unit of money has become on arrival, and the uninvested cash."""
        problem = self.problem
        if date == 0:
            return [np.array([[1.0] * len(problem.assets) + [problem.cash / problem.unit]])]
        gross, reached, _ = problem.branches[date - 1]
        noise = np.zeros((len(gross), gross.shape[1] + 1))
        noise[:, :-1] = gross
        if problem.kept != 1:
            noise *= problem.kept
        if reached[-1] == 0 or date == problem.periods:
            return [noise]
        return np.split(noise, np.flatnonzero(np.diff(reached)) + 1)

    def _tail(self, tail: SplitTail, place: int, layout: StageLayout) -> TailConstraint:
        losses, places = np.zeros((tail.losses.rows, layout.states)), layout.places
        if tail.losses.terms.keys() & PORTFOLIO:
            losses[:, places[linear.HOLDINGS]] = tail.losses.by_holding(len(self.problem.assets))
        for name in tail.losses.terms.keys() - PORTFOLIO:
            losses[:, places[name if name == linear.SPENDING else f"seen {name}"]] = tail.losses.coefficients(
                name
            )
        cap = places.get(f"cap {place}")
        return TailConstraint(
            losses, tail.row.probabilities, tail.row.tail, None, None if cap is None else int(cap[0])
        )

    def _limits(self, date: int, regime: int, states: int) -> list[TailConstraint]:
        """The risk rows of every date up to the next trade, in every state that can be reached by then."""
        problem, tails = self.problem, self._risk_tails(date, regime, None, states)
        last = problem.next_trade[date] - 1
        while last > date and not problem.risk_rows(last):
            last -= 1
        drifts: Mapping[int, Floats | None] = {regime: None}
        for day in range(date + 1, last + 1):
            drifts = self._drift(drifts, day - 1)
            for now, products in drifts.items():
                tails += self._risk_tails(day, now, _widened(products, states), states)
        return tails

    def _risk_tails(self, date: int, regime: int, scales: Floats | None, states: int) -> list[TailConstraint]:
        count = len(self.problem.assets)
        return [
            TailConstraint(
                _widened(row.excess_by_holding(count), states), row.probabilities, row.tail, scales
            )
            for row in self.problem.risk_rows(date, regime)
        ]

    def _drift(self, drifts: Mapping[int, Floats | None], date: int) -> dict[int, Floats]:
        """Carry the products of gross returns since the last trade, kept by regime, over one more period."""
        gross, reached, chances = self.problem.branches[date]
        found: dict[int, list[Floats]] = {}
        for regime, products in drifts.items():
            possible = chances[regime] > 0
            for later in np.unique(reached[possible]).tolist():
                step = gross[possible & (reached == later)]
                grown = step if products is None else (products[:, None] * step).reshape(-1, step.shape[1])
                found.setdefault(later, []).append(grown)
        return {regime: np.concatenate(parts) for regime, parts in found.items()}


def _widened(table: Floats, columns: int) -> Floats:
    return table if table.shape[1] == columns else np.pad(table, ((0, 0), (0, columns - table.shape[1])))
