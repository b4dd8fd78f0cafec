"""An argument parser whose complaints are InputErrors, and which records the options that were given."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from wealth.errors import InputError

_NEGATIVE = re.compile(r"-[\d.]")


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break a script on the day another option shares its start.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def parse_command(self, argv: Sequence[str]) -> argparse.Namespace:
        """Parse a command's arguments; files may stand before, between or after the options.

        The result's `options` maps each option's name to its action, and `given` holds the names that were
        typed, even with their default value.
        """
        flags = {flag: action for action in self._actions for flag in action.option_strings}
        words: list[str] = []
        for word in argv:
            if words and words[-1] in flags and flags[words[-1]].nargs != 0 and _NEGATIVE.match(word):
                words[-1] += f"={word}"  # argparse would take -10% for an option
            else:
                words.append(word)
        args, unknown = self.parse_known_intermixed_args(words)
        if unknown:
            self.error(f"unknown argument {unknown[0]}{suggestion(unknown[0].partition('=')[0], flags)}")
        args.options = {action.dest: action for action in flags.values() if action.dest != "help"}
        args.given = {flags[flag].dest for word in words if (flag := word.partition("=")[0]) in flags}
        return args


def suggestion(typed: str, known: Any) -> str:
    """The nearest of the `known` names, as an aside for a message, or "" if none is near."""
    import difflib

    folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(typed.casefold(), folded, n=1, cutoff=0.7)
    return f" (did you mean {folded[near[0]]}?)" if near else ""


def flag(option: str) -> str:
    """The option "max_weight" as it is typed."""
    return "--" + option.replace("_", "-")
