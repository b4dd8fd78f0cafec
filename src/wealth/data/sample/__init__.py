"""The bundled example prices. NOTICE.txt, beside them, gives their credit and licence."""

from importlib import resources

import pandas as pd


def sample_prices() -> pd.DataFrame:
    """Return daily adjusted closes of 20 stocks in the S&P 500, from 2007-12-31 to 2022-12-28.

    The data comes from skfolio and is for examples only: it is stale, and not meant for investment,
    trading or commercial use.

    Returns
    -------
    DataFrame, dates x assets
        Prices in US dollars, without gaps.
    """
    return _read("stocks.csv.gz")


def sample_index() -> pd.Series:
    """Return the S&P 500 index on the dates of `sample_prices`, for use as a benchmark."""
    return _read("index.csv.gz")["SP500"].rename("S&P 500")


def _read(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(name).open("rb") as file:
        table = pd.read_csv(file, compression="gzip", index_col=0)
    return table.set_axis(pd.DatetimeIndex(table.index, name="date").as_unit("ns"))
