"""A small table of prices, and helpers that save it and compare what is read back."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

DATES = pd.bdate_range("2024-01-02", periods=30, name="date").as_unit("ns")


def walk(names=("AAA", "BBB", "CCC"), dates=DATES, seed=0, level=1500.0):
    """Prices in whole cents that wander from about `level`."""
    moves = np.random.default_rng(seed).normal(0, 0.01, (len(dates), len(names)))
    starts = level * (1 + 0.3 * np.arange(len(names)))
    return pd.DataFrame((starts * np.exp(moves.cumsum(axis=0))).round(2), dates, list(names))


def bars(close):
    """The other fields of one asset's days. Each differs from the close, so reading the wrong one shows."""
    opening = close.shift(1).fillna(close.iloc[0] + 1) + 0.07
    fields = {
        "close": close,
        "open": opening,
        "high": np.maximum(opening, close) + 1.5,
        "low": np.minimum(opening, close) - 1.5,
        "raw": 1.1 * close,
        "change": 100 * (close / opening - 1),
    }
    return pd.DataFrame(fields).round(2)


def written(number, style="1234.56"):
    """`number` with the marks that `style` has, which is 1234.56 spelled some way."""
    before, _, rest = style.partition("1")
    thousands, decimal, after = (
        rest[: rest.index("2")],
        rest[rest.index("4") + 1],
        rest[rest.index("6") + 1 :],
    )
    return before + f"{number:,.2f}".translate({ord(","): thousands, ord("."): decimal}) + after


def save(folder, text, name="prices.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return path


def assert_same(read, expected):
    pd.testing.assert_frame_equal(
        read, expected, check_freq=False, check_names=False, check_column_type=False, rtol=1e-12
    )


def zipped(members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return saved.getvalue()


def workbook(sheets):
    """The bytes of an .xlsx file. Each sheet is a list of rows, or a dict of cells by address."""
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        if isinstance(content, dict):
            for address, value in content.items():
                sheet[address] = value
        else:
            for row in content:
                sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()
