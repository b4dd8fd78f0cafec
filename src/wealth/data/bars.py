"""Recognise open, high, low and close by their numbers, where the labels are in an unknown language."""

from itertools import combinations

import numpy as np

from wealth.data.date_cells import date_parts
from wealth.data.labels import tidy
from wealth.data.layout import Layout
from wealth.data.numerals import decimal_evidence, number_in

_FEWEST_ROWS = 8
_MOST_COLUMNS = 7


def unlabelled_close(layout: Layout, numeric: list[int]) -> int | None:
    """The position of the close, if four of the `numeric` columns are one asset's daily bars."""
    if not 4 <= len(numeric) <= _MOST_COLUMNS:
        return None
    columns = list(map(layout.column, numeric))
    decimal = decimal_evidence(cell for column in columns for cell in column)[0] or "."
    table = np.array([[number_in(cell, decimal) for cell in column] for column in columns], dtype=float)
    table = table[:, ::-1] if _is_newest_first(layout) else table
    for four in map(np.array, combinations(range(len(numeric)), 4)):
        numbers = table[four][:, ~np.isnan(table[four]).any(axis=0)]
        if numbers.shape[1] < _FEWEST_ROWS:
            continue
        order = np.argsort(numbers.mean(axis=1))
        low, one, other, high = numbers[order]
        enclosed = (np.maximum(one, other) <= high) & (np.minimum(one, other) >= low) & (low > 0)
        # Four assets may keep their order, but would not stay this close while two of them cross often.
        is_narrow = np.median(high - low) < 0.1 * np.median(low)
        crossings = np.count_nonzero(np.diff(np.sign(one - other)))
        if enclosed.mean() > 0.95 and is_narrow and crossings > len(low) / 4:
            # A day opens near the close before it.
            one_closes = np.abs(other[1:] - one[:-1]).sum() < np.abs(one[1:] - other[:-1]).sum()
            return numeric[four[order[1 if one_closes else 2]]]
    return None


def _is_newest_first(layout: Layout) -> bool:
    """Whatever the order of day and month, their sum mostly rises with time."""
    dates = (date_parts(tidy(cell)) for cell in layout.column(layout.date_columns[0]))
    return bool(np.sign(np.diff([sum(parts.numbers) for parts in dates if parts])).sum() < 0)
