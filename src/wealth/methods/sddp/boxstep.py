"""A warm start for models that choose states today, such as the thresholds of a CVaR over whole paths.

Left alone, the first LP tries those states all over their wide range, and spends its cuts far from the optimum.
So they are first held in a small box around the objective's own estimate, which is known as the
boxstep method. The box restricts date 0 alone, so every cut holds without it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wealth._util.arrays import Floats
from wealth.methods.base import Budget, Method
from wealth.methods.following import draw, follow
from wealth.models.problem import Instance
from wealth.sddp._program import Cuts, Program
from wealth.sddp._solve.settings import Settings
from wealth.sddp._solve.solver import Solver, StageFailure, Stopping

_ITERATIONS = 20  # in each box
_ESTIMATES = 3
_RADII = (0.002, 0.004, 0.008, 0.03)  # in the problem's unit
_FINEST_GAP = 5e-3
_FEW_PATHS, _ESTIMATE_PATHS = 2000, 300


def is_of_use(problem: Instance, budget: Budget) -> bool:
    if not problem.objective._thresholds or problem.path_limits:
        return False
    is_large = problem.count_paths(0, problem.periods)[0] > _FEW_PATHS
    return is_large and (budget.max_iterations or math.inf) >= _ITERATIONS


def first_cuts(
    problem: Instance,
    program: Program,
    budget: Budget,
    settings: Settings,
    policy_of: Callable[[Solver], Method],
) -> list[list[Cuts]] | None:
    """Cuts around a good choice of today's states, made in at most half of the time that is left."""
    names, cuts = problem.states(0), None
    centre, seconds = np.zeros(len(names)), budget.remaining()
    share = Budget(time_limit=None if seconds is None else seconds / 2)
    for radius in (0.0,) * _ESTIMATES + _RADII:
        if share.remaining() == 0:
            break
        solver = settings.new_solver(_boxed(program, len(problem.assets), centre, radius), cuts)
        try:
            run = solver.train(Stopping(max(budget.gap or 0, _FINEST_GAP), _ITERATIONS, share.remaining()))
        except StageFailure:  # the run proper will say why
            break
        if run.stopped_by == "interrupted":
            raise KeyboardInterrupt
        cuts = solver.cuts()
        if not radius:
            periods = draw(problem, _ESTIMATE_PATHS, settings.seed)
            paths = follow(problem, policy_of(solver), _ESTIMATE_PATHS, periods)
            estimates = problem.objective._estimated_states(problem, paths)
            centre = np.array([estimates[name] for name in names]) / problem.unit
    return cuts


def _boxed(program: Program, first: int, centre: Floats, radius: float) -> Program:
    today, *later = program.stages
    (node,), own = today.nodes, slice(first, first + len(centre))
    lower, upper = node.lower.copy(), node.upper.copy()
    lower[own], upper[own] = centre - radius, centre + radius
    return replace(program, stages=(replace(today, nodes=(replace(node, lower=lower, upper=upper),)), *later))
