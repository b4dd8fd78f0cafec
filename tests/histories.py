"""Price histories simulated from known parameters."""

import numpy as np
import pandas as pd

DRIFTS = np.array([0.04, 0.08, 0.12])  # of log returns, a year
VOLATILITIES = np.array([0.10, 0.20, 0.30])
CORRELATIONS = np.array([[1, 0.5, 0.3], [0.5, 1, 0.6], [0.3, 0.6, 1]])
COVARIANCE = CORRELATIONS * np.outer(VOLATILITIES, VOLATILITIES)


def prices_from(log_returns, freq="B", start="1900-01-01"):
    levels = 100 * np.exp(np.vstack([0 * log_returns[0], log_returns.cumsum(axis=0)]))
    dates = pd.date_range(start, periods=len(levels), freq=freq)
    return pd.DataFrame(levels, dates, list("ABCDEFGH"[: levels.shape[1]]))


def brownian(count, seed=0, per_year=252, scale=1.0):
    """Log returns (count, 3). `scale` multiplies each row's shock."""
    shocks = (
        np.random.default_rng(seed).standard_normal((count, 3)) @ np.linalg.cholesky(COVARIANCE / per_year).T
    )
    return DRIFTS / per_year + np.reshape(scale, (-1, 1)) * shocks


def switching(count, stay=(0.99, 0.96), turbulence=2.5, seed=0):
    """Log returns, and the hidden regime of each."""
    regimes = [0]
    for luck in np.random.default_rng(seed + 1).random(count - 1):
        regimes.append(regimes[-1] if luck < stay[regimes[-1]] else 1 - regimes[-1])
    return brownian(count, seed, scale=np.where(regimes, turbulence, 1.0)), np.array(regimes)


def clustered(count, alpha, gamma, beta, seed=0):
    """Log returns of one asset that follows GJR-GARCH(1,1), at 1 % a day in the long run."""
    variance, omega, shocks = 1e-4, 1e-4 * (1 - alpha - gamma / 2 - beta), []
    for normal in np.random.default_rng(seed).standard_normal(count):
        shocks.append(shock := normal * variance**0.5)
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    return np.array(shocks)[:, None]
