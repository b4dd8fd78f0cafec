"""Evenly spread points, and moment matching.

Nothing here imports SciPy, whose Sobol engine takes longer to load than most plans take to solve.
"""

from contextlib import suppress
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from wealth._util.arrays import Floats, Ints

# Joe and Kuo's primitive polynomials and first direction numbers, for dimensions 2 to 12. A few hundred
# points are no more even in later dimensions than a Latin hypercube is.
_SOBOL = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
)


def even_strata(count: int, dimensions: int, rng: np.random.Generator) -> Ints:
    """(dimensions, count): each row orders the strata 0 to count - 1, and the columns fill the cube evenly.

    The first rows are the ranks of scrambled Sobol points, and the others are random orders.
    """
    bits = (count - 1).bit_length()
    directions = _direction_numbers(bits)[:dimensions]
    # Matoušek's scrambling: each digit is added to a random choice of the less significant ones.
    digits = 1 << np.arange(bits)
    masks = digits + rng.integers(digits, size=(len(directions), bits))
    directions = np.bitwise_xor.reduce(np.where(directions[:, :, None] & digits, masks[:, None], 0), axis=2)
    points = rng.integers(1 << bits, size=(len(directions), 1))
    for column in directions.T:
        points = np.hstack([points, points ^ column[:, None]])
    if count < 1 << bits:
        points = points[:, :count].argsort(axis=1).argsort(axis=1)
    others = np.tile(np.arange(count), (dimensions - len(points), 1))
    return np.vstack([points, rng.permuted(others, axis=1, out=others)])


@lru_cache
def _direction_numbers(bits: int) -> Ints:
    rows = [[1] * bits]
    for polynomial, first in _SOBOL:
        row, degree = list(first), len(first)
        while len(row) < bits:
            number = row[-degree]
            for back in range(1, degree + 1):
                number ^= (polynomial >> (degree - back) & 1) * row[-back] << back
            row.append(number)
        rows.append(row[:bits])
    return np.array(rows, dtype=np.int64) << np.arange(bits)[::-1]


@lru_cache(maxsize=8)
def normal_strata(count: int) -> Floats:
    """The means of `count` equally likely slices of the standard normal distribution, lowest first."""
    edges = np.fromiter(map(NormalDist().inv_cdf, (np.arange(1, count) / count).tolist()), float, count - 1)
    means = -count * np.diff(np.exp(-(edges**2) / 2), prepend=0, append=0) / np.sqrt(2 * np.pi)
    means.flags.writeable = False
    return means


def even_normals(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Evenly spread standard normal points (count, dimensions)."""
    return normal_strata(count)[even_strata(count, dimensions, rng)].T


def spread_along(key: Floats, count: int, rng: np.random.Generator, groups: Ints | None = None) -> Ints:
    """A row from each of `count` equal slices of the ranks of `key`, with each group in its proportion."""
    order = np.argsort(key if groups is None else key + 2 * (np.ptp(key) + 1) * groups)
    if count == len(key):
        return order
    return order[((np.arange(count) + rng.random(count)) * (len(key) / count)).astype(np.intp)]


def whiten(scores: Floats) -> Floats:
    """Nearby points with mean 0 and covariance I, or as much of I as so few points can span."""
    centred = scores - np.ones(len(scores)) @ scores / len(scores)
    covariance = centred.T @ centred / len(centred)
    with suppress(np.linalg.LinAlgError):
        if (lower := np.linalg.cholesky(covariance)).diagonal().min(initial=1) > 0.1:
            return centred @ np.linalg.inv(lower).T
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-10
    return centred @ ((vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T)


def single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float32)
