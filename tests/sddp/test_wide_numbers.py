"""Penalties, loose bounds and big-M rows: the right answer or an error, and never a wrong optimum."""

import pytest

import wealth
from sddp.random_problems import as_problem, draw_wide_case, hides_unbounded_outcome, optimum, risk_measures
from wealth import sddp
from wealth.sddp._compile.scaling import UnitFit
from wealth.sddp._solve import audit

pytestmark = pytest.mark.filterwarnings("ignore:.*appears in no constraint")


def newsvendor(penalty=1e8, limit=1e6, idle_stages=0):
    problem = sddp.Problem()
    buy, sell = problem.add_stage(), problem.add_stage()
    buy.maximize(-0.01 * buy.state("x").outgoing)
    x, slack = sell.state("x", upper=0).incoming, sell.control("slack")
    sold = sell.control("sold", upper=sell.noise("d", [50, 100, 150]))
    sell.add(sold <= x)
    sell.add(x <= limit + slack)
    sell.maximize(0.03 * sold - penalty * slack)
    for _ in range(idle_stages):  # they make the tree too large to solve whole
        stage = problem.add_stage()
        stage.maximize(stage.noise("nothing", [-1e-3, 1e-3]))
    return problem


@pytest.mark.parametrize("options", [{}, {"shortcuts": False}, {"method": "extensive"}], ids=str)
@pytest.mark.parametrize(("penalty", "limit"), [(1e8, 1e6), (1e12, 1e9), (1e9, 120)])
def test_a_penalty_that_is_never_paid_changes_nothing(penalty, limit, options):
    result = sddp.solve(newsvendor(penalty, limit), **options)
    assert result.bound == pytest.approx(1.5, rel=1e-7)
    assert 100 - 1e-6 <= result.first_stage["x"].item() <= min(limit, 150) + 1e-6


@pytest.mark.slow
def test_nor_on_a_large_tree():
    assert sddp.solve(newsvendor(idle_stages=20)).bound == pytest.approx(1.5, rel=1e-7)


@pytest.mark.parametrize("idle_stages", [0, 20])
def test_a_small_gain_without_end_is_seen_beside_a_large_loss(idle_stages):
    problem = newsvendor(idle_stages=idle_stages)
    stage = problem.add_stage()
    fine, gain, other = stage.control("fine", lower=1), stage.control("gain"), stage.control("other")
    stage.add(gain <= other + fine)
    stage.maximize(0.011 * gain - 0.01 * other - 1e9 * fine)
    with pytest.raises(wealth.SolverError, match=r"unbounded.*gain grows"):
        sddp.solve(problem)


@pytest.mark.parametrize("small_tree", [audit.SMALL_EQUIVALENT, 0])
def test_an_answer_in_bad_units_is_refused(monkeypatch, small_tree):
    choose = UnitFit.scaling
    monkeypatch.setattr(UnitFit, "scaling", lambda fit, bits, objective: choose(fit, 0 * bits, 2.0**38))
    monkeypatch.setattr(audit, "SMALL_EQUIVALENT", small_tree)
    with pytest.raises(wealth.SolverError, match="orders of magnitude"):
        sddp.solve(newsvendor())


def test_one_stage_with_one_variable():
    problem = sddp.Problem()
    stage = problem.add_stage()
    stage.minimize(3 * stage.control("x", lower=2))
    assert sddp.solve(problem).bound == 6


def check(seed):
    case = draw_wide_case(seed)
    expected, (problem, money) = optimum(case), as_problem(case, spread=2 * (seed % 2), seed=seed)
    if expected == "unbounded" or hides_unbounded_outcome(case, expected):
        with pytest.raises(wealth.SolverError, match="problem is unbounded"):
            sddp.solve(problem, risk=risk_measures(case))
    else:
        result = sddp.solve(problem, risk=risk_measures(case), gap=1e-7)
        assert result.bound / money == pytest.approx(expected, rel=2e-6, abs=1e-7)


@pytest.mark.parametrize("seed", [0, 72, 84, 113])
def test_random_problems_that_mislead_absolute_tolerances(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(150))
def test_many_random_problems(seed):
    check(seed)
