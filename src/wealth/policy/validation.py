"""A policy's promises, checked on draws that its solver never saw."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from wealth._util.arrays import Floats
from wealth._util.counts import whole
from wealth._util.risk import check_confidence, cvar
from wealth.errors import InputError
from wealth.methods.base import Method
from wealth.methods.following import checked_paths, draw, follow
from wealth.models.problem import Instance
from wealth.policy.simulation import Simulation, without_luck
from wealth.scenarios.fresh import FreshMarket
from wealth.scenarios.generator import Generator
from wealth.scenarios.tree import ScenarioTree

_MOST_RETURNS = 100_000_000
_PORTFOLIOS_JUDGED = 24  # a date and regime; each meets every draw
_FEWEST_IN_TAIL = 5
_PILOT = 2000  # draws that show roughly where each tail starts
_TOLERANCE = 0.03  # of the limit: what a default tree may miss it by
_ROUNDING = 1e-7


class _Risk(NamedTuple):
    """Of the portfolios held in one regime on one date, as fractions of their wealth."""

    paths: int
    promised: float
    delivered: float
    error: float  # of delivered less promised
    worst: float
    breaches: float
    breaches_error: float


def validate(
    problem: Instance,
    method: Method,
    market: Generator | ScenarioTree,
    *,
    paths: int,
    draws: int,
    seed: int,
    period: str | None,
    confidence: float | None,
) -> pd.DataFrame:
    """See `Policy.validate`."""
    fresh = FreshMarket(market, problem.tree, period)
    tail = 1 - check_confidence(problem.confidence if confidence is None else confidence)
    _check_sizes(problem, paths, draws, tail)
    # Spawned streams, so that no seed repeats the draws of the tree that was sampled with it.
    to_follow, to_judge = np.random.default_rng(whole(seed, "seed", least=0)).spawn(2)
    gross, regimes = zip(*islice(fresh.walk(paths, to_follow), problem.periods), strict=True)
    periods = checked_paths(problem, np.stack(gross, axis=1), np.column_stack([*regimes, 0 * regimes[0]]))
    record = follow(problem, method, paths, periods)
    limits, floor_losses = problem.caps(tail), problem.caps(0.0)
    risks, gains, gain_variances = [], np.zeros(record.gains.shape), np.zeros(problem.periods)
    for date, (returns, known) in enumerate(islice(fresh.walk(draws, to_judge), problem.periods)):
        found = []
        gains[date] = record.gains[date]
        for regime in np.unique(record.regimes[date]):
            here, is_known = record.regimes[date] == regime, known == regime
            drawn = problem.with_cash(returns if is_known.all() else returns[is_known])
            if len(drawn) * tail < _FEWEST_IN_TAIL:
                continue
            held = record.holdings[date, here]
            gains[date, here] = held @ (np.ones(len(drawn)) @ drawn / len(drawn) - 1)
            gain_variances[date] += (drawn @ held.sum(axis=0) / paths).var() / len(drawn)
            if len(held := held[held.sum(axis=1) > 0]):
                found.append(_judge(problem, date, regime, held, drawn, tail, floor_losses[date]))
        risks.append(_risk_row(found, limits[date], 1 - floor_losses[date]))
    delivered, carried = without_luck(record.wealth, problem.kept * (record.gains - gains))
    on_tree = follow(problem, method, paths, draw(problem, paths, seed))
    promised = Simulation(problem, on_tree)._steadied_wealth
    for date in range(1, problem.periods):  # an error in a period's mean gain is carried on as its luck is
        gain_variances[date] += carried[date] ** 2 * gain_variances[date - 1]
    table = pd.DataFrame(risks, pd.RangeIndex(problem.periods, name="date"))
    table["promised wealth"], table["delivered wealth"] = promised.mean(axis=1), delivered.mean(axis=1)
    sampling = (promised.var(axis=1, ddof=1) + delivered.var(axis=1, ddof=1)) / paths
    table["wealth error"] = np.sqrt(sampling + gain_variances)
    table.attrs.update(confidence=round(1 - tail, 12), paths=paths, draws=draws)
    return table


def _check_sizes(problem: Instance, paths: int, draws: int, tail: float) -> None:
    whole(paths, "paths", least=2)
    whole(draws, "draws", least=round(4 * _FEWEST_IN_TAIL / tail))
    if max(paths * problem.periods, draws) * max(len(problem.assets), _PORTFOLIOS_JUDGED) > _MOST_RETURNS:
        raise InputError(
            f"{paths:,} paths and {draws:,} draws of this plan need more than {_MOST_RETURNS:,} returns at "
            "once: use fewer, and run several seeds."
        )


def _judge(
    problem: Instance, date: int, regime: int, held: Floats, gross: Floats, tail: float, floor_loss: float
) -> _Risk:
    """Each portfolio's own CVaR. Pooling the paths would mix portfolios, and overstate it."""
    weights = held[:_PORTFOLIOS_JUDGED] / held[:_PORTFOLIOS_JUDGED].sum(axis=1, keepdims=True)
    on_tree, _, probabilities = problem.branches[date]
    promised = cvar((1 - on_tree) @ weights.T, 1 - tail, probabilities=probabilities[regime])
    draws, in_tail = len(gross), 1 + int(tail * len(gross))
    lost = _bad_draws(weights @ gross.T, in_tail, floor_loss)
    value_at_risk = np.partition(lost, -in_tail, axis=1)[:, -in_tail]
    excess = np.maximum(lost - value_at_risk[:, None], 0) / tail
    breached = lost > floor_loss + _ROUNDING
    delivered, breaches = value_at_risk + excess.sum(axis=1) / draws, breached.sum(axis=1) / draws
    return _Risk(
        len(held),
        promised.mean(),
        delivered.mean(),
        _error(delivered - promised, excess.mean(axis=0), draws),
        delivered.max(),
        breaches.mean(),
        _error(breaches, breached.mean(axis=0), draws),
    )


