"""The baseline: SDDP as the textbooks give it, in Python on highspy.

It is written to be fair. Every stage's LP stays alive and is warm-started, presolve is off, and only row
bounds change between solves. An iteration is one forward path and one cut a stage from all outcomes.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse


class StageLP:
    """Minimises cost @ y + discount * future. The first rows equal `arrival(state, noise)`, and the first
    columns are the next state."""

    def __init__(self, cost, lower, upper, matrix, row_lower, row_upper, *, future, discount=1.0):
        self.highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        self.future = len(cost)
        highs.addVars(len(cost) + 1, np.append(lower, future[0]), np.append(upper, future[1]))
        highs.changeColsCost(
            len(cost) + 1, np.arange(len(cost) + 1, dtype=np.int32), np.append(cost, discount)
        )
        rows = scipy.sparse.csr_array(matrix)
        highs.addRows(
            rows.shape[0], row_lower, row_upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )

    def solve(self, sides):
        self.highs.changeRowsBounds(len(sides), np.arange(len(sides), dtype=np.int32), sides, sides)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()
            self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue(), self.highs.getSolution()

    def add_cut(self, intercept, slopes):
        columns = np.append(np.arange(len(slopes)), self.future).astype(np.int32)
        self.highs.addRow(intercept, np.inf, len(columns), columns, np.append(-slopes, 1))


class Textbook(NamedTuple):
    stages: list[StageLP]
    noise: list[np.ndarray]  # by stage, (equally likely outcomes, states)
    initial: np.ndarray
    arrival: Callable  # (state, noise) -> the linked rows' right-hand sides
    slope: Callable  # (their duals, noise) -> the value's gradient in the state

    def train(self, target, seconds=np.inf):
        """Iterate until the lower bound reaches `target` or the time is up. Returns the bound."""
        deadline, random, states = time.perf_counter() + seconds, np.random.default_rng(1), len(self.initial)
        while True:
            trials = [self.initial]
            for t, (stage, noise) in enumerate(zip(self.stages[:-1], self.noise, strict=False)):
                value, solution = stage.solve(self.arrival(trials[-1], noise[random.integers(len(noise))]))
                if t == 0 and (value >= target or time.perf_counter() > deadline):
                    return value
                trials.append(np.array(solution.col_value[:states]))
            for t in range(len(self.stages) - 1, 0, -1):
                mean, slopes = 0.0, np.zeros(states)
                for noise in self.noise[t]:
                    value, solution = self.stages[t].solve(self.arrival(trials[t], noise))
                    mean += value / len(self.noise[t])
                    slopes += self.slope(np.array(solution.row_dual[:states]), noise) / len(self.noise[t])
                self.stages[t - 1].add_cut(mean - slopes @ trials[t], slopes)


def portfolio(gross, cost, *, limit=None, floor=None, tail=0.05, wealth=100.0):
    """Model 1 under a CVaR `limit`, as the least negative wealth, or Model 2 above a `floor`."""
    periods, count, n = gross.shape
    stages = []
    for t, returns in enumerate(gross):
        money, buy, sell = (np.arange(n) + n * block for block in range(3))
        level, excess = 3 * n, 3 * n + 1 + np.arange(count)
        width = 3 * n + 1 + count
        balance, budget, losses = np.zeros((n, width)), np.zeros((1, width)), np.zeros((count, width))
        balance[money, money], balance[money, buy], balance[money, sell] = 1, -1, 1
        budget[0, buy], budget[0, sell] = 1 + cost, cost - 1
        losses[:, money], losses[:, level], losses[np.arange(count), excess] = 1 - returns, -1, -1
        cvar, prices = np.zeros(width), np.zeros(width)
        cvar[level], cvar[excess] = 1, 1 / (tail * count)
        if floor is None:
            limits = cvar[None].copy()
            limits[0, money] = -limit
            prices[money] = -returns.mean(axis=0) * (t == periods - 1)
        else:
            limits = np.pad(floor - returns, ((0, 0), (0, width - n)))
            prices += cvar
            prices[buy] = prices[sell] = cost
        matrix = np.vstack([balance, budget, losses, limits])
        upper = np.zeros(len(matrix))
        upper[n] = wealth * (t == 0)
        lower = np.where(np.arange(len(matrix)) <= n, upper, -np.inf)
        bounds = np.where(np.arange(width) == level, -np.inf, 0), np.full(width, np.inf)
        future = (0, 0) if t == periods - 1 else (-100 * wealth, np.inf)
        stages.append(StageLP(prices, *bounds, matrix, lower, upper, future=future))
    return Textbook(stages, [np.ones((1, n)), *gross[:-1]], np.zeros(n), np.multiply, np.multiply)


def power_system(system, stages):
    """The problem of tests/sddp/brazil.py. Columns: storage, spill, hydro, thermal, deficit and flow."""
    from sddp.brazil import DISCOUNT, REGIONS, SPILL_COST, at_node

    plants, tiers, lines = system.plants, system.tiers, system.lines
    supply = [at_node(range(REGIONS)), at_node(plants["region"]), at_node(tiers["region"])]
    load = np.hstack(
        [np.zeros((REGIONS + 1, 2 * REGIONS)), *supply, at_node(lines["sink"]) - at_node(lines["source"])]
    )
    water = np.pad(np.tile(np.eye(REGIONS), 3), ((0, 0), (0, load.shape[1] - 3 * REGIONS)))
    zeros = np.zeros(REGIONS)
    cost = np.concatenate([zeros, zeros + SPILL_COST, zeros, plants["OBJ"], tiers["OBJ"], lines["OBJ"]])
    lower = np.concatenate([zeros, zeros, zeros, plants["LB"], np.zeros(len(tiers) + len(lines))])
    lps = []
    for t in range(stages):
        demand = system.demand[t % 12]
        deficits = tiers["DEPTH"] * demand[tiers["region"]]
        upper = np.concatenate(
            [system.capacity, zeros + np.inf, system.turbines, plants["UB"], deficits, lines["UB"]]
        )
        sides, future = np.concatenate([zeros, demand, [0]]), (0, np.inf if t < stages - 1 else 0)
        lps.append(
            StageLP(
                cost, lower, upper, np.vstack([water, load]), sides, sides, future=future, discount=DISCOUNT
            )
        )
    return Textbook(
        lps, list(map(system.inflows_at, range(stages))), system.stored, np.add, lambda duals, _: duals
    )
