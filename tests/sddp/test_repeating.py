"""Infinite horizons, against published values and value iteration."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import wealth
from sddp import textbook
from wealth import sddp


def one_stage(write, probability, **options):
    problem = sddp.Problem(**options)
    write(problem.add_stage())
    problem.repeat(probability=probability)
    return problem


def keep_state(stage):
    x = stage.state("x", initial=1)
    stage.add(x.outgoing == x.incoming)
    stage.minimize(x.outgoing)


@pytest.fixture(scope="module")
def reservoir():
    return sddp.solve(textbook.repeating_reservoir(), gap=1e-7)


def test_published_values(reservoir):
    assert sddp.solve(one_stage(lambda stage: stage.minimize(2), 0.9)).bound == pytest.approx(20)
    assert sddp.solve(one_stage(keep_state, 0.5)).bound == pytest.approx(2)
    assert reservoir.bound == pytest.approx(119.167, abs=5e-4)
    assert (reservoir.converged, reservoir.gap_kind) == (True, "exact")


class Store:
    """A store with whole-number data, whose optimal stock is whole: seasons, regimes and a first stage."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.start, self.stages = int(random.integers(2)), int(random.integers(2, 4))
        self.regimes, self.size, self.sign = int(random.integers(1, 3)), 4, random.choice([1, -1])
        self.discount, self.probability = random.choice([1, 0.95]), random.choice([0.6, 0.85])
        self.price = random.uniform(1, 5, (self.stages, self.regimes))
        self.demand = random.integers(0, 4, (self.stages, self.regimes, 2))
        self.moves = random.dirichlet(np.ones(self.regimes), (self.stages + 1, self.regimes))

    def problem(self):
        problem, names = sddp.Problem(discount=self.discount), ["a", "b"][: self.regimes]
        for t in range(self.stages):
            stages = problem.add_markov_stage(names, self.moves[t] if t else self.moves[0, 0])
            for r, stage in enumerate(stages.values()):
                stock, bought = (
                    stage.state("stock", initial=1, upper=self.size),
                    stage.control("bought", upper=2),
                )
                lost, demand = stage.control("lost"), stage.noise("demand", self.demand[t, r])
                stage.add(stock.outgoing == stock.incoming + bought + lost - demand, "balance")
                cost = self.price[t, r] * bought + 9 * lost + 0.2 * stock.outgoing - 6 * demand
                stage.minimize(cost) if self.sign > 0 else stage.maximize(-cost)
        problem.repeat(self.start, probability=self.probability, transition=self.moves[-1])
        return problem

    def optimum(self, worst_share=0.0):
        """By value iteration. Any weight on the worst case moves the best stock off the whole numbers."""
        steps = 40 if worst_share else 1
        stock = np.arange(self.size * steps + 1) / steps
        needed = stock - stock[:, None] + self.demand[..., None, None]  # (stage, regime, outcome, in, out)
        bought = np.clip(needed, 0, 2)
        cost = self.price[..., None, None, None] * bought + 9 * (needed - bought) + 0.2 * stock
        cost = np.where(needed < 0, np.inf, cost) - 6 * self.demand[..., None, None]
        future, earlier = np.zeros((self.stages, self.regimes, len(stock))), np.inf
        while abs(future - earlier).max() > 1e-11:
            earlier, values = future.copy(), (cost + future[:, :, None, None]).min(axis=-1)
            for t in range(self.stages):
                after, chance = (t + 1, 1) if t + 1 < self.stages else (self.start, self.probability)
                risk = (1 - worst_share) * self.moves[t + 1] @ values[after].mean(axis=1)
                future[t] = chance * self.discount * (risk + worst_share * values[after].max(axis=(0, 1)))
        return self.sign * self.moves[0, 0] @ values[0, :, :, steps].mean(axis=1)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 16))])
