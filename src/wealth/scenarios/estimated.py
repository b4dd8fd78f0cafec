"""What the built-in generators share: estimated means and covariance, and the user's views on them."""

import copy
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
import pandas as pd

from wealth.scenarios import checks
from wealth.scenarios.generator import Generator
from wealth.scenarios.moments import Moments, estimate_moments, principal_root
from wealth.scenarios.views import Views

ByName = Mapping[str, float] | pd.Series


class Estimated(Generator):
    """A generator that is built on the mean and covariance of one observation's log returns."""

    def __init__(
        self,
        *,
        shrink: bool = True,
        expected_returns: ByName | None = None,
        covariance: pd.DataFrame | None = None,
    ) -> None:
        self._shrink = checks.flag(shrink, "shrink")
        self._views = Views.checked(expected_returns, covariance)

    @property
    def expected_returns(self) -> pd.Series:
        """The expected simple return of each asset over a typical year."""
        per_year = self._fitted.frequency.per_year
        drift = self._moments.mean + self._moments.covariance.diagonal() / 2
        return pd.Series(np.expm1(per_year * drift), index=list(self.assets), name="expected return")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of one observation's log returns, times the observations in a year."""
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
