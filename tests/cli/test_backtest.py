from pathlib import Path

import pandas as pd
import pytest

import wealth
from commands import as_json, command, complaint

WALK = (
    "backtest",
    "prices.csv",
    "--start",
    "2022-06-30",
    "--periods",
    "3",
    "--limit",
    "30%",
    "--threads",
    "1",
)


def test_ruin_is_told_once_in_every_form(prices):
    words = (*WALK, "--withdraw", "70", "--benchmark", "A", "--cost", "0")
    shown, finished = as_json(*words), command(*words, "--report", "page.html")
    first, second, _ = prices.loc[list(shown["wealth"]), "A"].pct_change().dropna()
    unpaid = 70 - (100 * (1 + first) - 70) * (1 + second)
    assert (shown["ruin"]["A"], shown["summary"]["A"]["unpaid"]) == ("2022-08-31", pytest.approx(unpaid))
    page = Path("page.html").read_text(encoding="utf-8")
    said = f"A on 2022-08-31, with {unpaid:.2f} left unpaid"
    assert all(said in text for text in (finished.text, page, " ".join(shown["notes"])))
    assert "ran out" not in finished.err
    assert "140.00 is withdrawn on 2 dates" in page
    assert "Model(" not in page


@pytest.mark.parametrize(
    "plan", ['benchmark = {"v1.5" = "a:60%, B.SA:40%"}', '[benchmark."v1.5"]\nA = 0.6\nB.SA = "40%"', None]
)
def test_a_benchmark_from_a_flag_or_a_plan_file(prices, plan):
    prices.rename(columns={"B": "B.SA"}).to_csv("prices.csv")
    Path("plan.toml").write_text(plan or "", encoding="utf-8")
    given = ("--config", "plan.toml") if plan else ("--benchmark", "v1.5=A:60%,b.sa:0.4")
    shown = as_json(*WALK, "--cost", "0", *given)
    expected = prices.loc[list(shown["wealth"]), ["A", "B"]].pct_change().dropna() @ [0.6, 0.4]
    assert pd.DataFrame(shown["returns"]).loc["v1.5"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.usefixtures("prices")
@pytest.mark.parametrize(
    ("mix", "remedy"),
    [("m=A,B", "a weight for each"), ("m=A:60,B:40", "60 % is 0.6"), ("m=A:0.5,cash:0.5", "--cash-yield")],
)
def test_a_bad_benchmark(mix, remedy):
    assert remedy in complaint(*WALK, "--benchmark", mix)


def test_the_backtest_command_gives_pythons_result(prices):
    prices.rename(columns={"B": "Market"}).to_csv("index.csv")
    words = "--start 2022-06-30 --periods 3 --strategy policy --index index.csv --index-column market --risk-free 2%"
    shown = as_json("backtest", "prices.csv", *words.split(), "--limit", "20%", "--window", "12")
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.2)], cost=0.002)
    result = wealth.backtest(
        model,
        prices,
        start="2022-06-30",
        periods=3,
        strategy="policy",
        index=prices["B"],
        risk_free=0.02,
        window=12,
    )
    pd.testing.assert_frame_equal(
        pd.DataFrame(shown["summary"]).T.astype(float), result.summary, check_names=False
    )
    assert list(shown["wealth"]) == ["2022-06-30", "2022-07-29", "2022-08-31", "2022-09-30"]


@pytest.mark.slow
def test_the_study(prices):
    prices = prices**0.3  # calm enough for most of the limits to be met
    prices.to_csv("prices.csv")
    finished = command(
        "study", "prices.csv", "--seeds", "2", "--thesis-only", "--report", "page.html", "--csv", "out"
    )
    assert finished.code == 0, finished.err
    assert "the seed alone moves" in finished.text
    cases = pd.read_csv("out/cases.csv").set_index(["strategy", "model", "seed"])
    assert len(cases) == 24
    assert Path("page.html").read_text(encoding="utf-8").count("<figure") == 2 + 2 * 12
    composition = pd.read_csv("out/composition.csv", parse_dates=["date"])
    held = composition.query("strategy == 'adjusted' and model == 'limit 15 %' and seed == 1")
    weights = held.pivot_table("weight", "date", "asset", fill_value=0)
    assert list(weights.index.month) == [12, 2, 4, 6, 8, 10]
    levels = prices.loc[[*weights.index, pd.Timestamp("2022-12-30")], weights.columns].to_numpy()
    growth = (weights * (levels[1:] / levels[:-1])).sum(axis=1).prod()
    assert cases.loc[("adjusted", "limit 15 %", 1), "return"] == pytest.approx(growth - 1)


def test_calibrating_from_a_plan_file_tightens_the_limit_by_the_record(prices):
    Path("plan.toml").write_text("calibrate = true\ncash_yield = 0\nwindow = 24", encoding="utf-8")
    shown = as_json(*WALK, "--config", "plan.toml")
    model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.3)], cash_rate=0)
    with pytest.warns(wealth.WealthWarning, match="The record is short"):
        record = wealth.track_record(model, prices.loc[:"2022-08-31"], window=24)
    assert shown["periods"][-1]["limit_used"] == pytest.approx(0.3 * record.scale)
    assert record.scale < 1


@pytest.mark.parametrize("name", ["plan", "backtest"])
def test_a_plan_file_given_as_prices(name):
    assert "write --config before it" in complaint(name, "retiree.toml")


@pytest.mark.usefixtures("prices")
def test_a_cost_in_the_wrong_unit_is_warned_of_once():
    assert command(*WALK, "--cost", "0.2").err.count("loses 20 % of every purchase") == 1
