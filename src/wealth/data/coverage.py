"""On which dates each asset has prices: late listings, gaps and delistings."""

import numpy as np
import pandas as pd

_HOLIDAY = np.timedelta64(10, "D")  # the longest that exchanges close, at the Chinese New Year


def coverage(prices: pd.DataFrame) -> pd.DataFrame:
    """One row for each asset of `prices`, which has a price for each.

    `missing` counts the dates without a price while the asset was listed, and `longest_gap` the most of
    them in a row. An asset that misses only a holiday's worth at either end is not late or delisted.
    """
    dates = prices.index.to_numpy()
    many = max(len(dates) / 4, 1)  # in a short table, a holiday's worth is most of it
    rows = []
    for present in prices.notna().to_numpy().T:
        at = np.flatnonzero(present)
        first, last = dates[at[0]], dates[at[-1]]
        late = bool(first - dates[0] > _HOLIDAY or at[0] > many)
        ended = bool(dates[-1] - last > _HOLIDAY or len(dates) - 1 - at[-1] > many)
        edges = np.concatenate([[at[0] - 1 if late else -1], at, [at[-1] + 1 if ended else len(dates)]])
        gaps = np.diff(edges) - 1
        gap_start = dates[edges[gaps.argmax()] + 1] if gaps.any() else pd.NaT
        rows.append((first, last, len(at), int(gaps.sum()), int(gaps.max()), gap_start, late, ended))
    columns = "first last prices missing longest_gap longest_gap_from listed_late delisted"
    return pd.DataFrame(rows, index=prices.columns.rename("asset"), columns=columns.split())
