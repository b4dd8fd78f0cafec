"""The record of a limit, against markets whose truth is known and against sums worked out by hand."""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri

import wealth
from histories import brownian, prices_from
from wealth import CVaRLimit, Floor, MaxWealth, Model, WeightBounds
from wealth.analysis.backtesting.verdicts import Promises, judge
from wealth.analysis.track_record import record_in_a_sentence, track_record

PRICES = prices_from(brownian(34, per_year=12), "ME", "2010-01-31")
RETURNS = PRICES.pct_change().iloc[25:]
MOVES = np.array([[-0.10, -0.02, -0.05], [0.02, 0.03, -0.10], [0.06, -0.01, 0.10], [0.10, 0.02, 0.09]])
LIMIT = CVaRLimit(0.02, 0.5)
MODEL = Model(MaxWealth(), [LIMIT], cash_rate=0.0)
QUICK = {"window": 24, "sampling": {"scenarios": 16}, "solving": {"threads": 1}}

pytestmark = pytest.mark.filterwarnings("ignore:The worst", "ignore:The record is short")


class Stated(wealth.Generator):
    """Whatever the history, each row of MOVES is equally likely. A has the highest mean."""

    def draw(self, count, steps, rng):
        return np.log1p(
            np.resize(MOVES[:, ["ABC".index(name) for name in self.assets]], (count, len(self.assets)))
        )


KNOWN = QUICK | {"market": Stated(), "sampling": {"scenarios": 4, "method": "monte-carlo"}}


def only_a(*limits, **terms):
    return Model(MaxWealth(), [*limits, WeightBounds(upper={"B": 0, "C": 0})], **{"cash_rate": 0.0} | terms)


