"""Goals, withdrawals, long horizons and simulation, against an earlier release if `--earlier` names one."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import markets
import plan_jobs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads memory from /proc")

SEEDS = range(5)
# Memory is counted from before `wealth` is imported, since two environments may differ in what pandas loads.
PROGRAM = """
import pandas, scipy.stats
from memory import peak_megabytes
before = peak_megabytes()
from plan_jobs import processor_seconds
print(processor_seconds({!r}, {}), peak_megabytes() - before)
"""


def seconds_and_megabytes(python, name, seed):
    """In a new process, with whichever `wealth` that Python has."""
    folders = os.pathsep.join(str(Path(module.__file__).parent) for module in (markets, plan_jobs))
    words = [python, "-W", "ignore", "-c", PROGRAM.format(name, seed)]
    return [
        float(word)
        for word in subprocess.check_output(words, env=os.environ | {"PYTHONPATH": folders}).split()
    ]


@pytest.mark.parametrize("name", plan_jobs.JOBS)
def test_plan(name, benchmark, report, request):
    earlier = request.config.getoption("--earlier")
    pythons = [sys.executable, earlier] if earlier else [sys.executable]
    # In turns, so that a machine whose speed drifts slows both alike.
    runs = benchmark.pedantic(
        lambda: [[seconds_and_megabytes(python, name, seed) for python in pythons] for seed in SEEDS]
    )
    seconds, megabytes = np.transpose(runs)
    text = f"{np.median(seconds[0]):8.3f} s, {np.median(megabytes[0]):.0f} MB"
    if earlier:
        ratios = seconds[1] / seconds[0]
        text += f"   earlier {np.median(seconds[1]):.2f} s, {np.median(megabytes[1]):.0f} MB"
        text += f"   ratio {np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    report(text)
