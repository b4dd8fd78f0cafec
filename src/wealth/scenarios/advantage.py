"""Measure how far an optimiser understates the CVaR on some scenarios, and take that back."""

import numpy as np

from wealth._util.arrays import Floats
from wealth.scenarios.least_cvar import least_cvar
from wealth.scenarios.probes import Probes
from wealth.scenarios.targets import Target

_EVERY = 3  # of the efficient probes; their neighbours have nearly the same tails
_MOST_ERROR = 0.25  # in volatilities; to mend more would bend a handful of scenarios out of shape
_RIDGE = 0.06
_WIDEST_TAIL = 1 / 3  # a skew hardly moves the mean of a wider one


def without_advantage(scores: Floats, target: Target, probes: Probes, tail: float) -> Floats:
    """Scores (scenarios, components) on which the portfolios that an optimiser picks have their true CVaR.

    Mending single scenarios would only send the optimiser to other luck. So the whole sample is skewed along
    those portfolios, which keeps its means, and its covariances to first order.
    """
    if tail > _WIDEST_TAIL:
        return scores
    count, mean, root = len(scores), target.mean[target.risky], target.root[:, target.risky]
    gross = np.exp(mean + scores @ root)
    weights = _picks(gross, np.linalg.norm(root, axis=0), probes, tail)
    by_rank = np.minimum(count * tail - np.arange(np.ceil(count * tail)), 1) / (count * tail)
    worst = np.argsort(weights @ gross.T, axis=1)[:, : len(by_rank)]
    left = weights * (by_rank @ gross[worst])  # of each holding, on average in the tail
    true = target.tails(Probes(weights, weights[:0]), count, len(by_rank), tail).quantiles @ by_rank
    directions = left @ root.T
    volatility = np.linalg.norm(directions, axis=1) + 1e-300
    directions /= volatility[:, None]
    errors = np.clip((true - left.sum(axis=1)) / volatility, -_MOST_ERROR, _MOST_ERROR)
    # A hyperbola, as a parabola would throw the outliers of a fat tail too far.
    bends = np.hypot(1, directions @ scores.T)
    bends -= (bends.sum(axis=1, keepdims=True) + bends @ scores @ scores.T) / count
    effects = (bends[:, worst] @ by_rank).T * (directions @ directions.T)
    # Ridge regression mends what neighbouring picks share, and leaves the noise of each.
    sizes = np.linalg.solve(effects.T @ effects + _RIDGE * np.eye(len(errors)), errors @ effects)
    return scores + (bends.T * sizes) @ directions


def _picks(gross: Floats, volatilities: Floats, probes: Probes, tail: float) -> Floats:
    """Weights along the efficient frontier of the scenarios themselves."""
    expected = np.ones(len(gross)) @ gross / len(gross)
    scale, tried = expected * volatilities, slice(0, probes.efficient, _EVERY)
    losses = (expected - gross) / scale
    weights = least_cvar(losses, probes.weights[tried] * scale, probes.premiums[tried] / scale, tail) / scale
    return weights / weights.sum(axis=1, keepdims=True)
