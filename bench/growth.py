"""One solve's time and memory. It is apart from the benchmarks so that a new process can import it."""

import time
from pathlib import Path

import problems


def peak_megabytes(field="VmHWM"):
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) / 1024


def measure(size, paths):
    """The seconds to a 0.1 % gap at 1 % cost, the MB added, the peak MB, and the seconds to simulate."""
    model, options = problems.model_1(cost=0.01), {"gap": 1e-3, "threads": None}
    problems.solver(model, problems.tree((20, 3, 50)), **options)()
    before = peak_megabytes()
    solve, started = problems.solver(model, problems.tree(size), **options), time.perf_counter()
    policy = solve()
    solved, peak = time.perf_counter(), peak_megabytes()
    if paths:
        policy.simulate(paths)
    return solved - started, peak - before, peak, time.perf_counter() - solved
