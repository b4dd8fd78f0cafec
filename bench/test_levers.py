"""What each shortcut gains, and what a second core does."""

from dataclasses import fields

import pytest

import problems
import wealth
from sddp.brazil import power_system
from wealth import sddp
from wealth.sddp._solve.shortcuts import Shortcuts

LEVERS = [lever.name for lever in fields(Shortcuts)]


def slowdown(tuned, seconds, policy):
    more = "" if policy.converged else ">"
    return f"{more}{seconds / tuned:.1f}x"


@pytest.mark.parametrize("size", problems.SIZES)
def test_each_lever_off(size, timed, warm_clock, report, patience):
    model, tree = problems.model_1(), problems.tree(size)
    default = problems.solver(model, tree)
    _, policy = timed(default)
    settings = {lever: Shortcuts(**{lever: False}) for lever in LEVERS} | {"all": False}

    def against_default(shortcuts):
        """In turns, so that a machine whose speed drifts slows both alike."""
        changed = problems.solver(model, tree, shortcuts=shortcuts, time_limit=patience)
        return slowdown(warm_clock(default)[0], *warm_clock(changed))

    report("  ".join(f"{name} {against_default(one)}" for name, one in settings.items()))
    report(f"counts {policy.counts}")


@pytest.mark.parametrize(
    "model", [problems.model_1(0, 2), problems.model_2(0, 2, 0.90)], ids=["model 1", "model 2"]
)
def test_the_thesis_set_up(model, timed, clock, report, patience):
    """The baseline has no holding periods, so the comparison is with the engine's own plain path."""
    tree = problems.tree("small")
    tuned, _ = timed(problems.solver(model, tree))
    plain = clock(problems.solver(model, tree, shortcuts=False, time_limit=patience))
    report(f"{tuned:8.3f} s   without shortcuts {slowdown(tuned, *plain)}")


@pytest.mark.parametrize("selects", [True, False])
def test_cut_selection_over_3000_iterations(selects, benchmark, report):
    model = wealth.Model(wealth.Goal(104), [wealth.CVaRLimit(0.15, 0.8)], cost=0.003)
    options = {"gap": None, "max_iterations": 3000, "shortcuts": Shortcuts(cut_selection=selects)}
    history = benchmark.pedantic(problems.solver(model, problems.tree((5, 5, 20)), **options)).history
    cost = history["seconds"].diff() / history["paths"]
    assert history["bound"].is_monotonic_decreasing
    report(
        f"a path costs {cost.iloc[-500:].mean() / cost.iloc[250:750].mean():.2f}x of what it did at iteration 500"
    )


@pytest.mark.parametrize("work", ["training", "simulation", "brazil"])
def test_two_threads(work, request, clock, benchmark, report):
    def job(threads):
        if work == "brazil":
            problem = power_system(request.getfixturevalue("brazil"), 12)
            return lambda: sddp.solve(problem, gap=None, max_iterations=200, threads=threads).bound
        solve = problems.solver(problems.model_1(), problems.tree((50, 12, 1000)), threads=threads)
        if work == "training":
            return lambda: solve().bound
        policy = solve()
        return lambda: policy.simulate(2000).wealth.to_numpy().sum()

    # In turns, so that a machine whose speed drifts slows both alike.
    one, two = job(1), job(2)
    pairs = benchmark.pedantic(lambda: [(clock(one), clock(two)) for _ in range(3)])
    assert len({result for pair in pairs for _, result in pair}) == 1
    gains = sorted(alone / shared for (alone, _), (shared, _) in pairs)
    report(f"{pairs[0][0][0]:8.3f} s on one; on two {', '.join(f'{gain:.2f}x' for gain in gains)}")
