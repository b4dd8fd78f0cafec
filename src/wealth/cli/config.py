"""Plan files: the options of a command, written as TOML."""

import argparse
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from wealth.cli._parser import flag, suggestion
from wealth.cli._values import BadValue, ByName, numbers_by_name
from wealth.errors import InputError

MAX_BYTES = 1 << 20
PRICES = "prices"
PATHS = ("holdings", "policy")
# Opening somebody's plan must not write to disk.
COMMAND_LINE_ONLY = ("config", "json", "report", "csv", "save")
# Typing one name of these keeps the file's other names, so that one assumption can be varied alone.
_NAME_BY_NAME = ("volatility", "correlation", "cash_flow", "characteristic", "max_mean", "min_mean")


def apply_config(args: argparse.Namespace, alternatives: Mapping[str, Collection[str]]) -> None:
    """Fill in `args` from the file `args.config`, if there is one. What was typed wins.

    Typing an option also sets aside the file's values for its `alternatives`.
    """
    for file in args.files:
        if Path(file).suffix.lower() == ".toml":
            raise InputError(f"{file} is a plan file, and no file of prices: write --config before it.")
    if args.config is None:
        return
    path = Path(args.config)
    typed = args.given.union(*(alternatives.get(option, ()) for option in args.given))
    seen, table = set(), _read(path)
    merged = {*_NAME_BY_NAME, *["expected_return"] * ("volatility" in table)}
    for key, value in table.items():
        option = key.replace("-", "_")
        if option in seen:
            raise InputError(f"{path}: {option} is given twice: keep one.")
        seen.add(option)
        try:
            if option == PRICES:
                files = [_beside(path, file) for file in (value if isinstance(value, list) else [value])]
                args.files = args.files or files
                continue
            action = _action(args, option, path)
            parsed = _beside(path, value) if option in PATHS else _parse(action, value)
        except (BadValue, TypeError, ValueError, RuntimeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path}: {key}: {error}.") from None
        if option not in typed and parsed is not False:
            setattr(args, option, parsed)
            args.given.add(option)
        elif option in merged:
            setattr(args, option, _merged(parsed, getattr(args, option)))


def _merged(filed: Any, typed: dict[str, Any]) -> dict[str, Any]:
    spellings = {name.casefold(): name for name in filed}
    return {**filed, **{spellings.get(name.casefold(), name): value for name, value in typed.items()}}


def _read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than 1 MiB, so it is no plan file: --config takes TOML.")
    try:
        return tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save the plan file as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Text and percentages need quotes, as in limit = "10%".'
        ) from None


def _action(args: argparse.Namespace, option: str, path: Path) -> argparse.Action:
    if option in COMMAND_LINE_ONLY:
        raise InputError(f"{path}: {option} has no place in a plan file: pass {flag(option)} instead.")
    if option not in args.options:
        hint = suggestion(option, [PRICES, *args.options])
        raise InputError(f"{path}: unknown key {option!r}{hint}. The keys are the options in --help.")
    return args.options[option]


def _beside(config: Path, file: Any) -> str:
    if not isinstance(file, str) or "\0" in file:
        raise BadValue("expected the name of a file, in quotes")
    return str(config.parent / Path(file).expanduser())


def _parse(action: argparse.Action, value: Any) -> Any:
    if isinstance(action, ByName):
        values: dict[str, Any] = {}
        for key, item in action.entries(value):
            values = action.add(values, key, item)
        return values
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise BadValue(f"expected true or false, not {value!r:.60}")
        return value
    if isinstance(value, dict) and action.type is not numbers_by_name:
        raise BadValue("expected one value, not a table")
    convert: Any = action.type or str
    parsed = convert(value)
    if action.choices is not None and parsed not in action.choices:
        raise BadValue(f"expected one of {', '.join(map(str, action.choices))}, not {value!r:.60}")
    return parsed
