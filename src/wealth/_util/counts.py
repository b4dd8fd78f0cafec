"""The checks on numbers, counts, dates and seeds."""

from numbers import Integral, Real
from typing import SupportsFloat, TypeGuard

from wealth.errors import InputError

# The built-in class comes first, as an abstract one takes several times as long to test.
_WHOLE, _REAL = (int, Integral), (float, Real)


def is_number(value: object) -> TypeGuard[SupportsFloat]:
    """Whether `value` is a real number, which True and False are not."""
    return isinstance(value, _REAL) and not isinstance(value, bool)


def whole(value: object, what: str, least: int = 0) -> int:
    """Return `value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, _WHOLE) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r:.60}.")
    return int(value)
