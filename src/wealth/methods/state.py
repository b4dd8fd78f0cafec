"""A policy as plain data, and the method that such data brings back to life."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wealth._util.arrays import Floats
from wealth.errors import InputError
from wealth.methods.base import Learnt, Method, Progress
from wealth.models.model import Model
from wealth.models.problem import Instance
from wealth.scenarios.tree import ScenarioTree
from wealth.sddp._solve.settings import Settings


class Relaxed(NamedTuple):
    """A limit that was loosened at one date. `limit` is the name of its class."""

    date: int
    limit: str
    asked: float
    used: float


class Pricing(NamedTuple):
    """The choices on which cuts depend, beside the model and the tree. A policy keeps those it was solved with."""

    unit: float
    shortfall_prices: Floats  # NaN where they are not known


@dataclass(frozen=True)
class PolicyState:
    """All there is to a policy: `Policy(state)` decides, simulates and trains as the original does."""

    model: Model
    tree: ScenarioTree
    initial: float | dict[str, float]
    method: str = "sddp"
    seed: int = 0
    threads: int | None = None
    shortcuts: Any = True
    lp_solver: str = "auto"
    bound: float = float("nan")
    gap: float | None = None
    gap_kind: str | None = None
    converged: bool = False
    stopped_by: str = "untrained"
    history: tuple[Progress, ...] = ()
    counts: dict[str, int] = field(default_factory=dict)
    relaxed: tuple[Relaxed, ...] = ()
    learnt: Learnt | None = None
    pricing: Pricing | None = None
    warning: str | None = None


def new_problem(state: PolicyState) -> Instance:
    problem = Instance(state.model, state.tree, state.initial)
    if state.pricing is not None:
        problem.unit, prices = state.pricing
        problem.shortfall_prices = np.where(np.isnan(prices), problem.shortfall_prices, prices)
    return problem


def new_method(problem: Instance, state: PolicyState) -> Method:
    """The state's method, knowing what the state has learnt. Each is imported when first used."""
    if state.method == "sddp":
        from wealth.methods.sddp.method import SDDP

        settings = Settings(state.seed, state.threads, state.shortcuts, state.lp_solver)
        return SDDP(problem, settings, state.learnt, state.history[-1][0] if state.history else 0)
    if state.method == "exact":
        from wealth.methods.direct.exact import Exact

        return Exact(problem, state.learnt)
    if state.method == "extensive":
        from wealth.methods.direct.extensive import Extensive

        return Extensive(problem, state.learnt)
    raise InputError(f'method must be "sddp", "exact" or "extensive", not {state.method!r:.60}.')
