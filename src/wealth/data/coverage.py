"""On which dates each asset has prices: late listings, gaps and delistings."""

import numpy as np
import pandas as pd

_HOLIDAY = np.timedelta64(10, "D")  # the longest that exchanges close, at the Chinese New Year


def coverage(prices: pd.DataFrame) -> pd.DataFrame:
    """One row for each asset of `prices`, which has a price for each.

    `missing` counts the dates without a price between `first` and `last`, and `longest_gap` the most of
    them in a row. An asset that misses only a holiday's worth at either end is not late or delisted.
    """
    dates = prices.index.to_numpy()
    rows = []
    for present in prices.notna().to_numpy().T:
        at = np.flatnonzero(present)
        first, last = dates[at[0]], dates[at[-1]]
        gaps = np.diff(at) - 1
        late, ended = first - dates[0] > _HOLIDAY, dates[-1] - last > _HOLIDAY
        rows.append((first, last, len(at), int(gaps.sum()), int(gaps.max(initial=0)), late, ended))
    columns = ["first", "last", "prices", "missing", "longest_gap", "listed_late", "delisted"]
    return pd.DataFrame(rows, index=prices.columns.rename("asset"), columns=columns)
