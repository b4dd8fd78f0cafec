"""From a table of prices or returns to the log returns that generators are fitted on."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wealth._util.text import listed
from wealth.errors import InputError, WealthWarning
from wealth.scenarios import checks
from wealth.scenarios.periods import Frequency, infer_frequency, spacing_in_days, stated_frequency

_FEWEST_RETURNS = 2
_SHORT_HISTORY = 20
_STALE_DAYS = 15
_PRICE_LIKE_AUTOCORRELATION = 0.8
_WILD_MEDIAN_MOVE = 0.1


@dataclass(frozen=True)
class History:
    log_returns: pd.DataFrame  # dates x assets; NaN before an asset's first value and after its last
    frequency: Frequency

    @cached_property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.log_returns.columns.tolist())


def read_history(prices: Any, returns: Any, frequency: str | float | None) -> History:
    """The checked history behind the arguments of `fit`, with a warning for what deserves a look."""
    table = _dated_table(prices, returns)
    log_returns = _from_prices(table) if returns is None else _from_returns(table)
    if frequency is not None:
        known = stated_frequency(frequency)
    elif isinstance(table.index, pd.DatetimeIndex):
        known = infer_frequency(table.index)
        _warn_of_uneven_dates(table.index, known)
    else:
        raise InputError(
            "The rows have no dates, so the time between them is unknown: give the table a DatetimeIndex, "
            "or pass frequency='day' (or 'week', 'month', 'quarter', 'year')."
        )
    _warn_of_thin_histories(table, known)
    return History(log_returns, known)


def log_returns_like(fitted: History, prices: Any, returns: Any) -> pd.DataFrame:
    """The log returns of another history, with the assets and the frequency of the fitted one."""
    table = _dated_table(prices, returns, fitted.assets)
    dates, fitted_dates = table.index, fitted.log_returns.index
    if isinstance(dates, pd.DatetimeIndex) and isinstance(fitted_dates, pd.DatetimeIndex):
        found, wanted = infer_frequency(dates), infer_frequency(fitted_dates)
        if not 0.4 < found.per_year / wanted.per_year < 2.5:
            raise InputError(
                f"These rows are one {found.name} apart, but the market was fitted on one every "
                f"{wanted.name}: pass the fitted history, carried on to the date."
            )
    return _from_prices(table) if returns is None else _from_returns(table)


def _dated_table(prices: Any, returns: Any, wanted: tuple[str, ...] | None = None) -> pd.DataFrame:
    """Floats under text names, oldest row first."""
    if (prices is None) == (returns is None):
        raise InputError("Give either prices or returns=, and not both.")
    given, what = (prices, "prices") if returns is None else (returns, "returns")
    frame = _as_frame(given, what)
    labels = frame.columns.tolist()
    if (names := list(checks.asset_names(labels, len(labels)))) != labels or frame.columns.name is not None:
        frame = frame.set_axis(names, axis=1)
    if wanted is not None:
        if missing := [name for name in wanted if name not in frame.columns]:
            raise InputError(f"The {what} lack {listed(missing)}, which the market was fitted on.")
        frame = frame[list(wanted)]
    others = [
        name
        for name, kind in zip(frame.columns.tolist(), frame.dtypes.tolist(), strict=True)
        if kind.kind not in "iuf"
    ]
    if text := [name for name in others if not _is_numeric(frame[name])]:
        raise InputError(
            f"The column {listed(text)} of the {what} does not hold numbers. "
            "Dates belong in the index; wealth.read_prices reads a file that way."
        )
    values = (frame.apply(pd.to_numeric) if others else frame).to_numpy(dtype=np.float64, na_value=np.nan)
    present = ~np.isnan(values)
    table = pd.DataFrame(values, index=_as_dates(frame.index), columns=frame.columns, copy=False)
    if not (rows := present.any(axis=1)).all():
        table = table[rows]
    _refuse(table, np.isinf(table.to_numpy()), "is not a finite number: put NaN for a value that is missing")
    if isinstance(table.index, pd.DatetimeIndex):
        if table.index.hasnans:
            raise InputError(f"A row of the {what} has no date: date it or drop it.")
        if table.index.has_duplicates:
            repeated = _label(table.index[table.index.duplicated()][0])
            raise InputError(f"The {what} have more than one row for {repeated}: keep one.")
        if not table.index.is_monotonic_increasing:
            table = table.sort_index()
    needed = _FEWEST_RETURNS + (returns is None)
    if (short := present.sum(axis=0) < needed).any():
        raise InputError(
            f"{listed(table.columns[short])}: fewer than {needed} {what}, too few to estimate a risk from. "
            "Give a longer history, or drop the column."
        )
    return table


def _as_frame(given: Any, what: str) -> pd.DataFrame:
    if isinstance(given, pd.Series):
        given = given.to_frame("asset0" if given.name is None else given.name)
    elif isinstance(given, np.ndarray | list | tuple):
        values = checks.as_floats(given, what)
        if values.ndim in (1, 2):
            given = pd.DataFrame(values).add_prefix("asset")
    if not isinstance(given, pd.DataFrame) or given.empty:
        raise InputError(
            f"The {what} must be a DataFrame with a row for each date and a column for each asset, "
            "and not empty. To read a file, use wealth.read_prices."
        )
    return given


def _is_numeric(column: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(column.dropna())
    return kind in ("floating", "integer", "mixed-integer-float", "decimal", "empty")


def _as_dates(index: pd.Index) -> pd.Index:
    """The index as local dates, where that takes no guess."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("string", "date", "datetime"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except (TypeError, ValueError):
            return index
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index


