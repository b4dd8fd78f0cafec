"""Means and covariances of returns whose histories may differ in length, plain or shrunk."""

from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Floats
from wealth.scenarios.shrinkage import shrunk_correlation, shrunk_returns

RISKLESS_DEVIATION = 1e-12
_NEGLIGIBLE_VARIANCE = 1e-13


class Moments(NamedTuple):
    """Of log returns over one observation."""

    mean: Floats  # (assets,)
    covariance: Floats  # (assets, assets)

    @property
    def drift(self) -> Floats:
        """The logarithm of the expected gross return."""
        return self.mean + self.covariance.diagonal() / 2


def estimate_moments(returns: Floats, *, shrink: bool, per_year: float) -> Moments:
    """Maximum-likelihood moments of log returns (observations, assets), shrunk if asked."""
    moments = weighted_moments(returns, np.ones(len(returns)), shrink=shrink)
    risky = moments.covariance.diagonal() > 0
    if not shrink or not risky.any():
        return moments
    # Shrinking the log mean would hand volatile assets half their variance as extra expected return.
    drift, years = per_year * moments.drift[risky], np.isfinite(returns).sum(axis=0)[risky] / per_year
    shrunk = shrunk_returns(drift, per_year * moments.covariance[np.ix_(risky, risky)], years)
    moments.mean[risky] += (shrunk - drift) / per_year
    return moments


def weighted_moments(returns: Floats, weights: Floats, *, shrink: bool) -> Moments:
    """Each asset's moments on the dates that it has, and each pair's on those they share.

    `shrink` applies to the correlations alone.
    """
    present = np.isfinite(returns)
    if complete := present.all():
        overlap = np.full((returns.shape[1],) * 2, weights.sum())
        mean = weights @ returns / overlap.diagonal()
        centred = returns - mean
    else:
        overlap = (present.T * weights) @ present
        mean = weights @ np.where(present, returns, 0.0) / overlap.diagonal()
        centred = np.where(present, returns - mean, 0.0)
    weighted = centred.T * weights
    products = weighted @ centred
    # Each asset's squares over the dates that it shares with each other one.
    squares = (
        np.tile(products.diagonal()[:, None], len(mean)) if complete else (weighted * centred.T) @ present
    )
    variance = products.diagonal() / overlap.diagonal()
    risky = variance > RISKLESS_DEVIATION**2
    covariance = np.zeros_like(products)
    if risky.any():
        block, deviation = np.ix_(risky, risky), np.sqrt(variance[risky])
        observations = None
        if shrink:
            centred *= centred
            kurtosis = np.median(
                (weights @ np.square(centred, out=centred) / overlap.diagonal())[risky] / deviation**4
            )
            observations = np.maximum(overlap[block], 1) / max(kurtosis / 3, 1)
        covariance[block] = _correlation(products[block], squares[block], observations) * np.outer(
            deviation, deviation
        )
    return Moments(mean, covariance)


def _correlation(products: Floats, squares: Floats, observations: Floats | None) -> Floats:
    """Shrunk, if it is told how many independent observations each pair rests on."""
    scale = np.sqrt(squares * squares.T)
    known = scale > 0
    correlation = np.divide(products, scale, out=np.zeros_like(scale), where=known)
    pairs = known & ~np.eye(len(scale), dtype=bool)
    np.fill_diagonal(correlation, 1.0)
    if not known.all():
        # Two assets that never traded together are as correlated as the looser of them is with the others.
        usual = (correlation * pairs).sum(axis=1) / np.maximum(pairs.sum(axis=1), 1)
        correlation = np.where(known, correlation, np.minimum.outer(usual, usual))
    if observations is not None and pairs.any():
        correlation = shrunk_correlation(correlation, pairs, observations)
    return positive_semidefinite(correlation)


def positive_semidefinite(correlation: Floats) -> Floats:
    """Correlations that were estimated pair by pair can contradict each other."""
    values, vectors = np.linalg.eigh(correlation)
    if values[0] > -1e-10:
        return (correlation + correlation.T) / 2
    root = vectors * np.sqrt(np.maximum(values, 0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def principal_root(covariance: Floats) -> Floats:
    """`root` (components, assets) with `root.T @ root == covariance`, the largest component first."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(values > _NEGLIGIBLE_VARIANCE * max(values[-1], 0))[::-1]
    root = (vectors[:, kept] * np.sqrt(values[kept])).T
    root[:, covariance.diagonal() <= 0] = 0
    # An eigenvector's sign is arbitrary; fixing it makes a seed mean the same on every machine.
    return root * np.where((root * root * root).sum(axis=1) < 0, -1.0, 1.0)[:, None]