def test_seasons_regimes_and_risk_against_value_iteration(seed, tmp_path):
    store, share = Store(seed), 0.3 * (seed % 2)
    risk = sddp.Mixture([(1 - share, sddp.Expectation()), (share, sddp.WorstCase())])
    result = sddp.solve(store.problem(), risk=risk, gap=1e-6)
    assert result.converged
    grid_error = 5e-4 * bool(share)
    missing = store.sign * (store.optimum(share) - result.bound) / abs(result.bound)
    assert -1e-8 <= missing <= result.gap + grid_error + 1e-8
    if not share:
        sddp.write(store.problem(), file := tmp_path / "store.sof.json")
        assert sddp.solve(sddp.read(file), gap=1e-6).bound == pytest.approx(store.optimum(), rel=2e-6)


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.slow
def test_a_run_cut_short_reports_a_gap_that_covers_the_optimum(seed):
    store = Store(seed)
    result = sddp.solve(store.problem(), max_iterations=1)
    missing = store.sign * (store.optimum() - result.bound)
    assert -1e-7 <= missing <= result.gap * abs(result.bound) + 1e-7
    certificate = result.certify()
    assert store.sign * (certificate.value - store.optimum()) >= -1e-7


def fading(stage):
    """The state takes ever new values, and costs what it has above 1."""
    x, over = stage.state("x", initial=0, upper=4), stage.control("over")
    stage.add(x.outgoing == 0.6 * x.incoming + stage.noise("push", [0, 1]))
    stage.add(over >= x.outgoing - 1)
    stage.minimize(over)


@pytest.mark.slow
def test_an_estimated_gap_and_a_certificate_where_the_states_never_recur():
    pushes = np.array(list(itertools.product([0, 1], repeat=17)))
    lags = np.arange(17) - np.arange(17)[:, None]
    truth = np.maximum(pushes @ np.where(lags >= 0, 0.6**lags, 0) - 1, 0).mean(axis=0) @ 0.5 ** np.arange(17)
    result = sddp.solve(one_stage(fading, 0.5), gap=0.01)
    assert (result.converged, result.gap_kind) == (True, "estimated")
    assert result.bound - 1e-5 <= truth <= result.bound * (1 + result.gap)
    certificate = result.certify(gap=0.02)
    assert truth <= certificate.value <= 1.02 * result.bound


@pytest.mark.slow
def test_a_rare_and_dear_state_far_from_the_usual_paths_is_found():
    def count(stage):
        n, over = stage.state("n", initial=0), stage.control("over")
        stage.add(n.outgoing == n.incoming + stage.noise("hit", [0, 1]))
        stage.add(over >= n.outgoing - 10)
        stage.minimize(1 + 1e5 * over)

    # Stopping after k hits has the chance (2 / 3) * (1 / 3) ** (k - 1) * (2 / 3), and comes once in two stages.
    truth = 2 + 1e5 * 2 * sum((k - 10) * 4 / 9 / 3 ** (k - 1) for k in range(11, 60))
    result = sddp.solve(one_stage(count, 0.5), gap=0.01, max_iterations=60)
    assert result.bound <= truth * (1 + 1e-7)
    assert truth <= result.bound * (1 + result.gap)
    assert result.gap > 0


def test_decisions_and_water_values_are_the_same_in_every_round(reservoir):
    state, noise = {"volume": 6.0}, {"inflow": 0, "demand": 7.5}
    first, later = (reservoir.decide(stage, state, noise, duals=True) for stage in (0, 50))
    assert first.tolist() == later.tolist()
    assert first["dual:demand"] == pytest.approx(1)
    assert reservoir.decide(51, later, noise)["volume"] == pytest.approx(5)


@pytest.mark.slow
def test_simulated_paths_end_by_chance_or_are_weighted(reservoir):
    for options, length in (({}, 10), ({"stages": 70}, 70)):
        paths = reservoir.simulate(500, seed=1, **options)
        totals = paths["objective"].groupby("path").sum()
        assert abs(totals.mean() - reservoir.bound) < 4 * totals.sem()
        assert len(paths) / 500 == pytest.approx(length, rel=0.1)
    given = reservoir.simulate(scenarios={"inflow": [0] * 4, "demand": [7.5] * 4})
    assert given["objective"].tolist()[1:] == pytest.approx(7.5 * 0.9 ** np.arange(1, 4))