def worst_half(losses):
    return np.sort(losses)[len(losses) // 2 :].mean()


@pytest.mark.parametrize(("level", "held"), [(0.02, 0.5), (0.08, 1.0)], ids=["binding", "loose"])
def test_the_ratio_is_the_same_whether_or_not_the_limit_binds(level, held):
    """A loses 4 % in the worst half of the scenarios."""
    record = track_record(only_a(CVaRLimit(level, 0.5)), PRICES, **KNOWN)
    assert list(record.table["end"]) == list(RETURNS.index)
    np.testing.assert_allclose(record.table["loss"], -held * RETURNS["A"])
    np.testing.assert_allclose(record.table["promised"], held * 0.04)
    measured, evidence = worst_half(-RETURNS["A"]) / 0.04, 10 * held * 0.04 / level
    assert record.measured == pytest.approx(measured)
    assert record.ratio == pytest.approx((evidence * measured + 60 * 1.2) / (evidence + 60))
    assert record.model.limits[0].level == pytest.approx(level / (record.ratio + record.error / 2))


def test_each_limit_has_its_own_record_and_a_glide_path_is_scaled_as_a_whole():
    prices = PRICES.copy()
    prices.iloc[30:, 0] *= 0.6
    returns = prices.pct_change().iloc[25:]
    tracking = wealth.TrackingLimit(0.5, {"B": 1.0}, 0.5)
    limits = [wealth.TurnoverCap(0.1), CVaRLimit([0.02, 0.5, 0.3], 0.5), Floor(0.9), tracking]
    record = track_record(only_a(*limits, cost=0.01, cash_flows=5, rebalance_every=2), prices, **KNOWN)
    behind = worst_half(returns["B"] - returns["A"] / 2) / worst_half(MOVES[:, 1] - MOVES[:, 0] / 2)
    expected = {"CVaR limit": worst_half(-returns["A"]) / 0.04, "floor": -returns["A"].min() / 0.1}
    assert record.limits["measured"].to_dict() == pytest.approx(expected | {"tracking limit": behind})
    cap, glide, floor, *_ = record.model.limits
    assert cap == limits[0]
    assert glide.level == pytest.approx(record.scale * np.array([0.02, 0.5, 0.3]))
    # The floor allows one half of A the worst month that there was, and still holds.
    assert (1 - floor.level) / 0.1 * -returns["A"].min() <= 0.1


def test_a_users_own_limit_has_a_record_and_is_told_how_to_be_scaled():
    @dataclass(frozen=True)
    class BelowMean(wealth.Limit):
        def write(self, date):
            surprise = (date.probabilities @ date.returns - date.returns) @ date.holdings
            date.require(date.cvar(surprise, 0.5) <= 0.03 * date.wealth)

    with pytest.warns(wealth.WealthWarning, match=r"BelowMean was not tightened.*scaled\(factor\)"):
        record = track_record(only_a(BelowMean()), PRICES, **KNOWN)
    assert record.measured == pytest.approx(worst_half(0.02 - RETURNS["A"]) / 0.06)


def test_a_scaled_limit_that_cannot_be_met_is_told():
    with pytest.warns(wealth.WealthWarning, match="tightest possible is 4.00 %: add a safe asset"):
        track_record(only_a(CVaRLimit(0.041, 0.5), cash_rate=None), PRICES, **KNOWN)


def test_a_late_listing_changes_a_limit_and_is_told():
    prices = PRICES.assign(B=PRICES["B"].iloc[15:])
    model = Model(MaxWealth(), [LIMIT, WeightBounds(lower={"B": 0.1})], cash_rate=0.0)
    with pytest.warns(wealth.WealthWarning, match="on 3 dates, first on 2012-01-31: 'B' could not be held"):
        track_record(model, prices, **QUICK)


def test_a_short_record_says_that_it_rests_on_the_prior():
    with pytest.warns(wealth.WealthWarning, match="mostly on a prior of 1.2"):
        record = track_record(MODEL, PRICES, **QUICK)
    assert all("pulled towards a prior of 1.2" in text for text in (repr(record), record._repr_html_()))
    assert record_in_a_sentence(MODEL, PRICES) is None


def test_the_sentence_for_a_page_is_the_records_own(monkeypatch):
    monkeypatch.setattr(sys.modules[track_record.__module__], "_FEWEST_TO_TELL", 10)
    assert record_in_a_sentence(MODEL, PRICES) == track_record(MODEL, PRICES).describe()
    assert record_in_a_sentence(Model(MaxWealth()), PRICES) is None


def test_calibrating_uses_the_record_up_to_each_date_and_nothing_later():
    changed = PRICES.copy()
    changed.iloc[32:] *= 0.7
    before, after = (
        wealth.backtest(MODEL, prices, start=PRICES.index[30], calibrate=True, horizon=1, **QUICK)
        for prices in (PRICES, changed)
    )
    assert before.weights.iloc[:2].equals(after.weights.iloc[:2])
    assert after.periods["scale"].iloc[2] < 0.9 * before.periods["scale"].iloc[2]
    for date in after.weights.index[[0, 2]]:
        (limit,) = track_record(MODEL, changed.loc[:date], **QUICK).model.limits
        assert after.periods["limit_used"][date] == pytest.approx(limit.level)


def test_calibrating_with_no_record_starts_from_the_prior_and_scales_the_risk_taken():
    result = wealth.backtest(
        only_a(LIMIT), PRICES, start=PRICES.index[20], periods=2, calibrate=True, **KNOWN
    )
    np.testing.assert_allclose(result.weights["A"], 0.5 / 1.3)
    np.testing.assert_allclose(result.periods["limit"], 0.02)


@pytest.mark.parametrize(
    ("model", "options", "remedy"),
    [
        (Model(MaxWealth(), [WeightBounds(upper=0.5)]), {}, "add CVaRLimit"),
        (Model(MaxWealth(), [Floor(1.0)], cash_rate=0), {}, "allows some loss"),
        (MODEL, {"window": 34}, "a shorter window"),
        (MODEL, {"window": 10**9}, "a shorter window"),
        (MODEL, {"period": "hour"}, "'month'"),
    ],
    ids=range(5),
)
def test_bad_input(model, options, remedy):
    with pytest.raises(wealth.InputError, match=remedy):
        track_record(model, PRICES, **options)


NORMAL_CVAR = np.exp(-(ndtri(0.95) ** 2) / 2) / np.sqrt(2 * np.pi) / 0.05


def normal_record(truth, periods, rng):
    """Promises of many sizes, and normal losses whose CVaR is `truth` times each."""
    promised = np.minimum(rng.uniform(-0.02, 0.12, periods), 0.06).clip(min=0)
    losses = truth * promised * rng.standard_normal(periods) / NORMAL_CVAR
    return Promises(0.05, np.full(periods, 0.06), promised, losses)


def test_the_error_is_the_spread_of_the_ratio_over_many_histories():
    rng = np.random.default_rng(0)
    verdicts = pd.DataFrame([judge(normal_record(1.5, 3000, rng)) for _ in range(300)])
    assert verdicts["measured"].mean() == pytest.approx(1.5, rel=0.01)
    assert verdicts["error"].mean() == pytest.approx(verdicts["ratio"].std(), rel=0.12)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0.3, 3), st.integers(0, 300), st.sampled_from([0.0, 0.05, 0.5]), st.integers(0, 99))
def test_a_limit_is_never_loosened_and_worse_losses_never_lower_the_ratio(truth, periods, tail, seed):
    record = normal_record(truth, periods, np.random.default_rng(seed))._replace(tail=tail)
    verdict, worse = judge(record), judge(record._replace(losses=record.losses + np.abs(record.losses)))
    assert 0 < verdict.scale <= 1
    assert worse.ratio >= verdict.ratio - 1e-12


@pytest.mark.slow
def test_a_calibrated_limit_holds_on_a_century_of_industries(shared):
    pytest.importorskip("skfolio")
    from track_record import industries

    prices = industries(shared / "data/french/30_Industry_Portfolios.csv")
    model = Model(MaxWealth(), [CVaRLimit(0.06)], cash_rate=0.0)
    result = wealth.backtest(model, prices, start="1936-06-30", window=120, horizon=1, calibrate=True)
    assert len(result.periods) == 1077
    assert 0.9 < result.risk_ratio < 1.1
