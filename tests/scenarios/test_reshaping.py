"""Scenario reduction and stress scenarios."""

import numpy as np
import pytest

import wealth
from models.cases import random_tree, three_assets
from wealth import add_stress, reduce_tree


@pytest.mark.parametrize("seed", range(10))
def test_reduction_is_greedy_forward_selection(seed):
    rng = np.random.default_rng(seed)
    points, chances, count = rng.normal(0, 0.05, (25, 3)), rng.dirichlet(np.ones(25)), int(rng.integers(1, 9))
    distances, kept = np.linalg.norm(points[:, None] - points, axis=2), []
    for _ in range(count):
        kept.append(
            min(set(range(25)) - set(kept), key=lambda new: chances @ distances[:, [*kept, new]].min(axis=1))
        )
    kept.sort()
    tree, report = reduce_tree(wealth.ScenarioTree([points], probabilities=chances), count)
    np.testing.assert_allclose(tree.returns[0], points[kept])
    np.testing.assert_allclose(tree.probabilities[0], np.bincount(distances[:, kept].argmin(axis=1), chances))
    assert report.loc[0, "distance"] == pytest.approx(chances @ distances[:, kept].min(axis=1))


def test_the_report_shows_a_lost_tail():
    tree = wealth.ScenarioTree([[[-0.2], [0.0], [0.01], [0.02], [0.05]]])
    report = reduce_tree(tree, 1, confidence=0.8).report
    assert report.iloc[0, 1:].tolist() == pytest.approx([0.2, -0.01, -0.05])
    assert reduce_tree(tree, 9, confidence=0.8).report.iloc[0].tolist() == pytest.approx([0, 0.2, 0.2, 1])


def test_reduction_keeps_the_transitions():
    tree = random_tree(np.random.default_rng(0), 3, 2, 12, 2)
    reduced = reduce_tree(tree, 3).tree
    assert reduced.scenarios == 6
    for date in range(3):
        old, new = tree.branches(date), reduced.branches(date)
        np.testing.assert_allclose(*(one.probabilities @ np.eye(2)[one.regime] for one in (old, new)))


def test_a_stress_takes_its_probability_and_changes_the_plan():
    stressed = add_stress(three_assets(), {"C": 0.0, "A": -0.6, "B": -0.1}, 0.02, dates=[0])
    np.testing.assert_allclose(stressed.branches(0).probabilities, [[0.245] * 4 + [0.02]])
    assert len(stressed.branches(1).gross) == 4
    policy = wealth.solve(wealth.Model(wealth.MaxWealth(), [wealth.Floor(0.9)]), stressed)
    assert policy.weights @ [0.6, 0.1, 0] <= 0.1 + 1e-8
    assert policy.decide(1, 1.0) @ [0.6, 0.1, 0] > 0.2


def test_a_stress_leads_to_the_last_regime():
    last = add_stress(random_tree(np.random.default_rng(0), 2, 2, 3, 2), -0.3, 0.01).branches(1)
    assert (last.regime[-1], *last.probabilities[:, -1], *last.gross[-1]) == pytest.approx(
        (1, 0.01, 0.01, 0.7, 0.7)
    )


@pytest.mark.parametrize(
    ("returns", "probability", "remedy"),
    [
        ({"A": -0.5}, 0.1, "no return for 'B'"),
        (-30, 0.1, "below -100 %"),
        (-0.3, 5, "between 0 and 1"),
        ([0, 0, 0], 0.1, "by name"),
    ],
)
def test_a_bad_stress(returns, probability, remedy):
    with pytest.raises(wealth.InputError, match=remedy):
        add_stress(three_assets(), returns, probability)
