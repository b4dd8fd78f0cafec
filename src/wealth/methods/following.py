"""Applying a method's decisions to portfolios, inside the tree or outside it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Bools, Floats, Ints, row_sums
from wealth._util.paths import draw_outcomes
from wealth.errors import InputError
from wealth.methods.base import Arrival, Method, WashTradeError
from wealth.models.problem import Instance
from wealth.models.trading import DUST, MATERIAL, Trades, Trajectories, funds_of, settle, turnover

_PROBE_PATHS = 16


class Moves(NamedTuple):
    """What some portfolios do on one date, in money."""

    trades: Trades
    spending: Floats
    states: Floats  # (portfolios, the states handed on)
    overridden: Bools  # they depart from the policy as it was solved


def decide(problem: Instance, method: Method, date: int, arrival: Arrival) -> Moves:
    """Where the limits cannot all be met, those on the path give way.

    If that is not enough, the portfolio keeps the proportions of its long positions. One that cannot pay
    its debts is closed.
    """
    (_, held, cash, _), (count, assets) = arrival, arrival.held.shape
    spare, stake = funds = funds_of(problem, date, held, cash)
    pending, carried = spare > DUST * stake, len(problem.states(date))
    # Even an empty portfolio hands its states on.
    decided = _targets(problem, method, date, arrival, pending | bool(carried))
    pending &= ~(_money(decided, assets, carried) > DUST * spare)
    overridden, burnt = pending & (spare > MATERIAL * stake), np.zeros(count, dtype=bool)
    if pending.any():
        decided[pending] = method.targets(date, arrival.some(pending), elastic=True)
        pending &= ~(_money(decided, assets, carried) > DUST * spare)
        # An empty target has thrown all the money away.
        burnt = pending & ~np.isnan(decided[:, 0]) & overridden
        decided[pending, :assets] = _long_positions(held[pending], spare[pending])
    if not np.isfinite(decided).all():
        np.nan_to_num(decided, copy=False)
    targets = decided[:, :assets]
    np.maximum(targets, np.where(problem.lower[date] < 0, -np.inf, 0.0), out=targets)
    spending = missing = np.zeros(count)
    if (least := problem.rules[date][0].least_spending) is not None:
        wanted = np.where(row_sums(targets) > MATERIAL * spare, decided[:, -1], np.inf)
        spending = np.minimum(np.maximum(wanted, least), np.maximum(spare, 0))
        missing = np.maximum(least - spending, 0)
        funds = funds_of(problem, date, held, cash - spending)
    trades = settle(problem, date, held, cash - spending, funds, targets)
    washed = (trades.washed & ~pending) | burnt if problem.cost.any() else np.zeros(count, dtype=bool)
    trades = trades._replace(washed=washed, shortfalls=trades.shortfalls + missing)
    return Moves(
        trades, spending, decided[:, assets : assets + carried], overridden | washed | (trades.debts > 0)
    )


def _targets(problem: Instance, method: Method, date: int, arrival: Arrival, asked: Bools) -> Floats:
    """Within all the limits, and 0 for the portfolios that are not `asked` about."""
    if asked.all():
        return method.targets(date, arrival, elastic=False)
    decided = np.zeros((len(asked), problem.decided(date)))
    if asked.any():
        decided[asked] = method.targets(date, arrival.some(asked), elastic=False)
    return decided


def _money(decided: Floats, assets: int, states: int) -> Floats:
    """What each decision invests and spends."""
    return row_sums(decided[:, :assets]) + row_sums(decided[:, assets + states :])


def _long_positions(held: Floats, money: Floats) -> Floats:
    """`money` in the proportions of each portfolio's long positions, or in equal parts if it has none."""
    kept = np.maximum(held, 0)
    kept[~kept.any(axis=1)] = 1.0
    return kept * (money / row_sums(kept))[:, None]


def states_between_trades(problem: Instance, method: Method, date: int, arrival: Arrival) -> Floats:
    if not (names := problem.states(date)):
        return arrival.states[:, :0]
    decided = method.targets(date, arrival._replace(cash=0 * arrival.cash), elastic=False)
    return np.nan_to_num(decided[:, arrival.held.shape[1] :][:, : len(names)])


def follow(
    problem: Instance, method: Method, paths: int, periods: Iterable[tuple[Floats, Ints]]
) -> Trajectories:
    """Run from today's holdings through each period's gross returns (paths, assets) and regimes reached."""
    record = _empty_record(problem, paths)
    held, cash = np.tile(problem.holdings, (paths, 1)), np.full(paths, problem.cash)
    regimes: Ints = np.zeros(paths, dtype=np.int64)
    states: Floats = np.empty((paths, 0))
    paths_repeat = True
    record.wealth[0] = problem.wealth
    for date, (gross, reached) in enumerate(periods):
        arrival = Arrival(regimes, held, cash, states)
        if date in problem.next_trade:
            first, copies = _distinct(arrival) if paths_repeat else (slice(None), slice(None))
            moves = decide(problem, method, date, arrival.some(first))
            paths_repeat = len(moves.spending) < paths / 2
            _note(record, date, moves, turnover(problem, date, cash[first], moves.trades), copies)
            cash, states = -moves.trades.debts[copies], moves.states[copies].copy()
            del moves  # frees a table of all paths before the next is made
        else:
            record.holdings[date], states = held, states_between_trades(problem, method, date, arrival)
        for name, values in zip(problem.states(date), states.T, strict=True):
            record.states.setdefault(name, np.full(record.costs.shape, np.nan))[date] = values
        record.regimes[date], record.debts[date], regimes = regimes, -cash, reached
        grown = row_sums(np.multiply(record.holdings[date], gross, out=held))
        record.gains[date] = grown - row_sums(record.holdings[date])
        record.wealth[date + 1] = problem.kept * grown + cash
        if problem.kept != 1:
            held *= problem.kept
    return record


