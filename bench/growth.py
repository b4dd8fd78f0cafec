"""One solve's time and memory. It is apart from the benchmarks so that a new process can import it."""

import time
from typing import NamedTuple

import problems
from memory import peak_megabytes


class Growth(NamedTuple):
    seconds: float
    gap: float
    added: float  # MB
    peak: float
    simulating: float  # seconds


def measure(size, paths):
    """Solve to a 0.1 % gap at 1 % cost, for at most 100 seconds, and then simulate."""
    model, options = problems.model_1(cost=0.01), {"gap": 1e-3, "threads": None, "time_limit": 100}
    problems.solver(model, problems.tree((20, 3, 50)), **options)()
    before = peak_megabytes()
    solve, started = problems.solver(model, problems.tree(size), **options), time.perf_counter()
    policy = solve()
    solved, peak = time.perf_counter(), peak_megabytes()
    if paths:
        policy.simulate(paths)
    return Growth(solved - started, policy.gap, peak - before, peak, time.perf_counter() - solved)
