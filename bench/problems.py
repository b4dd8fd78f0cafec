"""The portfolio problems that are timed."""

import wealth
from markets import sector_market

SIZES = {"small": (50, 11, 30), "medium": (20, 12, 100), "large": (50, 12, 500)}  # assets, periods, scenarios
GAP, COST = 1e-4, 0.003


def tree(size, seed=0):
    return wealth.ScenarioTree(sector_market(*SIZES.get(size, size), seed=seed) - 1)


def model_1(cost=COST, every=1):
    return wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.10)], cost=cost, rebalance_every=every)


def model_2(cost=0.0, every=1, floor=0.85):
    return wealth.Model(wealth.MinRisk(), [wealth.Floor(floor)], cost=cost, rebalance_every=every)


def solver(model, scenarios, **options):
    """A function that solves to the gap, on one thread unless told otherwise."""

    def solve():
        policy = wealth.solve(model, scenarios, **{"gap": GAP, "threads": 1} | options)
        assert policy.converged or options.keys() & {"time_limit", "max_iterations"}
        return policy

    return solve
