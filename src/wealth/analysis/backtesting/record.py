"""Real prices, and what was known of them on each date of a backtest."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wealth._util.arrays import Bools, Floats, Ints
from wealth._util.counts import whole
from wealth._util.text import iso, listed
from wealth.analysis.backtesting.calendar import (
    backtest_dates,
    earliest_start,
    latest_start,
    window_openings,
)
from wealth.errors import InputError
from wealth.scenarios import checks
from wealth.scenarios.periods import PERIODS_PER_YEAR, check_period

STALE_AFTER = pd.Timedelta(days=7)
"""An asset whose last price is older cannot be held. Nobody knows yet whether it will come back."""
SEASONED_AFTER = pd.Timedelta(days=365)
"""A new listing needs this much history, or half of the window if that is less."""
FEWEST_PRICES = 3


@dataclass(frozen=True)
class PriceRecord:
    """Prices up to a backtest's last date. Decisions see only what is dated up to their own day."""

    prices: pd.DataFrame
    dates: pd.DatetimeIndex
    period: str
    window: int | None
    """How many periods a fit looks back; None for all the way."""

    def history(self, date: int) -> pd.DataFrame:
        """The window of prices that ends on `date`, of the assets that can be held then."""
        return self.since(date, date)

    def since(self, first: int, date: int) -> pd.DataFrame:
        """`history(first)`, carried on to a later date."""
        rows, usable = slice(self._openings[first], self._rows[date] + 1), self.usable(first)
        columns = slice(None) if usable.all() else usable
        table = self.prices.iloc[rows, columns]
        return table if self._priced[rows, columns].any(axis=1).all() else table.dropna(how="all")

    def tradable(self, date: int) -> list[str]:
        """The assets with a recent price and enough history on `date`."""
        return self._names[self.usable(date)].tolist()

    def quoted(self, date: int) -> Bools:
        """For each asset, whether it has a recent price on `date`."""
        today = self._rows[date]
        oldest = np.searchsorted(self._days, self._days[today] - STALE_AFTER.days)
        return np.asarray(self._priced[oldest : today + 1].any(axis=0))

    @cached_property
    def gross_returns(self) -> Floats:
        """What each asset really earned, (periods, assets). Without a price it keeps its last one."""
        levels = self.prices.ffill().to_numpy()[self._rows]
        return np.nan_to_num(levels[1:] / levels[:-1], nan=1.0)

    def usable(self, date: int) -> Bools:
        if date not in self._usable_by_date:
            rows = slice(self._openings[date], self._rows[date] + 1)
            priced, days = self._priced[rows], self._days[rows]
            ages = np.where(priced.any(axis=0), days[-1] - days[priced.argmax(axis=0)], 0)
            seasoned = ages >= min(SEASONED_AFTER.days, ages.max() / 2)
            self._usable_by_date[date] = self.quoted(date) & seasoned & (priced.sum(axis=0) >= FEWEST_PRICES)
        if not self._usable_by_date[date].any():
            raise InputError(
                f"On {iso(self.dates[date])} no asset has both a recent price and enough history to fit on: "
                "choose other dates, or a longer window."
            )
        return self._usable_by_date[date]

    @cached_property
    def _usable_by_date(self) -> dict[int, Bools]:
        return {}

    @cached_property
    def _priced(self) -> Bools:
        return ~np.isnan(self.prices.to_numpy())

    @cached_property
    def _names(self) -> np.ndarray:
        return self.prices.columns.to_numpy(dtype=object)

    @cached_property
    def _days(self) -> Ints:
        return self.prices.index.to_numpy().astype("datetime64[D]").astype(np.int64)

    @cached_property
    def _rows(self) -> Ints:
        """The row of each date."""
        return self.prices.index.get_indexer(self.dates)

    @cached_property
    def _openings(self) -> Ints:
        """The first row of each date's window."""
        if self.window is None:
            return np.zeros(len(self.dates), dtype=np.int64)
        return window_openings(pd.DatetimeIndex(self.prices.index), self.dates, self.window, self.period)


def make_record(prices: Any, start: Any, periods: int | None, period: str, window: int | None) -> PriceRecord:
    """The checked prices and dates of a backtest."""
    table = dated_table(prices, "the prices")
    days = pd.DatetimeIndex(table.index)
    check_period(period)
    if periods is not None:
        periods = whole(periods, "periods", 1)
    if start is None:
        periods = periods or PERIODS_PER_YEAR[period]
        start = latest_start(days, periods, period)
    dates = backtest_dates(days, start, periods, period)
    return PriceRecord(
        check_prices(table.loc[: dates[-1]], "the prices"), dates, period, checked_window(window)
    )


def whole_record(prices: pd.DataFrame, period: str, window: int | None) -> PriceRecord | None:
    """Checked `prices`, dated from the first full window to their end; None if no whole period follows it."""
    days = pd.DatetimeIndex(prices.index)
    start = earliest_start(days, period, window)
    return (
        None
        if start is None
        else PriceRecord(prices, backtest_dates(days, start, None, period), period, window)
    )


def checked_window(window: int | None) -> int | None:
    return None if window is None else whole(window, "window, the number of periods to fit on,", 1)


def dated_table(given: Any, what: str) -> pd.DataFrame:
    """`given` as floats under text names, with one row a day at most, oldest first."""
    table = given.to_frame() if isinstance(given, pd.Series) else given
    if not isinstance(table, pd.DataFrame) or len(table) < 2 or table.empty:
        raise InputError(f"{what} must be a table with a row for each date, as wealth.read_prices returns.")
    index = table.index.to_timestamp(how="end") if isinstance(table.index, pd.PeriodIndex) else table.index
    if all(isinstance(label, datetime.date) for label in index[:1]):
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise InputError(f"Every row of {what} needs a date: give the table a DatetimeIndex.")
    days = index.tz_localize(None).normalize().rename("date")
    if days.has_duplicates:
        raise InputError(f"There are several rows for {iso(days[days.duplicated()][0])} in {what}: keep one.")
    if text := [name for name, kind in table.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
        raise InputError(f"The column {listed(text)} of {what} does not hold numbers: convert it.")
    names = checks.asset_names(table.columns, table.shape[1])
    values = table.to_numpy(dtype=np.float64, na_value=np.nan)
    return pd.DataFrame(values, index=days, columns=list(names)).sort_index()


def check_prices(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """Refuse values that no price can have."""
    values = table.to_numpy()
    if (bad := np.argwhere((values <= 0) | np.isinf(values))).size:
        row, column = bad[0]
        raise InputError(
            f"{values[row, column]:g} for {table.columns[column]!r} on {iso(table.index[row])} in {what} is "
            "not a price. Give prices, not returns; NaN where one is missing; a tiny one for a total loss."
        )
    return table


def returns_of_levels(given: Any, dates: pd.DatetimeIndex, what: str) -> Floats:
    """The simple returns (periods,) between `dates` of one series of levels, such as an index."""
    table = dated_table(given, what)
    if table.shape[1] > 1:
        raise InputError(f"{what} must be one column of levels: choose among {listed(table.columns)}.")
    levels = check_prices(table, what).iloc[:, 0].dropna()
    rows = levels.index.searchsorted(dates, side="right") - 1
    for date, row in zip(dates, rows.tolist(), strict=True):
        if row < 0 or date - levels.index[row] > STALE_AFTER:
            raise InputError(
                f"{what} has no value in the week up to {iso(date)}: "
                f"it must cover the backtest, {iso(dates[0])} to {iso(dates[-1])}."
            )
    values = levels.to_numpy()[rows]
    return values[1:] / values[:-1] - 1
