"""The made-up market behind the known answers and the benchmarks."""

import numpy as np

SECTORS = 6
MARKET_VOLATILITY = 0.04
SECTOR_VOLATILITY = 0.025


def sector_market(assets, periods, scenarios, seed=0):
    """Lognormal monthly gross returns (periods, scenarios, assets); `seed` moves the draws alone."""
    traits = np.random.default_rng(0)
    betas = traits.uniform(0.5, 1.5, assets)
    membership = np.eye(SECTORS)[traits.integers(0, SECTORS, assets)]
    specific_volatility = traits.uniform(0.04, 0.09, assets)
    alphas = traits.normal(0, 0.003, assets)

    loadings = np.column_stack([MARKET_VOLATILITY * betas, SECTOR_VOLATILITY * membership])
    covariance = loadings @ loadings.T + np.diag(specific_volatility**2)
    log_drift = 0.002 + 0.006 * betas + alphas - covariance.diagonal() / 2
    normals = np.random.default_rng(seed).standard_normal((periods, scenarios, assets))
    return np.exp(log_drift + normals @ np.linalg.cholesky(covariance).T)
