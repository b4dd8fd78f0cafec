"""Random small problems, each written twice: with the modelling layer, and as one LP that shares no code with it.

In regime r and outcome k, with x the incoming state and y the variables (the outgoing state first):
minimise cost[k] @ y + rent[k] @ x subject to A @ y + T[k] @ x (<=, == or >=) b[k] and lower <= y <= upper.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from wealth import sddp


@dataclass
class RegimeData:
    probabilities: np.ndarray
    cost: np.ndarray
    rent: np.ndarray
    A: np.ndarray
    T: np.ndarray
    b: np.ndarray
    relation: np.ndarray  # -1, 0 or 1 for <=, == and >=
    lower: np.ndarray
    upper: np.ndarray


@dataclass
class Case:
    initial: np.ndarray
    stages: list  # of lists of RegimeData
    transitions: list
    risks: list  # by stage: pairs (weight, tail)
    discount: float
    sign: float


def draw_case(seed, *, risky=False, recourse=True, boxed=True):
    """`recourse` adds dear slack to every row, and `boxed` bounds every other variable."""
    random = np.random.default_rng(seed)
    states, depth = random.integers(1, 4), random.integers(2, 5)
    counts = [1] + [random.integers(1, 3) for _ in range(depth)]
    stages = [[_draw_regime(random, states, recourse, boxed) for _ in range(n)] for n in counts[1:]]
    transitions = [
        np.array([_chances(random, counts[t + 1]) for _ in range(counts[t])]) for t in range(depth)
    ]
    choices = [[(1, 1)], [(1, 0)], [(1, 0.3)], [(0.5, 1), (0.5, 0.25)], [(0.2, 0), (0.3, 0.5), (0.5, 1)]]
    risks = [choices[random.integers(len(choices)) if risky else 0] for _ in range(depth)]
    return Case(
        random.uniform(0, 2, states),
        stages,
        transitions,
        risks,
        random.choice([1, 0.9]),
        random.choice([1, -1]),
    )


def draw_wide_case(seed):
    """A case with what modellers write for "never" and "no limit": penalties, loose bounds and big-M rows."""
    random = np.random.default_rng([seed, 1])
    case = draw_case(seed, risky=random.random() < 0.25, boxed=random.random() < 0.6)
    penalty, loose, small = 10.0 ** random.integers([4, 5, -2], [10, 10, 1])
    dear_recourse, loose_bounds, loose_rows, big_m = random.random(4) < [0.5, 0.5, 0.6, 0.35]
    for data in (data for regimes in case.stages for data in regimes):
        own = len(data.lower) - 2 * len(data.A)
        data.cost, data.rent = small * data.cost, small * data.rent
        if dear_recourse:
            data.cost[:, own:] = penalty
        if loose_bounds:
            data.upper[:own][random.random(own) < 0.4] = loose
        if loose_rows:
            row = _add_row(data, penalty, loose)
            (data.T[:, -1] if random.random() < 0.5 else row[None, :own])[:, 0], row[-1] = 1, -1
        if big_m:
            size = 10.0 ** random.integers(4, 8)
            row = _add_row(data, small * random.choice([1, size]), 0)
            row[random.integers(own)], row[-1], data.upper[-1] = 1, -size, 1
    return case


def _add_row(data, cost, limit):
    """Add a column of this cost, and an empty row that is at most `limit`. Returns that row of A."""
    data.cost = np.pad(data.cost, ((0, 0), (0, 1)), constant_values=cost)
    data.lower, data.upper = np.append(data.lower, 0), np.append(data.upper, np.inf)
    data.A, data.T = np.pad(data.A, (0, 1)), np.pad(data.T, ((0, 0), (0, 1), (0, 0)))
    data.b = np.pad(data.b, ((0, 0), (0, 1)), constant_values=limit)
    data.relation = np.append(data.relation, -1)
    return data.A[-1]


def _chances(random, size):
    weights = random.uniform(0.2, 1, size) * (random.random(size) > 0.15)
    weights[random.integers(size)] += 0.1
    return weights / weights.sum()


def _draw_regime(random, states, recourse, boxed):
    outcomes, rows, width = random.integers(1, 4), random.integers(1, 4), states + random.integers(1, 4)

    def sparse(*shape):
        return random.normal(size=shape).round(2) * (random.random(shape) < 0.7)

    def by_outcome(*shape):
        return sparse(*shape) + 0.3 * sparse(outcomes, *shape) * (random.random() < 0.5)

    cost, A = by_outcome(width), sparse(rows, width)
    lower, upper = random.choice([0.0, -1.0], width), random.uniform(2, 6, width).round(1)
    if not boxed:
        cost, upper[random.random(width) < 0.6] = cost + 0.7, np.inf
    if recourse:
        cost, A = (
            np.hstack([cost, np.full((outcomes, 2 * rows), 8.0)]),
            np.hstack([A, np.eye(rows), -np.eye(rows)]),
        )
        lower, upper = np.append(lower, np.zeros(2 * rows)), np.append(upper, np.full(2 * rows, np.inf))
    chances, relation = _chances(random, outcomes), random.choice([-1, -1, 0, 1, 1], rows)
    b = by_outcome(rows) - 0.7 * relation
    return RegimeData(
        chances, cost, 0.5 * by_outcome(states), A, by_outcome(rows, states), b, relation, lower, upper
    )


def as_problem(case, spread=0.0, seed=0):
    """The problem with each variable, row and the objective in a unit of up to 10 ** spread, and that last unit."""
    random = np.random.default_rng(seed)

    def units(size):
        return 10 ** random.uniform(-spread, spread, size)

    problem, states = sddp.Problem(discount=case.discount), len(case.initial)
    state_unit, money = units(states), units(1)[0]
    for regimes, transition in zip(case.stages, case.transitions, strict=True):
        stages = problem.add_markov_stage([f"r{index}" for index in range(len(regimes))], transition)
        for stage, data in zip(stages.values(), regimes, strict=True):
            unit = np.append(state_unit, units(len(data.lower) - states))
            lower, upper = data.lower * unit, data.upper * unit
            state = stage.state(
                "x", states, initial=case.initial * state_unit, lower=lower[:states], upper=upper[:states]
            )
            controls = stage.control("u", len(unit) - states, lower=lower[states:], upper=upper[states:])
            place = np.diag(1 / unit)
            x, y = (
                state.incoming / state_unit,
                place[:, :states] @ state.outgoing + place[:, states:] @ controls,
            )
            b = stage.noise("b", data.b, probabilities=data.probabilities)
            for row, (relation, scale) in enumerate(zip(data.relation, units(len(data.A)), strict=True)):
                excess = scale * (
                    data.A[row] @ y + stage.noise(f"T{row}", data.T[:, row], joint_with=b) @ x - b[row]
                )
                stage.add(excess == 0 if relation == 0 else relation * excess >= 0, f"row {row}")
            cost = (
                stage.noise("cost", data.cost, joint_with=b) @ y
                + stage.noise("rent", data.rent, joint_with=b) @ x
            )
            stage.minimize(money * cost) if case.sign > 0 else stage.maximize(-money * cost)
    return problem, money


def risk_measures(case):
    def measure(tail):
        return sddp.WorstCase() if tail == 0 else sddp.CVaR(confidence=1 - tail)

    return [sddp.Mixture([(weight, measure(tail)) for weight, tail in risk]) for risk in case.risks]


class _Extensive:
    """Linear forms are lists of (column, coefficient), and every row is `form <= limit`."""

    def __init__(self, case):
        self.case, self.bounds, self.rows = case, [], []

    def columns(self, lower, upper):
        first = len(self.bounds)
        self.bounds += list(zip(lower, upper, strict=True))
        return list(range(first, len(self.bounds)))

    def future(self, t, previous, x):
        if t == len(self.case.stages):
            return []
        branches = [
            (move * chance, self.branch(t, index, k, x))
            for index, move in enumerate(self.case.transitions[t][previous])
            for k, chance in enumerate(self.case.stages[t][index].probabilities)
            if move * chance > 0
        ]
        return [(j, weight * a) for weight, tail in self.case.risks[t] for j, a in self.cvar(branches, tail)]

    def branch(self, t, index, k, x):
        data = self.case.stages[t][index]
        y = self.columns(data.lower, data.upper)
        for A, T, b, relation in zip(data.A, data.T[k], data.b[k], data.relation, strict=True):
            for side in [-relation] if relation else [1, -1]:
                self.rows.append((list(zip(y + x, side * np.append(A, T), strict=True)), side * b))
        now = zip(y + x, self.case.discount**t * np.append(data.cost[k], data.rent[k]), strict=True)
        return [*now, *self.future(t + 1, index, y[: len(x)])]

    def cvar(self, branches, tail):
        if tail == 1:
            return [(j, chance * a) for chance, form in branches for j, a in form]
        [threshold] = self.columns([-np.inf], [np.inf])
        risk = [(threshold, 1.0)]
        for chance, form in branches:
            [excess] = self.columns([0], [np.inf if tail else 0])
            self.rows.append(([*form, (threshold, -1.0), (excess, -1.0)], 0.0))
            risk.append((excess, chance / tail if tail else 0.0))
        return risk


def hides_unbounded_outcome(case, expected):
    """A risk measure may give no weight to an outcome that is unbounded, but there is no decision for it."""
    mean = [[(1, 1)]] * len(case.risks)
    is_finite = case.risks != mean and not isinstance(expected, str)
    return is_finite and optimum(replace(case, risks=mean)) == "unbounded"


def optimum(case):
    """The optimal objective, or "infeasible" or "unbounded"."""
    lp = _Extensive(case)
    objective = lp.future(0, 0, lp.columns(case.initial, case.initial))
    cost = np.zeros(len(lp.bounds))
    for column, value in objective:
        cost[column] += value
    row, column, value = zip(
        *((i, j, a) for i, (form, _) in zip(count(), lp.rows) for j, a in form), strict=True
    )
    matrix = coo_array((value, (row, column)), shape=(len(lp.rows), len(cost)))
    constraints = {"A_ub": matrix, "b_ub": [limit for _, limit in lp.rows], "bounds": lp.bounds}
    found = linprog(cost, **constraints)
    if found.status == 0:
        return case.sign * found.fun
    # Presolve may take one for the other, so neither verdict rests on that status.
    if linprog(0 * cost, **constraints).status == 2:
        return "infeasible"
    again = linprog(cost, **constraints, options={"presolve": False})
    if again.status == 0:
        return case.sign * again.fun
    assert 3 in (found.status, again.status), again.message
    return "unbounded"
