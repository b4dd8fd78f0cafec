"""The lengths of time that a period can have, and how often a history was observed."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wealth.errors import InputError

PERIODS_PER_YEAR = {"day": 252, "week": 52, "month": 12, "quarter": 4, "year": 1}
_CALENDAR_DAYS = 365
_NEARLY = 1.2
_MOST_STEPS = 2000


def check_period(period: Any, what: str = "period") -> str:
    if not isinstance(period, str) or period not in PERIODS_PER_YEAR:
        raise InputError(f"{what} must be one of {', '.join(map(repr, PERIODS_PER_YEAR))}, not {period!r}.")
    return period


@dataclass(frozen=True)
class Frequency:
    """How often a history was observed."""

    name: str
    per_year: float
    every_day: bool = False  # weekends too, as for crypto-currencies

    def steps(self, period: str) -> float:
        """The number of observations in one period."""
        days_a_year, days_a_week = (_CALENDAR_DAYS, 7) if self.every_day else (PERIODS_PER_YEAR["day"], 5)
        if period == "day":
            return self.per_year / days_a_year
        if period == "week" and self.per_year >= days_a_year:
            return self.per_year / days_a_year * days_a_week
        return self.per_year / PERIODS_PER_YEAR[period]


def stated_frequency(frequency: str | float) -> Frequency:
    """The frequency that a period's name or a number of observations a year stands for."""
    if isinstance(frequency, str) and frequency in PERIODS_PER_YEAR:
        return Frequency(frequency, PERIODS_PER_YEAR[frequency])
    if isinstance(frequency, Real) and not isinstance(frequency, bool) and 0 < frequency < math.inf:
        if frequency == _CALENDAR_DAYS:
            return Frequency("calendar day", _CALENDAR_DAYS, every_day=True)
        names = {count: name for name, count in PERIODS_PER_YEAR.items()}
        return Frequency(names.get(frequency, f"1/{frequency:.4g} year"), float(frequency))
    raise InputError(
        f"frequency must be one of {', '.join(map(repr, PERIODS_PER_YEAR))}, "
        f"or the number of observations in a year, not {frequency!r}."
    )


def spacing_in_days(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(dates.values) / np.timedelta64(1, "D")


def infer_frequency(dates: pd.DatetimeIndex) -> Frequency:
    """The frequency of sorted, distinct dates."""
    spacing = spacing_in_days(dates)
    typical = float(np.sort(spacing)[(len(spacing) - 1) // 2])
    if typical < 1.5:
        return _daily_or_finer(dates)
    usual = spacing[spacing < 3 * typical]
    per_year = 365.25 / float(usual.mean())
    for name, count in PERIODS_PER_YEAR.items():
        if 1 / _NEARLY < 365.25 / typical / count < _NEARLY:
            return stated_frequency(name)
    return stated_frequency(per_year)


def _daily_or_finer(dates: pd.DatetimeIndex) -> Frequency:
    # Every weekday is looked for, because some five-day markets open on Sundays.
    calendar = (
        (dates if dates.tz is None else dates.tz_localize(None))
        .values.astype("datetime64[D]")
        .astype(np.int64)
    )
    shares = np.bincount(calendar % 7, minlength=7) / len(dates)
    every_day = bool(shares.min() > 0.08)
    days = _CALENDAR_DAYS if every_day else PERIODS_PER_YEAR["day"]
    per_day = 1.0 if np.diff(calendar).all() else float(np.median(np.unique(calendar, return_counts=True)[1]))
    if per_day == 1:
        return stated_frequency(days)
    return Frequency(f"1/{per_day:g} day", days * per_day, every_day)


def check_steps(steps: float, period: str, generator: str) -> float:
    """For a generator that runs observation by observation."""
    if steps > _MOST_STEPS:
        raise InputError(
            f"A {period} is {steps:,.0f} observations, and {generator} runs at most {_MOST_STEPS:,} in a "
            "period: fit it on daily prices, or sample a shorter period."
        )
    return steps


def step_lengths(steps: float) -> list[float]:
    """A period as whole observations, and then the part of one that is left."""
    whole = math.floor(steps)
    return [1.0] * whole + [steps - whole] * (steps > whole)
