"""The engine's input: a multistage linear program as plain arrays.

A program is always a minimisation, and its numbers should be near 1: tolerances are about 1e-9 absolute.
At each stage an outcome is drawn, which picks a node and a noise vector. With `x` the incoming state, the
node then solves

    minimise    cost(noise) @ y + (objective links) + future cost of y[:states]
    subject to  row_lower <= A @ y + (row links) <= row_upper,   lower <= y <= upper,   tail constraints
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wealth._util.arrays import Bools, Floats, Ints
from wealth._util.risk import tail_shares

ONE = -1
"""As a link's state or noise index: the constant 1."""
OBJECTIVE = -1
"""As a link's row: the objective."""


def _no_indices() -> Ints:
    return np.empty(0, dtype=np.int32)


def _no_values() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Links:
    """Terms `value * x[state] * noise[noise]`, each added to one row's activity or to the objective."""

    row: Ints = field(default_factory=_no_indices)
    state: Ints = field(default_factory=_no_indices)
    noise: Ints = field(default_factory=_no_indices)
    value: Floats = field(default_factory=_no_values)


@dataclass(frozen=True)
class RandomCosts:
    """Terms `value * noise[noise]`, each added to one column's cost."""

    column: Ints = field(default_factory=_no_indices)
    noise: Ints = field(default_factory=_no_indices)
    value: Floats = field(default_factory=_no_values)


@dataclass(frozen=True)
class TailConstraint:
    """`CVaR(losses @ (scale * y[:states])) <= y[column]` for every row `scale` of `scales`.

    `tail` is the probability averaged over, in [0, 1]; 0 takes the worst scenario of positive probability.
    Without `scales` there is one constraint on the state itself, and without `column` the right side is 0.
    The node's other rows and bounds must keep the state bounded.
    """

    losses: Floats  # (scenarios, states)
    probabilities: Floats  # (scenarios,)
    tail: float
    scales: Floats | None = None  # (constraints, states)
    column: int | None = None  # not a state column


@dataclass(frozen=True)
class Node:
    """One stage LP with its own cuts. Its first columns are the outgoing state; `A` is stored by rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    row_start: Ints  # (rows + 1,)
    row_index: Ints  # no column twice in a row
    row_value: Floats
    noise: Floats  # (outcomes, noise terms); shape (1, 0) without noise
    links: Links = field(default_factory=Links)
    random_costs: RandomCosts = field(default_factory=RandomCosts)
    tails: tuple[TailConstraint, ...] = ()


Mixture = tuple[tuple[float, float], ...]
"""Pairs (weight, tail) of CVaRs whose weights add up to 1. Tail 1 is the mean and tail 0 the worst case."""
EXPECTATION: Mixture = ((1.0, 1.0),)


class Tangent(NamedTuple):
    """`weights @ costs + intercept + slopes @ state`: nowhere above its aggregator, and touching it."""

    weights: Floats  # (outcomes,), not negative; they need not add up to 1
    intercept: float = 0.0
    slopes: Floats | None = None  # (incoming states,)

    def at(self, costs: Floats, state: Floats) -> float:
        tilt = 0.0 if self.slopes is None else self.slopes @ state
        return float(self.weights @ costs + self.intercept + tilt)


Aggregator = Callable[[Floats, Floats, Floats], Tangent]
"""A function of the outcomes' costs and the incoming state, jointly convex and never falling as a cost rises.

It is given as a map (probabilities, costs, state) -> its tangent there, and sees no zero probability.
While training, the costs are lower bounds on the true ones.
"""


def tangent_of(risk: Mixture | Aggregator, probabilities: Floats, costs: Floats, state: Floats) -> Tangent:
    """The tangent of any stage's `risk`, whose `.at(costs, state)` is its value. Probabilities are positive."""
    if callable(risk):
        return risk(probabilities, costs, state)
    return Tangent(np.sum([share * tail_shares(costs, probabilities, tail) for share, tail in risk], axis=0))


@dataclass(frozen=True)
class StageProgram:
    """The nodes of one stage. Its outcomes are numbered through the nodes' `noise` rows, in order."""

    states: int  # size of the outgoing state
    nodes: tuple[Node, ...]
    probabilities: Floats  # (nodes of the stage before, or 1; outcomes), each row adding up to 1
    risk: Mixture | Aggregator = EXPECTATION  # values this stage's own outcomes, seen from the stage before
    future_bound: float = -np.inf  # lower bound on the cost of all later stages; needed only if an LP
    # would be unbounded under its first cuts
    complete_recourse: bool = False  # a promise that no outcome of this stage is infeasible unless all
    # are, whatever the stage before decides; it spares the search for one


@dataclass(frozen=True)
class Program:
    """A whole problem: the first incoming state and the stages."""

    initial: Floats
    stages: tuple[StageProgram, ...]

    @property
    def widest_state(self) -> int:
        return max(len(self.initial), *(stage.states for stage in self.stages))


class Cuts(NamedTuple):
    """A node's cuts: `intercept + slopes @ x` bounds the later cost from below, or must not exceed 0."""

    intercepts: Floats
    slopes: Floats  # (cuts, states)
    feasibility: Bools  # which are of the second kind
    origins: Ints  # (cuts, 2): for those, the latest stage at fault and the next stage's outcome; else -1
