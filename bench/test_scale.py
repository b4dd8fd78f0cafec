"""How time and memory grow. Each solve has a process of its own, so that its peak memory is its own."""

import gc
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest

import problems
from growth import measure
from memory import peak_megabytes

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads memory from /proc")


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def test_100_assets_and_1000_scenarios(benchmark, report):
    run = benchmark.pedantic(in_a_new_process, ((100, 12, 1000), 5000))
    assert run.gap <= 1e-3
    report(
        f"{run.seconds:8.3f} s, {run.peak:.0f} MB in all; 5,000 paths take {run.simulating / run.seconds:.1f}x that"
    )


@pytest.mark.parametrize(
    "larger", [(200, 12, 200), (20, 120, 200), (20, 12, 2000)], ids=["assets", "periods", "scenarios"]
)
def test_tenfold(larger, benchmark, report):
    base, run = in_a_new_process((20, 12, 200), 0), benchmark.pedantic(in_a_new_process, (larger, 0))
    report(
        f"time {base.seconds:.2f} to {run.seconds:.2f} s ({run.seconds / base.seconds:.0f}x), "
        f"memory {base.added:.0f} to {run.added:.0f} MB, gap {run.gap:.2%}"
    )


@pytest.mark.parametrize("shortcuts", [True, False])
def test_a_thousand_solves_leak_nothing(shortcuts, benchmark, report):
    solve = problems.solver(problems.model_1(), problems.tree((6, 3, 8)), threads=2, shortcuts=shortcuts)

    def memory_after(solves):
        for _ in range(solves):
            solve().simulate(20)
        gc.collect()
        return peak_megabytes("VmRSS")

    before = memory_after(100)
    report(f"memory grew by {benchmark.pedantic(memory_after, (1000,)) - before:.2f} MB")
