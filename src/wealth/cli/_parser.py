"""An argument parser whose complaints are InputErrors, and which can take its defaults from a file."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from wealth.errors import InputError


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break a script on the day another option shares its start.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def parse_command(self, argv: Sequence[str]) -> argparse.Namespace:
        """Parse a command's arguments; files may stand before, between or after the options."""
        return self.parse_intermixed_args(argv)
