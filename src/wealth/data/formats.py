"""Tell a file's format from its first bytes."""

from collections.abc import Iterator

from wealth.data.decoding import to_utf8
from wealth.data.delimited import TextGrid
from wealth.data.grid import Grid
from wealth.data.notes import Notes
from wealth.data.options import Options
from wealth.data.parquet import parquet_grid
from wealth.data.sources import OLD_EXCEL, PARQUET, ZIP, File
from wealth.data.workbooks import sheets
from wealth.errors import InputError

_NOT_TABLES = (b"<!doctype", b"<html", b"<?xml", b"<table", b"{", b"[{", b"%pdf", b"version https://git-lfs")


def grids(file: File, options: Options, notes: Notes) -> Iterator[tuple[str, Grid]]:
    """Each sheet's name and grid. A file that is no workbook has one sheet, named ""."""
    if file.data.startswith((ZIP, OLD_EXCEL)):
        yield from sheets(file, options.sheet, notes)
    elif file.data.startswith(PARQUET):
        yield "", parquet_grid(file)
    else:
        text = to_utf8(file, options.encoding, notes)
        if not text or text.isspace():
            raise InputError(f"{file.name} is empty. Save or download it again.")
        if text[:200].lstrip().lower().startswith(_NOT_TABLES):
            raise InputError(
                f"{file.name} holds a web page, JSON or a document, not a table: a download may have failed. "
                "Save the table as CSV."
            )
        yield "", TextGrid(file.name, text, notes)
