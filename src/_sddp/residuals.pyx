"""Paths of the frozen policy, tilted to the extremes, and the values met along them."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from .arena cimport Arena, address
from .kernels cimport dot
from .node_solver cimport NodeSolver
from .policy_graph cimport GraphStage
from .subproblem cimport Subproblem
from .worker_state cimport WorkerState

import numpy as np

cdef enum:
    SEARCH_INTERVAL = 8  # Without a promise of recourse, one path in so many solves every outcome.


@cython.final
cdef class Residuals(Job):
    def __cinit__(self, FrozenPolicy policy not None):
        self.policy = policy

    def follow(self, mixture, tilts, shares, bint keeps_bounds, bint shared, double seconds):
        cdef Arena inputs = Arena()
        cdef Py_ssize_t stages = self.policy.graph.count, count = shares.shape[1], draws = shares.shape[2]
        sizes = [(<GraphStage>stage).outcomes for stage in self.policy.graph.stage_list]
        self.tilts = _read_mixture(inputs, mixture, sum(sizes))
        parents = max([(<GraphStage>stage).parents for stage in self.policy.graph.stage_list])
        self.totals = inputs.floats(<Py_ssize_t>parents * self.tilts.count)
        nodes = np.full((stages, count), -1, np.intc)
        states = np.zeros((stages, count, self.policy.graph.widest_state))
        futures, means = np.zeros((2, stages, count))
        bounds = np.zeros((stages, count, max(sizes) if keeps_bounds else 0))
        solved, ratios = np.zeros((3, stages, count, draws)), np.ones((count, self.tilts.count))
        self.paths = PathTable(
            count, draws, bounds.shape[2], inputs.view_indices(tilts, count, 0, self.tilts.count),
            inputs.view_floats(shares, stages * count * draws), <double*>address(ratios),
            <int*>address(nodes), <double*>address(states), <double*>address(futures),
            <double*>address(means), <double*>address(bounds), <double*>address(solved),
        )
        self.policy.pool.stop.arm(seconds)
        with nogil:
            _follow(self, shared)
        return nodes, states, futures, means, bounds, solved[0], solved[1], solved[2]

    cdef int do(self, int item, int thread) except -1 nogil:
        worker, stage = self.policy.workers[thread], self.policy.graph.stages[self.level]
        (<WorkerState>worker).context.notes_use = True
        parent = self.paths.nodes[_step(self, self.level - 1, item)] if self.level else 0
        if parent >= 0:
            node = _advance(self, <WorkerState>worker, <GraphStage>stage, parent, item)
            self.paths.nodes[_step(self, self.level, item)] = node
        return 0


cdef TiltTable _read_mixture(Arena inputs, mixture, Py_ssize_t outcomes) except *:
    cdef int count = len(mixture.shares), rankings = 1 + len(mixture.levels)
    return TiltTable(
        count, rankings, inputs.view_floats(mixture.shares, count),
        inputs.view_indices(mixture.rankings, count, 0, rankings),
        inputs.view_floats(mixture.factors, count * <int>LEVELS),
        inputs.view_indices(mixture.levels, (rankings - 1) * outcomes, 0, LEVELS), outcomes,
    )


cdef int _follow(Residuals self, bint shared) except -1 nogil:
    self.policy.prepare(self.policy.graph.count - 1)
    self.first_outcome = 0
    for level in range(self.policy.graph.count):
        self.level, stage = level, self.policy.graph.stages[level]
        _total_fixed_tilts(self, <GraphStage>stage)
        self.policy.pool.run(self, self.paths.count, shared)
        self.first_outcome += (<GraphStage>stage).outcomes
        for path in range(self.paths.count if level else 0):
            nodes = self.paths.nodes + _step(self, level - 1, path)
            if nodes[0] >= 0 > nodes[self.paths.count]:
                (<GraphStage>stage).has_failed = True
    return 0


cdef inline Py_ssize_t _step(Residuals self, int stage, int path) noexcept nogil:
    return <Py_ssize_t>stage * self.paths.count + path


cdef inline double* _state(Residuals self, int stage, int path) noexcept nogil:
    return self.paths.states + _step(self, stage, path) * self.policy.graph.widest_state


cdef inline double* _solved(Residuals self, int field, int stage, int path) noexcept nogil:
    return self.paths.solved + _step(self, field * self.policy.graph.count + stage, path) * self.paths.draws


cdef int _advance(Residuals self, WorkerState worker, GraphStage stage, int parent, int path) except -2 nogil:
    """Take a path through a stage; return its node, or -1 if some outcome is infeasible."""
    cdef double weight, arrival = _solved(self, 0, stage.index - 1, path)[0] if stage.index else 1
    cdef bint is_thorough = (
        stage.has_failed
        or 2 * self.paths.draws >= stage.outcomes
        or (not stage.has_recourse and path % SEARCH_INTERVAL == 0)
    )
    cdef const double* state = self.policy.graph.initial
    cdef int outcome = 0
    if stage.index:
        state = _state(self, stage.index - 1, path)
    step = _step(self, stage.index, path)
    if not _bound_outcomes(self, worker, stage, parent, state, is_thorough, step):
        return -1
    shares = self.paths.shares + step * self.paths.draws
    # The draw that carries the path on is solved last, so that its decision is left in the solver.
    for draw in range(self.paths.draws - 1, -1, -1):
        if draw:
            outcome = stage.draw(parent, shares[draw], &weight)
            weight *= arrival
        else:
            outcome = _tilted_draw(self, worker, stage, parent, path, shares[0], &weight)
        node = stage.nodes[stage.node_of[outcome]]
        if draw and not _is_estimated(<Subproblem>node, is_thorough):
            continue
        self.policy.rewind(worker, <Subproblem>node)
        if not worker.solve(stage, outcome, state):
            return -1
        _solved(self, 0, stage.index, path)[draw] = weight
        _solved(self, 1, stage.index, path)[draw] = (<NodeSolver>worker.last).value
        _solved(self, 2, stage.index, path)[draw] = worker.outcomes.values[outcome]
    (<NodeSolver>worker.last).write_columns(_state(self, stage.index, path), stage.states)
    self.paths.futures[step] = (<NodeSolver>worker.last).future()
    return stage.node_of[outcome]


cdef inline bint _is_estimated(Subproblem node, bint is_thorough) noexcept nogil:
    return node.duals.count and not is_thorough


cdef int _bound_outcomes(Residuals self, WorkerState worker, GraphStage stage, int parent,
                         const double* state, bint is_thorough, Py_ssize_t step) except -1 nogil:
    """Value each outcome by the stored duals, or else by solving it; return 0 if one is infeasible."""
    chances, values = stage.chances(parent), worker.outcomes.values
    memset(values, 0, stage.outcomes * sizeof(double))
    if not stage.index:  # No decision comes before it, so there is no residual.
        return 1
    for index in range(stage.count):
        node = stage.nodes[index]
        first, count = (<Subproblem>node).first_outcome, (<Subproblem>node).outcomes
        while count and chances[first] == 0:
            first, count = first + 1, count - 1
        worker.context.tally.outcomes += count
        if count and _is_estimated(<Subproblem>node, is_thorough):
            worker.outcomes.estimate(<Subproblem>node, state)
            continue
        if count:
            self.policy.rewind(worker, <Subproblem>node)
        for outcome in range(first, first + count):
            if chances[outcome] > 0:
                if not worker.solve(stage, outcome, state):
                    return 0
                values[outcome] = (<NodeSolver>worker.last).value
    self.paths.means[step] = dot(chances, values, stage.outcomes)
    if self.paths.most_outcomes:
        memcpy(self.paths.bounds + step * self.paths.most_outcomes, values, stage.outcomes * sizeof(double))
    return 1


cdef int _tilted_draw(Residuals self, WorkerState worker, GraphStage stage, int parent, int path,
                      double share, double* weight) except -1 nogil:
    """Draw an outcome by the path's own tilt. `weight` gets that of the whole path up to here."""
    cdef double plain, mixed = 0
    cdef double[LEVELS] masses
    cdef int outcome, tilt = self.paths.tilts[path], tilts = self.tilts.count
    totals = <double*>worker.context.scratch(tilts * sizeof(double) + stage.outcomes * sizeof(int))
    by_value, chances = <int*>(totals + tilts), stage.chances(parent)
    memcpy(totals, self.totals + <Py_ssize_t>parent * tilts, tilts * sizeof(double))
    _rank_values(chances, worker.outcomes.values, stage.outcomes,
                 self.paths.means[_step(self, stage.index, path)], worker.outcomes.weights, by_value)
    _weigh_levels(chances, by_value, stage.outcomes, masses)
    _total_tilts(self, 0, masses, totals)
    if tilt:
        outcome = _drawn(chances, _levels(self, self.tilts.ranking[tilt], by_value), stage.outcomes,
                         self.tilts.factors + tilt * <int>LEVELS, share * totals[tilt])
    else:
        outcome = stage.draw(parent, share, &plain)
    ratios = self.paths.ratios + <Py_ssize_t>path * self.tilts.count
    cumulative = stage.sampling + <Py_ssize_t>parent * stage.outcomes
    plain = cumulative[outcome] - (cumulative[outcome - 1] if outcome else 0)
    ratios[0] *= plain / cumulative[stage.outcomes - 1] / chances[outcome]
    for other in range(1, self.tilts.count):
        level = _levels(self, self.tilts.ranking[other], by_value)[outcome]
        ratios[other] *= self.tilts.factors[other * <int>LEVELS + level] / totals[other]
    for other in range(self.tilts.count):
        mixed += self.tilts.shares[other] * ratios[other]
    weight[0] = 1 / mixed
    worker.context.spend(4 * stage.outcomes + 5 * tilts)
    return outcome


