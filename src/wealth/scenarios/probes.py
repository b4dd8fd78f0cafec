"""The portfolios on which scenarios are tested: those that an optimiser is likely to choose."""

from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Floats

_ON_FRONTIER = 16
_SCATTERED = 24
_SPLITTING_STEPS = 16
_HOPELESS = 0.4  # no luck makes up for a premium this far short; a lower one would only slow a search
# The rates against which tangency portfolios are found, as distances below the highest expected return, in
# units of the range of expected returns. The nearest gives the best asset, and the farthest the least risk.
_DISTANCES = np.geomspace(0.02, 20, _ON_FRONTIER)[:, None]


class Probes(NamedTuple):
    """Long portfolios: first on the frontier, then anywhere."""

    weights: Floats  # (probes, assets)
    premiums: Floats  # (efficient, assets): each on the frontier has the least risk for its sum of these

    @property
    def efficient(self) -> int:
        """How many are on the frontier."""
        return len(self.premiums)


def choose_probes(expected: Floats, covariance: Floats, rng: np.random.Generator) -> Probes:
    """Probes for the frontier of each row of `expected` (forecasts, assets)."""
    deviation = np.sqrt(covariance.diagonal())
    assets, correlation = len(deviation), covariance / np.outer(deviation, deviation)
    behind = expected.max(axis=1, keepdims=True) - expected
    behind /= behind.max(axis=1, keepdims=True) + 1e-12
    ratios = (_DISTANCES - behind[:, None]).reshape(-1, assets) / deviation
    ratios /= ratios.max(axis=1, keepdims=True)
    risks = _tangency(correlation, ratios)
    spacing = np.zeros((len(ratios), len(ratios)))
    for start in range(0, len(ratios), _ON_FRONTIER):
        rows = slice(start, start + _ON_FRONTIER)
        spacing[rows, rows] = _even_spacing(risks[rows], correlation)
    frontier = spacing @ risks
    # A portfolio is optimal if each asset that it holds earns its marginal risk, and no other earns more.
    marginal = frontier @ correlation
    premiums = np.where(frontier > 0, marginal, np.clip(spacing @ ratios, marginal - _HOPELESS, marginal))
    held = (assets ** np.linspace(0, 1, _SCATTERED)).round()[:, None]
    scattered = rng.exponential(size=(_SCATTERED, assets)) + 1
    scattered *= rng.random(scattered.shape).argsort(axis=1) < held
    weights = np.vstack([frontier / deviation, scattered])
    return Probes(weights / weights.sum(axis=1, keepdims=True), premiums * deviation)


def _tangency(correlation: Floats, ratios: Floats) -> Floats:
    """For each row of Sharpe ratios, the x >= 0 that minimises x @ correlation @ x / 2 - ratios @ x.

    x is weight times volatility. The method is Douglas-Rachford splitting, over-relaxed.
    """
    inverse = np.linalg.inv(correlation + np.eye(len(correlation)))
    reflection = (1.6 * inverse - 0.8 * np.eye(len(inverse))).astype(np.float32)
    point = push = (1.6 * ratios @ inverse).astype(np.float32)
    for _ in range(_SPLITTING_STEPS):
        point = np.abs(point) @ reflection + push + 0.2 * point
    risks = np.maximum(point, 0).astype(np.float64)
    risks[np.arange(len(risks)), ratios.argmax(axis=1)] += 1e-6  # so that none is empty
    return risks


def _even_spacing(risks: Floats, correlation: Floats) -> Floats:
    """The mixes of a frontier's portfolios that give as many, each as closely correlated with the next."""
    to_units = np.diag(1 / np.sqrt(((risks @ correlation) * risks).sum(axis=1).clip(1e-30)))
    steps = np.diff(to_units @ risks, axis=0)
    lengths = np.sqrt(np.abs(((steps @ correlation) * steps).sum(axis=1))) + 1e-9
    along, ranks = np.append(0, lengths.cumsum()), np.arange(len(risks))
    places = np.interp(ranks * along[-1] / ranks[-1], along, ranks)
    return np.maximum(1 - np.abs(places[:, None] - ranks), 0) @ to_units
