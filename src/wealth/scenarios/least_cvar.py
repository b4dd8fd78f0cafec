"""What an optimiser makes of some scenarios: the long portfolios with the least CVaR on them.

This is Rockafellar and Uryasev's program, solved roughly, for several portfolios at once, by Douglas-Rachford
splitting. Its unknowns are the amounts and the value at risk.
"""

import math

import numpy as np

from wealth._util.arrays import Floats
from wealth.scenarios.points import single

_TAILS_SEEN = 4  # a scenario that far from a portfolio's tail does not enter the tail of a similar one
_ASSETS_SEEN, _FEWEST_ASSETS = 2, 16  # for each scenario in the tail; an optimum holds about one
_STEPS = 50
# These three set only the pace, in units of a portfolio's volatility.
_STEP_SIZE, _WEIGHT_OF_SIGNS, _RELAXATION = 1.5, 6.0, 1.8


def least_cvar(losses: Floats, start: Floats, premiums: Floats, tail: float) -> Floats:
    """For each row of `premiums`, the x >= 0 with the least CVaR for its premiums @ x, on any scale.

    Each column of `losses` (scenarios, assets) has mean 0 and a volatility near 1. The search stays near
    `start` (portfolios, assets), which should be the answer for normal losses.
    """
    count, assets = losses.shape
    each, in_tail = np.arange(len(start))[:, None], count * tail
    outcomes = start @ losses.T
    volatility = np.sqrt((outcomes * outcomes).sum(axis=1, keepdims=True) / count) + 1e-6
    start, outcomes = start / volatility, outcomes / volatility
    premiums = premiums / np.maximum((premiums * start).sum(axis=1, keepdims=True), 1e-12)
    rows = np.argsort(-outcomes, axis=1)[:, : math.ceil(_TAILS_SEEN * in_tail)]
    merit = start + premiums - outcomes @ losses / count
    columns = np.argsort(-merit, axis=1)[:, : max(math.ceil(_ASSETS_SEEN * in_tail), _FEWEST_ASSETS)]
    excess = outcomes[each, rows] - outcomes[each, rows[:, [int(in_tail)]]]
    seen = losses.take(assets * rows[..., None] + columns[:, None])
    amounts = np.zeros(start.shape)
    amounts[each, columns] = _split(seen, premiums[each, columns], in_tail, start[each, columns], excess)
    return amounts


def _split(losses: Floats, premiums: Floats, in_tail: float, start: Floats, excess: Floats) -> Floats:
    """Each portfolio has its own `losses` (portfolios, scenarios, assets), and premiums @ x is 1."""
    portfolios, count, assets = losses.shape
    # From the unknowns to each loss beyond the value at risk, and to the amounts again for their signs.
    spread: Floats = np.zeros((portfolios, count + assets, assets + 1))
    spread[:, :count, :-1], spread[:, :count, -1] = losses, -1
    spread[:, count:, :-1] = _WEIGHT_OF_SIGNS * np.eye(assets)
    # And back, by least squares on the plane of the premiums.
    inverse = np.linalg.inv(spread.swapaxes(1, 2) @ spread)
    towards = premiums[:, None] @ inverse[:, :-1]
    onto = towards.swapaxes(1, 2) / (towards[..., :-1] @ premiums[..., None] + 1e-300)
    inverse -= onto * towards
    gather: Floats = _RELAXATION * inverse @ spread.swapaxes(1, 2)
    offset: Floats = spread @ (_RELAXATION * (onto - _STEP_SIZE * in_tail * inverse[..., -1:]))
    excess = excess + _STEP_SIZE * np.clip(0.5 + 2 * excess, 0, 1)  # with a guess at the duals
    point = single(np.concatenate([excess, _WEIGHT_OF_SIGNS * start], axis=1)[..., None])
    gather, spread, offset = map(single, (gather, spread, offset))
    lower, upper, relaxation = (np.full_like(point, value) for value in (0, 0, _RELAXATION))
    upper[:, :count], lower[:, count:] = _STEP_SIZE, -np.inf
    for _ in range(_STEPS):
        duals = np.minimum(np.maximum(point, lower), upper)
        primal = point - duals
        point += spread @ (gather @ (primal - duals)) + offset - relaxation * primal
    return np.maximum(point[:, count:, 0], 1e-9)
