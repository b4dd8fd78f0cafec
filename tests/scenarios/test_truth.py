"""A limit holds on draws that the solver never saw, and `validate` tells when it does not."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, qmc

import wealth
from histories import prices_from, switching
from wealth import CVaRLimit, MaxWealth, Model

MODEL = Model(MaxWealth(), [CVaRLimit(0.10)])


def true_cvar(market, weights):
    """From the fitted moments alone, with none of the package's sampling or risk code."""
    covariance = market.covariance.to_numpy() / 12
    mean = np.log1p(market.expected_returns.to_numpy()) / 12 - covariance.diagonal() / 2
    scores = norm.ppf(qmc.Sobol(len(mean), seed=1).random_base2(16))
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(values))[:, ::-1] @ np.linalg.inv(np.linalg.cholesky(np.cov(scores.T)))
    losses = -weights.T @ np.expm1(mean + scores @ root.T).T
    return np.sort(losses)[..., -round(0.05 * len(scores)) :].mean(axis=-1)


@pytest.mark.parametrize("shrink", [True, False])
def test_the_default_tree_keeps_its_promise_on_48_stocks(shared, shrink):
    market = wealth.GBM(shrink=shrink).fit(wealth.read_prices(shared / "data/b3/prices.csv"))
    weights = [wealth.solve(MODEL, market.sample(1, seed=seed)).weights for seed in range(12)]
    truth = true_cvar(market, np.array(weights).T)
    assert truth.max() <= 0.103
    assert truth.mean() == pytest.approx(0.10, rel=0.01)


def alike_stocks():
    """Forty with similar merits, so that an optimiser holds many and has much luck to find."""
    rng = np.random.default_rng(0)
    moves = 0.009 * rng.standard_normal((1500, 1)) * rng.uniform(0.5, 1.3, 40) + 4e-4
    moves += rng.standard_normal((1500, 40)) * rng.uniform(0.008, 0.02, 40)
    return pd.DataFrame(np.exp(moves.cumsum(axis=0)), pd.bdate_range("2015-01-01", periods=1500))


@pytest.mark.parametrize("prices", [wealth.sample_prices, alike_stocks])
def test_the_true_cvar_is_within_one_per_cent_of_the_limit_on_either_side(prices):
    market = wealth.GBM().fit(prices())
    trees, assets = [market.sample(1, seed=seed) for seed in range(16)], len(market.assets)
    least = wealth.solve(Model(wealth.MinRisk()), trees[0]).weights.to_numpy()
    least = float(true_cvar(market, least))
    cases = [(0.5 * least, 0.0), (1.05 * least, None), (1.4 * least, None)]
    models = [Model(MaxWealth(), [CVaRLimit(limit)], cash_rate=rate) for limit, rate in cases]
    weights = [wealth.solve(model, tree).weights.iloc[:assets] for model in models for tree in trees]
    truth = true_cvar(market, np.array(weights).T).reshape(len(cases), -1)
    np.testing.assert_allclose(truth.mean(axis=1), [limit for limit, _ in cases], rtol=0.01)


def test_thirty_plain_scenarios_do_not_and_validate_says_so():
    market = wealth.GBM().fit(wealth.sample_prices())
    with pytest.warns(wealth.WealthWarning, match="too few for 20 assets"):
        few = market.sample(1, scenarios=30, method="monte-carlo")
    for tree, is_over in ((few, True), (market.sample(1), False)):
        policy = wealth.solve(MODEL, tree)
        truth, check = true_cvar(market, policy.weights.to_numpy()), policy.validate(market).iloc[0]
        assert (truth > 0.103) == check["over limit"] == is_over
        assert check["promised CVaR"] == pytest.approx(0.10)
        assert check["delivered CVaR"] == pytest.approx(truth, abs=4 * check["CVaR error"])


def test_floor_breaches_and_wealth_of_one_lognormal_asset():
    market = wealth.GBM(expected_returns={"A": 0.05}, covariance=pd.DataFrame([[0.04]], ["A"], ["A"]))
    tree = wealth.ScenarioTree([[[0.3], [-0.1]]] * 2, ["A"], period="year")
    check = wealth.solve(Model(MaxWealth(), [wealth.Floor(0.9)]), tree).validate(market)
    chance = norm.cdf((np.log(0.9 / 1.05) + 0.02) / 0.2)
    assert (np.abs(check["floor breaches"] - chance) < 4 * check["breaches error"]).all()
    assert (np.abs(check["delivered wealth"] - [105, 110.25]) < 4 * check["wealth error"]).all()
    assert (np.abs(check["promised wealth"] - [110, 121]) < 4 * check["wealth error"]).all()
    assert check["wealth error"].max() < 0.3


@pytest.mark.parametrize(
    "generator", [wealth.StudentT, wealth.Bootstrap, wealth.Filtered, wealth.HMM, wealth.GARCH]
)
def test_the_other_markets(generator):
    market = generator(expected_returns={"A": 0.02, "B": 0.08, "C": 0.12}).fit(
        prices_from(switching(2000)[0])
    )
    policy = wealth.solve(
        Model(MaxWealth(), [CVaRLimit(0.05)], cost=0.002, cash_rate=0), market.sample(3), gap=1e-3
    )
    check = policy.validate(market, paths=100)
    assert check["promised CVaR"].min() > 0.045
    assert (check["delivered CVaR"] < 0.0515 + 3 * check["CVaR error"]).all()


@pytest.mark.filterwarnings("ignore:The worst")
@pytest.mark.parametrize("generator", [wealth.HMM, wealth.GARCH])
def test_sampled_regimes_agree_with_the_extensive_form(generator):
    tree = generator().fit(prices_from(switching(1000)[0])).sample(3, scenarios=8)
    model = Model(wealth.Goal(103), [CVaRLimit(0.05, 0.75)], cost=0.003, cash_rate=0.001)
    policy = wealth.solve(model, tree, gap=1e-8)
    assert (
        np.count_nonzero(np.bincount(tree.branches(1).regime, tree.branches(1).probabilities.sum(axis=0))) > 1
    )
    assert policy.bound == pytest.approx(wealth.solve(model, tree, method="extensive").bound, abs=1e-5)
    with pytest.raises(wealth.InputError, match="pass regime="):
        policy.decide(1, 100.0)


def test_stability_shows_the_luck_of_a_small_tree():
    market = wealth.GBM().fit(wealth.sample_prices().iloc[:, :6])
    model, options = Model(MaxWealth(), [CVaRLimit(0.13)], cash_rate=0), {"periods": 1, "seeds": 4}
    with pytest.warns(wealth.WealthWarning, match="too few"):
        lucky = wealth.stability(
            model, market, sampling={"scenarios": 30, "method": "monte-carlo"}, **options
        )
    steady = wealth.stability(model, market, **options)
    assert steady.bounds[2] == wealth.solve(model, market.sample(1, seed=2), seed=2).bound
    assert steady.summary().loc["bound", "std"] < lucky.summary().loc["bound", "std"] / 20
    assert steady.weights.std().max() < lucky.weights.std().max() / 3
