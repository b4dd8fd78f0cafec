"""The lengths of time that a period can have."""

from typing import Any

from wealth.errors import InputError

PERIODS_PER_YEAR = {"day": 252, "week": 52, "month": 12, "quarter": 4, "year": 1}


def check_period(period: Any, what: str = "period") -> str:
    if not isinstance(period, str) or period not in PERIODS_PER_YEAR:
        raise InputError(f"{what} must be one of {', '.join(map(repr, PERIODS_PER_YEAR))}, not {period!r}.")
    return period
