"""Geometric Brownian motion."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from wealth._util.arrays import Floats
from wealth._util.text import listed
from wealth.errors import InputError
from wealth.scenarios import checks
from wealth.scenarios.calibration import calibrate
from wealth.scenarios.estimated import Estimated
from wealth.scenarios.generator import SampleRequest
from wealth.scenarios.history import History
from wealth.scenarios.moments import Moments
from wealth.scenarios.periods import stated_frequency
from wealth.scenarios.points import even_normals, whiten
from wealth.scenarios.stated import ByName, Correlations, Forecasts
from wealth.scenarios.targets import Lognormal


class GBM(Estimated):
    """Geometric Brownian motion: log returns are jointly normal, and independent over time.

    Parameters
    ----------
    shrink : bool
        Pull each expected return towards one in proportion to the asset's market risk, and each
        correlation towards that of the common factors, by the share of it that is sampling noise.
        False gives plain maximum likelihood.
    expected_returns : mapping, Series or DataFrame (periods, assets), optional
        Simple returns a year by name (0.08 is 8 %), for some assets or all, in place of the estimates.
        A DataFrame has a row of such yearly rates for each period, and its last row holds from then on.
    covariance : DataFrame, optional
        Of log returns over a year, by name, in place of the estimate. With this and an expected return
        for each of its assets, the generator needs no `fit`.

    Examples
    --------
    >>> import wealth
    >>> prices = wealth.sample_prices()[["AAPL", "JNJ"]]
    >>> wealth.GBM(expected_returns={"AAPL": 0.08}).fit(prices).sample(periods=6).returns.shape
    (6, 256, 2)
    """

    def __init__(
        self,
        *,
        shrink: bool = True,
        expected_returns: Forecasts | None = None,
        covariance: pd.DataFrame | None = None,
    ) -> None:
        super().__init__(shrink=shrink, expected_returns=expected_returns, covariance=covariance)
        means, stated = self._views.expected_returns, self._views.covariance
        if means is not None and stated is not None and set(means.columns) == set(stated.index):
            self._do_without_history(stated.index)

    @classmethod
    def from_assumptions(
        cls, expected_returns: Forecasts, volatilities: ByName, correlations: Correlations | None = None
    ) -> Self:
        """A market from capital-market assumptions, ready to sample, with no prices.

        Parameters
        ----------
        expected_returns : mapping, Series or DataFrame (periods, assets)
            The mean of a year's simple return, by name: the arithmetic one, not the compound rate.
        volatilities : mapping or Series
            The standard deviation of a year's simple return, for the same names. 0 makes an asset riskless.
        correlations : DataFrame, {"A": {"B": 0.2}}, {("A", "B"): 0.2} or [("A", "B", 0.2)], optional
            Of a year's simple returns. A pair that is left out is uncorrelated.

        Examples
        --------
        >>> import wealth
        >>> market = wealth.GBM.from_assumptions(
        ...     {"stocks": 0.05, "bonds": 0.015}, {"stocks": 0.16, "bonds": 0.05}, {("stocks", "bonds"): 0.1}
        ... )
        >>> year = market.sample(periods=30, period="year").returns[0]
        >>> year.mean(axis=0).round(3).tolist(), year.std(axis=0).round(2).tolist()
        ([0.05, 0.015], [0.16, 0.05])
        """
        market = cls(expected_returns=expected_returns)._with_risks(volatilities, correlations)
        means, risks, pairs = (
            (views := market._views).expected_returns,
            views.volatilities,
            views.correlations,
        )
        if means is None or risks is None or means.empty:
            raise InputError("Give each asset's expected return and volatility by name, as {'stocks': 0.05}.")
        names = means.columns
        if len(missing := names.difference(risks.index)):
            raise InputError(
                f"{listed(missing)} has an expected return but no volatility: give one, or 0 for none."
            )
        if len(missing := risks.index.difference(names)):
            raise InputError(f"{listed(missing)} has a volatility but no expected return: give one.")
        complete = pd.DataFrame(np.eye(len(names)), names, names)
        if pairs is not None:
            checks.check_known(pairs.index, names.tolist(), "correlations")
            complete.update(pairs)
        market._views = replace(views, correlations=complete)
        market._do_without_history(names)
        return market

    def _do_without_history(self, assets: pd.Index) -> None:
        self._history = History(pd.DataFrame(columns=assets, dtype=float), stated_frequency("day"))
        self._adopt(Moments(np.zeros(len(assets)), np.zeros((len(assets), len(assets)))))

    def _in_words(self) -> str:
        return "lognormal returns with constant volatility (geometric Brownian motion)"

    def draw(self, count: int, steps: float, rng: np.random.Generator) -> Floats:
        self._require_fit()
        return self._log_returns(rng.standard_normal((count, len(self._root))), steps)

    def _calibrated(self, request: SampleRequest, rng: np.random.Generator) -> Floats:
        steps = request.steps
        if steps * self._moments.covariance.diagonal().max() > Lognormal.MOST_VOLATILITY**2:
            return super()._calibrated(request, rng)
        target = Lognormal(steps * self._moments.mean, np.sqrt(steps) * self._root)
        scores = even_normals(request.scenarios, len(self._root), rng)
        return calibrate(scores, target, request.tail, self._tilts(request), rng)

    def _reference(self, count: int, steps: float, rng: np.random.Generator) -> Floats:
        return self._log_returns(whiten(even_normals(count, len(self._root), rng)), steps)

    def _log_returns(self, shocks: Floats, steps: float) -> Floats:
        log_returns = shocks @ (np.sqrt(steps) * self._root)
        log_returns += steps * self._moments.mean
        return log_returns
