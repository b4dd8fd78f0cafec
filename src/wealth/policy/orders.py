"""From holdings and a policy's decision to the orders that a broker takes."""

import html
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wealth._util.arrays import Floats
from wealth._util.counts import whole
from wealth._util.text import counted, listed, money, percent, plain, spelt
from wealth.errors import InputError, WealthWarning
from wealth.models._values import by_name, is_keyed, number
from wealth.models.holdings import as_amounts, positions
from wealth.models.model import CASH
from wealth.models.problem import Instance
from wealth.models.trading import MATERIAL, funds_of
from wealth.policy.cash_statement import SIGNS, cash_statement, in_cents
from wealth.policy.deciding import Decision, Holdings
from wealth.policy.few_trades import checked_rules, restricted
from wealth.policy.order_risk import breaches, risk_table
from wealth.policy.rounding import round_to_lots

ByName = Mapping[str, float] | pd.Series

_WIDEST_SURPRISE = (
    20.0  # a price level further from the assumed one is an index, such as 106, and no multiple
)


@dataclass(frozen=True, repr=False, eq=False)
class Orders:
    """The trades of one date, and the account of its money. Made by `Policy.orders`.

    Attributes
    ----------
    table : DataFrame
        One row for each asset traded, sales first: `side` ("buy" or "sell"), `shares` and `price` (if prices
        were given), `amount` and `cost`, all positive. A purchase takes amount + cost, and a sale brings
        amount - cost.
    holdings : Series
        Money in each asset afterwards, with "cash" last. It can be passed as later holdings.
    risk : DataFrame
        The next period's risk as a fraction of wealth, one row a measure: its `limit` (NaN if none), that of
        the `planned` portfolio, and that of the one `ordered`.
    statement : Series
        Whole cents that add up in two ways. `cash held` + `paid in` - `paid out` - `spent` + `sold` - `bought`
        - `costs` is `cash left`, and `held` + `paid in` - `paid out` - `spent` - `costs` is `held after`.
        `unpaid` is what a withdrawal or essential spending could not draw.
    flow : float
        What was to be paid in (positive) or withdrawn.
    flow_source : str
        "planned" if that is the model's own flow for the date, and "given" if it was passed as `flow=`.
    price_level : float
        The amounts here are this many times the same ones in the money of date 0.
    objective_cost : float
        What `max_assets` and `min_trade` take from the objective, in the units of `policy.bound`. The policy's
        own estimate of the future gives it, and supposes that later trades are free of these rules.

    Examples
    --------
    >>> import wealth
    >>> tree = wealth.ScenarioTree([[[0.05], [-0.01]]] * 2, ["A"])
    >>> policy = wealth.solve(wealth.Model(wealth.MaxWealth(), cost=0.01, cash_flows=101), tree)
    >>> policy.orders({"A": 500}, date=1).statement[["held", "paid in", "bought", "costs"]].tolist()
    [500.0, 101.0, 100.0, 1.0]
    """

    table: pd.DataFrame
    holdings: "pd.Series[float]"
    risk: pd.DataFrame
    statement: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))
    flow: float = 0.0
    flow_source: str = "planned"
    price_level: float = 1.0
    objective_cost: float = 0.0
    _remarks: tuple[tuple[str, str], ...] = ()  # each a note, and how to change what it says

    @property
    def notes(self) -> list[str]:
        """What the orders assume, in words."""
        return [note for note, _ in self._remarks]

    @property
    def cash(self) -> float:
        """The money left in cash after the orders and the date's cash flow."""
        return float(self.holdings[CASH])

    @property
    def cost(self) -> float:
        """The orders' trading costs, in money."""
        return float(self.table["cost"].sum())

    def _shown_table(self) -> pd.DataFrame:
        """The table in cents that add up to the statement's."""
        table, lines = self.table.copy(), self.statement
        for side, line in (("sell", "sold"), ("buy", "bought")) if len(lines) else ():
            chosen = table["side"] == side
            table.loc[chosen, "amount"] = in_cents(table["amount"][chosen].to_numpy(), lines[line])
        return table.assign(cost=in_cents(table["cost"].to_numpy(), lines.get("costs", self.cost)))

    def _shown_statement(self) -> pd.DataFrame:
        """The cash account with its signs, between the totals. Lines that do not apply are left out."""
        lines = self.statement.reindex(["held", *SIGNS, "cash left", "held after", "unpaid"], fill_value=0.0)
        flow = "paid out" if self.flow < 0 else "paid in"
        rows = {"Held": (lines["cash held"], lines["held"])}
        for name, sign in SIGNS.items():
            if name in (flow, "sold", "bought", "costs") or (name == "spent" and lines[name]):
                label = name.capitalize() + f" ({self.flow_source})" * (name == flow)
                amount = sign * lines[name] + 0.0
                rows[label] = (amount, np.nan if name in ("sold", "bought") else amount)
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["cash", "all holdings"])
        table.loc["Left"] = lines["cash left"], lines["held after"]
        return table

    def _sentences(self) -> list[str]:
        return [" ".join(remark).strip() for remark in self._remarks]

    def _headline(self) -> str:
        lines = self.statement.to_dict()
        cost, cash = lines.get("costs", self.cost), lines.get("cash left", self.cash)
        return f"{counted(len(self.table), 'order')}, costing {money(cost)} and leaving {money(cash)} in cash"

    def _parts(self) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
        yield self._headline(), self._shown_table().rename(index=plain), {"float_format": money}
        yield "The money", self._shown_statement(), {"float_format": money, "na_rep": ""}
        shares = {"float_format": lambda share: percent(share, 2), "na_rep": "-"}
        yield "The next period's risk, as a share of wealth", self.risk.rename(index=plain), shares

    def __repr__(self) -> str:
        parts = [
            title + f"\n{table.to_string(index_names=False, **style)}" * bool(len(table))
            for title, table, style in self._parts()
        ]
        return "\n\n".join([*parts, *self._sentences()])

    def _repr_html_(self) -> str:
        parts = [
            f"<p>{html.escape(title)}</p>" + table.to_html(index_names=False, **style) * bool(len(table))
            for title, table, style in self._parts()
        ]
        return "".join([*parts, *(f"<p>{html.escape(text)}</p>" for text in self._sentences())])


