"""Runs the engine on a prepared problem, and turns its failures into remedies or explanations."""

import logging
import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from wealth.errors import InfeasibleError, SolverError, WealthError, WealthWarning
from wealth.sddp._compile.chain import moves_of
from wealth.sddp._compile.lp import LPTimedOut, NoBoundFound
from wealth.sddp._compile.prepared import Prepared
from wealth.sddp._compile.probe import prices
from wealth.sddp._compile.relaxation import first_planes
from wealth.sddp._diagnostics.conflicts import explain_failure, path_to
from wealth.sddp._diagnostics.rays import Unbounded, bounding_cuts, may_hide_ray
from wealth.sddp._modeling.risk import Entropic, MeasureInUnits
from wealth.sddp._program import (
    EXPECTATION,
    OBJECTIVE,
    Aggregator,
    Cuts,
    Links,
    Mixture,
    Node,
    RandomCosts,
)
from wealth.sddp._solve.audit import examine_paths, known_optimum
from wealth.sddp._solve.cyclic.solver import CyclicSolver
from wealth.sddp._solve.equivalents import CertaintyEquivalent
from wealth.sddp._solve.settings import GAP_FLOOR, Request, Settings
from wealth.sddp._solve.solver import Iteration, Solver, StageFailure, Stopping, Training

_log = logging.getLogger(__name__)
_FEASIBILITY_ITERATIONS = 200
_EXACT_GAP = 1e-8
_AUDIT_TOLERANCES = (1e-7, 1e-5)  # of the objective: a tenth of the gap asked for, kept between these

AnySolver: TypeAlias = Solver | CyclicSolver


class Trained(NamedTuple):
    """A run, with the units and the settings in which it succeeded."""

    prepared: Prepared
    settings: Settings
    solver: AnySolver
    training: Training


def new_solver(
    prepared: Prepared, settings: Settings, cuts: list[list[Cuts]] | None = None, done: int = 0
) -> AnySolver:
    if prepared.cycle is None:
        stages = tuple(replace(stage, risk=_with_equivalent(stage.risk)) for stage in prepared.program.stages)
        return settings.new_solver(replace(prepared.program, stages=stages), cuts, done)
    cuts = cuts or _first_cuts(prepared, settings.bound)
    return CyclicSolver(prepared, settings.new_solver, cuts, settings.seed, done)


class _EntropicInUnits(MeasureInUnits):
    """Says that it is a certainty equivalent, so that its gap can be estimated."""

    measure: Entropic

    @property
    def certainty_equivalent(self) -> CertaintyEquivalent:
        rate = self.measure.gamma * self.cost_unit
        return CertaintyEquivalent(
            lambda cost: np.exp(rate * cost), lambda mean: np.log(mean) / rate, additive=True
        )


def _with_equivalent(risk: Mixture | Aggregator) -> Mixture | Aggregator:
    if isinstance(risk, MeasureInUnits) and isinstance(risk.measure, Entropic):
        return _EntropicInUnits(risk.measure, risk.cost_unit)
    return risk


def train(
    prepared: Prepared, settings: Settings, request: Request, solver: AnySolver | None = None
) -> Trained:
    """Train a new solver, or go on with one."""
    try:
        return (_train_and_audit if prepared.is_wide else _train_once)(prepared, settings, request, solver)
    except Unbounded as ray:
        raise explain_unbounded(prepared, settings, ray) from None


def train_fully(prepared: Prepared, settings: Settings) -> Trained:
    """A policy to go with the deterministic equivalent's exact value."""
    request = Request(Stopping(gap=_EXACT_GAP, gap_floor=GAP_FLOOR))
    trained = train(prepared, replace(settings, all_paths=True), request)
    if trained.training.stopped_by == "interrupted":
        raise KeyboardInterrupt
    return trained


def _train_once(
    prepared: Prepared, settings: Settings, request: Request, solver: AnySolver | None
) -> Trained:
    """Train, deriving a bound on the cost-to-go only if an LP turns out to need one."""

    def report(step: Iteration) -> bool | None:
        return request.callback and request.callback(step._replace(bound=prepared.in_user_units(step.bound)))

    with request.timed():
        solver = solver or new_solver(prepared, settings)
    for bounded in (False, True):
        try:
            training = solver.train(request.remaining(), request.callback and report, settings.all_paths)
            return Trained(prepared, settings, solver, training)
        except StageFailure as caught:
            failure = caught
        if failure.kind == "infeasible":
            raise explain_failure(prepared, failure.stage, failure.outcome, solver.cuts())
        if not bounded:
            _log.info("stage %d is unbounded under its first cuts: deriving a bound", failure.stage)
            with request.timed():
                solver = new_solver(prepared, settings, _first_cuts(prepared, settings.bound))
    where = prepared.translation.describe(failure.stage, failure.outcome)
    raise SolverError(
        f"the LP at {where}{prepared.describe_state(failure.stage, np.array(failure.state))} is unbounded "
        "even with a bound on the cost-to-go: give the states finite bounds"
    )