cdef inline const int* _levels(Residuals self, int ranking, const int* by_value) noexcept nogil:
    if ranking == 0:
        return by_value
    return self.tilts.levels + (ranking - 1) * self.tilts.outcomes + self.first_outcome


cdef void _weigh_levels(const double* chances, const int* levels, int count, double* masses) noexcept nogil:
    cdef double[4][LEVELS] parts  # Neighbours add to different sums, so that they do not wait for each other.
    memset(parts, 0, sizeof(parts))
    for outcome in range(count):
        parts[outcome & 3][levels[outcome]] += chances[outcome]
    for level in range(<int>LEVELS):
        masses[level] = (parts[0][level] + parts[1][level]) + (parts[2][level] + parts[3][level])


cdef void _total_tilts(Residuals self, int ranking, const double* masses, double* totals) noexcept nogil:
    """Write what the outcomes weigh together under each tilt of one ranking."""
    cdef double total
    for tilt in range(self.tilts.count):
        if self.tilts.ranking[tilt] == ranking:
            total, factors = 0, self.tilts.factors + tilt * <int>LEVELS
            for level in range(<int>LEVELS):
                total += factors[level] * masses[level]
            totals[tilt] = total


cdef void _total_fixed_tilts(Residuals self, GraphStage stage) noexcept nogil:
    """Only the ranking by value differs from path to path."""
    cdef double[LEVELS] masses
    for parent in range(stage.parents):
        for ranking in range(1, self.tilts.rankings):
            _weigh_levels(stage.chances(parent), _levels(self, ranking, NULL), stage.outcomes, masses)
            _total_tilts(self, ranking, masses, self.totals + <Py_ssize_t>parent * self.tilts.count)


cdef void _rank_values(const double* chances, const double* values, int count, double mean,
                       double* squares, int* levels) noexcept nogil:
    cdef double middle = (<int>LEVELS - 1) / 2.0
    for outcome in range(count):
        squares[outcome] = (values[outcome] - mean) * (values[outcome] - mean)
    spread = sqrt(dot(chances, squares, count))
    steps = 2 / spread if spread > 1e-14 + 1e-12 * fabs(mean) else 0.0  # Rounding ranks nothing.
    for outcome in range(count):
        place = middle + steps * (values[outcome] - mean)
        levels[outcome] = <int>(min(max(place, 0.0), 2 * middle) + 0.5)


cdef int _drawn(const double* chances, const int* levels, int count, const double* factors,
                double mass) noexcept nogil:
    cdef int last = 0
    for outcome in range(count):
        if chances[outcome] > 0:
            last, mass = outcome, mass - chances[outcome] * factors[levels[outcome]]
            if mass < 0:
                break
    return last