class OrderRequest:
    """The checked arguments of `Policy.orders`. `amounts` and `flow` are in the money of date 0."""

    def __init__(
        self,
        problem: Instance,
        holdings: Holdings | None,
        *,
        shares: ByName | None,
        prices: ByName | pd.DataFrame | None,
        lot: float | ByName | None,
        date: int,
        flow: float | None = None,
        price_level: float | None = None,
        max_assets: int | None = None,
        min_trade: float | None = None,
    ) -> None:
        if prices is None and (shares is not None or lot is not None):
            raise InputError("Shares and lots need the price of a share: pass prices=, by asset name.")
        if CASH in problem.tree.assets:
            raise InputError(
                f"Orders are paid in {CASH!r}, which is also an asset of the tree: use cash_rate."
            )
        self._planned, self._is_priced = problem, prices is not None
        self._quotes, self._lots = _quotes(prices, problem), _lots(lot, problem)
        self._assumed_level = assumed_price_level(problem, date)
        if price_level is None:  # share prices are always in the money of their own day
            price_level = self._assumed_level if self._is_priced else 1.0
        elif price_level != self._assumed_level:
            hint = "it is a multiple of the prices on date 0, so 1.06 after 6 % of inflation"
            low, high = self._assumed_level / _WIDEST_SURPRISE, self._assumed_level * _WIDEST_SURPRISE
            price_level = number(price_level, spelt("price_level", "--price-level"), low, high, hint)
        self._level = level = price_level
        self._rules = checked_rules(max_assets, min_trade, level)
        amounts = _amounts(problem, holdings, shares, self._quotes, date)
        self.amounts = (
            {name: one / level for name, one in amounts.items()} if is_keyed(amounts) else amounts / level
        )
        self.flow = None if flow is None else number(flow, "The flow", hint="paid in is positive") / level

    def orders(self, planned: Decision) -> Orders:
        problem, date, level = planned.problem, planned.date, self._level
        arrival, risky, lots = (
            planned.arrival,
            problem.risky,
            np.nan_to_num(self._lots * self._quotes) / level,
        )
        decision, objective_cost, remarks = restricted(planned, self._rules, lots)
        held, stake = arrival.held[0], float(funds_of(problem, date, arrival.held, arrival.cash).stake[0])
        change: Floats = (decision.money - held)[risky]
        cost, cash = problem.cost[risky], float(decision.money[~risky].sum())
        change[np.abs(change) <= 1e-2 * MATERIAL * stake] = 0.0  # the LP's own rounding
        if self._is_priced:
            _check_priced(problem, (change != 0) & np.isnan(self._quotes))
        if lots.any() and change.any():
            change, cash = round_to_lots(held[risky], change, lots, cost, cash, self._rules.min_trade)
        after = np.append(held[risky] + change, cash)

        risk = risk_table(problem, date, int(arrival.regimes[0]), planned.money, after)
        for breach in breaches(decision, risk, after) if lots.any() else ():
            warnings.warn(f"Rounding to lots takes {breach}: use smaller lots.", WealthWarning, stacklevel=3)
        statement = cash_statement(decision, change, cash, level)
        is_given = self.flow is not None or problem is not self._planned
        return Orders(
            _table(problem, level * change, self._quotes if self._is_priced else None),
            pd.Series(level * after, pd.Index([*problem.tree.assets, CASH], name="asset"), name="money"),
            risk,
            statement,
            level * float(problem.flows[date]),
            "given" if is_given else "planned",
            level,
            objective_cost,
            (*((remark, "") for remark in remarks), *self._remarks(date, statement, is_given)),
        )

    def _remarks(self, date: int, statement: "pd.Series[float]", is_given: bool) -> Iterator[tuple[str, str]]:
        planned, flow = self._level * self._planned.flows[date], spelt("flow=", "--flow ")
        kind = f"{'deposit' if planned > 0 else 'withdrawal'} of {money(abs(planned))}"
        if planned and is_given:
            yield f"The flow that was given takes the place of the planned {kind}.", ""
        elif planned:
            due = "is not yet among the holdings" if planned > 0 else "has not yet left the account"
            yield f"The orders assume the planned {kind}, which {due}.", f"Otherwise use {flow}0."
        if statement["unpaid"]:
            yield f"Even with everything sold, {money(statement['unpaid'])} goes unpaid.", ""
        option = spelt("price_level=", "--price-level")
        if self._level != 1:
            is_assumed = self._level == self._assumed_level
            source = "as the plan assumed" if is_assumed else "as given"
            level = f"Consumer prices are {self._level:.4g} times those of date 0, {source}."
            tip = f"{option} gives the real figure." * is_assumed
            yield f"The orders are in the money of their own day. {level}", tip
        elif date and self._planned.model.inflation:
            yield "Amounts are in the money of date 0.", f"For those of the day, pass {option}."