def draw(problem: Instance, paths: int, seed: int) -> Iterator[tuple[Floats, Ints]]:
    """Each period's gross returns and regimes reached, on random paths through the tree."""
    return taken(problem, draw_numbers(problem, paths, seed))


def draw_numbers(problem: Instance, paths: int, seed: int) -> Ints:
    """The outcomes (periods, paths). They are drawn path by path, so asking for more keeps the first ones."""
    uniforms = np.random.default_rng(seed).random((paths, problem.periods)).T
    steps = [(branch.probabilities, branch.regime) for branch in problem.branches]
    return np.array(list(draw_outcomes(steps, uniforms)))


def taken(problem: Instance, numbers: Ints) -> Iterator[tuple[Floats, Ints]]:
    for branch, outcomes in zip(problem.branches, numbers, strict=True):
        yield branch.gross[outcomes], branch.regime[outcomes]


def checked_paths(problem: Instance, gross: Floats, regimes: Ints | None) -> Iterator[tuple[Floats, Ints]]:
    """Given returns (paths, periods, the tree's assets) and regimes (paths, periods + 1), as `draw` yields."""
    gross, shape = np.asarray(gross, dtype=float), (problem.periods, len(problem.tree.assets))
    if gross.shape[1:] != shape or not len(gross):
        raise InputError(f"The paths must have the shape (paths, {shape[0]}, {shape[1]}), not {gross.shape}.")
    if not (np.isfinite(gross).all() and (gross >= 0).all()):
        raise InputError("Gross returns (1 + return) must be finite and at least 0.")
    counts = [problem.regimes(date) for date in range(1, problem.periods)]
    if regimes is None and max(counts, default=1) > 1:
        raise InputError("The policy's tree has regimes, so the paths must come with theirs.")
    wanted = (len(gross), problem.periods + 1)
    known = np.zeros(wanted, dtype=np.int64) if regimes is None else np.asarray(regimes, dtype=np.int64)
    if known.shape != wanted or (known[:, 1:-1] < 0).any() or (known[:, 1:-1] >= counts).any():
        raise InputError(f"The regimes must have the shape {wanted} and be those of the policy's tree.")
    return ((problem.with_cash(gross[:, date]), known[:, date + 1]) for date in range(problem.periods))


def check_for_wash_trades(problem: Instance, method: Method) -> None:
    """Raise WashTradeError if a few paths show a policy that throws money away.

    Only a risk that is counted in money, and short positions that cannot stay solvent, make that pay.
    """
    remedy = problem.objective._remedy_for_burning()
    if not ((remedy or problem.shortable.any()) and problem.cost.any()):
        return
    washed = follow(problem, method, _PROBE_PATHS, draw(problem, _PROBE_PATHS, 0)).washed.any(axis=1)
    if not washed.any():
        return
    date = int(washed.argmax())
    cause = "Short positions that the limits force can lose more than all wealth"
    if remedy:
        cause = "This objective rewards destroying wealth: risk is in money, so over this horizon less money"
        cause += " means less risk"
    remedy = remedy or "Loosen those limits"
    raise WashTradeError(
        date,
        f"{cause}, and the optimum at date {date} burns it by buying and selling the same asset. {remedy}.",
    )


def _distinct(arrival: Arrival) -> tuple[Ints, Ints]:
    """One path for each distinct state, and every path's place among those.

    Sorting by one sum with unequal weights brings equal states together, and neighbours are compared in full.
    """
    states = np.column_stack(arrival)
    order = np.einsum("pi,i->p", states, np.sqrt(np.arange(states.shape[1]) + np.pi)).argsort(kind="stable")
    states, is_new = states[order], np.ones(len(order), dtype=bool)
    is_new[1:] = (states[1:] != states[:-1]).any(axis=1)
    copies = np.empty_like(order)
    copies[order] = is_new.cumsum() - 1
    return order[is_new], copies


def _note(record: Trajectories, date: int, moves: Moves, moved: Floats, copies: Ints | slice) -> None:
    """Enter for each path the moves of the portfolio that it is a copy of."""
    trades = moves.trades
    record.holdings[date], record.moved[date] = trades.holdings[copies], moved[copies]
    record.costs[date], record.shortfalls[date] = trades.costs[copies], trades.shortfalls[copies]
    record.washed[date], record.overridden[date] = trades.washed[copies], moves.overridden[copies]
    record.spending[date] = moves.spending[copies]


def _empty_record(problem: Instance, paths: int) -> Trajectories:
    shape = (problem.periods, paths)
    return Trajectories(
        wealth=np.zeros((problem.periods + 1, paths)),
        holdings=np.zeros((*shape, len(problem.assets))),
        regimes=np.zeros(shape, dtype=np.int64),
        gains=np.zeros(shape),
        costs=np.zeros(shape),
        moved=np.zeros(shape),
        shortfalls=np.zeros(shape),
        debts=np.zeros(shape),
        washed=np.zeros(shape, dtype=bool),
        overridden=np.zeros(shape, dtype=bool),
        spending=np.zeros(shape),
        states={},
    )
