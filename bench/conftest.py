"""Every figure is a ratio within one run. They are gathered here and printed at the end."""

import time
from pathlib import Path
from statistics import median

import pytest

FIGURES = pytest.StashKey[list]()


def pytest_addoption(parser):
    parser.addoption("--earlier", help="a Python that has an earlier release, to race the plans against")
    parser.addoption(
        "--textbook-seconds",
        type=float,
        default=30.0,
        help="stop the baseline after this long, and report its ratio as a lower bound (30)",
    )


@pytest.fixture
def patience(request):
    return request.config.getoption("--textbook-seconds")


@pytest.fixture
def report(request):
    """Adds a line to the closing table."""
    lines = request.config.stash.setdefault(FIGURES, [])
    return lambda text: lines.append(f"{request.node.name.removeprefix('test_'):<44} {text}")


@pytest.fixture
def timed(benchmark):
    """Benchmarks a function, for about three seconds. Returns its median time and its result."""

    def run(function):
        once, _ = clock(function)
        result = benchmark.pedantic(function, rounds=int(min(max(3 / once, 1), 25)))
        return benchmark.stats.stats.median, result

    return run


@pytest.fixture
def warm_clock():
    """Like `clock`, but a quick function gets the median of a second's runs, to compare fairly with `timed`."""

    def run(function):
        once, result = clock(function)
        return median([once, *(clock(function)[0] for _ in range(min(int(1 / once), 25)))]), result

    return run


@pytest.fixture(name="clock")
def clock_fixture():
    return clock


def clock(function):
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


@pytest.fixture
def brazil():
    from sddp.brazil import read_system

    folder = Path(__file__).resolve().parents[2] / "shared/data/sddp/brazil"
    if not folder.is_dir():
        pytest.skip("Brazil's data, which comes with MSPPy, is not in ../shared/data/sddp/brazil")
    return read_system(folder)


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("ratios")
    for line in config.stash.get(FIGURES, []):
        terminalreporter.write_line(line)