def _bad_draws(kept: Floats, in_tail: int, floor_loss: float) -> Floats:
    """The losses (portfolios, some draws), without the draws that are in no tail and breach no floor."""
    pilot = kept[:, :_PILOT]
    rank = min(int(1.5 * pilot.shape[1] * in_tail / kept.shape[1]) + 10, pilot.shape[1] - 1)
    is_bad = kept <= np.fmax(np.partition(pilot, rank, axis=1)[:, [rank]], 1 - floor_loss)
    is_enough = min(map(np.count_nonzero, is_bad)) >= in_tail
    return 1 - (kept.compress(is_bad.any(axis=0), axis=1) if is_enough else kept)


def _error(by_portfolio: Floats, by_draw: Floats, draws: int) -> float:
    """The standard error of a mean over portfolios and draws, both samples. `by_draw` leaves out zeros."""
    variance = max(by_draw @ by_draw / draws - (by_draw.sum() / draws) ** 2, 0.0)
    return float(np.sqrt(by_portfolio.var() / len(by_portfolio) + variance / draws))


def _risk_row(regimes: list[_Risk], limit: float, floor: float) -> dict[str, float | bool]:
    paths, promised, delivered, errors, worst, breaches, breaches_errors = np.array(
        regimes or [_Risk(1, *[np.nan] * 6)]
    ).T
    shares = paths / paths.sum()

    def error(values: Floats, own: Floats) -> float:
        between = shares @ (values - shares @ values) ** 2 / paths.sum()
        return float(np.sqrt(shares**2 @ own**2 + between))

    allowed = limit + _TOLERANCE * abs(limit) + _ROUNDING
    return {
        "limit": limit,
        "promised CVaR": float(shares @ promised),
        "delivered CVaR": float(shares @ delivered),
        "CVaR error": error(delivered - promised, errors),
        "worst CVaR": worst.max(),
        "over limit": bool((delivered - 2 * errors > allowed).any()),
        "floor": floor,
        "floor breaches": np.nan if np.isnan(floor) else float(shares @ breaches),
        "breaches error": np.nan if np.isnan(floor) else error(breaches, breaches_errors),
    }
