"""The plans that users wait for. A seed chooses the market."""

import time

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

import wealth
from markets import sector_market


def yearly_tree(assets, years, seed):
    """256 quasi-random years of a one-factor market, with exact log means and covariances."""
    traits = np.random.default_rng(7 + seed)
    betas, specific = traits.uniform(0.3, 1.3, assets), traits.uniform(0.06, 0.2, assets)
    covariance = 0.15**2 * betas[:, None] * betas + np.diag(specific**2)
    drift = 0.03 + 0.045 * betas + traits.normal(0, 0.005, assets) - covariance.diagonal() / 2
    points = norm.ppf(qmc.Sobol(assets, seed=seed).random(256))
    points -= points.mean(axis=0)
    white = np.linalg.solve(np.linalg.cholesky(points.T @ points / 256), points.T)
    return wealth.ScenarioTree([np.expm1(drift + (np.linalg.cholesky(covariance) @ white).T)] * years)


def solving(model, tree, initial, gap):
    return lambda: wealth.solve(model, tree, initial=initial, gap=gap, threads=1, time_limit=600)


def saver(assets, cost, gap, seed):
    model = wealth.Model(
        wealth.Goal(170), [wealth.CVaRLimit(0.25)], cost=cost, cash_rate=0.03, cash_flows=8.0
    )
    return solving(model, yearly_tree(assets, 12, seed), 30.0, gap)


def retiree(seed):
    terms = {"cost": 0.001, "cash_rate": 0.02, "cash_flows": -5.0, "shortfall_penalty": 5}
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.25)], **terms)
    return solving(model, yearly_tree(3, 30, seed), 100.0, 5e-3)


def fund(gross, gap):
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.10)], cost=0.01)
    return solving(model, wealth.ScenarioTree(gross - 1), 100.0, gap)


def simulation(seed):
    policy = fund(sector_market(100, 12, 1000, seed), 1e-3)()
    return lambda: policy.simulate(5000, seed=1)


def sampling(seed):
    days = pd.DataFrame(sector_market(48, 1, 750, seed)[0] ** 0.22 - 1)
    market = wealth.GBM().fit(returns=days, frequency="day")
    return lambda: [market.sample(12, seed=number) for number in range(5)]


def walking(seed):
    model, prices = (
        wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.12)], cost=0.002),
        wealth.sample_prices(),
    )
    dates = {"start": "2016-12-30", "periods": 36, "horizon": 6, "seed": seed}
    return lambda: wealth.backtest(model, prices, market=wealth.GBM(), solving={"threads": 1}, **dates)


JOBS = {
    "goal-free": lambda seed: saver(5, 0.0, 1e-3, seed),
    "goal": lambda seed: saver(5, 0.002, 2e-3, seed),
    "goal-wide": lambda seed: saver(20, 0.002, 1e-2, seed),
    "retiree": retiree,
    "long": lambda seed: fund(sector_market(20, 1, 200, seed).repeat(60, axis=0), 3e-3),
    "simulate": simulation,
    "sample": sampling,
    "backtest": walking,
}


def processor_seconds(name, seed):
    job, started = JOBS[name](seed), time.process_time()
    assert getattr(job(), "converged", True)
    return time.process_time() - started
