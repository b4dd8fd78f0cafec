"""`read_prices` against `pandas.read_csv` on clean files."""

import numpy as np
import pandas as pd
import pytest

import wealth


@pytest.mark.parametrize(
    ("shape", "assets", "days"), [("wide", 50, 2500), ("wide", 5000, 7560), ("long", 500, 2500)]
)
def test_reading(shape, assets, days, tmp_path, timed, clock, report):
    levels = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (days, assets)).cumsum(axis=0))
    table = (
        pd.DataFrame(levels, pd.bdate_range("1995-01-02", periods=days, name="date")).add_prefix("A").round(4)
    )
    file = tmp_path / "prices.csv"
    (table if shape == "wide" else table.rename_axis(columns="ticker").stack().rename("close")).to_csv(file)
    ours, prices = timed(lambda: wealth.read_prices(file))
    theirs = min(clock(lambda: pd.read_csv(file, index_col=0, parse_dates=True))[0] for _ in range(2))
    np.testing.assert_allclose(prices, table)
    report(f"{ours:8.3f} s, {ours / theirs:.2f}x of pandas.read_csv")
