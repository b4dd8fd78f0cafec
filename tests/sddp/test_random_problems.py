"""Random problems with regimes, nested risk and missing recourse, against an independent extensive form."""

from collections import Counter

import pytest

import wealth
from sddp.random_problems import as_problem, draw_case, hides_unbounded_outcome, optimum, risk_measures
from wealth import sddp

pytestmark = pytest.mark.filterwarnings("ignore:.*appears in no constraint")


def verdict(case, problem, money, **options):
    expected = optimum(case)
    if hides_unbounded_outcome(case, expected):
        try:
            result = sddp.solve(problem, risk=risk_measures(case), gap=1e-8, **options)
        except wealth.SolverError as error:
            return "unbounded" if "problem is unbounded at stage" in str(error) else str(error)
        assert result.bound / money == pytest.approx(expected, rel=1e-6, abs=1e-6)
        return "solved"
    if isinstance(expected, str):
        error = wealth.InfeasibleError if expected == "infeasible" else wealth.SolverError
        with pytest.raises(error, match=rf"problem is {expected}.* stage \d"):
            sddp.solve(problem, risk=risk_measures(case), gap=1e-8, **options)
        return expected
    result = sddp.solve(problem, risk=risk_measures(case), gap=1e-8, **options)
    assert result.bound / money == pytest.approx(expected, rel=1e-6, abs=1e-6)
    return "solved"


@pytest.mark.parametrize("risky", [False, True])
@pytest.mark.parametrize(
    ("recourse", "boxed", "verdicts"),
    [
        (True, True, {"solved"}),
        (False, True, {"solved", "infeasible"}),
        (True, False, {"solved", "unbounded"}),
    ],
)
def test_values_and_verdicts_agree(risky, recourse, boxed, verdicts):
    cases = [draw_case(seed, risky=risky, recourse=recourse, boxed=boxed) for seed in range(25)]
    seen = Counter(verdict(case, *as_problem(case, spread=2, seed=seed)) for seed, case in enumerate(cases))
    assert seen.keys() == verdicts


@pytest.mark.parametrize("method", ["nested", "extensive"])
def test_the_methods_for_small_trees(method):
    cases = [draw_case(seed, risky=True, recourse=seed % 2) for seed in range(50, 64)]
    assert "solved" in [verdict(case, *as_problem(case), method=method) for case in cases]


@pytest.mark.parametrize("seed", range(8))
def test_a_written_file_holds_the_same_problem(tmp_path, seed):
    case, file = draw_case(seed), tmp_path / ("problem.sof.json" + ".gz" * (seed % 2))
    sddp.write(as_problem(case)[0], file)
    assert file.read_bytes().startswith(b"\x1f\x8b" if seed % 2 else b"{")
    assert sddp.solve(sddp.read(file), gap=1e-8).bound == pytest.approx(optimum(case), rel=1e-6, abs=1e-6)
