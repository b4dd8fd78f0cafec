"""Every shortcut keeps the cuts valid and the optimum the same."""

from dataclasses import fields

import numpy as np
import pytest

import wealth
from markets import sector_market
from programs import inventory, policy_value
from wealth import sddp
from wealth.methods.sddp.program import build_program
from wealth.models.problem import Instance
from wealth.sddp._solve.solver import Shortcuts, Solver, Stopping

LEVERS = [field.name for field in fields(Shortcuts)]
SETTINGS = {"all": True, "none": False} | {f"no {name}": Shortcuts(**{name: False}) for name in LEVERS}
MODELS = {
    "limit": wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.07, confidence=0.8)], cost=0.01),
    "holds": wealth.Model(wealth.MinRisk(0.8), [wealth.Floor(0.85)], cost=0.004, rebalance_every=2),
    "goal": wealth.Model(wealth.Goal(104), [wealth.TurnoverCap(0.2)], cost=0.002),
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", MODELS)
def test_each_setting_reaches_the_extensive_form_from_the_safe_side(name, setting):
    tree = wealth.ScenarioTree(sector_market(5, 3, 7, seed=len(name)) - 1)
    optimum = wealth.solve(MODELS[name], tree, method="extensive").bound
    policy = wealth.solve(MODELS[name], tree, gap=1e-7, threads=1, shortcuts=SETTINGS[setting])
    assert policy.bound == pytest.approx(optimum, abs=2e-5)
    optimism = (policy.history["bound"] - optimum) * (-1 if name == "holds" else 1)
    assert optimism.min() > -1e-6


@pytest.mark.parametrize("seed", range(4))
def test_cuts_from_stored_duals_stay_under_the_plain_paths_values(seed):
    random = np.random.default_rng(seed)
    program = inventory(random.gamma(4, 0.25, (40, 3)), stages=2, products=3)
    tuned, plain = (Solver(program, seed=seed, threads=1, shortcuts=switch) for switch in (True, False))
    counts = tuned.train(Stopping(gap=1e-6)).counts
    assert counts["highs_runs"] == 0
    cuts, noise = tuned.cuts()[0][0], program.stages[1].nodes[0].noise
    for state in random.uniform(0, 2, (5, 3)):
        value = plain.decide(1, np.zeros(40, dtype=int), np.tile(state, (40, 1)), noise).cost.mean()
        assert (cuts.intercepts + cuts.slopes @ state).max() <= value + 1e-8


def test_the_shortcuts_spare_most_solves_and_the_plain_path_is_all_highs():
    tree = wealth.ScenarioTree(sector_market(4, 3, 50) - 1)
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.1, confidence=0.8)], cost=0.01)
    tuned, plain = (wealth.solve(model, tree, gap=1e-3, shortcuts=on).counts for on in (True, False))
    assert tuned["solves"] < tuned["outcomes"] / 2
    assert tuned["highs_runs"] == 0
    assert plain["highs_runs"] >= plain["solves"] >= plain["outcomes"]
    assert plain["risk_rows"] == 0


def test_cut_selection_keeps_few_cuts_and_a_bound_that_never_worsens():
    program = inventory(np.random.default_rng(0).gamma(4, 0.25, (6, 5)), stages=5, products=5)
    runs = [
        Solver(program, threads=1, shortcuts=Shortcuts(cut_selection=switch)).train(
            Stopping(max_iterations=150)
        )
        for switch in (True, False)
    ]
    selected, kept = (run.history[-1].cuts for run in runs)
    assert selected < 0.8 * kept
    assert (np.diff([step.bound for step in runs[0].history]) >= 0).all()
    assert runs[0].bound == pytest.approx(runs[1].bound, rel=1e-3)


def test_a_bound_after_cut_selection_is_still_below_every_policy():
    program = inventory(np.random.default_rng(1).gamma(4, 0.25, (5, 3)), stages=5, products=3)
    solver = Solver(program, threads=1)
    run = solver.train(Stopping(max_iterations=120))
    assert run.bound - 1e-8 <= policy_value(solver, program) <= run.bound * (1 + run.gap) + 1e-8


