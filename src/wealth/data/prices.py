"""Read price files."""

import os

import pandas as pd

from wealth.errors import InputError


def read_prices(source: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV file with ISO dates in its first column and one column of prices for each asset."""
    try:
        table = pd.read_csv(source, index_col=0).astype(float)
        dates = pd.DatetimeIndex(pd.to_datetime(table.index, format="ISO8601"), name="date")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {source} as a table of dates and prices: {error}") from error
    return table.set_axis(dates.as_unit("ns")).sort_index()
