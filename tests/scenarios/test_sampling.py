"""The parts of calibrated sampling against independent answers, and the limits on a tree's size."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

import wealth
from histories import brownian, prices_from
from wealth.scenarios import points
from wealth.scenarios.least_cvar import least_cvar
from wealth.scenarios.moments import principal_root
from wealth.scenarios.probes import choose_probes
from wealth.scenarios.targets import Lognormal, Sampled

MARKET = wealth.GBM().fit(prices_from(brownian(300)))


def random_market(rng, assets, volatility):
    betas = rng.uniform(0.2, 1, assets)
    covariance = volatility**2 * (np.outer(betas, betas) + np.diag(rng.uniform(0.1, 1, assets))) / 2
    return volatility * rng.uniform(0, 0.3, assets), covariance


def test_the_direction_numbers_are_sobols():
    theirs = stats.qmc.Sobol(12, scramble=False).random_base2(9)
    # In Gray-code order, the point before each power of two is one direction number.
    np.testing.assert_array_equal(points._direction_numbers(9), 512 * theirs[2 ** np.arange(1, 10) - 1].T)


@pytest.mark.parametrize("count", [1, 2, 100, 256])
def test_every_stratum_is_used_once(count):
    strata = points.even_strata(count, 15, np.random.default_rng(count))
    np.testing.assert_array_equal(np.sort(strata), np.tile(np.arange(count), (15, 1)))
    if count == 256:
        assert len({*zip(strata[0] // 16, strata[1] // 16, strict=True)}) == 256
        assert points.normal_strata(count)[0] == pytest.approx(
            stats.truncnorm(-np.inf, stats.norm.ppf(1 / 256)).mean()
        )


@pytest.mark.parametrize(("assets", "volatility"), [(1, 0.5), (3, 0.3), (8, 0.1), (8, 0.5)])
def test_the_closed_form_of_the_tails_agrees_with_draws(assets, volatility):
    rng = np.random.default_rng(assets)
    mean, covariance = random_market(rng, assets, volatility)
    exact = Lognormal(mean, principal_root(covariance))
    probes = choose_probes(mean[None, exact.risky], covariance[np.ix_(exact.risky, exact.risky)], rng)
    draws = mean + stats.norm.ppf(stats.qmc.Sobol(assets, seed=0).random(2**15)) @ exact.root
    outcomes = np.sort(probes.weights @ np.exp(draws[:, exact.risky]).T)[:, : 2**11]
    for target in (exact, Sampled(draws)):
        found = target.tails(probes, 256, 64, 0.05).quantiles[:, :16]
        np.testing.assert_allclose(1 - found.mean(axis=1), 1 - outcomes.mean(axis=1), rtol=0.012)


@pytest.mark.parametrize("seed", range(3))
def test_the_first_probes_span_the_efficient_frontier(seed):
    rng = np.random.default_rng(seed)
    expected, covariance = random_market(rng, 6, 0.1)
    probes = choose_probes(expected[None], covariance, rng)
    frontier = probes.weights[: probes.efficient]

    def least_risk(wanted):
        rows = [
            optimize.LinearConstraint(np.ones(6), 1, 1),
            optimize.LinearConstraint(100 * expected, 100 * wanted),
        ]
        risk = lambda weights: 100 * np.sqrt(weights @ covariance @ weights)  # noqa: E731
        return optimize.minimize(risk, np.full(6, 1 / 6), bounds=[(0, 1)] * 6, constraints=rows).fun / 100

    risks = np.sqrt(np.diag(frontier @ covariance @ frontier.T))
    np.testing.assert_allclose(risks[::3], [least_risk(mean) for mean in frontier[::3] @ expected], rtol=0.02)
    assert risks[-1] == pytest.approx(least_risk(-1), rel=0.01)
    assert frontier[0] @ expected == pytest.approx(expected.max(), rel=0.01)


def test_the_rough_optimiser_comes_close_to_the_linear_programs():
    rng = np.random.default_rng(0)
    expected, covariance = random_market(rng, 12, 1.0)
    probes, deviation = choose_probes(expected[None], covariance, rng), np.sqrt(covariance.diagonal())
    losses = points.whiten(rng.standard_normal((200, 12))) @ principal_root(covariance) / deviation
    start, premiums = probes.weights[: probes.efficient : 5] * deviation, probes.premiums[::5] / deviation
    for amounts, premium in zip(least_cvar(losses, start, premiums, 0.05), premiums, strict=True):
        exact = optimize.linprog(
            np.r_[np.zeros(12), 1, np.full(200, 0.1)],
            np.c_[losses, -np.ones(200), -np.eye(200)],
            np.zeros(200),
            [np.r_[premium, np.zeros(201)]],
            [premium @ amounts],
        )
        assert np.sort(losses @ amounts)[-10:].mean() == pytest.approx(exact.fun, rel=0.01)


@pytest.mark.parametrize("confidence", [0.5, 0.7, 0.9])
def test_taking_back_the_optimisers_luck_leaves_the_shape_of_the_distribution(confidence):
    tree = wealth.GBM().fit(wealth.sample_prices()).sample(1, scenarios=256, confidence=confidence)
    assert abs(stats.skew(np.log1p(tree.returns[0]).mean(axis=1))) < 0.3


def test_a_tree_depends_on_neither_earlier_samples_nor_the_order_of_the_columns():
    first = MARKET.sample(3, seed=5).returns
    wealth.GBM().fit(prices_from(brownian(200, 1))).sample(seed=5)
    MARKET.sample(seed=6)
    np.testing.assert_array_equal(MARKET.sample(3, seed=5).returns, first)
    np.testing.assert_array_equal(MARKET.sample(1, seed=5).returns, first[:1])
    backwards = wealth.GBM().fit(prices_from(brownian(300)).iloc[:, ::-1])
    np.testing.assert_allclose(backwards.sample(3, seed=5).returns[..., ::-1], first, atol=1e-6)


def huge(*shape):
    return np.broadcast_to(0.01, shape)


@pytest.mark.parametrize(
    ("attempt", "limit"),
    [
        (lambda: MARKET.sample(30_000), "5,000 periods"),
        (lambda: MARKET.sample(1, scenarios=800_000), "500,000 scenarios"),
        (lambda: MARKET.sample(1, confidence=1 - 1e-9), "500,000 scenarios"),
        (lambda: MARKET.sample(400, scenarios=100_000), "50,000,000 returns"),
        (lambda: wealth.ScenarioTree(huge(12, 400_000, 500)), "50,000,000 returns"),
        (lambda: wealth.ScenarioTree([huge(10_000, 500)] * 4000), "50,000,000 returns"),
        (lambda: wealth.ScenarioTree([[[0.01]]] * 6000), "5,000 periods"),
        (
            lambda: wealth.ScenarioTree.with_regimes(huge(2, 3, 200_000, 4), np.eye(3), start=0),
            "500,000 scen",
        ),
        (lambda: wealth.ScenarioTree.from_branches([(huge(10_000, 500), 0, 0)] * 4000), "50,000,000 returns"),
        (
            lambda: wealth.ScenarioTree.from_branches(itertools.repeat(([[1.0]], [0], [[1.0]]))),
            "5,000 periods",
        ),
    ],
)
def test_a_tree_past_a_limit_is_refused_before_memory_is_taken(attempt, limit):
    tracemalloc.start()
    try:
        with pytest.raises(wealth.InputError, match=limit):
            attempt()
        assert tracemalloc.get_traced_memory()[1] < 2e6
    finally:
        tracemalloc.stop()
