"""Spending, utility and the least shortfall, against closed forms and dynamic programming."""

import numpy as np
import pytest
import scipy.optimize

import wealth
from models.lifetime import PENSION, best_sure_return, least_unpaid, market, samuelson
from wealth import CashFlow, MinShortfall, Model, Spending, Utility

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "value", "today", "stocks"),
    [
        (Model(Spending(3)), 45.280, 40.885, 0.51),
        (Model(Spending(3), cash_flows=[PENSION]), 63.637, 57.34, 0.69),
        pytest.param(
            Model(Spending(3, wealth.survival(65, 30)), cash_flows=[PENSION]), 63.903, 65.73, None, marks=slow
        ),
        (Model(Utility(3)), 1932.09, None, 0.51),
    ],
)
def test_thirty_years_against_dynamic_programming(model, value, today, stocks):
    policy = wealth.solve(model, market(), initial=1000, gap=1e-3, threads=1)
    assert policy.converged
    assert policy.bound == pytest.approx(value, rel=2e-3)
    assert policy.spending == (today and pytest.approx(today, rel=0.01))
    assert stocks is None or policy.weights["stocks"] == pytest.approx(stocks, abs=0.03)


@pytest.mark.parametrize("seed", range(1, 5))
def test_todays_decision_is_sharp_though_the_objective_is_flat(seed):
    model = Model(Spending(3), cash_flows=[PENSION])
    policy = wealth.solve(model, market(), initial=1000, gap=1e-3, seed=seed, threads=1)
    assert policy.spending == pytest.approx(57.34, rel=0.003)
    assert policy.weights["stocks"] == pytest.approx(0.69, abs=0.01)


@pytest.mark.parametrize(("aversion", "initial"), [(1, 1.0), (2.5, 1e9), (10, 1e9), (10, 1.0)])
@pytest.mark.parametrize("bequest", [0, 3])
def test_samuelsons_closed_form(aversion, initial, bequest):
    tree, alive = market(6, 4), np.linspace(1, 0.5, 6)
    model = Model(Spending(aversion, alive, bequest), inflation=0.02, fee=0.005)
    growth = best_sure_return(tree, aversion) * 0.995 / 1.02
    steady, today = samuelson(growth, np.append(alive, alive[-1] * bequest), aversion, bequest or 1)
    policy = wealth.solve(model, tree, initial=initial, gap=1e-5, threads=1)
    assert steady * (1 - 1e-6) <= policy.bound / initial <= steady * (1 + 1e-6 + policy.gap)
    assert policy.spending / initial == pytest.approx(today, rel=5e-3)


@pytest.mark.parametrize("method", ["sddp", "exact", "extensive"])
@pytest.mark.parametrize("aversion", [1, 4, 10])
def test_utility_compounds_the_best_sure_return(method, aversion):
    tree = market(3, 2)
    policy = wealth.solve(Model(Utility(aversion)), tree, method=method, gap=1e-7)
    assert policy.bound == pytest.approx(100 * best_sure_return(tree, aversion) ** 3, rel=2e-6)


def nonlinear_optimum(gross, flows, cost, cap):
    """Two dates of spending at a risk aversion of 3, with a cap on stocks, by a general optimiser."""

    def steady(x):
        spent, share = x[:2]
        invested = (100 + flows[0] - spent) / (1 + cost)
        later = invested * gross @ [share, 1 - share] * (1 - cost) + flows[1]
        return -(((spent**-2 + np.mean(later**-2)) / 2) ** -0.5)

    found = scipy.optimize.minimize(steady, [40, 0.2], bounds=[(1, 70), (0, cap)], tol=1e-14)
    return -found.fun, found.x[0]


@pytest.mark.parametrize("method", ["sddp", "extensive"])
@pytest.mark.parametrize("flows", [(0, 15), (5, -15)], ids=["sure amounts", "tangents"])
def test_spending_with_costs_flows_and_limits(method, flows):
    tree = market(2, 3)
    limits = [wealth.WeightBounds(upper={"stocks": 0.3})]
    policy = wealth.solve(
        Model(Spending(3), limits, cost=0.01, cash_flows=dict(enumerate(flows))),
        tree,
        method=method,
        gap=1e-7,
    )
    steady, today = nonlinear_optimum(1 + tree.returns[0], flows, 0.01, 0.3)
    assert steady * (1 - 1e-7) <= policy.bound <= steady * (1 + 2e-5)
    assert policy.spending == pytest.approx(today, rel=5e-3)


def test_a_simulation_spends_what_the_bound_promises():
    """Regimes, costs, a limit and trades every other year. The money adds up on every path."""
    calm = market(1, 3).returns[0]
    returns = np.array([[calm, 1.5 * calm - 0.03]] * 6)
    tree = wealth.ScenarioTree.with_regimes(returns, [[0.8, 0.2], [0.4, 0.6]], start=0)
    limits = [wealth.CVaRLimit(0.15, 0.8, between_trades=False)]
    policy = wealth.solve(
        Model(Spending(4), limits, cost=0.005, rebalance_every=2, cash_flows=3), tree, gap=1e-3
    )
    paths = policy.simulate(4000)
    spent = paths.spending[[0, 2, 4]].to_numpy()
    assert (paths.spending[[1, 3, 5]] == 0).all(axis=None)
    assert np.mean(spent**-3.0) ** (-1 / 3) == pytest.approx(policy.bound, rel=0.01)
    left = paths.wealth[2] + 3 - paths.spending[2] - paths.costs[2]
    np.testing.assert_allclose(paths.invested[2], left, rtol=1e-9)
    assert paths.wealth[6].abs().max() < 1e-6
    assert paths.expected_wealth == pytest.approx(0, abs=1e-6)


