"""Solving by stochastic dual dynamic programming, on the compiled engine."""

import math
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from wealth._util.arrays import Bools, Floats, Ints
from wealth.errors import InputError, SolverError
from wealth.methods.base import (
    Arrival,
    Budget,
    Learnt,
    NoPlanError,
    Outcome,
    Progress,
    breach_price,
    in_money,
    request_units,
)
from wealth.methods.paying import (
    deterred_problem,
    paying_problem,
    trained_to_cover_paying,
    with_cost_of_paying,
)
from wealth.methods.sddp import boxstep
from wealth.methods.sddp.program import build_program
from wealth.models.problem import Instance
from wealth.sddp._program import Program
from wealth.sddp._solve.certificate import Certificate
from wealth.sddp._solve.settings import Settings
from wealth.sddp._solve.solver import Cuts, Iteration, Solver, StageFailure, Stopping

if TYPE_CHECKING:
    from wealth.methods.direct.decision_lp import DecisionLP


class SDDP:
    """A policy made of cuts.

    What it learns has one entry a cut, in `cut_date`, `cut_regime`, `cut_intercept`, `cut_slopes` (cuts,
    states), `cut_feasibility` and `cut_origin` (cuts, 2). With x the outgoing state of stage_lp.py,
    divided by `problem.unit`, `intercept + slopes @ x` is a lower bound on the later dates' cost in that
    unit, or must not exceed 0 if it is a feasibility cut. A maximised objective's cost is its negative.
    """

    def __init__(
        self, problem: Instance, settings: Settings, learnt: Learnt | None = None, iterations: int = 0
    ) -> None:
        problem.check_holding_periods()
        self._problem, self._settings, self._is_new = problem, settings, learnt is None
        self._program = build_program(problem)
        if learnt is not None and learnt["cut_slopes"].shape[1] != self.widest_state:
            raise InputError("The cuts do not fit the model's states.")
        cuts = None if learnt is None else _unflatten(learnt, self._program)
        self._solver = settings.new_solver(self._program, cuts, iterations)

    def train(self, budget: Budget) -> Outcome:
        problem, settings, is_new = self._problem, self._settings, self._is_new
        self._is_new, overstates = False, problem.objective._overstates
        if is_new and boxstep.is_of_use(problem, budget):
            cuts = boxstep.first_cuts(problem, self._program, budget, settings, self._deciding_by)
            self._solver = settings.new_solver(self._program, cuts)
        outcome = self._train(budget, overstates)
        if outcome.gap is not None and overstates:
            outcome = replace(outcome, gap=outcome.gap + overstates)
        if not problem.objective._invites_default or outcome.stopped_by == "interrupted":
            return outcome
        priced = partial(
            with_cost_of_paying, problem, self, unforced=self._unforced_costs, seed=settings.seed
        )
        return trained_to_cover_paying(outcome, budget.gap, priced, partial(self._train, budget))

    def _deciding_by(self, solver: Solver) -> "SDDP":
        trial = copy(self)
        trial._solver = solver
        return trial

    def _train(self, budget: Budget, held_back: float) -> Outcome:
        problem, callback, stopping = self._problem, budget.callback, self._stopping(budget, held_back)
        for name in ("_rescuers", "_decider"):
            self.__dict__.pop(name, None)
        try:
            run = self._solver.train(stopping, callback and (lambda step: callback(self._in_money(step))))
        except StageFailure as failure:
            if failure.kind != "infeasible":
                raise SolverError(f"The LP of date {failure.stage} is {failure.kind}.") from failure
            raise NoPlanError(self._date_at_fault(failure)) from None
        history = tuple(map(self._in_money, run.history))
        ending = (run.converged, run.stopped_by, history, dict(run.counts), run.warning)
        return Outcome(in_money(problem, run.bound), run.gap, run.gap_kind, *ending)

    def certify(self, budget: Budget, bound: float) -> Certificate:
        problem, solver = self._problem, self._solver
        if problem.objective._invites_default:
            problem = deterred_problem(problem)
            solver = self._settings.new_solver(build_program(problem), solver.cuts())
        found, objective = solver.certify(self._stopping(budget)), problem.objective
        if not math.isfinite(found.value):
            return replace(found, value=problem.sign * math.inf, bound=bound)
        value = in_money(problem, found.value)
        value += problem.sign * objective._overstates * abs(value)
        gap = max(problem.sign * (value - bound), 0.0) / problem.gap_base(bound)
        return replace(
            found,
            value=value,
            bound=bound,
            gap=gap,
            covers_policy=found.covers_policy and problem is self._problem,
        )

    def decision_lp(self, date: int, arrival: Arrival) -> "DecisionLP":
        from wealth.methods.direct.decision_lp import enforce_between_trades
        from wealth.methods.direct.subtree import Subtree

        regime = int(arrival.regimes[0])
        tree = Subtree(self._deciding, date, regime, elastic=False, end=date + 1)
        lp, state, cuts = tree.lp, tree.decided[0][0], self._solver.cuts()[date][regime]
        rows = lp.rows(len(cuts.intercepts), upper=-cuts.intercepts)
        lp.add(rows[:, None], state, cuts.slopes[:, : len(state)])
        if not cuts.feasibility.all():
            lp.charge(future := lp.columns(1, -np.inf), 1.0)
            lp.add(rows[~cuts.feasibility], future, -1.0)
        enforce_between_trades(lp, self._problem, date, regime, state[: len(self._problem.assets)])
        return tree.for_arrival(date, arrival)

    def targets(self, date: int, arrival: Arrival, *, elastic: bool) -> Floats:
        problem, (regimes, held, cash, carried) = self._problem, arrival
        units, (count, assets) = request_units(problem, date, arrival)[:, None], held.shape
        states = np.zeros((count, self._program.stages[date - 1].states if date else assets))
        np.divide(held, units, out=states[:, :assets])
        states[:, assets : assets + carried.shape[1]] = carried / units
        noise = np.ones((count, assets + 1))
        noise[:, -1:] = cash[:, None] / units

        def ask(solver: Solver, chosen: Bools | slice) -> Floats:
            decisions = solver.decide(date, regimes[chosen], states[chosen], noise[chosen], states_only=True)
            return decisions.columns[:, : problem.decided(date)]

        first, *others = self._rescuers if elastic else [self._decider]
        targets = ask(first, slice(None))
        for solver in others:
            if (open_ := np.isnan(targets[:, 0])).any():
                targets[open_] = ask(solver, open_)
        targets *= units
        return targets

    def for_problem(self, problem: Instance) -> "SDDP":
        return SDDP(problem, self._settings, self.learnt())

    def learnt(self) -> Learnt:
        dates = self._solver.cuts()[: self._problem.periods]
        nodes = [
            (date, regime, cuts) for date, stage in enumerate(dates) for regime, cuts in enumerate(stage)
        ]
        sizes, width = [len(cuts.intercepts) for _, _, cuts in nodes], self.widest_state
        padded = [
            cuts._replace(slopes=np.pad(cuts.slopes, ((0, 0), (0, width - cuts.slopes.shape[1]))))
            for _, _, cuts in nodes
        ]
        return {
            "cut_date": np.repeat([date for date, _, _ in nodes], sizes),
            "cut_regime": np.repeat([regime for _, regime, _ in nodes], sizes),
            **{
                name: np.concatenate([cuts[place] for cuts in padded])
                for place, name in enumerate(_CUT_FIELDS)
            },
        }

    @property
    def widest_state(self) -> int:
        return max(stage.states for stage in self._program.stages[: self._problem.periods])

    def _stopping(self, budget: Budget, held_back: float = 0.0) -> Stopping:
        """At the budget's gap, less a part that no cut can close."""
        problem = self._problem

        def gap_unit(cost: float) -> float:
            total = problem.sign * problem.unit * cost
            return problem.objective._gap_unit(total, problem.wealth or problem.unit) / problem.unit

        return Stopping(
            gap=budget.gap and max(budget.gap - held_back, budget.gap / 10),
            max_iterations=budget.max_iterations,
            time_limit=budget.remaining(),
            gap_floor=problem.wealth / problem.unit or 1.0,
            gap_unit=gap_unit,
        )

    @cached_property
    def _deciding(self) -> Instance:
        return paying_problem(self._problem) if self._problem.objective._invites_default else self._problem

    @cached_property
    def _decider(self) -> Solver:
        if self._deciding is self._problem:
            return self._solver
        return self._settings.new_solver(build_program(self._deciding), self._solver.cuts())

    def _unforced_costs(self, numbers: Ints) -> Floats:
        """The cost in money of each path (periods, paths) under the trained LPs themselves."""
        paths, total = numbers.shape[1], np.zeros(numbers.shape[1])
        states = np.tile(self._program.initial, (paths, 1))
        for date, stage in enumerate(self._program.stages):
            nodes, noise = self._solver.outcomes(
                date, numbers[date - 1] if date else np.zeros(paths, dtype=np.int64)
            )
            decisions = self._solver.decide(date, nodes, states, noise)
            states, total = (
                np.nan_to_num(decisions.columns[:, : stage.states]),
                total + np.nan_to_num(decisions.cost),
            )
        return self._problem.unit * total

    @cached_property
    def _rescuers(self) -> list[Solver]:
        """Solvers whose limits on the path give way: first keeping the later dates feasible, then not even that."""
        program, cuts = (
            build_program(self._deciding, breach_price=breach_price(self._problem)),
            self._solver.cuts(),
        )
        valuing = [[Cuts._make(part[~node.feasibility] for part in node) for node in stage] for stage in cuts]
        return [self._settings.new_solver(program, cuts), self._settings.new_solver(program, valuing)]

    def _in_money(self, step: Iteration) -> Progress:
        return Progress(step.iteration, in_money(self._problem, step.bound), *step[2:])

    def _date_at_fault(self, failure: StageFailure) -> int:
        """The latest date whose limits reached back to the failing LP."""
        cuts = self._solver.cuts()[failure.stage][failure.node]
        return int(cuts.origins[cuts.feasibility, 0].max(initial=failure.stage))


_CUT_FIELDS = ("cut_intercept", "cut_slopes", "cut_feasibility", "cut_origin")


def _unflatten(learnt: Learnt, program: Program) -> list[list[Cuts]]:
    def of_node(date: int, regime: int, states: int) -> Cuts:
        chosen = (learnt["cut_date"] == date) & (learnt["cut_regime"] == regime)
        intercepts, slopes, feasibility, origins = (learnt[name][chosen] for name in _CUT_FIELDS)
        return Cuts(
            intercepts, slopes[:, :states] if len(slopes) else np.empty((0, states)), feasibility, origins
        )

    return [
        [of_node(date, regime, stage.states) for regime in range(len(stage.nodes))]
        for date, stage in enumerate(program.stages)
    ]
