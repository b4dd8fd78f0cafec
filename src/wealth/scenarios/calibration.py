"""Make a few scenarios stand for a distribution: the same moments, and the same tails where it matters.

An optimiser seeks out whatever luck a sample has in its tail. Matching moments does not remove that luck,
so the scenarios are also moved until a set of probe portfolios has the right loss quantiles, and until, for
portfolios on the efficient frontier, each asset has the right mean in the portfolio's tail. That mean is
the gradient of CVaR: where it is right, the optimiser has no false direction to move in. What luck
it still finds is measured and taken back by `without_advantage`.
"""

import numpy as np

from wealth._util.arrays import Floats, Ints
from wealth.scenarios.advantage import without_advantage
from wealth.scenarios.points import single, whiten
from wealth.scenarios.probes import Probes, choose_probes
from wealth.scenarios.targets import Tails, Target, tail_weights

_ROUNDS = 4
_MOMENTUM = 0.6
_QUANTILE_DAMPING = 0.25
_GRADIENT_DAMPING = 0.5
_HELD = 0.002
_TAILS_CROWDED = 2  # how far beyond a tail's edge scenarios are drawn towards it
_PULL, _MOST_PULL = 3, 1.5  # for each asset held per scenario in the tail; over 1, as the rounds are damped
_MOST_MOVED = 2**14  # more scenarios have good tails by themselves
_MOST_TAGGED = 4096


def calibrate(scores: Floats, target: Target, tail: float, tilts: Floats, rng: np.random.Generator) -> Floats:
    """Log returns (scenarios, assets) that agree with `target`, starting from `scores` (scenarios, components).

    Means and variances agree exactly, and covariances too if there are more scenarios than risky assets.
    Each row of `tilts` (forecasts, assets) is added to the expected returns for one efficient frontier.
    """
    count, (mean, root, risky) = len(scores), (target.mean, target.root, target.risky)
    if len(root) == 0 or count == 1:
        return np.tile(mean, (count, 1))
    if 2 * len(root) < count <= _MOST_MOVED and count * tail >= 1 and target.knows_tails(count):
        covariance = root[:, risky].T @ root[:, risky]
        drift = mean[risky] + covariance.diagonal() / 2
        probes = choose_probes(np.expm1(drift + tilts[:, risky]), covariance, rng)
        slices = int(np.ceil(count * min(max(0.25, 2 * tail), 1)))
        tails = _crowded(target.tails(probes, count, slices, tail), probes, count * tail)
        scores = _match_tails(whiten(scores), mean[risky], root[:, risky], probes, tails, tail)
        scores = without_advantage(scores, target, probes, tail)
    scores = whiten(scores)
    deviations = scores @ root
    spread = deviations.std(axis=0)
    wanted = np.linalg.norm(root, axis=0)
    return mean + deviations * np.divide(wanted, spread, out=np.zeros_like(spread), where=spread > 0)


def _crowded(tails: Tails, probes: Probes, in_tail: float) -> Tails:
    """Tails with the scenarios just outside them drawn towards their edge, which leaves each CVaR as it is.

    A portfolio's CVaR is flat until another scenario enters its tail, and an optimiser drifts across the flat
    part. To stop it takes about as many scenarios near the edge as the portfolio holds assets.
    """
    quantiles, edge = tails.quantiles.copy(), int(in_tail)
    free = (probes.weights[: probes.efficient] > _HELD).sum(axis=1, keepdims=True) - 1
    outside = quantiles[: probes.efficient, edge:]
    nearness = np.maximum(1 - np.arange(outside.shape[1]) / (_TAILS_CROWDED * in_tail), 0)
    outside -= np.minimum(_PULL * free / in_tail, _MOST_PULL) * nearness * (outside - outside[:, :1])
    return Tails(quantiles, tails.scores)


def _match_tails(
    scores: Floats, mean: Floats, root: Floats, probes: Probes, tails: Tails, tail: float
) -> Floats:
    """Rounds of small corrections, in single precision, which halves their time."""
    (count, components), efficient = scores.shape, probes.efficient
    directions = probes.weights @ root.T
    volatility = np.linalg.norm(directions, axis=1, keepdims=True)
    volatility[volatility == 0] = 1
    directions /= volatility
    gram = directions.T @ directions
    gram += _QUANTILE_DAMPING * gram.diagonal().mean() * np.eye(components)
    to_moves: Floats = np.linalg.solve(gram, directions.T) / volatility.T
    by_rank = tail_weights(count, tail)
    ridge: Floats = _GRADIENT_DAMPING * (by_rank @ by_rank) * np.eye(efficient)
    # Returns are taken relative to the assets' medians, so that a steady asset's moves are not rounded away.
    medians = probes.weights * np.exp(mean)
    weights, quantiles = single(medians), single(tails.quantiles - medians.sum(axis=1, keepdims=True))
    points, loadings, wanted, to_logs = map(single, (scores.T, root.T, tails.scores.T, 1 / tails.quantiles))
    to_moves, by_rank, ridge, identity = map(single, (to_moves, by_rank, ridge, np.eye(components)))
    before = points
    for _ in range(_ROUNDS):
        points, before = points + _MOMENTUM * (points - before), points
        outcomes = weights[:efficient] @ np.expm1(loadings @ points)
        in_tail = _placed(by_rank, _worst(outcomes, len(by_rank)), outcomes)
        errors = wanted - points @ in_tail.T
        points = points + errors @ np.linalg.inv(in_tail @ in_tail.T + ridge) @ in_tail
        outcomes = weights @ np.expm1(loadings @ points)
        worst = _worst(outcomes, quantiles.shape[1])
        points += to_moves @ _placed((quantiles - outcomes.take(worst)) * to_logs, worst, outcomes)
        points -= points.sum(axis=1, keepdims=True) / count
        # One Newton step towards covariance I.
        points = (1.5 * identity - points @ points.T / (2 * count)) @ points
    return points.T.astype(np.float64)


def _worst(outcomes: Floats, count: int) -> Ints:
    """The flat positions of the lowest `count` of each row of single-precision outcomes, lowest first."""
    size = outcomes.shape[1]
    if size > _MOST_TAGGED:
        columns = np.argsort(outcomes, axis=1)[:, :count]
    else:
        # With its column written into its last bits, a number sorts in a sixth of the time of argsort.
        mask = (1 << (size - 1).bit_length()) - 1
        tagged = outcomes.view(np.int32) & ~mask | np.arange(size, dtype=np.int32)
        tagged.view(np.float32).sort(axis=1)
        columns = tagged[:, :count] & mask
    return columns + np.arange(0, outcomes.size, size)[:, None]


def _placed(values: Floats, positions: Ints, like: Floats) -> Floats:
    table = np.zeros(like.size, dtype=like.dtype)
    table[positions] = values
    return table.reshape(like.shape)