def test_essential_spending_is_paid_while_money_lasts():
    tree = market(8, 3)
    free, floored = (wealth.solve(Model(Spending(2, floor=floor)), tree, gap=2e-3) for floor in (0, 12))
    assert free.simulate(500).spending.min(axis=None) < 12
    paths = floored.simulate(500)
    np.testing.assert_allclose(np.minimum(paths.spending, 12) + paths.shortfalls, 12, atol=1e-7)
    assert (paths.invested.to_numpy()[paths.shortfalls > 1e-7] == 0).all()
    assert floored.spending < free.spending


def test_spending_cannot_dodge_a_limit_by_spending_everything():
    with pytest.raises(wealth.InfeasibleError, match="CVaR limit of 1 %"):
        wealth.solve(Model(Spending(), [wealth.CVaRLimit(0.01)]), market(3))


def test_the_rule_by_wealth(tmp_path):
    """Without a pension the plan spends and holds the same shares of any wealth."""
    tree = market(6, 4)
    wealth.solve(Model(Spending(3)), tree, gap=1e-5, threads=1).save(tmp_path / "plan")
    policy = wealth.load(tmp_path / "plan")
    rule, reached = policy.rule(2), policy.simulate(2000, seed=5).wealth[2]
    assert list(rule.columns) == ["stocks", "bonds", "spending"]
    assert reached.between(rule.index[0] - 1e-9, rule.index[-1] + 1e-9).mean() > 0.95
    share = samuelson(best_sure_return(tree, 3), np.array([1.0, 1, 1, 1, 0]), 3)[1]
    np.testing.assert_allclose(rule["spending"] / rule.index, share, rtol=5e-3)
    assert policy.decide(2, rule.index[0]).attrs["spending"] == pytest.approx(rule["spending"].iloc[0])
    assert policy.rule(0).index.tolist() == [100]


@pytest.mark.parametrize(("method", "periods"), [("sddp", 5), ("extensive", 4), ("sddp", 10)])
def test_the_least_shortfall_lies_between_the_bound_and_the_gap(method, periods):
    tree, need = market(periods, 2), 108 / periods
    least = least_unpaid(tree, [need] * periods, 100)
    policy = wealth.solve(Model(MinShortfall(), cash_flows=[CashFlow(-need)]), tree, method=method, threads=1)
    paths = policy.simulate(20_000 if method == "sddp" else 50)
    assert (paths.invested.to_numpy()[paths.shortfalls > 1e-7] == 0).all()
    assert policy.converged
    assert policy.bound <= least * (1 + 1e-3) <= (policy.bound + 100 * policy.gap) * (1 + 2e-3)
    assert policy.bound + 100 * policy.gap <= 1.1 * least
    assert least * (1 - 1e-3) <= policy.certify(gap=0.01).value < 2 * least
    assert abs(paths.objective.mean() - least) < 4 * paths.objective.sem() + 0.02 * least


def test_with_plenty_the_least_shortfall_holds_the_safest_asset():
    policy = wealth.solve(Model(MinShortfall(), cost=0.002, cash_flows=-1), market(4, 3))
    assert policy.bound == pytest.approx(0, abs=1e-9)
    assert policy.weights["bonds"] == pytest.approx(1)


@slow
def test_thirty_years_of_withdrawals_leave_little_unpaid():
    policy = wealth.solve(Model(MinShortfall(), cash_flows=[CashFlow(-50), PENSION]), market(), initial=1000)
    assert policy.bound <= 1.15
    assert policy.simulate(100_000).objective.mean() <= 1.3


def test_survival_follows_gompertz():
    np.testing.assert_allclose(
        wealth.survival(65, 30), np.exp(np.exp(-2.3) * (1 - np.exp(np.arange(30) / 10)))
    )
    np.testing.assert_allclose(wealth.survival(65, 360, "month")[::12], wealth.survival(65, 30))
    one, other = np.array(wealth.survival(65, 30)), np.array(wealth.survival(60, 30))
    np.testing.assert_allclose(wealth.survival(65, 30, partner_age=60), one + other - one * other)


@pytest.mark.parametrize(
    ("attempt", "remedy"),
    [
        (lambda: Spending(0), "MaxWealth"),
        (lambda: Spending(survival=[0.98, 0.99]), "never rises"),
        (lambda: Spending(survival=65), "wealth.survival"),
        (lambda: Spending(bequest=250_000), "periods' spending"),
        (lambda: wealth.solve(Model(Spending(survival=[1, 0.9])), market(5)), "each date from 0 to 4"),
        (lambda: wealth.solve(Model(Spending(), cash_flows=5), market(3), initial=0), "nothing to spend"),
        (lambda: wealth.solve(Model(Spending()), market(3), method="exact"), "with spending"),
        (lambda: CashFlow(5, start=3, stop=3), "stop=4"),
        (lambda: Model(Utility(), cash_flows=[5, 6]), "has no date"),
        (lambda: wealth.solve(Model(Utility(), cash_flows=[PENSION]), market(3)), "trade date"),
    ],
)
def test_bad_input_is_told_what_to_do(attempt, remedy):
    with pytest.raises(wealth.InputError, match=remedy):
        attempt()
