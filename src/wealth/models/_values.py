"""Checks that turn what users pass to a model into plain, immutable values."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

from wealth._util.counts import is_number, whole
from wealth.errors import InputError

Level = float | tuple[float, ...]
"""One number for all dates, or one for each date 0..T-1."""

Levels = float | Iterable[float]
"""A level as users pass it."""

Key = TypeVar("Key")
Value = TypeVar("Value")


class FrozenDict(dict[Key, Value]):
    """A dict that cannot change, so that a model can be hashed and shared."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("A model cannot be changed: make a new one, for instance with dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[Key, Value]]]:
        return type(self), (dict(self),)


def store(instance: object, **fields: object) -> None:
    """Set the fields of a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def number(value: object, what: str, low: float = -math.inf, high: float = math.inf, hint: str = "") -> float:
    """Return `value` as a finite float from `low` to `high`; `hint` shows what is expected."""
    ending = f": {hint}." if hint else "."
    if not is_number(value):
        raise InputError(f"{what} must be a number, not {value!r:.60}{ending}")
    result = float(value)
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, not {result}{ending}")
    if not low <= result <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what} must be {allowed}, not {result:g}{ending}")
    return result


def as_seeds(seeds: Any) -> list[int]:
    """The seeds given, or as many as are asked for from 0 up."""
    if not is_listing(seeds):
        return list(range(whole(seeds, "The number of seeds", 1)))
    if not (distinct := list(dict.fromkeys(whole(seed, "A seed") for seed in seeds))):
        raise InputError("seeds is empty: pass a number of seeds, or a list of them.")
    return distinct


def keywords(given: Any, what: str, known: tuple[str, ...]) -> dict[str, Any]:
    """A mapping of keyword arguments to pass on, without those that are None."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} must be a dict of keyword arguments, not {given!r:.60}.")
    if unknown := [name for name in given or {} if name not in known]:
        raise InputError(f"{what} takes {', '.join(known)}, not {unknown[0]!r}.")
    return {name: value for name, value in (given or {}).items() if value is not None}


def is_listing(value: object) -> bool:
    """Whether `value` holds several values in order."""
    if isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Iterable)


def is_keyed(value: object) -> bool:
    """Whether `value` is a mapping or a pandas Series."""
    return hasattr(value, "items") and getattr(value, "ndim", 1) == 1


def as_level(value: Any, what: str, low: float, high: float, hint: str) -> Level:
    """Return a number, or a tuple with one number a date."""
    if isinstance(value, Mapping | set | frozenset):
        raise InputError(f"{what} must be a number or a list with one number for each date.")
    if not is_listing(value):
        return number(value, what, low, high, hint)
    levels = tuple(number(one, f"{what} at date {date}", low, high, hint) for date, one in enumerate(value))
    if not levels:
        raise InputError(f"{what} is an empty list: pass a number, or one number for each date.")
    return levels


def by_name(values: Any, what: str, check: Callable[[Any, str], Value]) -> FrozenDict[str, Value]:
    """Return a mapping or a Series as a dict of checked values by asset name."""
    checked: dict[str, Value] = {}
    for key, value in values.items():
        name = str(key)
        if name in checked:
            raise InputError(f"{what} names {name!r} twice: give each asset once.")
        checked[name] = check(value, f"{what} of {name!r}")
    return FrozenDict(checked)


def between_dates(level: Any, first: int, last: int, periods: int) -> Any:
    """A level, or levels by name, from date `first` up to `last`."""
    if isinstance(level, Mapping):
        return FrozenDict({name: between_dates(one, first, last, periods) for name, one in level.items()})
    return check_length(level, periods)[first:last] if isinstance(level, tuple | list) else level


def flag(value: object, what: str) -> bool:
    if value not in (True, False):
        raise InputError(f"{what} must be True or False, not {value!r:.60}.")
    return bool(value)


def check_length(level: Sequence[float], periods: int) -> Sequence[float]:
    """Refuse a list of levels that does not have one for each date."""
    if len(level) != periods:
        raise InputError(
            f"A limit lists {len(level)} levels but the plan has {periods} periods: "
            f"pass one number, or one for each date from 0 to {periods - 1}."
        )
    return level


def percent(fraction: float) -> str:
    """A fraction as a percentage, for messages."""
    return f"{round(100 * fraction, 4) + 0.0:g} %"


def in_words(level: Level, show: Callable[[float], str] = percent) -> str:
    """A level for a sentence, with the ends of one that varies by date."""
    if not isinstance(level, tuple) or len(set(level)) == 1:
        return show(level[0] if isinstance(level, tuple) else level)
    if list(level) in (sorted(level), sorted(level, reverse=True)):
        return f"{show(level[0])} (moving to {show(level[-1])} by the last date)"
    return f"{show(min(level))} to {show(max(level))} (by date)"


def range_in_words(lower: Level | None, upper: Level | None, show: Callable[[float], str] = percent) -> str:
    sides = {"at least": lower, "at most": upper}
    return " and ".join(f"{words} {in_words(one, show)}" for words, one in sides.items() if one is not None)
