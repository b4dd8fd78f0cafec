"""What every command writes with: lines, tables, JSON and progress. Users' text is never taken as markup."""

import dataclasses
import datetime
import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from wealth._util.text import Format, cell, iso, plain
from wealth.report.document import ADVICE, Report, Table

WIDEST_PROSE = 100
_FIGURE = re.compile(r"[-+]?[\d,.]*( %)?|\d{4}-\d\d-\d\d|-?[\d,.]+ to -?[\d,.]+")
_NEAREST_ASCII = {"±": "+/-", "…": "...", "−": "-", "–": "-", "—": "-", "’": "'", "×": "x"}  # noqa: RUF001
_LABEL_WIDTH, _HEADER_WIDTH = 14, 14


def say(text: str = "", label: str | None = None) -> None:
    """Write a paragraph to standard output, wrapped to the terminal, and beside its `label` if it has one."""
    first = "" if label is None else f"{_shown(label):<{_LABEL_WIDTH - 1}} "
    wrapper = textwrap.TextWrapper(
        min(_columns(), WIDEST_PROSE),
        first,
        " " * _LABEL_WIDTH * bool(first),
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(wrapper.fill(_shown(text).replace(" %", "\0%")).replace("\0", " "))


def note(text: str) -> None:
    """Write one line to standard error."""
    print(_shown(text, sys.stderr), file=sys.stderr)


def heading(text: str, *, first: bool = False) -> None:
    """Write a heading to standard output, after a blank line unless it is the `first`."""
    from rich.console import Console
    from rich.text import Text

    if not first:
        print()
    Console(width=_columns()).print(Text(_shown(text), style="bold"))


def print_table(
    table: pd.DataFrame,
    *,
    title: str | None = None,
    formats: Format | Mapping[str, Format] = "z,.2f",
    index: bool = True,
) -> None:
    """Write `table` to standard output. `formats` is one for all floats, or one for each column by name.

    Headers and names wrap to fit the terminal. A number is never cut: the table runs wide instead.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    columns: list[tuple[str, list[str], bool]] = []
    if index:
        name = " ".join(str(level) for level in table.index.names if level is not None)
        columns.append((_shown(name), [_shown(cell(label, "g")) for label in table.index], False))
    for label, values in table.items():
        style = formats.get(str(label), "z,.2f") if isinstance(formats, Mapping) else formats
        texts = [_shown(cell(value, style)) for value in values]
        numeric = pd.api.types.is_numeric_dtype(values) or all(map(_FIGURE.fullmatch, texts))
        columns.append((_shown(cell(label, "g")), texts, numeric))

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    narrowest = widest = 0
    for place, (header, cells, numeric) in enumerate(columns):
        pieces = header.split() + (cells if numeric or place == 0 else " ".join(cells).split())
        least = min(max(map(cell_len, pieces), default=1), 24)
        narrowest += least + 2
        if numeric and len(columns) > 3:  # a long header wraps, rather than spread the figures apart
            header = textwrap.fill(header, max(least, _HEADER_WIDTH), break_long_words=False)
        widest += max(map(cell_len, [*header.split("\n"), *cells])) + 2
        grid.add_column(
            Text(header), justify="right" if numeric else "left", overflow="fold", min_width=least
        )
    rows = list(zip(*(cells for _, cells, _ in columns), strict=True))
    if rows and widest <= _columns():
        # No cell will wrap, and one row of tall cells is laid out in a third of the time.
        rows = [tuple("\n".join(cells) for _, cells, _ in columns)]
    for row in rows:
        grid.add_row(*map(Text, row))
    if title is not None:
        heading(title)
    Console(width=max(_columns(), narrowest)).print(grid, crop=False)


def print_report(report: Report) -> None:
    """Write a report's text and its main tables to standard output."""
    heading(report.title, first=True)
    say(report.lead)
    print()
    width = max(len(_shown(label)) for label in report.headline)
    for label, figure in report.headline.items():
        print(f"  {_shown(label):<{width}}  {_shown(figure)}")
    for caution in report.notes:
        print()
        say(caution)
    for section in report.sections:
        if section.folded or section.page_only:
            continue
        heading(section.title)
        for place, part in enumerate(section.parts):
            if isinstance(part, str):
                say(part)
            elif isinstance(part, Mapping):
                for label, text in part.items():
                    for row, line in enumerate(text.split("\n")):
                        say(line, "" if row else label)
            elif isinstance(part, Table) and part.folded_under is None:
                print(end="\n" * (place > 0))
                print_table(part.frame, formats=part.formats)
                print(
                    end="\n" * any(isinstance(later, str) for later in section.parts[place + 1 : place + 2])
                )
    print()
    say(ADVICE)


def print_json(document: object) -> None:
    """Write strict JSON. A Series becomes an object, a DataFrame a list of rows, NaN and infinity null."""
    print(json.dumps(_jsonable(document), indent=2, allow_nan=False))


def _jsonable(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        unlabelled = isinstance(value.index, pd.RangeIndex) and value.index.name is None
        return _jsonable((value if unlabelled else value.reset_index()).to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {_key(key): _jsonable(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {field.name: _jsonable(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, list | tuple | pd.Index):
        return [_jsonable(item) for item in value]
    if value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, datetime.date):
        return iso(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _key(key: object) -> str:
    if isinstance(key, tuple):
        return " ".join(map(_key, key))
    return iso(key) if isinstance(key, datetime.date) else str(key)


def shows_progress() -> bool:
    """Whether standard error is a terminal."""
    return sys.stderr.isatty()


@contextmanager
def status(text: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner on standard error, if that is a terminal. Yields a function that changes its text."""
    if not shows_progress():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    with Progress(
        SpinnerColumn("dots" if _shown("⠋", sys.stderr) == "⠋" else "line"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        task = display.add_task(_shown(text, sys.stderr), total=None)
        yield lambda new: display.update(task, description=_shown(new, sys.stderr))


def _shown(text: object, stream: Any = None) -> str:
    """`text` on one line that the stream can encode. Other characters are spelt out, so names stay distinct."""
    line, encoding = plain(text), getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    if line.isascii():
        return line
    near = (char if char.encode(encoding, "ignore") else _NEAREST_ASCII.get(char, char) for char in line)
    return "".join(near).encode(encoding, "backslashreplace").decode(encoding)


def _columns() -> int:
    return max(shutil.get_terminal_size((80, 24)).columns, 40)
