"""The default choice of LP solver against HiGHS alone, on portfolios and on sparse LPs of growing size."""

import numpy as np
import pytest

import problems
from programs import covering_node, stage_of
from wealth.sddp._program import Program
from wealth.sddp._solve.solver import Solver, Stopping


@pytest.mark.parametrize("size", problems.SIZES)
def test_highs_alone(size, timed, warm_clock, report, patience):
    model, tree = problems.model_1(), problems.tree(size)
    default, _ = timed(problems.solver(model, tree))
    seconds, policy = warm_clock(problems.solver(model, tree, lp_solver="highs", time_limit=patience))
    report(f'{default:8.3f} s   lp_solver="highs" {"" if policy.converged else ">"}{seconds / default:.1f}x')


@pytest.mark.parametrize(
    ("rows", "per_column"), [(60, 2), (120, 2), (200, 2), (300, 2), (450, 2), (450, 1), (120, 20), (250, 20)]
)
def test_no_cliff(rows, per_column, timed, warm_clock, report):
    program = Program(np.empty(0), (stage_of(covering_node(rows, per_column), 0),))

    def solve(lp_solver):
        return Solver(program, threads=1, lp_solver=lp_solver).train(Stopping(max_iterations=1))

    default, run = timed(lambda: solve("auto"))
    chosen = "HiGHS" if run.counts["highs_runs"] else "the dense simplex"
    alone, _ = warm_clock(lambda: solve("highs"))
    report(f"{default:8.3f} s by {chosen}   HiGHS alone {alone / default:.1f}x")
