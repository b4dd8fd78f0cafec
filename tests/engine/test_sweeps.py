"""Sweeps keep the cuts valid, and close a gap with fewer LPs than the textbook's passes."""

import numpy as np
import pytest

import wealth
from _sddp.residuals import Residuals
from _sddp.sweep import Sweep
from markets import sector_market
from programs import inventory, policy_value
from wealth import sddp
from wealth.sddp._solve import gap, passes, tilts
from wealth.sddp._solve.solver import Solver, Stopping
from wealth.sddp._solve.sweeps import Sweeps


@pytest.fixture
def sweeps(monkeypatch):
    """Sweeps from the third pass on, however small the tree. Returns the list of their results."""
    monkeypatch.setattr(gap, "SMALL_TREE", 0)
    monkeypatch.setattr(gap, "MODEST_TREE", 0)
    for name, value in {"_FEWEST": 2, "_CALM_PASSES": 1}.items():
        monkeypatch.setattr(passes, name, value)
    results, run = [], Sweeps.run
    monkeypatch.setattr(Sweeps, "run", lambda *given: results.append(run(*given)) or results[-1])
    return results


@pytest.mark.parametrize("cost", [0.0, 0.003])
@pytest.mark.parametrize("seed", range(2))
def test_a_saver_reaches_the_extensive_form_from_the_safe_side(sweeps, seed, cost):
    saver = wealth.Model(
        wealth.Goal(118), [wealth.CVaRLimit(0.08, confidence=0.8)], cost=cost, cash_flows=4.0
    )
    tree = wealth.ScenarioTree(sector_market(4, 3, 12, seed=seed) - 1)
    optimum = wealth.solve(saver, tree, initial=100, method="extensive").bound
    policy = wealth.solve(saver, tree, initial=100, gap=1e-4, threads=1, seed=seed)
    assert sweeps
    assert policy.converged
    assert optimum - 1e-6 <= policy.bound <= optimum + 1e-4 * max(abs(optimum), 100)


@pytest.mark.parametrize("seed", range(3))
def test_a_value_of_one_number_is_learnt_on_both_sides_of_zero(sweeps, seed):
    """Only state times noise enters a stage, so its duals are lines, and that product takes either sign."""
    random, problem = np.random.default_rng(seed), sddp.Problem()
    for t in range(3):
        stage = problem.add_stage()
        level = stage.state("level", initial=1, lower=-9, upper=9)
        push, miss = stage.control("push", lower=-0.2, upper=0.2), stage.control("miss")
        factor = stage.noise("factor", random.uniform(-1.5, 1.5, 20)) if t else 1.0
        stage.add(level.outgoing == factor * level.incoming + push)
        for point in np.linspace(-2, 2, 15):
            stage.add(miss >= 2 * point * (level.outgoing - 0.4) - point**2)
        stage.minimize(miss)
    optimum = sddp.solve(problem, method="extensive").bound
    result = sddp.solve(problem, gap=1e-4, threads=1, seed=seed)
    assert sweeps
    assert result.converged
    assert optimum * (1 - 1e-4) <= result.bound <= optimum + 1e-8


def test_a_bound_from_many_outcomes_lies_just_below_its_policys_value(sweeps):
    """Enough outcomes and duals that each outcome looks at only a window of the pool."""
    program = inventory(np.random.default_rng(0).gamma(4, 0.25, (100, 4)), stages=3, products=4)
    solver = Solver(program, threads=1)
    run = solver.train(Stopping(gap=3e-4))
    assert len(sweeps) > 2
    assert run.bound - 1e-8 <= policy_value(solver, program) <= run.bound * (1 + 4e-4)


@pytest.mark.parametrize("iterations", [3, 10])
def test_probes_that_keep_no_cut_measure_the_policys_excess_over_its_bound(iterations):
    program = inventory(np.random.default_rng(2).gamma(4, 0.25, (60, 4)), stages=3, products=4)
    solver = Solver(program, threads=1)
    bound = solver.train(Stopping(gap=None, max_iterations=iterations)).bound
    residuals, added = Sweep(solver._engine.trainer, 0, 1).follow(3000, np.full((2, 3), 1e9), np.inf)
    assert added == 0
    assert residuals.sum() == pytest.approx(policy_value(solver, program) - bound, rel=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_trials_do_not_evict_the_duals_that_the_cuts_rest_on(seed):
    saver = wealth.Model(wealth.Goal(108), [wealth.CVaRLimit(0.12)], cash_rate=0.002)
    policy = wealth.solve(saver, wealth.ScenarioTree(sector_market(4, 8, 200, seed=seed) - 1), threads=1)
    engine, program = policy._method._solver._engine, policy._method._solver._program

    def follow():
        shares = np.random.default_rng(0).random((len(program.stages), 100, 1))
        plain = (tilts.mixture(program, tilts.LIGHT, None), np.zeros(100, int))
        return tilts.Followed(*Residuals(engine.policy).follow(*plain, shares, False, False, np.inf))

    paths = follow()
    engine.improve(paths.nodes[:-1], 0.9 * paths.states[:-1], 1, 0.0, np.inf)
    paths = follow()
    assert (paths.futures[:-1] - paths.means[1:]).max() < 1e-4


@pytest.mark.parametrize("threads", [2, 5])
def test_sweeps_give_the_same_bits_on_any_number_of_threads(sweeps, monkeypatch, threads):
    monkeypatch.setattr("wealth.sddp._solve.sweeps._FIRST", 130.0)
    program = inventory(np.random.default_rng(1).gamma(4, 0.25, (70, 3)), products=3)

    def trained(threads):
        solver = Solver(program, threads=threads)
        run = solver.train(Stopping(gap=2e-3))
        return run.bound, run.gap, run.counts, solver.cuts()[1][0].slopes.tobytes()

    assert trained(threads) == trained(1)
    assert sweeps


def test_a_rule_that_counts_iterations_gets_the_textbooks_passes(sweeps):
    program = inventory(np.random.default_rng(1).gamma(4, 0.25, (70, 3)), products=3)
    run = Solver(program, threads=1).train(Stopping(gap=1e-5, max_iterations=20))
    assert (len(run.history), sweeps) == (20, [])
