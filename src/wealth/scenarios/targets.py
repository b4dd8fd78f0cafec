"""What scenarios must agree with: a distribution's moments, and the tails of probe portfolios in it."""

from abc import ABC, abstractmethod
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Floats, Ints
from wealth.scenarios.moments import principal_root
from wealth.scenarios.points import normal_strata
from wealth.scenarios.probes import Probes

_SOFT_EDGE = 1.5  # share of the tail over which a scenario fades out of it; a hard edge makes rounds cycle
_DRAWS_PER_SCENARIO = 8  # with fewer, the draws know little more about the tail than the scenarios do
_PROBES_AT_ONCE = 24


class Tails(NamedTuple):
    quantiles: Floats  # (probes, slices): the mean gross return in each of a probe's worst slices
    scores: Floats  # (efficient probes, components): the mean scores in a probe's tail


class Target(ABC):
    """A distribution of log returns, `mean + scores @ root`, whose scores have mean 0 and covariance I."""

    def __init__(self, mean: Floats, root: Floats) -> None:
        self.mean, self.root = mean, root
        deviation = np.linalg.norm(root, axis=0)
        # Mixing in a riskless asset only scales a tail. The order is one that ignores that of the columns.
        self.risky: Ints = np.argsort(deviation)[np.count_nonzero(deviation == 0) :]

    def knows_tails(self, count: int) -> bool:
        """Whether it can tell `count` scenarios anything about their tails."""
        return True

    @abstractmethod
    def tails(self, probes: Probes, count: int, slices: int, tail: float) -> Tails:
        """Of portfolios of the risky assets, in the worst `slices` of `count` equally likely ones."""


class Lognormal(Target):
    """Normal scores, for which the tails have a closed form.

    Given the one direction u of the scores that drives a portfolio's tail, its mean is a sum of exponentials.
    The variance that is left moves each quantile by the granularity adjustment of credit risk.
    """

    MOST_VOLATILITY = 0.5
    """Of one asset in one period. Beyond it the terms that are left out begin to count."""

    def tails(self, probes: Probes, count: int, slices: int, tail: float) -> Tails:
        root = self.root[:, self.risky]
        covariance = root.T @ root
        values = probes.weights * np.exp(self.mean[self.risky] + covariance.diagonal() / 2)
        edge, exposures = NormalDist().inv_cdf(tail), values
        for _ in range(2):
            directions = exposures @ root.T
            directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
            betas = directions @ root
            exposures = values * np.exp(betas * (edge - betas / 2))
        # The logarithm of that mean is so nearly straight in u that a parabola through three points does.
        strata, nodes = normal_strata(count)[:slices], edge + np.array([-1.0, 0.0, 1.0])
        logs = np.log((values * np.exp(betas * (nodes[:, None, None] - betas / 2))).sum(axis=2))
        quantiles = np.exp(logs.T @ np.linalg.solve(np.vander(nodes).T, np.vander(strata, 3).T))
        loaded = exposures * betas
        left = (
            ((exposures @ covariance**2) * exposures).sum(axis=1) / 2
            - ((loaded @ covariance) * loaded).sum(axis=1)
            + (loaded * betas).sum(axis=1) ** 2 / 2
        )
        slope = np.maximum(loaded.sum(axis=1), np.sqrt(np.abs(left)) + 1e-300)
        quantiles += np.outer(left / (2 * slope), strata)
        by_rank = tail_weights(count, tail)
        depth = by_rank @ normal_strata(count)[: len(by_rank)]
        return Tails(quantiles, depth * directions[: probes.efficient])


class Sampled(Target):
    """A distribution that is known through many draws (draws, assets)."""

    def __init__(self, draws: Floats) -> None:
        mean = np.ones(len(draws)) @ draws / len(draws)
        for asset in np.flatnonzero((draws[:16] == draws[0]).all(axis=0)):
            if (draws[:, asset] == draws[0, asset]).all():
                mean[asset] = draws[0, asset]  # to the last bit, so that it stays riskless
        covariance = sum(part.T @ part for part in (rows - mean for rows in _parts(draws, 4096)))
        super().__init__(mean, principal_root(np.asarray(covariance) / len(draws)))
        self._draws = draws

    def scores(self, log_returns: Floats) -> Floats:
        return (log_returns - self.mean) @ (self.root.T / (self.root**2).sum(axis=1))

    def knows_tails(self, count: int) -> bool:
        return count * _DRAWS_PER_SCENARIO <= len(self._draws)

    def tails(self, probes: Probes, count: int, slices: int, tail: float) -> Tails:
        # Single precision halves the time of the sorts, and its error is far below the sampling error.
        returns = self._draws.astype(np.float32)
        np.expm1(returns, out=returns)
        weights = np.zeros((len(probes.weights), returns.shape[1]), dtype=np.float32)
        weights[:, self.risky] = probes.weights
        edges = np.arange(slices + 1) * len(returns) // count
        by_rank = tail_weights(len(returns), tail).astype(np.float32)
        quantiles: list[Floats] = []
        means: list[Floats] = []
        for part in _parts(weights, _PROBES_AT_ONCE):
            for outcomes in part @ returns.T:
                if len(means) < probes.efficient:
                    worst = np.argpartition(outcomes, len(by_rank) - 1)[: len(by_rank)]
                    means.append(by_rank @ self._draws.take(worst[np.argsort(outcomes[worst])], axis=0))
                outcomes.partition(edges[-1] - 1)
                quantiles.append(np.add.reduceat(np.sort(outcomes[: edges[-1]]), edges[:-1]))
        return Tails(
            1 + np.array(quantiles) / np.diff(edges), self.scores(np.reshape(means, (-1, len(self.mean))))
        )


def tail_weights(count: int, tail: float) -> Floats:
    """Weights by rank, worst first, that average over the worst `tail` of `count` outcomes."""
    by_rank = np.clip(0.5 + (1 - (np.arange(count) + 0.5) / (count * tail)) / _SOFT_EDGE, 0, 1)
    return by_rank[by_rank > 0] / by_rank.sum()


def _parts(rows: Floats, size: int) -> list[Floats]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
