"""A file as rows and columns of cells, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pandas as pd

from wealth.data.notes import quoted

Cell = str | float
"""Text, or a number that a workbook or Parquet file stores as one. Stored dates become ISO text."""

HEAD_ROWS = 100
"""How many rows with content are looked at to find the layout."""


@dataclass
class Body:
    """The rows under the header. `cells` is indexed by row number (from 1) and column position (from 0)."""

    cells: pd.DataFrame
    short_rows: list[int] = field(default_factory=list)
    long_rows: list[int] = field(default_factory=list)
    cut_short: bool = False  # the file ends inside its last row


class Grid(Protocol):
    name: str
    head: list[list[Cell]]
    delimiter: str | None
    quoted: bool

    def body(
        self, first: int, width: int, text: Sequence[int], numeric: Sequence[int], decimal: str | None
    ) -> Body:
        """The columns `text` and `numeric` from `head[first]` to the end. Empty cells are NaN or "".

        Given the `decimal` mark, plain numbers in the `numeric` columns may arrive as floats.
        """


@dataclass
class TypedGrid:
    """A sheet or a Parquet table, whose `rows` follow the first `offset` rows of `head`."""

    name: str
    head: list[list[Cell]]
    rows: pd.DataFrame
    offset: int = 0
    delimiter: str | None = None
    quoted: bool = False

    def body(
        self, first: int, width: int, text: Sequence[int], numeric: Sequence[int], decimal: str | None
    ) -> Body:
        cells = self.rows.iloc[first - self.offset :, sorted({*text, *numeric})]
        return Body(cells.set_axis(pd.RangeIndex(first + 1, first + 1 + len(cells))))


def place(file: str, row: int, column: int, label: str) -> str:
    """A cell's address for a message, from its row number and its column's position."""
    return f"{file}, row {row}, column {column + 1}" + (f" ({quoted(label)})" if label else "")
