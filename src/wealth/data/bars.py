"""Recognise open, high, low and close by their numbers, where the labels are in an unknown language."""

import numpy as np

from wealth.data.grid import Cell
from wealth.data.numerals import decimal_evidence, number_in

_FEWEST_ROWS = 8
_MOST_COLUMNS = 7
_ARRANGEMENTS = [(3, 0, 1, 2), (0, 1, 2, 3)]  # the positions of close, open, high and low


def unlabelled_close(columns: list[list[Cell]], column_count: int) -> int | None:
    """Which of the first four columns, counted from 1, is the close, if they are one asset's daily bars."""
    if not 4 <= column_count <= _MOST_COLUMNS:
        return None
    decimal = decimal_evidence(cell for column in columns for cell in column)[0] or "."
    numbers = np.array([[number_in(cell, decimal) for cell in column] for column in columns], dtype=float)
    numbers = numbers[:, ~np.isnan(numbers).any(axis=0)]
    if numbers.shape[1] < _FEWEST_ROWS:
        return None
    for positions in _ARRANGEMENTS:
        close, opening, high, low = numbers[list(positions)]
        enclosed = (np.maximum(close, opening) <= high) & (np.minimum(close, opening) >= low) & (low > 0)
        # Four assets may keep their order, but would not stay this close while two of them cross often.
        crossings = np.count_nonzero(np.diff(np.sign(close - opening)))
        if (
            enclosed.mean() > 0.95
            and np.median(high - low) < 0.1 * np.median(low)
            and crossings > len(low) / 4
        ):
            return positions[0] + 1
    return None
