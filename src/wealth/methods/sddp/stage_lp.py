"""The rows and columns of one date's LP, before the market's scenarios are put in.

The state is the money in each asset after trading, then the model's own states, then whatever else a tail
row or an aggregator must see. The noise is the gross returns that led to the date, followed by the uninvested
cash on arrival, which is 0 in the tree after date 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wealth._util.arrays import Floats, Ints
from wealth.models import linear
from wealth.models.linear import Linear, Term, block
from wealth.models.problem import Instance
from wealth.models.rules import PORTFOLIO, DateRules, TailRow, fingerprint, state_block
from wealth.sddp._program import OBJECTIVE, ONE, Links

# Purchases never exceed a long portfolio. Without some such row the LP would "meet" an impossible limit by
# burning all its wealth in trading costs; a loose one still lets a wash trade show where it is rewarded.
_MOST_PURCHASES = 2.0
_BREACH = "breach"


class StageLayout(NamedTuple):
    """An LP's arrays, shared by all the dates that have the same rules, and where its columns are."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    row_start: Ints
    row_index: Ints
    row_value: Floats
    links: Links
    places: dict[str, Ints]  # by block; a copy among the states is "seen <block>", and a tail's cap "cap <n>"
    states: int


class _Table:
    """Items with the same fields, added in runs. A field is one value for the run, or one an item."""

    def __init__(self, *kinds: type) -> None:
        self.size, self._kinds = 0, kinds
        self._runs: list[tuple[slice, tuple[ArrayLike, ...]]] = []

    def append(self, count: int, *fields: ArrayLike) -> None:
        self._runs.append((slice(self.size, self.size + count), fields))
        self.size += count

    def numbered(self, count: int, *fields: ArrayLike) -> Ints:
        """Append items, and return their numbers."""
        self.append(count, *fields)
        return np.arange(self.size - count, self.size)

    def arrays(self) -> list[NDArray[Any]]:
        """One for each field."""
        arrays: list[NDArray[Any]] = [np.empty(self.size, kind) for kind in self._kinds]
        for run, fields in self._runs:
            for array, field in zip(arrays, fields, strict=True):
                array[run] = field
        return arrays


