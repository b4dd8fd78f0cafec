"""Limits on the size of the input. Each is checked before the memory for it is taken."""

from typing import NamedTuple

from wealth.errors import InputError


class Limit(NamedTuple):
    most: int
    unit: str

    def check(self, count: int, where: str) -> None:
        if count > self.most:
            raise InputError(
                f"{where} is too large: the limit is {self.most:,} {self.unit}. Keep fewer assets or dates."
            )


BYTES = Limit(4 * 2**30, "bytes in a file, unpacked")
LINE = Limit(8 * 2**20, "bytes in a line")
ROWS = Limit(100_000_000, "rows in a file")
COLUMNS = Limit(200_000, "columns in a file")
CELLS = Limit(600_000_000, "cells in a file")
SHEET_CELLS = Limit(100_000_000, "cells in the used range of a sheet")
ASSETS = Limit(50_000, "assets")
PRICES = Limit(250_000_000, "for dates times assets")

# Price files pack to between a half and a twentieth of their size; a bomb packs to a thousandth.
MOST_EXPANSION = 200
ALWAYS_UNPACKED = 32 * 2**20


def check_unpacked(unpacked: int, packed: int, where: str) -> None:
    BYTES.check(unpacked, where)
    if unpacked > max(ALWAYS_UNPACKED, MOST_EXPANSION * packed):
        raise InputError(
            f"{where} is too large: the limit for a compressed file is {MOST_EXPANSION} times its own size. "
            "If it really holds prices, unpack it first."
        )


def check_table(dates: int, assets: int, where: str) -> None:
    ASSETS.check(assets, where)
    PRICES.check(dates * assets, where)
