"""Risk measures as plain array functions. Losses are positive."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wealth._util.arrays import Floats
from wealth._util.counts import is_number
from wealth.errors import InputError

# A running sum of probabilities that misses the tail's size by less than this has reached it.
_ROUNDING = 1e-12


def cvar(
    losses: ArrayLike, confidence: float = 0.95, *, probabilities: ArrayLike | None = None, axis: int = 0
) -> Any:
    """Mean loss in the worst `1 - confidence` of probability, the boundary scenario counted in part.

    Parameters
    ----------
    losses : array_like
        Losses in any unit, with the scenarios along `axis`.
    confidence : float
        At least 0.5 and below 1.
    probabilities : array_like of shape (scenarios,), optional
        Equal by default.
    axis : int
        The axis of the scenarios.

    Returns
    -------
    float or ndarray
        In the unit of `losses`, with `axis` removed.
    """
    values, chances = _scenarios_last(losses, probabilities, axis)
    shares = tail_shares(values, chances, 1 - check_confidence(confidence))
    return _plain((shares * values).sum(axis=-1))


def value_at_risk(
    losses: ArrayLike, confidence: float = 0.95, *, probabilities: ArrayLike | None = None, axis: int = 0
) -> Any:
    """Smallest loss that is exceeded with probability at most `1 - confidence`.

    The parameters and the result's shape are those of `cvar`.
    """
    values, chances = _scenarios_last(losses, probabilities, axis)
    order = np.argsort(values, axis=-1)
    below = np.cumsum(chances[order], axis=-1) < check_confidence(confidence) - _ROUNDING
    rank = np.minimum(below.sum(axis=-1, keepdims=True), len(chances) - 1)
    return _plain(np.take_along_axis(values, np.take_along_axis(order, rank, -1), -1)[..., 0])


def tail_shares(losses: ArrayLike, probabilities: ArrayLike, tail: float) -> Floats:
    """Each scenario's share in the mean over the worst `tail` of probability; scenarios are the last axis.

    A tail of 0 gives everything to the worst scenario of positive probability.
    """
    losses = np.asarray(losses, dtype=float)
    order = np.argsort(-losses, axis=-1, kind="stable")
    chances = np.take_along_axis(np.broadcast_to(probabilities, losses.shape), order, -1)
    reached = np.cumsum(chances, axis=-1)
    covered = np.minimum(reached / tail, 1.0) if tail > 0 else (reached > 0).astype(float)
    shares = np.empty(losses.shape)
    np.put_along_axis(shares, order, np.diff(covered, axis=-1, prepend=0.0), -1)
    return shares


def tail_means(losses: Floats, probabilities: Floats, tail: float) -> Floats:
    """The mean of each row over its worst `tail` of probability. Equally likely scenarios need no sorting."""
    count = len(probabilities)
    if np.ptp(probabilities) > _ROUNDING:
        return (tail_shares(losses, probabilities, tail) * losses).sum(axis=-1)
    whole = min(int(tail * count), count - 1)
    worst = np.partition(losses, count - 1 - whole, axis=-1)[..., count - 1 - whole :]
    boundary = worst[..., 0]
    return boundary + (worst - boundary[..., None]).sum(axis=-1) / (tail * count) if whole else boundary


def check_confidence(confidence: object) -> float:
    """Return a confidence level as a float, refusing a tail probability or a percentage in its place."""
    if not is_number(confidence):
        raise InputError(f"The confidence must be a number such as 0.95, not {confidence!r}.")
    value = float(confidence)
    if 0.5 <= value < 1:
        return value
    if 0 < value < 0.5:
        remedy = f"for the worst {100 * value:g} % of outcomes, pass {1 - value:g}"
    elif 50 <= value < 100:
        remedy = f"for {value:g} %, pass {value / 100:g}"
    else:
        remedy = "0.95 looks at the worst 5 % of outcomes"
    raise InputError(f"The confidence must be at least 0.5 and below 1, not {value:g}: {remedy}.")


def _scenarios_last(losses: ArrayLike, probabilities: ArrayLike | None, axis: int) -> tuple[Floats, Floats]:
    try:
        values = np.moveaxis(np.asarray(losses, dtype=float), axis, -1)
        chances = None if probabilities is None else np.asarray(probabilities, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Losses and probabilities must be arrays of numbers: {error}.") from None
    count = values.shape[-1]
    if count == 0 or not np.isfinite(values).all():
        raise InputError("The losses must be one or more finite numbers: drop the missing ones first.")
    if chances is None:
        return values, np.full(count, 1 / count)
    if chances.shape != (count,) or not (chances >= 0).all() or abs(chances.sum() - 1) > 1e-6:
        raise InputError(f"Pass {count} probabilities, one a scenario, non-negative and adding up to 1.")
    return values, chances / chances.sum()


def _plain(result: Floats) -> Any:
    return float(result) if result.ndim == 0 else result