class Builder:
    """Collects columns, rows and links in blocks."""

    def __init__(self) -> None:
        self.places: dict[str, Ints] = {}
        self._columns, self._rows = _Table(float, float), _Table(float, float)
        self._entries, self._links = (
            _Table(np.int32, np.int32, float),
            _Table(np.int32, np.int32, np.int32, float),
        )

    @property
    def width(self) -> int:
        return self._columns.size

    def columns(self, name: str, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Ints:
        self.places[name] = self._columns.numbered(count, lower, upper)
        return self.places[name]

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = 0.0) -> Ints:
        return self._rows.numbered(count, lower, upper)

    def add(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        """Entries at (row, column) pairs; a single row or column is repeated."""
        self._entries.append(len(columns) if len(rows) == 1 else len(rows), rows, columns, values)

    def link(self, rows: Ints, states: Ints | int, noise: ArrayLike, value: ArrayLike) -> None:
        count = len(rows) if isinstance(states, int) else len(states)
        self._links.append(count, rows, states, noise, value)

    def layout(self, states: int) -> StageLayout:
        (lower, upper), (row_lower, row_upper) = self._columns.arrays(), self._rows.arrays()
        rows, columns, values = self._entries.arrays()
        order = rows.argsort(kind="stable")
        starts = rows[order].searchsorted(np.arange(self._rows.size + 1, dtype=np.int32)).astype(np.int32)
        matrix, links = (starts, columns[order], values[order]), Links(*self._links.arrays())
        return StageLayout(lower, upper, row_lower, row_upper, *matrix, links, self.places, states)


class SplitTail(NamedTuple):
    """A tail row as the engine takes it: `losses` on the outgoing state, under a `cap` of anything else."""

    row: TailRow
    losses: Linear
    cap: Linear


def split_tails(problem: Instance, date: int, rules: DateRules, *, elastic: bool) -> list[SplitTail]:
    """The date's tail rows, but for those on the portfolio alone, which reach back to the trade date."""
    found = []
    for row in rules.tails:
        if not row.limits_portfolio:
            excess = row.losses - row.cap
            if elastic and row.owner in problem.path_limits:
                excess -= block(_BREACH)
            # What is the same in every scenario passes through a CVaR.
            same = {
                name: -1 * term.factor
                for name, term in excess.terms.items()
                if len(term.matrix) == 1 and name not in PORTFOLIO
            }
            cap = Linear({name: Term(factor, excess.terms[name].matrix) for name, factor in same.items()})
            found.append(SplitTail(row, excess.without(*same), cap))
    return found


def seen_blocks(tails: list[SplitTail]) -> dict[str, int]:
    """The blocks that tail rows must see among the states, with their sizes."""
    terms = {
        name: term for tail in tails for name, term in tail.losses.terms.items() if name not in PORTFOLIO
    }
    return {name: term.matrix.shape[1] for name, term in terms.items()}


def signature(problem: Instance, date: int, rules: DateRules, tails: list[SplitTail]) -> tuple[object, ...]:
    """Equal for two dates that have the same rows and columns."""
    blocks = rules.blocks
    found: list[object] = [
        (date in problem.next_trade, problem.flows.item(date) if date < problem.periods else None),
        (rules.least_spending, *problem.states(date - 1)),
        (rules.lower.tobytes(), rules.upper.tobytes()),
        (linear.BOUGHT in blocks, linear.SHORT in blocks, *rules.variables.items()),
    ]
    for row in rules.rows:
        found.append(("row", row.owner, row.is_equation, fingerprint(row.excess)))
    for name, amount in rules.carried.items():
        found.append(("state", name, fingerprint(amount)))
    if tails:
        found.append(("tails", *seen_blocks(tails).items(), *(fingerprint(tail.cap) for tail in tails)))
    if not PORTFOLIO.issuperset(rules.cost.terms):
        found.append(("cost", fingerprint(rules.cost.without(*PORTFOLIO))))
    return tuple(found)


class StageLP:
    """Writes one date's rules. If `elastic`, a column takes up what the limits on the path cannot meet."""

    def __init__(
        self, problem: Instance, date: int, rules: DateRules, tails: list[SplitTail], elastic: bool
    ) -> None:
        self.problem, self.date, self.rules, self.lp = problem, date, rules, Builder()
        lp, count, trades = self.lp, len(problem.assets), date in problem.next_trade
        if date < problem.periods:
            is_short = rules.lower < 0 if trades else problem.shortable
            lp.columns(
                linear.HOLDINGS,
                count,
                np.where(is_short, -np.inf, 0.0),
                np.where(rules.upper == 0, 0.0, np.inf),
            )
        for name in rules.carried:
            lp.columns(f"carried {name}", 1, -np.inf)
        if rules.least_spending is not None:
            lp.columns(linear.SPENDING, 1, rules.least_spending / problem.unit)
        seen = {name: size for name, size in seen_blocks(tails).items() if name != linear.SPENDING}
        for name, size in seen.items():
            lp.columns(f"seen {name}", size, -np.inf)
        self.states = lp.width
        if trades:
            self._add_trades()
        elif date < problem.periods:
            self._add_drift()
        if elastic and trades and problem.path_limits:
            lp.columns(_BREACH, 1)
        self._add_rules(elastic)
        for name, size in seen.items():
            self._require(block(name, size) - block(f"seen {name}", size), is_equation=True)
        self._add_caps(tails)
        if not lp.width:
            self._add_value()
        if rules.cost.terms:
            self._add_links(np.array([OBJECTIVE]), _spelt_out(rules.cost, count))

    def layout(self) -> StageLayout:
        return self.lp.layout(self.states)

    def _add_drift(self) -> None:
        """Between trades w = h."""
        money = self.lp.places[linear.HOLDINGS]
        balance = self.lp.rows(len(money), 0.0, 0.0)
        self.lp.add(balance, money, 1.0)
        self.lp.link(balance, money, money, -1.0)

    def _add_trades(self) -> None:
        lp, problem, money = self.lp, self.problem, self.lp.places[linear.HOLDINGS]
        flow, cost = problem.flows[self.date] / problem.unit, problem.cost
        (dear,) = cost.nonzero()
        if len(dear) or linear.BOUGHT in self.rules.blocks:
            # Sales are h + buy - w, the slack of a row. As columns of their own they cost a third more time.
            buy, sales = lp.columns(linear.BOUGHT, len(money)), lp.rows(len(money))
            lp.add(sales, money, 1.0)
            lp.add(sales, buy, -1.0)
            lp.link(sales, money, money, -1.0)
        budget = lp.rows(1, flow, flow)
        if len(dear):
            lp.add(budget, buy[dear], 2 * cost[dear])
        lp.add(budget, money, 1 - cost)
        lp.link(budget, money, money, cost - 1)
        lp.link(budget, ONE, len(money), -1.0)
        if len(dear) and not problem.shortable.any():
            guard = lp.rows(1)
            lp.add(guard, buy, 1.0)
            lp.add(guard, money, -_MOST_PURCHASES)
        if linear.SPENDING in lp.places:
            lp.add(budget, lp.places[linear.SPENDING], 1.0)
        if need := problem.needs[self.date]:
            lp.add(budget, lp.columns(linear.UNPAID, 1, 0.0, need / problem.unit), -1.0)

    def _add_rules(self, elastic: bool) -> None:
        lp, rules, unit = self.lp, self.rules, self.problem.unit
        self._add_weight_bounds()
        if linear.SHORT in rules.blocks:
            money, can_be = lp.places[linear.HOLDINGS], self._shortable()
            short, covers = lp.columns(linear.SHORT, int(can_be.sum())), lp.rows(int(can_be.sum()))
            lp.add(covers, money[can_be], -1.0)
            lp.add(covers, short, -1.0)
        for name, variable in rules.variables.items():
            lp.columns(name, variable.size, variable.lower / unit, variable.upper / unit)
        for row in rules.rows:
            gives_way = elastic and row.owner in self.problem.path_limits and not row.is_equation
            self._require(
                row.excess - block(_BREACH) if gives_way else row.excess, is_equation=row.is_equation
            )
        for name, amount in rules.carried.items():
            self._require(amount - block(f"carried {name}"), is_equation=True)

    def _add_weight_bounds(self) -> None:
        lp, lower, upper = self.lp, self.rules.lower, self.rules.upper
        amounts = self.problem.amounts
        is_free = lower is amounts.long_only and upper is amounts.no_bounds[1]
        if is_free or self.date not in self.problem.next_trade:
            return
        highest_possible, money = 1 - (lower.sum() - lower), lp.places[linear.HOLDINGS]
        for sign, bound, needed in (
            (-1, lower, lower != 0),
            (1, upper, (upper != 0) & (upper < highest_possible)),
        ):
            if not needed.any():
                continue
            if "total" not in lp.places:  # a column for the wealth keeps these rows short
                summed = lp.rows(1, 0.0, 0.0)
                lp.add(summed, money, 1.0)
                lp.add(summed, lp.columns("total", 1), -1.0)
            rows = lp.rows(int(needed.sum()))
            lp.add(rows, money[needed], sign)
            lp.add(rows, lp.places["total"], -sign * bound[needed])

    def _add_caps(self, tails: list[SplitTail]) -> None:
        """Give each tail row's cap a column, unless it is one already."""
        for place, (_, _, cap) in enumerate(tails):
            names = list(cap.terms)
            if (
                len(names) == 1
                and names[0] in self.rules.variables
                and cap.coefficients(names[0]).tolist() == [[1]]
            ):
                self.lp.places[f"cap {place}"] = self.lp.places[names[0]]
            elif names:
                self.lp.columns(f"cap {place}", 1, -np.inf)
                self._require(block(f"cap {place}") - cap, is_equation=True)

    def _add_value(self) -> None:
        """A horizon with nothing to decide still needs an LP."""
        self.lp.add(self.lp.rows(1, 0.0, 0.0), self.lp.columns("nothing", 1), 1.0)

    def _require(self, excess: Linear, *, is_equation: bool) -> None:
        terms = _spelt_out(excess, len(self.problem.assets))
        side = -terms.pop(linear.ONE, np.zeros((excess.rows, 1)))[:, 0] / self.problem.unit
        rows = self.lp.rows(excess.rows, side if is_equation else -np.inf, side)
        for name, table in terms.items():
            if name in self.lp.places:
                table = table[:, self._shortable()] if name == linear.SHORT else table
                down, across = np.nonzero(table)
                self.lp.add(rows[down], self.lp.places[name][across], table[down, across])
        self._add_links(rows, terms)

    def _add_links(self, rows: Ints, terms: dict[str, Floats]) -> None:
        count = len(self.problem.assets)
        sources = {linear.CASH_IN: (ONE, count), linear.ONE: (ONE, ONE)}
        sources |= {
            state_block(name): (count + place, ONE)
            for place, name in enumerate(self.problem.states(self.date - 1))
        }
        for name, table in terms.items():
            down, across = np.nonzero(table)
            if name == linear.ARRIVING:
                self.lp.link(rows[down], across, across, table[down, across])
            elif name in sources:
                scale = 1 / self.problem.unit if name == linear.ONE else 1.0
                self.lp.link(rows[down], *sources[name], scale * table[down, across])

    def _shortable(self) -> np.ndarray:
        return self.rules.lower < 0 if self.date in self.problem.next_trade else self.problem.shortable


def column_costs(
    problem: Instance, date: int, rules: DateRules, layout: StageLayout, breach_price: float | None
) -> Floats:
    cost, places = np.zeros(len(layout.lower)), layout.places
    for name, table in _spelt_out(rules.cost, len(problem.assets)).items() if rules.cost.terms else ():
        if name == linear.SHORT:
            cost[places[name]] = table[0, layout.lower[: table.shape[1]] < 0]
        elif name in places:
            cost[places[name]] = table[0]
    if linear.UNPAID in places:
        cost[places[linear.UNPAID]] += problem.shortfall_prices[date]
    if _BREACH in places:
        cost[places[_BREACH]] = breach_price
    return cost


def _spelt_out(amount: Linear, assets: int) -> dict[str, Floats]:
    """The coefficients (rows, size) of each block, with sums written as their parts."""
    tables = {name: amount.coefficients(name) for name in amount.terms if name not in PORTFOLIO}
    if amount.terms.keys() & PORTFOLIO:
        tables[linear.HOLDINGS] = amount.by_holding(assets)
    if (total := tables.pop(linear.ARRIVED, None)) is not None:
        tables[linear.ARRIVING] = tables.get(linear.ARRIVING, np.zeros((1, assets))) + total
        tables[linear.CASH_IN] = tables.get(linear.CASH_IN, 0.0) + total
    return tables
