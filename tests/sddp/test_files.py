import gzip
import json
import random

import pytest

import wealth
from sddp import textbook
from wealth import sddp
from wealth.cli import main


@pytest.fixture
def file(tmp_path):
    sddp.write(textbook.reservoir(), path := tmp_path / "reservoir.sof.json")
    return path


def first_model(document):
    return next(iter(document["subproblems"].values()))["subproblem"]


def make_integer(document):
    model = first_model(document)
    model["constraints"].append(
        {"function": {"type": "Variable", "name": "hydro"}, "set": {"type": "Integer"}}
    )


def make_quadratic(document):
    term = {"coefficient": 1, "variable_1": "hydro", "variable_2": "thermal"}
    function = {
        "type": "ScalarQuadraticFunction",
        "affine_terms": [],
        "quadratic_terms": [term],
        "constant": 0,
    }
    first_model(document)["objective"]["function"] = function


def make_cyclic(document):
    first, *_, last = document["nodes"]
    document["nodes"][last]["successors"] = {first: 0.9}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (make_integer, "integer variables"),
        (make_quadratic, "nonlinear terms"),
        (make_cyclic, "cyclic graphs"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(file, change, named):
    change(document := json.loads(file.read_text()))
    file.write_text(json.dumps(document))
    with pytest.raises(wealth.InputError, match=named):
        sddp.read(file)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "empty"),
        (b'{"nodes": ', "cut short"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"a": 1}', "neither"),
        (gzip.compress(b"{}")[:-5], "gzip"),
        (gzip.compress(b" " * 10**6) * 200, "100"),
    ],
    ids=range(6),
)
def test_malformed_and_oversized_files(file, content, complaint):
    file.write_bytes(content)
    with pytest.raises(wealth.InputError, match=complaint):
        sddp.read(file)


def test_any_damaged_member_gives_a_problem_or_an_input_error(file):
    rng, original, refused = random.Random(0), file.read_text(), 0
    for _ in range(300):
        node = document = json.loads(original)
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (isinstance(node[key], dict | list) and node[key]) or rng.random() < 0.15:
                break
            node = node[key]
        node[key] = rng.choice([None, "x", -1, 1e308, [], {}, [1], True])
        file.write_text(json.dumps(document))
        try:
            sddp.read(file)
        except wealth.InputError:
            refused += 1
    assert refused > 200


def test_the_command(file, capsys):
    assert main(["solve", str(file), "--gap", "1e-8"]) == 0
    assert "8333.333333" in capsys.readouterr().out
    assert main(["solve", str(file), "--confidence", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["bound"] == pytest.approx(15000)
