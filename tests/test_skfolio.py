import numpy as np
import pandas as pd
import pytest

import wealth
from wealth import CVaRLimit, MaxWealth, MinRisk, Model

pytest.importorskip("skfolio")
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk, ObjectiveFunction

from wealth.skfolio import MultistageCVaR

RETURNS = wealth.sample_prices().iloc[-400:, :6].pct_change().iloc[1:]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Model(MinRisk()), {}),
        (
            Model(MaxWealth(), [CVaRLimit(0.04)]),
            {"objective_function": ObjectiveFunction.MAXIMIZE_RETURN, "max_cvar": 0.04},
        ),
    ],
    ids=["least risk", "most wealth"],
)
def test_one_period_agrees_with_skfolios_own_optimiser(model, options):
    theirs = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.95, **options).fit(RETURNS)
    policy, portfolio = (
        wealth.solve(model, wealth.ScenarioTree([RETURNS]), initial=1),
        theirs.predict(RETURNS),
    )
    np.testing.assert_allclose(policy.weights, theirs.weights_, atol=1e-3)
    assert policy.bound == pytest.approx(1 + portfolio.mean if options else portfolio.cvar, abs=1e-6)


def test_a_walk_starts_each_plan_from_the_drifted_weights(monkeypatch):
    starts = []

    def solve(*given, initial, **options):
        starts.append(initial)
        return wealth.solve(*given, initial=initial, **options)

    monkeypatch.setattr("wealth.skfolio.solve", solve)
    model = Model(MaxWealth(), [CVaRLimit(0.3), wealth.WeightBounds(upper=0.5)])
    walk = cross_val_predict(
        MultistageCVaR(model, periods=3, cost=0.01), RETURNS, cv=WalkForward(test_size=40, train_size=300)
    )
    first, second = walk.portfolios
    grown = first.weights * (1 + RETURNS.iloc[300:340]).prod()
    tree = wealth.GBM().fit(returns=RETURNS.iloc[40:340]).sample(3)
    held = pd.Series(starts[1]).reindex(grown.index, fill_value=0.0)
    np.testing.assert_allclose(held / held.sum(), grown / grown.sum(), atol=1e-12)
    # From the very same holdings, since a change in their last bit can break a tie the other way.
    plan = wealth.solve(Model(MaxWealth(), model.limits, cost=0.01), tree, initial=starts[1])
    np.testing.assert_allclose(second.weights, plan.weights, atol=1e-6)
    assert not np.allclose(first.weights, grown / grown.sum(), atol=1e-3)
    # The cost shapes the plan, and is not charged on every row.
    assert first.returns[0] == pytest.approx(RETURNS.iloc[300] @ first.weights)


def test_returns_without_names_or_dates():
    named = MultistageCVaR(Model(MinRisk()), periods=1).fit(RETURNS)
    bare = MultistageCVaR(Model(MinRisk()), periods=1, frequency="day").fit(RETURNS.to_numpy())
    np.testing.assert_allclose(bare.weights_, named.weights_)
    pd.testing.assert_index_equal(named.policy_.weights.index, RETURNS.columns, check_names=False)


def with_gap(rows, name="AMD"):
    returns = RETURNS.copy()
    returns.iloc[rows, returns.columns.get_loc(name)] = np.nan
    return returns


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        (slice(None), "no returns"),
        (slice(-30), "too short a history"),
        (slice(-10, None), "no recent return"),
    ],
)
def test_an_asset_that_cannot_be_held_is_planned_around(rows, why):
    others = RETURNS.drop(columns="AMD")
    costs = dict.fromkeys(RETURNS, 0.002)
    limits = [
        wealth.WeightBounds(lower={"AMD": 0.1, "BBY": 0.05}),
        wealth.GroupBounds("technology", ["AMD", "AAPL"], lower=0.3),
        wealth.GroupBounds("chips", ["AMD"], lower=0.1),
    ]
    with pytest.warns(wealth.WealthWarning, match=rf"{why}: 'AMD'.*it became.*it was dropped"):
        fitted = MultistageCVaR(Model(MinRisk(), limits), periods=1, cost=costs).fit(with_gap(rows))
    left = [wealth.WeightBounds(lower={"BBY": 0.05}), wealth.GroupBounds("technology", ["AAPL"], lower=0.3)]
    by_hand = MultistageCVaR(Model(MinRisk(), left), periods=1, cost=0.002).fit(others)
    np.testing.assert_allclose(fitted.weights_, np.insert(by_hand.weights_, 1, 0), atol=1e-9)
    assert fitted.dropped_ == {"AMD": why}


@pytest.mark.parametrize("rows", [slice(100), slice(-2, None), slice(200, 205)])
def test_a_seasoned_listing_a_holiday_and_a_gap_drop_nothing(rows):
    assert MultistageCVaR(Model(MinRisk()), periods=1).fit(with_gap(rows)).dropped_ == {}


def test_what_was_held_of_a_delisted_asset_is_sold_at_its_cost():
    costs = dict.fromkeys(RETURNS, 0.0) | {"AMD": 0.05}
    optimiser = MultistageCVaR(
        Model(MinRisk()), periods=1, cost=costs, previous_weights={"AMD": 0.4, "BAC": 0.6}
    )
    with pytest.warns(wealth.WealthWarning, match="AMD"):
        optimiser.fit(with_gap(slice(-10, None)))
    assert optimiser.policy_.simulate(10).wealth.iloc[0, 0] == pytest.approx(100 - 0.05 * 40)


def test_a_walk_over_a_listing_and_a_delisting():
    returns = with_gap(slice(150))
    returns.iloc[260:, 0] = np.nan
    model = Model(MinRisk(), [wealth.WeightBounds(lower=0.1)])
    with pytest.warns(wealth.WealthWarning, match="Left out"):
        walk = cross_val_predict(MultistageCVaR(model, periods=1), returns, cv=WalkForward(80, 140))
    held = [(portfolio.weights[:2] > 0).tolist() for portfolio in walk.portfolios]
    assert held == [[True, False], [True, False], [False, True]]
    assert np.isfinite(walk.returns).all()


def test_rows_without_dates_drop_assets_too():
    with pytest.warns(wealth.WealthWarning, match="asset1"):
        fitted = MultistageCVaR(Model(MinRisk()), periods=1, frequency="day").fit(
            with_gap(slice(-10, None)).to_numpy()
        )
    assert fitted.weights_[1] == 0


@pytest.mark.parametrize(
    ("options", "returns", "message"),
    [
        (
            {"model": Model(MinRisk(), [wealth.WeightBounds(upper={"APPL": 0.1})])},
            with_gap(slice(None)),
            "APPL",
        ),
        ({"cost": dict.fromkeys([*RETURNS, "APPL"], 0.01)}, with_gap(slice(None)), "APPL"),
        ({}, RETURNS * np.nan, "No asset has"),
    ],
)
def test_dropping_assets_hides_no_mistake(options, returns, message):
    with pytest.raises(wealth.InputError, match=message):
        MultistageCVaR(periods=1, **options).fit(returns)