def _from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    """A gap keeps the last price, so the move across it counts once, on the date that it became known."""
    _refuse(
        prices,
        prices.to_numpy() <= 0,
        "is not a price. If these are returns, pass them as returns=; if it is missing, put NaN",
    )
    levels = prices.to_numpy()
    if np.isnan(levels).any():
        levels = prices.ffill(limit_area="inside").to_numpy()
    moves = pd.DataFrame(np.diff(np.log(levels), axis=0), prices.index[1:], prices.columns, copy=False)
    if (
        len(moves) >= _SHORT_HISTORY
        and np.nanmin(levels, axis=0).max() <= 1.1
        and prices.median().between(0.9, 1.1).all()
        and (moves.apply(_autocorrelation) < -0.3).all()
        and (prices.apply(_autocorrelation) < 0.3).all()
    ):
        raise InputError(
            "These look like gross returns, not prices: they jump about 1 with no memory. "
            "Subtract 1 and pass them as returns=."
        )
    return moves


def _from_returns(returns: pd.DataFrame) -> pd.DataFrame:
    _refuse(
        returns,
        returns.to_numpy() <= -1,
        "is a loss of 100 % or more. Give simple returns as fractions: divide per cent by 100",
    )
    checks.check_simple(returns.to_numpy(), list(returns.columns))
    # Prices below 1 pass the check above. Interest rates look like them, but are small.
    if (
        np.nanmin(returns.to_numpy()) > 0
        and (returns.median() > _WILD_MEDIAN_MOVE).all()
        and (returns.apply(_autocorrelation) > _PRICE_LIKE_AUTOCORRELATION).all()
    ):
        raise InputError(
            "These look like prices, not returns: all are positive and each is close to the one before. "
            "Pass prices as the first argument of fit."
        )
    return pd.DataFrame(np.log1p(returns.to_numpy()), returns.index, returns.columns)


def _autocorrelation(column: pd.Series) -> float:
    deviations = column.dropna().to_numpy() - column.mean()
    total = deviations @ deviations
    return float(deviations[1:] @ deviations[:-1] / total) if total > 0 else 0.0


def _refuse(table: pd.DataFrame, bad: Any, problem: str) -> None:
    if np.any(np.asarray(bad)):
        row, column = np.argwhere(np.asarray(bad))[0]
        raise InputError(
            f"{table.to_numpy()[row, column]:g} for {table.columns[column]!r} on {_label(table.index[row])} "
            f"{problem}."
        )


def _label(row: Any) -> str:
    return str(row).removesuffix(" 00:00:00") if isinstance(row, pd.Timestamp) else f"row {row!r}"


def _warn_of_uneven_dates(dates: pd.DatetimeIndex, frequency: Frequency) -> None:
    spacing = spacing_in_days(dates)
    long = spacing > max(3 * 365 / frequency.per_year, 12)
    if spacing[long].sum() > 0.2 * spacing.sum():
        _warn(
            f"The rows are taken to be one {frequency.name} apart, but much of the history lies in gaps of "
            f"up to {spacing.max():.0f} days, which overstates risk and return. Resample to one frequency."
        )


def _warn_of_thin_histories(table: pd.DataFrame, frequency: Frequency) -> None:
    present = ~np.isnan(table.to_numpy())
    counts = present.sum(axis=0)
    rows_before, rows_after = present.argmax(axis=0), present[::-1].argmax(axis=0)
    if (ended := rows_after > max(_STALE_DAYS * frequency.per_year / 365, 1)).any():
        _warn(
            f"{listed(table.columns[ended])}: no value near the end of the history. The asset stays "
            "in the market, fitted on the dates that it has; drop its column if it can no longer be traded."
        )
    if (short := (counts < _SHORT_HISTORY) & (counts < counts.max() / 2)).any():
        _warn(
            f"{listed(table.columns[short])}: fewer than {_SHORT_HISTORY} values, "
            "so the estimated risk is rough. Consider dropping the column."
        )
    if (sparse := counts < 0.6 * (len(table) - rows_before - rows_after)).any():
        _warn(
            f"{listed(table.columns[sparse])}: no value on many dates, which understates "
            "correlations. Resample the history to a frequency at which every asset has values."
        )


def _warn(message: str) -> None:
    warnings.warn(message, WealthWarning, stacklevel=5)
