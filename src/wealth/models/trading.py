"""The bookkeeping of a trade: from a target portfolio to amounts that add up."""

from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Bools, Floats, Ints, row_sums
from wealth.models.setting import Setting

# Shares of the money at stake. Below the first an amount is rounding; above the second it is a decision.
DUST = 1e-11
MATERIAL = 1e-7
_NEWTON_STEPS = 50


class Trades(NamedTuple):
    """One row for each portfolio traded, in money."""

    holdings: Floats  # (portfolios, assets), after trading
    bought: Floats  # of all assets together
    sold: Floats
    costs: Floats
    shortfalls: Floats  # the part of the withdrawal left unpaid
    debts: Floats  # what is still owed after closing every position
    washed: Bools  # the target threw money away, which only buying and selling one asset at once can do


class Trajectories(NamedTuple):
    """What happened on each path, in money. Arrays are (dates 0..T-1, paths) unless noted."""

    wealth: Floats  # (dates 0..T, paths), on arrival
    holdings: Floats  # (dates, paths, assets), after trading
    regimes: Ints
    gains: Floats  # over the period that starts at the date, before fees and inflation
    costs: Floats
    moved: Floats  # as a turnover cap counts it
    shortfalls: Floats
    debts: Floats
    washed: Bools
    overridden: Bools
    spending: Floats
    states: dict[str, Floats]  # as each date hands them on; NaN where it does not


class Funds(NamedTuple):
    """What each portfolio has on a trade date, in money."""

    spare: Floats  # what would be left after closing every position and meeting the date's cash flow
    stake: Floats  # the size against which its rounding errors are measured


def funds_of(problem: Setting, date: int, held: Floats, cash: Floats) -> Funds:
    flow, total = problem.flows[date], row_sums(held)
    sizes = held if held.min(initial=0.0) >= 0 else np.abs(held)
    exposure = total if sizes is held else row_sums(sizes)
    return Funds(total - sizes @ problem.cost + cash + flow, exposure + np.abs(cash) + abs(flow))


def settle(problem: Setting, date: int, held: Floats, cash: Floats, funds: Funds, target: Floats) -> Trades:
    """Trade into the proportions of `target`, spending all there is and no more.

    Each asset is bought or sold, never both. A withdrawal goes unpaid only once everything is sold.

    Parameters
    ----------
    held : ndarray (portfolios, assets)
        Money on arrival.
    cash : ndarray (portfolios,)
        Uninvested money on arrival; the date's cash flow is added here.
    funds : Funds
        Of `held` and `cash`.
    target : ndarray (portfolios, assets)
        Money or weights, with a positive sum wherever there is something to invest. It is overwritten.
    """
    (spare, stake), new_cash, holdings = funds, cash + problem.flows[date], target
    dust = DUST * stake
    solvent = spare > dust
    change = target - held
    np.copyto(holdings, held, where=np.abs(change, out=change) <= dust[:, None])
    holdings[~solvent] = 0.0
    bought, sold, costs = _volumes(np.subtract(holdings, held, out=change), problem.cost)
    unspent = np.where(solvent, new_cash - (bought - sold + costs), 0.0)
    if (off := np.abs(unspent) > dust).any():
        holdings[off] = affordable(holdings[off], held[off], new_cash[off], problem.cost)
        bought[off], sold[off], costs[off] = _volumes(holdings[off] - held[off], problem.cost)
    deficit = np.where(spare < -dust, -spare, 0.0)
    shortfalls = np.minimum(deficit, max(-problem.flows[date], 0.0))
    return Trades(holdings, bought, sold, costs, shortfalls, deficit - shortfalls, unspent > MATERIAL * stake)


def turnover(problem: Setting, date: int, cash: Floats, trades: Trades) -> Floats:
    """The money that a `TurnoverCap` counts: sales, or where money is paid out, purchases beyond new cash."""
    if problem.flows[date] < 0 or problem.model.objective._spends:
        return np.maximum(trades.bought - cash - max(problem.flows[date], 0), 0)
    return trades.sold


def _volumes(change: Floats, cost: Floats) -> tuple[Floats, Floats, Floats]:
    """The purchases, sales and costs in each row of `change`, which is overwritten."""
    net = row_sums(change)
    traded = row_sums(np.abs(change, out=change))
    return (traded + net) / 2, (traded - net) / 2, change @ cost


def _outlay(change: Floats, cost: Floats) -> Floats:
    return change.sum(axis=1) + np.abs(change) @ cost


def affordable(target: Floats, held: Floats, new_cash: Floats, cost: Floats) -> Floats:
    """The multiple of each target (portfolios, assets) that costs exactly `new_cash` to reach.

    The outlay is convex and piecewise linear in the multiple, so Newton's method ends on the root.
    """
    weights = target / target.sum(axis=1, keepdims=True)
    total = held.sum(axis=1) + new_cash
    for _ in range(_NEWTON_STEPS):
        change = total[:, None] * weights - held
        step = (_outlay(change, cost) - new_cash) / (1 + (np.sign(change) * weights) @ cost)
        total = total - step
        if (np.abs(step) <= DUST * np.abs(total)).all():
            break
    return total[:, None] * weights
