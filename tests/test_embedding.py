"""`wealth` as a guest in another program's process."""

import importlib.util
import logging
import random
import re
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

import wealth
from histories import brownian, prices_from
from wealth._util.pools import run_all

OURS = """
import wealth
tree = wealth.ScenarioTree([[[0.25, 0.14], [0.06, 0.12]]] * 3)
for options in ({"shortcuts": False, "threads": 2}, {"method": "extensive"}):
    policy = wealth.solve(wealth.Model(wealth.Goal(80)), tree, initial=55, gap=1e-8, **options)
    assert abs(policy.bound + 1.514084643) < 1e-6
"""
THEIRS = """
import highspy, scipy.optimize
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 3)
highs.minimize(highs.addVariable(lb=2))
assert highs.getObjectiveValue() == 2, highs.getModelStatus()
assert scipy.optimize.linprog([1], bounds=[(3, 4)]).fun == 3
"""
OR_TOOLS = """
from ortools.linear_solver import pywraplp
solver = pywraplp.Solver.CreateSolver("HIGHS_LP")
solver.EnableOutput()
solver.Minimize(solver.NumVar(7, 9, "x"))
assert solver.Solve() == solver.OPTIMAL and solver.Objective().Value() == 7
"""
CVXPY = """
import cvxpy
x = cvxpy.Variable()
assert abs(cvxpy.Problem(cvxpy.Minimize(x), [x >= 5]).solve(solver="HIGHS") - 5) < 1e-9
"""


def python(code):
    finished = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code], capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout + finished.stderr


def test_the_import_is_silent_and_light():
    heavy = {
        "matplotlib",
        "rich",
        "scipy",
        "arch",
        "highspy",
        "skfolio",
        "python_calamine",
        "wealth.cli",
        "wealth.data",
        "wealth.sddp._io",
        "_sddp",
    }
    assert python(f"import sys, wealth; print(*sorted({heavy} & sys.modules.keys()), end='')") == ""


@pytest.mark.parametrize("package", ["wealth", "wealth.sddp"])
def test_names_that_load_on_first_use_are_there_like_any_other(package):
    code = f"""
import {package} as package
assert set(package.__all__) <= set(dir(package)) and not hasattr(package, "nothing")
from {package} import *
import wealth
assert wealth.data.read_prices is wealth.read_prices
print(*[name for name in package.__all__ if name not in globals()], end="")
"""
    assert python(code) == ""


@pytest.mark.parametrize("ours_first", [True, False])
def test_beside_other_copies_of_highs(ours_first):
    """The host can size its scheduler whether or not we ran first."""
    theirs = THEIRS + CVXPY * bool(importlib.util.find_spec("cvxpy"))
    assert python((OURS + theirs if ours_first else theirs + OURS) * 2) == ""


@pytest.mark.skipif(not importlib.util.find_spec("ortools"), reason="OR-Tools is not installed")
@pytest.mark.parametrize("ours_first", [True, False])
def test_beside_or_tools_each_runs_its_own_highs(ours_first):
    said = python(OURS + OR_TOOLS + OURS if ours_first else OR_TOOLS + OURS + OR_TOOLS)
    assert set(re.findall(r"Running HiGHS (\S+)", said)) == set(
        re.findall(r"HiGHS (\S+)", python(OR_TOOLS))[:1]
    )
    assert "Running HiGHS" in said


@pytest.mark.skipif(sys.platform != "linux", reason="counts the threads in /proc")
def test_no_thread_outlives_a_call():
    python(
        "import os, time, scipy.linalg, wealth\n"
        "threads = lambda: len(os.listdir('/proc/self/task'))\n"
        f"before = threads()\n{OURS}\n"
        "policy.simulate(10)\n"
        "time.sleep(0.3)\n"  # the system may list a joined thread for a moment longer
        "assert threads() == before, (before, threads())"
    )


def test_it_logs_and_leaves_random_state_alone(caplog, capfd):
    before = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]  # noqa: NPY002
    with caplog.at_level(logging.INFO, "wealth"):
        for generator in (wealth.GBM(), wealth.GARCH()):
            market = generator.fit(prices_from(brownian(300)))
            policy = wealth.solve(wealth.Model(wealth.MaxWealth(), cost=0.01), market.sample(2, "day"))
            policy.validate(market, draws=2000)
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2])  # noqa: NPY002
    assert "Solved by sddp" in caplog.text
    assert capfd.readouterr() == ("", "")


def test_a_notebook_gets_one_bar_that_is_updated_in_place_and_cleared(monkeypatch, capfd):
    sent = []
    handle = SimpleNamespace(
        display=lambda data, raw: sent.append(("new", data["text/html"])),
        update=lambda data, raw: sent.append(("update", data["text/html"])),
    )
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=lambda: handle))
    assert run_all(time.sleep, [0.25, 0], label="<b>", progress=False) == [None, None]
    assert sent == []
    run_all(lambda seconds: run_all(time.sleep, [seconds]), [0.25, 0], label="<b>")
    assert sent[0] == ("new", '&lt;b&gt; <progress value="0" max="2"></progress> 0/2')
    assert 'value="1"' in sent[1][1]
    assert {kind for kind, _ in sent[1:]} == {"update"}
    assert sent[-1][1] == ""
    assert capfd.readouterr() == ("", "")


def test_a_library_that_does_not_load_gets_a_remedy(tmp_path):
    from _sddp import _load_highs

    with pytest.raises(ImportError, match="is missing: reinstall"):
        _load_highs(tmp_path / "highs.dll")
    (tmp_path / "highs.dll").write_text("damaged")
    with pytest.raises(ImportError, match=r"Visual C\+\+ Redistributable|Reinstall highsbox"):
        _load_highs(tmp_path / "highs.dll")
