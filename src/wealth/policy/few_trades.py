"""One decision with at most so many positions and no small trades, as a mixed-integer problem.

The policy's own LP for the date, cuts and limits included, gains a yes or no for holding, buying and selling
each asset.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wealth._util.arrays import Bools, Floats, Ints
from wealth._util.counts import whole
from wealth._util.text import counted, money, spelt
from wealth.errors import InfeasibleError
from wealth.methods.base import OutOfTime
from wealth.models._values import number
from wealth.models.trading import MATERIAL, funds_of
from wealth.policy.deciding import Decision

if TYPE_CHECKING:
    from wealth.methods.direct.decision_lp import DecisionLP

SECONDS = 30.0
"""After this long, the best orders found so far are taken."""


class OrderRules(NamedTuple):
    max_assets: int | None
    min_trade: float  # in the money of date 0
    price_level: float

    def in_words(self) -> str:
        parts = [] if self.max_assets is None else [f"at most {counted(self.max_assets, 'position')}"]
        parts += [f"no trade under {money(self.min_trade * self.price_level)}"] * bool(self.min_trade)
        return " and ".join(parts)


class Restricted(NamedTuple):
    decision: Decision
    cost: float = 0.0  # to the objective, in its own money
    remarks: tuple[str, ...] = ()


def checked_rules(max_assets: int | None, min_trade: float | None, price_level: float) -> OrderRules:
    most = None if max_assets is None else whole(max_assets, spelt("max_assets", "--max-assets"), 1)
    least = (
        0.0
        if min_trade is None
        else number(min_trade, spelt("min_trade", "--min-trade"), 0, hint="it is money")
    )
    return OrderRules(most, least / price_level, price_level)


def restricted(decision: Decision, rules: OrderRules, lots: Floats) -> Restricted:
    """The best decision within the rules. `lots` is the money in one lot of each risky asset, or 0."""
    if rules.max_assets is None and not rules.min_trade:
        return Restricted(decision)
    problem, arrival = decision.problem, decision.arrival
    held, after = arrival.held[0, problem.risky], decision.money[problem.risky]
    dust = MATERIAL * 1e-2 * float(funds_of(problem, decision.date, arrival.held, arrival.cash).stake[0])
    # A whole number of lots, so that rounding cannot take a trade under the minimum.
    least = np.where(
        lots > 0, np.ceil(rules.min_trade / np.where(lots > 0, lots, 1) - 1e-9) * lots, rules.min_trade
    )
    sizes = np.abs(after - held)
    is_few = rules.max_assets is None or (np.abs(after) > dust).sum() <= rules.max_assets
    if is_few and ((sizes <= dust) | (sizes >= least)).all():
        return Restricted(decision, 0.0, (f"The plan already has {rules.in_words()}.",))
    if decision.date not in problem.next_trade:
        return Restricted(decision, 0.0, ("This is no trade date, so every position stays.",))
    if decision.money.sum() <= dust:
        return Restricted(decision, 0.0, ("Everything must be sold, whatever its size.",))
    is_small = (np.abs(held) > dust) & (np.abs(held) < rules.min_trade)
    for may_close_small in (False, True)[: 1 + bool(is_small.any())]:
        closable = (np.abs(held) > dust) & (~is_small | may_close_small)
        if (found := _solved(decision, rules.max_assets, least, closable)) is not None:
            closing = ("There was no way but to close a position that is smaller than the least trade.",)
            price = f"Having {rules.in_words()} costs the objective about {money(found.cost)}."
            return found._replace(remarks=(price, *found.remarks, *closing * may_close_small))
    options = [spelt("max_assets", "--max-assets")] * (rules.max_assets is not None)
    options += [spelt("min_trade", "--min-trade")] * bool(rules.min_trade)
    raise InfeasibleError(
        f"No orders with {rules.in_words()} meet the limits and place all the money: loosen {' or '.join(options)}.",
        decision.date,
    )


def _solved(decision: Decision, max_assets: int | None, least: Floats, closable: Bools) -> Restricted | None:
    problem, held = decision.problem, decision.arrival.held[0, decision.problem.risky]
    form = decision.method.decision_lp(decision.date, decision.arrival)
    if form.lp.solve() is None:
        return None
    free = form.lp.value
    least_buy = np.where(closable & (held < 0), np.minimum(least, -held), least)
    least_sale = np.where(closable & (held > 0), np.minimum(least, held), least)
    choices = _add_choices(form, decision, max_assets, least_buy, least_sale)
    solution, is_best = _best_in_time(form, choices)
    if solution is None:
        return None
    holds, buys, sells = solution[choices] > 0.5
    after, spending = form.unit * solution[form.money], form.unit * float(solution[form.spending].sum())
    # The solver's tolerances are taken out, so that the rules hold to the cent.
    change = np.where(holds, after[problem.risky] - held, -held)
    change = np.select([buys, sells], [np.maximum(change, least_buy), np.minimum(change, -least_sale)], 0.0)
    after[problem.risky] = np.where(holds, held + change, 0.0)
    room = np.abs(change) - np.where(buys, least_buy, least_sale)
    _place_the_rest(decision, after, spending, np.where(holds & (buys | sells), room, -np.inf))
    before, now = (problem.objective._bound(problem.sign * form.unit * one) for one in (free, form.lp.value))
    remarks = () if is_best else (f"They are the best that were found in {SECONDS:g} seconds.",)
    cost = max(float(problem.sign * (now - before)), 0.0)
    return Restricted(decision._replace(money=after, spending=spending), cost, remarks)


def _add_choices(
    form: "DecisionLP", decision: Decision, max_assets: int | None, least_buy: Floats, least_sale: Floats
) -> Ints:
    """Returns the columns (3, risky assets) that say whether each is held, bought and sold."""
    lp, problem, date, unit = form.lp, decision.problem, decision.date, form.unit
    risky, arriving = problem.risky, decision.arrival.held[0] / unit
    new_cash = (decision.arrival.cash[0] + problem.flows[date]) / unit
    total, held, after, bought = (
        arriving.sum() + new_cash,
        arriving[risky],
        form.money[risky],
        form.bought[risky],
    )
    lowest = total * np.minimum(problem.lower[date], 0)[risky]
    highest = total * np.clip(problem.upper[date], 0, 1 + problem.most_short(date))[risky]
    most_buy, most_sale = np.maximum(highest - held, 0), np.maximum(held - lowest, 0)
    holds, buys, sells = choices = lp.columns((3, len(held)), 0.0, 1.0, integer=True)

    def require(limit: Floats | float, *terms: tuple[Ints, Floats | float]) -> None:
        rows = lp.rows(len(held), upper=limit)
        for columns, values in terms:
            lp.add(rows, columns, values)

    require(0.0, (after, 1.0), (holds, -highest))
    require(0.0, (after, -1.0), (holds, lowest))
    require(1.0, (buys, 1.0), (sells, 1.0))
    # Sales are held + bought - after. Each side is 0, or lies between its least and its most.
    require(0.0, (bought, 1.0), (buys, -most_buy))
    require(0.0, (bought, -1.0), (buys, least_buy / unit))
    require(-held, (bought, 1.0), (after, -1.0), (sells, -most_sale))
    require(held, (bought, -1.0), (after, 1.0), (sells, least_sale / unit))
    if max_assets is not None:
        lp.add(lp.rows(1, upper=max_assets), holds, 1.0)
    # The LP could otherwise dodge a small sale by leaving a withdrawal unpaid.
    available = new_cash + (1 - problem.cost) @ arriving
    budget = lp.rows(1, available, available)
    lp.add(budget, form.money, 1 - problem.cost)
    lp.add(budget, bought, 2 * problem.cost[risky])
    lp.add(budget[:, None], form.spending, 1.0)
    return choices


def _best_in_time(form: "DecisionLP", choices: Ints) -> tuple[Floats | None, bool]:
    lp = form.lp
    try:
        return lp.solve(SECONDS), True
    except OutOfTime:
        found = lp._handle().getSolution()
        if found.value_valid:
            made = np.array(found.col_value)[choices].round()
            lp.add(lp.rows(choices.shape, made, made), choices, 1.0)
            if (solution := lp.solve()) is not None:
                return solution, False
        raise OutOfTime(
            f"No orders within the rules were found in {SECONDS:g} seconds: allow more positions or smaller trades."
        ) from None


def _place_the_rest(decision: Decision, after: Floats, spending: float, room: Floats) -> None:
    """Put the last fraction of a cent in the trade that has most room, or else in cash."""
    problem, arrival = decision.problem, decision.arrival
    change = after - arrival.held[0]
    rest = (
        arrival.cash[0]
        + problem.flows[decision.date]
        - spending
        - change.sum()
        - np.abs(change) @ problem.cost
    )
    if room[place := int(room.argmax())] > abs(rest):
        after[place] += rest / (1 + np.sign(change[place]) * problem.cost[place])
    elif not problem.risky.all():
        after[-1] = max(after[-1] + rest, 0.0)
