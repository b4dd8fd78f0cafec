"""Geometric Brownian motion."""

import copy
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd

from wealth._arrays import Floats
from wealth.scenarios import checks
from wealth.scenarios.generator import Generator, Request
from wealth.scenarios.history import History
from wealth.scenarios.moments import Moments, estimate_moments, principal_root
from wealth.scenarios.periods import stated_frequency
from wealth.scenarios.points import sobol_normals, whiten
from wealth.scenarios.views import Views


class Elliptical(Generator):
    """Log returns that are a mean plus uncorrelated shocks on the principal components of a covariance."""

    def __init__(
        self,
        *,
        shrink: bool = True,
        expected_returns: Mapping[str, float] | pd.Series | None = None,
        covariance: pd.DataFrame | None = None,
    ) -> None:
        self._shrink = checks.flag(shrink, "shrink")
        self._views = Views.checked(expected_returns, covariance)

    @property
    def expected_returns(self) -> pd.Series:
        """The expected simple return of each asset over a year."""
        per_year = self._fitted.frequency.per_year
        drift = self._moments.mean + self._moments.covariance.diagonal() / 2
        return pd.Series(np.expm1(per_year * drift), index=list(self.assets), name="expected return")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of log returns over a year."""
        names = list(self.assets)
        return pd.DataFrame(self._fitted.frequency.per_year * self._moments.covariance, names, names)

    def estimate(self, log_returns: pd.DataFrame) -> None:
        per_year = self._fitted.frequency.per_year
        self._adopt(estimate_moments(log_returns.to_numpy(), shrink=self._shrink, per_year=per_year))

    def _adopt(self, moments: Moments) -> None:
        self._moments = self._views.applied(moments, self.assets, self._fitted.frequency.per_year)
        self._root = principal_root(self._moments.covariance)

    def _for_assets(self, assets: Iterable[str]) -> Self:
        narrowed = copy.copy(self)
        narrowed._views = self._views.about(assets)
        return narrowed

    def _log_returns(self, shocks: Floats, steps: float) -> Floats:
        return steps * self._moments.mean + shocks @ (np.sqrt(steps) * self._root)

    def _starting_points(self, request: Request, draws: Floats, rng: np.random.Generator) -> Floats:
        # The reference draws are a Sobol sequence, whose first points are evenly spread by themselves.
        return draws[: request.scenarios]


class GBM(Elliptical):
    """Geometric Brownian motion: log returns are jointly normal, and independent over time.

    Parameters
    ----------
    shrink : bool
        Pull each expected return and each correlation towards the average, by the share of it that is
        sampling noise. False gives plain maximum likelihood.
    expected_returns : mapping or Series, optional
        Simple returns a year by name (0.08 is 8 %), for some assets or all, in place of the estimates.
    covariance : DataFrame, optional
        Of log returns over a year, by name, in place of the estimate. With this and an expected return
        for each of its assets, the generator needs no `fit`.
    """

    def __init__(
        self,
        *,
        shrink: bool = True,
        expected_returns: Mapping[str, float] | pd.Series | None = None,
        covariance: pd.DataFrame | None = None,
    ) -> None:
        super().__init__(shrink=shrink, expected_returns=expected_returns, covariance=covariance)
        means, stated = self._views.expected_returns, self._views.covariance
        if means is not None and stated is not None and set(means.index) == set(stated.index):
            self._history = History(pd.DataFrame(columns=stated.index, dtype=float), stated_frequency("day"))
            self._adopt(Moments(np.zeros(len(stated)), np.zeros(stated.shape)))

    def draw(self, count: int, steps: float, rng: np.random.Generator) -> Floats:
        self._require_fit()
        return self._log_returns(rng.standard_normal((count, len(self._root))), steps)

    def _reference(self, count: int, steps: float, rng: np.random.Generator) -> Floats:
        return self._log_returns(whiten(sobol_normals(count, len(self._root), rng)), steps)
