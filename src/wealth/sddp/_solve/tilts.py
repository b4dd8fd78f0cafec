"""Ways to draw paths that reach the extremes, where a rare and dear state may hide.

A cost-to-go is convex, so it is steepest at the edge of the states that can be reached. A tilt goes there by
favouring, at every stage, the outcomes at one end of a ranking: by value, by how they move a state, by a
term of the noise, or by rarity. A ladder of strengths covers the ground between the centre and the edge.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from _sddp.engine import Engine
from wealth._util.arrays import Floats, Ints
from wealth.sddp._program import Program
from wealth.sddp._solve.exact import decisions
from wealth.sddp._solve.paths import Outcomes

_SCORES = np.linspace(-4, 4, 17)  # of the engine's levels, in standard deviations
_FEW_OUTCOMES = 64  # Up to so many are solved once each, to see how they move the states.
_MOST_COORDINATES, _MOST_PAIRED = 8, 3
_LEAST_BY_VALUE = 0.3  # of the tilted paths, since a run of bad outcomes is the likeliest way to a dear state
_STRONGEST = 20.0  # in one stage: enough to pick the last level, however rare


class Ladder(NamedTuple):
    """How far tilts push a whole path, in standard deviations, and the share of the paths that each gets."""

    strengths: tuple[float, ...]
    shares: tuple[float, ...]


LIGHT = Ladder((2.5, 40.0), (0.125, 0.0625))
THOROUGH = Ladder((1.5, 3.0, 4.5, 6.5, 10.0, 40.0), (0.14, 0.11, 0.09, 0.04, 0.03, 0.12))


class Tilts(NamedTuple):
    """A mixture of tilts, as the engine takes it. The first is the plain way of drawing."""

    shares: Floats  # (tilts,), adding up to 1
    rankings: Ints  # (tilts,): 0 ranks by value, and the others by a row of `levels`
    factors: Floats  # (tilts, levels): multiply the outcomes' probabilities
    levels: Ints  # (rankings, the outcomes of all stages)


class Followed(NamedTuple):
    """A batch of paths. Every array starts with the axes (stages, paths)."""

    nodes: Ints  # -1 from the stage at which the policy fails
    states: Floats  # (..., widest state)
    futures: Floats  # each decision's cost-to-go
    means: Floats  # of `bounds`
    bounds: Floats  # (..., outcomes) on the outcomes' values from below, if they were asked for
    # (..., draws), of the outcomes that were solved. The first is the path's own.
    weights: Floats  # the path's probability so far, over its chance of being drawn
    values: Floats
    estimates: Floats  # their `bounds`


def mixture(program: Program, ladder: Ladder, levels: Ints | None) -> Tilts:
    """Both ends of the ranking by value and of those in `levels`, at every strength."""
    sizes = [stage.probabilities.shape[1] for stage in program.stages]
    levels = np.empty((0, sum(sizes)), np.intc) if levels is None else levels
    count, depth = 1 + len(levels), max(sum(size > 1 for size in sizes), 1)
    return Tilts(*_rungs(ladder, count, depth), levels)


@lru_cache(maxsize=16)
def _rungs(ladder: Ladder, count: int, depth: int) -> tuple[Floats, Ints, Floats]:
    rates = np.minimum(np.array(ladder.strengths) / math.sqrt(depth), _STRONGEST)
    rates = np.append(0.0, np.tile(np.append(rates, -rates), count))
    by_value = max(1 / count, _LEAST_BY_VALUE)
    by_ranking = np.append(by_value, np.full(count - 1, (1 - by_value) / max(count - 1, 1)))
    shares = np.outer(by_ranking / 2, np.tile(ladder.shares, 2)).ravel()
    rankings = np.append(0, np.repeat(np.arange(count, dtype=np.intc), 2 * len(ladder.shares)))
    return np.append(1 - shares.sum(), shares), rankings, np.exp(np.outer(rates, _SCORES))


def rankings(
    engine: Engine, program: Program, outcomes: Outcomes, path: Floats, seconds: Callable[[], float]
) -> Ints:
    """Levels (rankings, the outcomes of all stages), judged along the states (stages, widest state) of a path."""
    moves, noises, rarities, chances = [], [], [], []
    incoming = program.initial
    for t, stage in enumerate(program.stages):
        every = np.arange(stage.probabilities.shape[1])
        moved: Floats = np.zeros((len(every), 0))
        if 1 < len(every) <= _FEW_OUTCOMES and t < len(program.stages) - 1:
            moved = decisions(
                engine, program, outcomes, t, np.tile(incoming, (len(every), 1)), every, seconds
            )[1]
        moves.append(np.where(np.isnan(moved), path[t, : moved.shape[1]], moved))
        noises.append(outcomes.describe(t, every)[1])
        chances.append(stage.probabilities.mean(axis=0))
        rarities.append(-np.log(np.maximum(chances[-1], 1e-300))[:, None])
        incoming = path[t, : stage.states]
    stages = _Stages(np.concatenate(chances), np.array([len(part) for part in chances]))
    features = [_directions(_stacked(part), stages) for part in (moves, noises, rarities)]
    return _distinct_levels(np.vstack(features), stages)


def depend_on_path(program: Program) -> bool:
    """Whether `rankings` can change as the policy does."""
    return any(1 < stage.probabilities.shape[1] <= _FEW_OUTCOMES for stage in program.stages[:-1])


class _Stages:
    """Works within each stage on tables (features, the outcomes of all stages)."""

    def __init__(self, chances: Floats, sizes: Ints) -> None:
        self.chances, self._sizes, self._starts = chances, sizes, sizes.cumsum() - sizes

    def highest(self, table: Floats | Ints) -> Floats:
        return np.maximum.reduceat(table, self._starts, axis=1).repeat(self._sizes, axis=1)

    def mean(self, table: Floats) -> Floats:
        return np.add.reduceat(table * self.chances, self._starts, axis=1).repeat(self._sizes, axis=1)

    def centred(self, table: Floats) -> tuple[Floats, Floats]:
        """Each feature less its mean, and its standard deviation."""
        centred = table - self.mean(table)
        centred[abs(centred) <= 1e-9 * abs(table).max(axis=1, initial=0, keepdims=True)] = 0
        return centred, np.sqrt(self.mean(centred**2))


def _stacked(parts: list[Floats]) -> Floats:
    table, first = np.zeros((max(part.shape[1] for part in parts), sum(map(len, parts)))), 0
    for part in parts:
        table[: part.shape[1], first : first + len(part)] = part.T
        first += len(part)
    return table


def _directions(table: Floats, stages: _Stages) -> Floats:
    """The sum of the features that vary; of few, also each; and of very few, each pair's sum and difference."""
    centred, spreads = stages.centred(table)
    sizes = spreads.max(axis=1)
    varying = centred[sizes > 0] / sizes[sizes > 0, None]
    found = [varying.sum(axis=0)] if len(varying) else []
    if len(varying) <= _MOST_COORDINATES:
        found += list(varying)
    if len(varying) <= _MOST_PAIRED:
        found += [one + sign * other for one, other in combinations(varying, 2) for sign in (1, -1)]
    return np.reshape(found, (-1, table.shape[1]))


def _distinct_levels(table: Floats, stages: _Stages) -> Ints:
    """Leaves out a ranking that is flat, or nearly the same as an earlier one or its reverse."""
    centred, spreads = stages.centred(table)
    scores = np.clip(centred / np.where(spreads > 0, spreads, 1), _SCORES[0], _SCORES[-1])
    overlaps = (scores * stages.chances) @ scores.T
    kept: list[int] = []
    for new, size in enumerate(overlaps.diagonal()):
        if size > 0 and all(overlaps[new, old] ** 2 < 0.9 * size * overlaps[old, old] for old in kept):
            kept.append(new)
    levels = np.rint((scores[kept] - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).astype(np.intc)
    return _with_lone_ends(levels, centred[kept], stages)


def _with_lone_ends(levels: Ints, table: Floats, stages: _Stages) -> Ints:
    """Give each stage's two extreme outcomes levels of their own, so that the strongest tilts reach the edge."""
    levels = np.clip(levels, 1, len(_SCORES) - 2)
    for sign in (1, -1):
        is_end = sign * table == stages.highest(sign * table)
        runner_up = stages.highest(np.where(is_end, -2 * len(_SCORES), sign * levels))
        levels[is_end & (runner_up == sign * levels)] += sign
    return levels
