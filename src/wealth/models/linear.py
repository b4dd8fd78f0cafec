"""Amounts of money that are linear in a date's decisions, and the requirements made by comparing them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from wealth._util.arrays import Floats
from wealth.errors import InputError
from wealth.models._values import by_name, is_keyed, number
from wealth.models.holdings import positions

# The blocks of numbers that an amount can depend on. A part's own variables and states are further blocks.
HOLDINGS, ARRIVING, BOUGHT, SHORT = "holdings", "arriving", "bought", "short"  # by asset
WEALTH = "wealth"  # the sum of the holdings
CASH_IN = "uninvested cash"  # on arrival
ARRIVED = "wealth on arrival"  # the sum of what arrives, that cash included
UNPAID, SPENDING, ONE = "unpaid", "spending", "one"


class Term(NamedTuple):
    """`factor * matrix @ block`. The factor is kept apart, so that a table of returns is never copied."""

    factor: float
    matrix: Floats  # (rows or 1, the block's size)

    def value(self) -> Floats | float:
        """`factor * matrix`, as a plain number if there is only one: that is far quicker to work with."""
        return self.factor * (self.matrix.item() if self.matrix.size == 1 else self.matrix)


class Linear:
    """One amount of money, or a vector of them by asset or by scenario.

    Amounts can be added, subtracted, scaled and compared. Plain numbers among them are money.
    """

    __slots__ = ("names", "size", "terms")
    __array_ufunc__ = None  # NumPy and pandas then leave mixed arithmetic to the methods below
    __pandas_priority__ = 5000

    def __init__(self, terms: dict[str, Term], size: int | None = None, names: Sequence[str] = ()) -> None:
        self.terms, self.size, self.names = terms, size, names

    @classmethod
    def of(cls, value: Any) -> "Linear":
        if isinstance(value, Linear):
            return value
        values = _numbers(value)
        terms = {ONE: Term(1.0, values.reshape(-1, 1))} if values.any() else {}
        return cls(terms, len(values) if values.ndim else None)

    @property
    def rows(self) -> int:
        return 1 if self.size is None else self.size

    def coefficients(self, block: str) -> Floats:
        """A new table (rows, the block's size)."""
        factor, matrix = self.terms[block]
        return factor * matrix if len(matrix) == self.rows else np.repeat(factor * matrix, self.rows, axis=0)

    def share_of_wealth(self) -> Floats:
        """Each row's coefficient of the wealth after trading."""
        return self.coefficients(WEALTH)[:, 0] if WEALTH in self.terms else np.zeros(self.rows)

    def by_holding(self, assets: int) -> Floats:
        """The coefficients (rows, assets) of the holdings, those through the wealth included."""
        table = self.coefficients(HOLDINGS) if HOLDINGS in self.terms else np.zeros((self.rows, assets))
        if WEALTH in self.terms:
            table += self.terms[WEALTH].value()
        return table

    def without(self, *blocks: str) -> "Linear":
        terms = self.terms.copy()
        for block in blocks:
            terms.pop(block, None)
        return Linear(terms, self.size)

    def sum(self) -> "Linear":
        return self @ np.ones(self.rows) if self.size is not None else self

    def __getitem__(self, key: str | int | Iterable[str]) -> "Linear":
        """One asset's amount by name, several by a list of names, or one entry by its place."""
        if self.size is None:
            raise InputError("This is a single amount, so it has no entries to choose from.")
        is_one = isinstance(key, str | int | np.integer)
        keys: list[Any] = [key] if isinstance(key, str | int | np.integer) else list(key)
        is_named = all(isinstance(one, str) for one in keys)
        places = (
            positions(keys, self.names, "a limit or objective") if is_named else np.arange(self.size)[keys]
        )
        terms = {
            block: Term(factor, matrix if len(matrix) == 1 else matrix[places])
            for block, (factor, matrix) in self.terms.items()
        }
        return Linear(terms) if is_one else Linear(terms, len(keys), keys if is_named else ())

    def __matmul__(self, weights: Any) -> "Linear":
        """The weighted sum of the entries. Weights by name count 0 for the assets that they leave out."""
        return self._combined(self._spread(weights, most_dimensions=2).T)

    def __rmatmul__(self, weights: Any) -> "Linear":
        return self._combined(self._spread(weights, most_dimensions=2))

    def __add__(self, other: Any) -> "Linear":
        return self._plus(other, 1.0)

    def __mul__(self, other: Any) -> "Linear":
        if isinstance(other, Linear):
            raise InputError(
                "Two amounts that depend on decisions cannot be multiplied or divided. For a share of "
                "wealth, compare the amount with level * date.wealth."
            )
        if isinstance(other, float) and math.isfinite(other):  # spares most calls an array
            return self._times(other)
        if not (factors := self._spread(other, most_dimensions=1)).ndim:
            return self._times(float(factors))
        terms = {
            block: Term(term.factor, factors[:, None] * term.matrix) for block, term in self.terms.items()
        }
        return Linear(terms, self._common_size(len(factors)), self.names)

    def __truediv__(self, other: Any) -> "Linear":
        return self * (other if isinstance(other, Linear) else 1 / _numbers(other))

    def __neg__(self) -> "Linear":
        return self._times(-1.0)

    def __sub__(self, other: Any) -> "Linear":
        return self._plus(other, -1.0)

    def __rsub__(self, other: Any) -> "Linear":
        return -self + other

    __radd__, __rmul__, __rtruediv__ = __add__, __mul__, lambda self, _: self * self

    def __le__(self, other: Any) -> "Requirement":
        return Requirement(self - other)

    def __ge__(self, other: Any) -> "Requirement":
        return Requirement(-self + other, is_minimum=True)

    def __eq__(self, other: Any) -> "Requirement":  # type: ignore[override]
        return Requirement(self - other, is_equation=True)

    def _times(self, scale: float) -> "Linear":
        terms = {}
        for block, (factor, matrix) in self.terms.items() if scale else ():
            terms[block] = Term(scale * factor, matrix)
        return Linear(terms, self.size, self.names)

    def _plus(self, value: Any, sign: float) -> "Linear":
        other = Linear.of(value)
        size, terms = self._common_size(other.size), self.terms.copy()
        for block, (factor, matrix) in other.terms.items():
            if (mine := terms.get(block)) is None:
                terms[block] = Term(sign * factor, matrix)
            elif mine.matrix is matrix and matrix.size == 1:  # such as the wealth on both sides
                terms[block] = Term(mine.factor + sign * factor, matrix)
            else:
                terms[block] = Term(1.0, mine.factor * mine.matrix + sign * factor * matrix)
        return Linear(terms, size, self.names or other.names)

    def _spread(self, weights: Any, most_dimensions: int) -> Floats:
        if not (is_keyed(weights) and (self.names or isinstance(weights, Mapping))):
            return _numbers(weights, most_dimensions)
        named, values = by_name(weights, "The coefficient", number), np.zeros(self.rows)
        values[positions(named, self.names, "a limit or objective")] = list(named.values())
        return values

    def _combined(self, weights: Floats) -> "Linear":
        if self.size is None or weights.shape[-1:] != (self.size,):
            raise InputError(f"Weights of the shape {weights.shape} do not fit {self.rows} amounts.")
        table = np.atleast_2d(weights)
        terms = {
            block: Term(
                factor, table @ matrix if len(matrix) > 1 else table.sum(axis=1, keepdims=True) * matrix
            )
            for block, (factor, matrix) in self.terms.items()
        }
        return Linear(terms, len(table) if weights.ndim == 2 else None)

    def _common_size(self, size: int | None) -> int | None:
        if None not in (self.size, size) and size != self.size:
            raise InputError(f"{self.size} amounts cannot be combined with {size}, entry by entry.")
        return size if self.size is None else self.size


class Requirement(NamedTuple):
    """`excess <= 0`, or `excess == 0`."""

    excess: Linear
    is_minimum: bool = False  # it was written with >=
    is_equation: bool = False

    def __bool__(self) -> NoReturn:
        raise InputError(
            "An amount that depends on decisions is neither true nor false: pass each comparison to "
            "date.require, and write lower <= amount <= upper as two."
        )


def block(name: str, size: int | None = None, names: Sequence[str] = ()) -> Linear:
    """The amounts of one block, as they are."""
    return Linear({name: Term(1.0, np.eye(size or 1))}, size, names)


def _numbers(value: Any, most_dimensions: int = 1) -> Floats:
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        values = np.asarray(np.nan)
    if values.ndim > most_dimensions or not np.isfinite(values).all():
        raise InputError(f"Amounts combine with finite numbers and vectors of them, not {value!r:.60}.")
    return values
