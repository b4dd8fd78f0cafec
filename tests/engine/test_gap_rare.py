"""Rare, dear states are found, and gaps under certainty equivalents are estimated."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.special import logsumexp

import wealth
from programs import inventory, policy_value
from rare_events import TALLIES, dear_goal, goal_program, hits, random_goal, random_tally
from wealth import sddp
from wealth.sddp._program import Tangent
from wealth.sddp._solve import gap
from wealth.sddp._solve.equivalents import CertaintyEquivalent
from wealth.sddp._solve.scales import residual_scale
from wealth.sddp._solve.solver import Solver, Stopping


def forbid_exact_gaps(monkeypatch):
    for size in ("SMALL_TREE", "MODEST_TREE", "LARGEST_WHOLE_TREE"):
        monkeypatch.setattr(gap, size, 0)


def solved(case, stopping, risk=None, seed=0):
    program, unit = case.program(risk)
    run = Solver(program, seed=seed, threads=1).train(replace(stopping, gap_floor=1e-3))
    return run._replace(bound=run.bound * unit)


@pytest.mark.parametrize("seed", range(3))
def test_paths_that_meet_give_the_exact_price_of_nineteen_heads(seed):
    result = solved(hits(), Stopping(gap=1e-4), seed=seed)
    assert (result.converged, result.gap_kind) == (True, "exact")
    assert result.bound * (1 + result.gap) == pytest.approx(16.235387, abs=1e-6)


def test_paths_that_meet_are_not_all_followed_if_there_are_too_many_all_the_same(monkeypatch):
    monkeypatch.setattr(gap, "SMALL_TREE", 0)
    monkeypatch.setattr(gap, "MODEST_TREE", 100)
    monkeypatch.setattr(gap, "LARGEST_WHOLE_TREE", 100)
    monkeypatch.setattr(gap, "follow_all_paths", lambda *_: pytest.fail("The walk could not have finished."))
    assert solved(hits(), Stopping(gap=1e-2)).gap_kind == "estimated"


@pytest.mark.parametrize("seed", range(5))
def test_nested_risk_finds_them_too(seed):
    """Half the mean and half the worse outcome is the mean under a chance of 3/4 for the dearer side."""
    case = hits()._replace(
        costs=np.ones(2), steps=np.sqrt(np.linspace(0.8, 1.2, 24))[:, None, None] * hits().steps
    )
    case = case._replace(chances=np.array([0.8, 0.2]), high=20)
    risk = sddp.Mixture([(0.5, sddp.Expectation()), (0.5, sddp.WorstCase())])
    result = solved(case, Stopping(gap=1e-3), [risk] * 24, seed)
    assert result.bound == pytest.approx(case._replace(chances=np.array([0.4, 0.6])).optimum(), rel=0.01)


def test_a_goal_that_is_seldom_missed_is_priced():
    program = goal_program(*dear_goal())
    solver = Solver(program, threads=1)
    run = solver.train(Stopping(gap=1e-4))
    assert run.converged
    assert policy_value(solver, program) <= run.bound + run.gap * abs(run.bound) + 1e-9


@pytest.mark.parametrize("case", [2024, 2112])
def test_a_goal_that_only_a_run_of_the_worst_outcomes_misses_is_priced(case):
    """Overlooking it would leave a gap of 0.2 % or more."""
    program = goal_program(*random_goal(case))
    solver = Solver(program, seed=case, threads=1)
    run = solver.train(Stopping(gap=1e-4))
    assert run.converged
    assert policy_value(solver, program) <= run.bound + 1e-4 * abs(run.bound)


@pytest.mark.parametrize(
    "family",
    [*TALLIES[3:6], *(pytest.param(one, marks=pytest.mark.slow) for one in TALLIES[:3] + TALLIES[6:])],
)
def test_a_sample_alone_finds_the_rare_fine(family, monkeypatch):
    forbid_exact_gaps(monkeypatch)
    case = random_tally(family, 1)
    result = solved(case, Stopping(gap=1e-3, max_iterations=500))
    assert (result.converged, result.gap_kind) == (True, "estimated")
    assert -1e-8 <= case.optimum() / result.bound - 1 <= result.gap


def test_a_sample_that_saw_no_residual_does_not_report_zero():
    program = goal_program(
        wealth.Model(wealth.MaxWealth()), np.random.default_rng(0).normal(0, 0.1, (9, 20, 5))
    )
    run = Solver(program, threads=1).train(Stopping(gap=1e-4))
    assert (run.gap_kind, run.converged) == ("estimated", True)
    assert 1e-7 < run.gap <= 1e-4


def test_a_stalled_run_gets_its_gap_and_a_warning():
    case = hits(threshold=20, penalty=1e5)
    result = solved(case, Stopping(stall=3))
    assert "bound had stalled, but the exact gap" in result.warning
    assert result.bound * (1 + result.gap) == pytest.approx(case.optimum())
    assert result.history[-1].gap == result.gap


@dataclass(frozen=True)
class Exponential:
    rate: float

    @property
    def certainty_equivalent(self):
        return CertaintyEquivalent(
            lambda v: np.exp(self.rate * v), lambda u: np.log(u) / self.rate, additive=True
        )

    def __call__(self, probabilities, costs, state):
        value = logsumexp(self.rate * costs, b=probabilities) / self.rate
        weights = probabilities * np.exp(self.rate * (costs - value))
        return Tangent(weights, value - weights @ costs)


def averse_stock(*rates):
    program = inventory(np.random.default_rng(0).gamma(4, 0.25, (7, 2)), stages=len(rates) + 1, products=2)
    later = (
        replace(stage, risk=Exponential(rate)) for stage, rate in zip(program.stages[1:], rates, strict=True)
    )
    return replace(program, stages=(program.stages[0], *later))


def spending():
    model = wealth.Model(wealth.Spending(3), cost=0.01, cash_flows={2: 30.0, 3: 30.0})
    return goal_program(model, dear_goal(periods=4)[1])


@pytest.mark.parametrize("build", [lambda: averse_stock(0.4, 0.4, 0.4), spending], ids=["entropic", "power"])
def test_the_estimate_under_a_certainty_equivalent_is_just_above_the_exact_gap(build, monkeypatch):
    program = build()
    exact = Solver(program, threads=1).train(Stopping(max_iterations=6))
    forbid_exact_gaps(monkeypatch)
    estimated = Solver(program, threads=1).train(Stopping(max_iterations=6))
    assert (exact.gap_kind, estimated.gap_kind) == ("exact", "estimated")
    assert 1e-5 < exact.gap <= estimated.gap <= 1.5 * exact.gap


def test_unlike_disutilities_have_no_estimate():
    assert residual_scale(averse_stock(0.4, 0.4)) is not None
    assert residual_scale(averse_stock(0.4, 0.5)) is None


def test_a_gap_is_a_fraction_of_the_unit_given():
    program = inventory([0.5, 1.0, 2.0])
    plain, own = (
        Solver(program).train(Stopping(max_iterations=1, gap_unit=unit))
        for unit in (None, lambda bound: bound / 4)
    )
    assert own.gap == pytest.approx(4 * plain.gap)
    assert plain.gap > 0