@pytest.mark.parametrize("shortcuts", [True, Shortcuts(basis_reuse=False)], ids=["simplex", "highs"])
def test_decisions_depend_on_the_cuts_alone(shortcuts):
    """Whole-number demands make ties, which a warm start would break by its history."""
    random = np.random.default_rng(2)
    program = inventory(random.integers(0, 3, (8, 3)), products=3)
    trained = Solver(program, threads=1, shortcuts=shortcuts)
    trained.train(Stopping(max_iterations=5))
    loaded = Solver(program, seed=9, shortcuts=shortcuts, cuts=trained.cuts())
    nodes, (states, noise) = np.zeros(150, dtype=int), random.integers(0, 3, (2, 150, 3)).astype(float)
    forward = trained.decide(1, nodes, states, noise).columns
    backward = loaded.decide(1, nodes, states[::-1], noise[::-1]).columns[::-1]
    np.testing.assert_array_equal(forward, backward)


def test_highs_alone_reaches_the_same_bound_with_the_other_shortcuts():
    tree = wealth.ScenarioTree(sector_market(4, 3, 50) - 1)
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.1, confidence=0.8)], cost=0.01)
    program = build_program(Instance(model, tree, 1.0))
    default, highs = (
        Solver(program, threads=1, lp_solver=name).train(Stopping(gap=1e-4)) for name in ("auto", "highs")
    )
    assert highs.bound == pytest.approx(default.bound, rel=1e-4)
    assert default.counts["highs_runs"] == 0
    assert highs.counts["highs_runs"] >= highs.counts["solves"]
    assert highs.counts["solves"] < highs.counts["outcomes"]
    assert highs.counts["risk_rows"] > 0
    with pytest.raises(wealth.InputError, match='"auto" or "highs"'):
        Solver(program, lp_solver="glpk")


def test_no_visited_state_loses_its_highest_cut():
    """The states drift, so that the early cuts fall out of use."""
    random = np.random.default_rng(0)
    solver = Solver(inventory(random.gamma(4, 0.25, (6, 3)), stages=3, products=3), threads=1)
    solver.train(Stopping(max_iterations=1))
    states = (
        (random.uniform(0, 1, (600, 3)) + np.linspace(0, 3, 600)[:, None]).astype(np.float32).astype(float)
    )

    def heights(points):
        cuts = solver.cuts()[0][0]
        return (points @ cuts.slopes.T + cuts.intercepts).max(axis=1)

    reached = []
    for batch in np.split(states, 60):
        solver._engine.improve(np.zeros((2, 10), np.intc), np.stack([batch, batch]), 1, 0.0, np.inf)
        reached.append(heights(batch))
    assert (heights(states) >= np.concatenate(reached) - 1e-9).all()


@pytest.mark.slow
def test_cut_selection_does_not_spoil_a_long_hydrothermal_policy(monkeypatch):
    random, problem = np.random.default_rng(0), sddp.Problem()
    for t in range(60):
        stage, season = problem.add_stage(), 1 + 0.8 * np.sin(t * np.pi / 6 + np.arange(6))
        water = stage.state("water", 6, initial=60.0, upper=200.0)
        spill, turbined = stage.control("spill", 6), stage.control("turbined", 6, upper=16.0)
        thermal = stage.control("thermal", 4, upper=[8, 8, 8, 1000])
        inflow = stage.noise("inflow", random.gamma(2, 4 * season, (8, 6)) * random.gamma(4, 0.25, (8, 1)))
        stage.add(water.outgoing + spill + turbined == water.incoming + inflow)
        stage.add(turbined.sum() + thermal.sum() == 60)
        stage.minimize(thermal @ np.array([1, 3, 10, 200.0]))
    selected = sddp.solve(problem, gap=None, max_iterations=150)
    monkeypatch.setattr(Shortcuts, "of", lambda _: Shortcuts(cut_selection=False))
    kept = sddp.solve(problem, gap=None, max_iterations=150)
    assert selected.bound * (1 + selected.gap) <= 1.15 * kept.bound * (1 + kept.gap)


def test_a_switch_that_is_no_switch_is_refused():
    with pytest.raises(wealth.InputError, match="True or False"):
        Solver(inventory([1.0]), shortcuts="off")