def _train_and_audit(
    prepared: Prepared, settings: Settings, request: Request, solver: AnySolver | None
) -> Trained:
    """Train in other units, and with HiGHS alone, until an answer passes the audit."""
    optimum = None
    with request.timed(), suppress(LPTimedOut):
        if solver is None and not prepared.cycle and may_hide_ray(prepared):
            with suppress(NoBoundFound):
                bounding_cuts(prepared)
        optimum = known_optimum(prepared)
    units = [prepared.scaling, *prepared.scalings.spares]
    switches = dict.fromkeys([settings.shortcuts, False])
    attempts = [(prepared.rescaled(one), replace(settings, shortcuts=on)) for one in units for on in switches]
    # Risk may give no weight to an unbounded outcome, so a finite optimum does not rule one out.
    is_averse = any(stage.risk != EXPECTATION for stage in prepared.program.stages)
    training_request = request.leaving_time_to_check()
    errors: list[WealthError] = []
    stalled: list[Trained] = []
    for number, attempt in enumerate(attempts):
        try:
            trained = _train_once(*attempt, training_request, None if number else solver)
            _audit_in_time(trained, request, optimum)
        except LPTimedOut:
            raise
        except (SolverError, InfeasibleError, NoBoundFound) as error:
            if (isinstance(error, Unbounded) and is_averse) or (
                isinstance(error, Unbounded | InfeasibleError) and optimum is None
            ):
                raise
            _log.info("attempt %d failed: %s", number, error)
            errors.append(error)
            continue
        if trained.training.converged or trained.training.stopped_by != "stalled":
            return trained
        stalled.append(trained)
    if stalled:
        return min(stalled, key=lambda each: each.training.gap or 0.0)
    raise errors[0]


def _audit_in_time(trained: Trained, request: Request, optimum: float | None) -> None:
    try:
        with request.timed():
            _audit(trained, request.stopping, optimum)
    except (LPTimedOut, KeyboardInterrupt):
        message = (
            "the problem's numbers span many orders of magnitude, and there was no time to check the result"
        )
        warnings.warn(f"{message}: train on to have it checked", WealthWarning, stacklevel=7)


def _audit(trained: Trained, stopping: Stopping, optimum: float | None) -> None:
    prepared, _, solver, training = trained
    lowest = float(prices(prepared.program).min(initial=1.0))
    losses, turnover = examine_paths(prepared, solver, max(abs(training.bound), lowest))
    # Where the objective's terms cancel, their own sizes set the scale. The Program's unit may be what is wrong.
    size = max(abs(training.bound), GAP_FLOOR * max(turnover, lowest))
    allowed = size * float(np.clip((stopping.gap or 1.0) / 10, *_AUDIT_TOLERANCES))
    claimed = math.inf if training.gap is None else training.gap * stopping.unit(training.bound)
    excess = 0.0 if optimum is None else optimum / prepared.scaling.objective - training.bound
    if not -allowed <= excess <= allowed + claimed:
        fault = "the bound and the gap disagree with the deterministic equivalent"
    elif max(losses, default=0.0) > allowed:
        fault = f"a decision of stage {np.argmax(losses)} misses its optimum or breaks a constraint"
    else:
        return
    raise SolverError(
        f"the problem's numbers span too many orders of magnitude for a reliable answer ({fault}): lower the "
        "largest penalties and big-M coefficients, and leave out bounds that only mean 'no limit'"
    )


def _first_cuts(prepared: Prepared, bound: float | None) -> list[list[Cuts]]:
    """Cuts under which every LP is bounded: derived ones, or failing that the user's bound."""
    try:
        if prepared.cycle is None:
            return bounding_cuts(prepared)
        planes = first_planes(prepared, moves_of(prepared))
    except NoBoundFound:
        if bound is None:
            raise
        moves, planes = moves_of(prepared), []
        for t, stage in enumerate(prepared.program.stages):
            planes.append(np.zeros((len(stage.nodes), stage.states + 1)))
            if t in moves:
                planes[t][:, -1] = moves[t].goes_on * bound / prepared.objective_unit
    optimality, origins = np.zeros(1, dtype=bool), np.full((1, 2), -1)
    return [[Cuts(plane[-1:], plane[None, :-1], optimality, origins) for plane in nodes] for nodes in planes]


def explain_unbounded(prepared: Prepared, settings: Settings, ray: Unbounded) -> WealthError:
    """The error for a problem with an improving ray, which is unbounded only if it is feasible."""
    stages = tuple(
        replace(stage, nodes=tuple(map(_without_costs, stage.nodes)), risk=EXPECTATION)
        for stage in prepared.program.stages
    )
    solver = settings.new_solver(replace(prepared.program, stages=stages))
    try:
        training = solver.train(Stopping(max_iterations=_FEASIBILITY_ITERATIONS))
    except StageFailure as failure:
        return explain_failure(prepared, failure.stage, failure.outcome, solver.cuts())
    if training.stopped_by == "interrupted":
        raise KeyboardInterrupt
    state = prepared.program.initial[None]
    for t, outcome in enumerate(path_to(prepared.program, ray.stage, ray.outcome)[:-1]):
        nodes, noise = solver.outcomes(t, np.array([outcome]))
        state = solver.decide(t, nodes, state, noise).columns[:, : stages[t].states]
        if np.isnan(state).any():
            return ray.explained("")
    return ray.explained(prepared.describe_state(ray.stage, state[0]))


def _without_costs(node: Node) -> Node:
    links, kept = node.links, node.links.row != OBJECTIVE
    links = Links(links.row[kept], links.state[kept], links.noise[kept], links.value[kept])
    return replace(node, cost=np.zeros_like(node.cost), links=links, random_costs=RandomCosts())
