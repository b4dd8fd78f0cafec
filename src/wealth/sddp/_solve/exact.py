"""The exact value of a frozen policy, from following every path. Paths that meet in one state go on as one."""

import math
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from _sddp.engine import Engine
from wealth._util.arrays import Floats, Ints
from wealth.sddp._program import Program, StageProgram, tangent_of
from wealth.sddp._solve.passes import Trials
from wealth.sddp._solve.paths import Outcomes

_DIGITS = 12  # to which equal states agree: far finer than the LPs' tolerance
_MOST_COLUMNS = 4_000_000  # held at once


class Visits(NamedTuple):
    """The distinct decisions of one stage."""

    nodes: Ints
    states: Floats
    chances: Floats  # of coming here
    futures: Floats  # the cost-to-go: first as the cuts have it, and in a Walk what they miss of it


class Walk(NamedTuple):
    """What following every path showed."""

    value: float  # under the stages' risk measures; inf if the policy fails
    solves: int
    visits: list[Visits]  # of every stage but the last

    def trials(self, width: int, *, worst: bool) -> Trials:
        """All the states, or only those that carry most of the gap."""
        chosen = []
        for visits in self.visits:
            order = np.arange(len(visits.nodes))
            if worst and self.value < math.inf:
                order = np.argsort(-visits.chances * visits.futures, kind="stable")[: 256 + len(order) // 8]
            chosen.append((visits.nodes[order], visits.states[order]))
        count = max((len(nodes) for nodes, _ in chosen), default=0)
        trials = Trials(np.full((len(chosen), count), -1, np.intc), np.zeros((len(chosen), count, width)))
        for t, (nodes, states) in enumerate(chosen):
            trials.nodes[t, : len(nodes)], trials.states[t, : len(nodes), : states.shape[1]] = nodes, states
        return trials


class _Branches(NamedTuple):
    """The LPs of one stage."""

    parents: Ints  # among the visits of the stage before
    chances: Floats
    costs: Floats
    children: Ints  # among this stage's visits


def tree_size(program: Program) -> float:
    """The number of LPs on all paths together, if none meet; inf for millions."""
    total, arrivals = 0.0, np.ones(1)
    for stage in program.stages:
        firsts = [0, *accumulate(len(node.noise) for node in stage.nodes[:-1])]
        arrivals = np.add.reduceat(arrivals @ (stage.probabilities > 0), firsts)
        total += sum(arrivals.tolist())
        if total > 2e6:
            return math.inf
    return total


def is_mean(risk: object) -> bool:
    return isinstance(risk, tuple) and all(tail >= 1 for _, tail in risk)


def distinct(nodes: Ints, states: Floats) -> tuple[Ints, Ints]:
    """The first place of each distinct pair of node and state, and each place's number among those."""
    keys = np.column_stack([nodes, states.round(_DIGITS) + 0.0])
    rows = np.ascontiguousarray(keys).view(np.dtype((np.void, keys.itemsize * keys.shape[1]))).ravel()
    return np.unique(rows, return_index=True, return_inverse=True)[1:]


def count_distinct(nodes: Ints, states: Floats) -> int:
    """The number of distinct pairs, found sooner where they are few."""
    return len(set(zip(nodes.tolist(), map(np.ndarray.tobytes, states.round(_DIGITS) + 0.0), strict=True)))


def follow_all_paths(
    engine: Engine, program: Program, outcomes: Outcomes, seconds: Callable[[], float], most: float = math.inf
) -> Walk | None:
    """None if that would take more than `most` LPs."""
    visited = [Visits(np.zeros(1, np.intc), program.initial[None], np.ones(1), np.zeros(1))]
    levels: list[_Branches] = []
    solves, has_failed = 0, False
    for t, stage in enumerate(program.stages):
        before = visited[-1]
        solves += int((stage.probabilities > 0).sum(axis=1)[before.nodes].sum())
        if solves > most:
            return None
        parents, drawn = np.nonzero((stage.probabilities > 0)[before.nodes])
        chances = stage.probabilities[before.nodes[parents], drawn]
        nodes, states, costs, futures = decisions(
            engine, program, outcomes, t, before.states[parents], drawn, seconds
        )
        if not (solved := ~np.isnan(costs)).all():
            engine.solve_all_outcomes(t)
            has_failed = True
        if t == len(program.stages) - 1:
            states = states[:, :0]
        first, children = distinct(nodes[solved], states[solved])
        first = np.flatnonzero(solved)[first]
        reach = np.bincount(children, (before.chances[parents] * chances)[solved]).astype(float)
        levels.append(_Branches(parents, chances, costs, children))
        visited.append(Visits(nodes[first], states[first], reach, futures[first]))
    if has_failed:
        return Walk(math.inf, solves, visited[1:-1])
    values: Floats = np.zeros(len(visited[-1].nodes))
    for t in reversed(range(len(levels))):
        values = _values_before(program.stages[t], levels[t], values, visited[t].states)
        visited[t] = visited[t]._replace(futures=values - visited[t].futures)
    return Walk(float(values[0]), solves, visited[1:-1])


def decisions(
    engine: Engine,
    program: Program,
    outcomes: Outcomes,
    t: int,
    incoming: Floats,
    drawn: Ints,
    seconds: Callable[[], float],
) -> tuple[Ints, Floats, Floats, Floats]:
    """The nodes, outgoing states, own costs and costs-to-go of the given outcomes; NaN where one fails."""
    stage, count = program.stages[t], len(drawn)
    nodes, states, (costs, futures) = (
        np.empty(count, np.intc),
        np.empty((count, stage.states)),
        np.empty((2, count)),
    )
    step = max(_MOST_COLUMNS // max(len(node.cost) + 1 for node in stage.nodes), 1)
    for part in (slice(first, first + step) for first in range(0, count, step)):
        nodes[part], noise = outcomes.describe(t, drawn[part])
        columns, costs[part], futures[part], *_ = engine.decide(
            t, nodes[part], incoming[part], noise, seconds()
        )
        states[part] = columns[:, : stage.states]
    return nodes, states, costs, futures


def _values_before(stage: StageProgram, level: _Branches, later: Floats, incoming: Floats) -> Floats:
    values = level.costs + later[level.children]
    if is_mean(stage.risk):
        return np.bincount(level.parents, level.chances * values).astype(float)
    ends = np.flatnonzero(np.diff(level.parents)) + 1
    families = zip(np.split(level.chances, ends), np.split(values, ends), incoming, strict=True)
    return np.array(
        [tangent_of(stage.risk, p, costs, state).at(costs, state) for p, costs, state in families]
    )