def assumed_price_level(problem: Instance, date: int) -> float:
    """Consumer prices on `date` over those on date 0, at the model's inflation."""
    return (1 + problem.model.inflation) ** min(whole(date, "The date"), problem.periods)


def _quotes(prices: Any, problem: Instance) -> Floats:
    """The price of each of the tree's assets, NaN where there is none."""
    assets = problem.tree.assets
    if prices is None:
        return np.full(len(assets), np.nan)
    if isinstance(prices, pd.DataFrame) and len(prices):
        prices = prices.sort_index().ffill().iloc[-1]
    if not is_keyed(prices):
        raise InputError('Pass prices by asset name, as in {"A": 31.5}, or as the table that was fitted.')
    known = pd.Series(prices, dtype=object).rename(index=str).dropna()
    quotes = by_name(known[known.index.isin(assets)], "The price", number)
    for name, price in quotes.items():
        if price <= 0:
            raise InputError(f"The price of {name!r} is {price:g}: pass the positive price of one share.")
    return np.array([quotes.get(asset, np.nan) for asset in assets])


def _check_priced(problem: Instance, unpriced: Any) -> None:
    if names := [asset for asset, missing in zip(problem.tree.assets, unpriced, strict=True) if missing]:
        raise InputError(f"There is no price for {listed(names)}: give one for each asset held or traded.")


def _lots(lot: Any, problem: Instance) -> Floats:
    def size(value: object, what: str) -> float:
        return number(value, what, 0, hint="it is a number of shares, such as 1 or 100")

    if is_keyed(lot):
        return _spread(by_name(lot, "The lot", size), problem, "lot")
    return np.full(len(problem.tree.assets), 0.0 if lot is None else size(lot, "The lot"))


def _spread(named: Mapping[str, float], problem: Instance, where: str) -> Floats:
    values = np.zeros(len(problem.tree.assets))
    values[positions(named, problem.tree.assets, where)] = list(named.values())
    return values


def _amounts(problem: Instance, holdings: Any, shares: Any, quotes: Floats, date: int) -> Any:
    """Holdings and shares together, in money."""
    if shares is None:
        if holdings is None and date != 0:
            raise InputError(f"Orders at date {date} depend on what is held then: pass holdings or shares.")
        return as_amounts(problem.initial if holdings is None else holdings, "holdings")
    if not is_keyed(shares):
        raise InputError('Assets are matched by name: pass shares as a mapping such as {"A": 200}.')
    given = {} if holdings is None else as_amounts(holdings, "holdings")
    amounts = given if isinstance(given, dict) else {CASH: given}
    counts_by_name = dict(by_name(shares, "The number of shares", number))
    if twice := [name for name in counts_by_name if name in amounts]:
        raise InputError(f"Both holdings and shares name {listed(twice)}: give each asset in one of them.")
    if CASH in counts_by_name:
        amounts[CASH] = counts_by_name.pop(CASH)
    counts = _spread(counts_by_name, problem, "shares")
    _check_priced(problem, (counts != 0) & np.isnan(quotes))
    values = zip(problem.tree.assets, counts, quotes, strict=True)
    return amounts | {asset: count * price for asset, count, price in values if count}


def _table(problem: Instance, change: Floats, quotes: Floats | None) -> pd.DataFrame:
    columns: dict[str, Any] = {"side": np.where(change < 0, "sell", "buy")}
    if quotes is not None:
        # Rounded, so that a whole number of shares stays one after its trip through money.
        columns["shares"] = [float(f"{count:.13g}") for count in np.abs(change) / quotes]
        columns["price"] = quotes
    columns |= {"amount": np.abs(change), "cost": np.abs(change) * problem.cost[problem.risky]}
    table = pd.DataFrame(columns, pd.Index(problem.tree.assets, name="asset"))
    return table[change != 0].sort_values(["side", "amount"], ascending=False, kind="stable")