def test_it_is_saved_pickled_and_trained_further(tmp_path):
    early = sddp.solve(textbook.repeating_reservoir(), max_iterations=1)
    early.save(file := tmp_path / "early.sddp")
    for copy in (sddp.load(file), pickle.loads(pickle.dumps(early))):
        assert copy.simulate(20, duals=True).equals(early.simulate(20, duals=True))
        assert copy.train(gap=1e-7).bound == pytest.approx(119.167, abs=5e-4)


def test_a_discount_alone_and_feasibility_cuts():
    def save_up(stage):
        stock, bought = stage.state("stock", initial=5), stage.control("bought", upper=2)
        stage.add(stock.outgoing == stock.incoming + bought - (3 if stage.index else 0))
        stage.minimize(bought * (1 if stage.index else 10))

    problem = sddp.Problem(discount=0.8)
    save_up(problem.add_stage())
    save_up(problem.add_stage())
    problem.repeat(probability=1)
    steps = 120
    prices, needs = 0.8 ** np.arange(steps) * np.tile([10, 1], steps // 2), np.tile([0, 3], steps // 2)
    truth = linprog(prices, -np.tri(steps), 5 - np.cumsum(needs), bounds=(0, 2)).fun
    assert sddp.solve(problem, gap=1e-7).bound == pytest.approx(truth, rel=1e-6)


def test_a_file_whose_nodes_stop_with_different_chances(tmp_path):
    sddp.write(one_stage(lambda stage: stage.minimize(2), 0.9), file := tmp_path / "cycle.sof.json")
    document = json.loads(file.read_text())
    document["nodes"] = {
        "0": {"subproblem": "0", "successors": {"0": 0.5, "1": 0.5}},
        "1": {"subproblem": "0", "successors": {"0": 0.6, "last": 0.2}},
        "last": {"subproblem": "0"},
    }
    file.write_text(json.dumps(document))
    truth = np.linalg.solve(np.eye(3) - [[0.5, 0.5, 0], [0.6, 0, 0.2], [0, 0, 0]], [2, 2, 2])[0]
    for _ in range(2):
        result = sddp.solve(problem := sddp.read(file))
        assert result.bound == pytest.approx(truth)
        sddp.write(problem, file)
    totals = result.simulate(1000)["objective"].groupby("path").sum()
    assert abs(totals.mean() - truth) < 4 * totals.sem()
    document["nodes"]["1"]["successors"] = {"0": 1}
    file.write_text(json.dumps(document))
    with pytest.raises(wealth.InputError, match="never left"):
        sddp.read(file)


def moving(step, lower=0.0, cost=1):
    def write(stage):
        x = stage.state("x", initial=3, lower=lower)
        stage.add(x.outgoing == step(stage, x.incoming), "balance")
        stage.minimize(cost * x.outgoing)

    return write


@pytest.mark.parametrize(
    ("write", "error", "said"),
    [
        (moving(lambda stage, x: x - 1), wealth.InfeasibleError, "balance"),
        (moving(lambda stage, x: x + stage.noise("a", [-1, 2])), wealth.InfeasibleError, "stage 0"),
        (moving(lambda stage, x: 2 * x, lower=-np.inf), wealth.SolverError, "grow"),
        (moving(lambda stage, x: x + stage.control("u"), cost=-1), wealth.InputError, "may be unbounded"),
    ],
)
def test_what_has_no_answer_says_so(write, error, said):
    with pytest.raises(error, match=said):
        sddp.solve(one_stage(write, 0.9))


def test_refusals():
    problem = textbook.repeating_reservoir()
    for call, said in [
        (lambda: problem.repeat(3, probability=0.5), "no stage 3"),
        (lambda: problem.repeat(probability=1), "endless sum"),
        (lambda: problem.repeat(probability=90), r"\(0, 1\]"),
        (lambda: textbook.reservoir_with_regimes().repeat(probability=0.5), "transition="),
        (lambda: sddp.solve(problem, method="extensive"), "repeats"),
        (lambda: sddp.solve(problem, risk=sddp.Entropic(0.1)), "repeats"),
        (lambda: sddp.wait_and_see(problem), "finite horizon"),
    ]:
        with pytest.raises(wealth.InputError, match=said):
            call()
