"""The time limit and Ctrl-C, met at each place where a run can be."""

import math

import numpy as np
import pytest

import wealth
from _sddp.failure import Halt
from programs import inventory
from wealth.sddp._solve.estimate import Sampler
from wealth.sddp._solve.passes import Pass, Passes
from wealth.sddp._solve.solver import Solver, Stopping
from wealth.sddp._solve.spanning import Spanning


def stock():
    return inventory(np.random.default_rng(0).gamma(4, 0.25, (10, 2)), stages=9, products=2)


def fail_on_call(monkeypatch, owner, name, number, error):
    method, calls = getattr(owner, name), []

    def counted(*arguments):
        calls.append(None)
        if len(calls) >= number:
            raise error
        return method(*arguments)

    monkeypatch.setattr(owner, name, counted)


def test_the_search_for_a_first_bound_gets_the_deadline(monkeypatch):
    allowed = []

    def never_bounded(self, target, trials, seconds, **options):
        allowed.append(seconds())
        if len(allowed) == 3:
            raise Halt
        return Pass(-math.inf, math.inf, 1, 1)

    monkeypatch.setattr(Passes, "run", never_bounded)
    with pytest.raises(wealth.SolverError, match="time limit ran out"):
        Solver(stock()).train(Stopping(gap=1e-4, time_limit=20))
    assert allowed[0] == math.inf
    assert max(allowed[1:]) <= 22


@pytest.mark.parametrize(("batch", "kind"), [(2, None), (3, "estimated")])
def test_a_last_look_that_is_cut_short_counts_only_if_it_has_enough_paths(monkeypatch, batch, kind):
    fail_on_call(monkeypatch, Sampler, "_batch", batch, Halt)
    run = Solver(stock(), threads=1).train(Stopping(max_iterations=3))
    assert (run.gap_kind, run.gap is None, run.converged) == (kind, kind is None, False)


def test_ctrl_c_in_a_look_keeps_the_bound(monkeypatch):
    fail_on_call(monkeypatch, Sampler, "_batch", 1, KeyboardInterrupt)
    run = Solver(stock(), threads=1).train(Stopping(gap=0.01))
    assert (run.stopped_by, run.gap) == ("interrupted", None)
    assert run.bound == run.history[-1].bound > 0


@pytest.mark.parametrize(("error", "reason"), [(Halt, "time"), (KeyboardInterrupt, "interrupted")])
def test_a_certificate_that_is_cut_short_keeps_its_last_value(monkeypatch, error, reason):
    solver = Solver(stock(), threads=1)
    solver.train(Stopping(max_iterations=10))
    fail_on_call(monkeypatch, Spanning, "sweep", 3, error)
    found = solver.certify(Stopping(gap=1e-9))
    assert found.stopped_by == reason
    assert found.bound < found.value < math.inf
