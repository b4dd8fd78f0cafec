"""The backward step of one worker: cuts from the outcomes that follow a trial state."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from .draws cimport uniform
from .kernels cimport add_product
from .node_solver cimport NodeSolver
from .policy_graph cimport PolicyGraph
from .subproblem cimport Subproblem
from .worker_state cimport fail

cdef double NO_GAIN = 1e-10
cdef double SOLVING_TO_SCORING = 6  # the best ratio of their work, from 1.5 to 6, on the benchmarks
# What a cut may miss for not solving every outcome, over what it gains. Many loose cuts beat a few tight
# ones: on Brazil's power system 2 gave the best bound in a fixed time, and 0.15 the worst.
cdef double ACCEPTED_LOSS = 2


@cython.final
cdef class CutGenerator(Arena):
    def __cinit__(self, PolicyGraph graph, WorkerState worker, bint selects):
        self.selects = selects
        cdef Py_ssize_t parents = max([(<GraphStage>stage).parents for stage in graph.stage_list])
        self.worker, self.stride = worker, graph.widest_state + 1
        self.planes = self.floats((parents + MOST_FAILURES) * self.stride)
        self.has_plane = <char*>self.zeroed(parents)

    cdef int propose(self, GraphStage before, GraphStage stage, int parent, const double* state,
                     double tolerance, bint samples) except -1 nogil:
        self.failure_count = 0
        memset(self.has_plane, 0, stage.parents)
        _choose_nodes(self, before, stage, parent)
        if not samples and self.worker.outcomes.is_pooled(stage):
            self.worker.outcomes.choose(stage, state)
            for other in range(stage.parents):
                plane = self.planes + other * self.stride
                self.has_plane[other] = self.worker.outcomes.write_mean_cut(stage, other, plane)
            return 0
        _value_outcomes(self, before, stage, parent, state, tolerance, samples)
        if self.failure_count:
            return 0
        self.worker.outcomes.note_use(stage)
        # The parent comes last, so that its weights are left for `commit`.
        for step in range(1, stage.parents + 1):
            other = (parent + step) % stage.parents
            if self.worker.outcomes.serves(stage, other):
                self.worker.outcomes.weigh(stage, other, state)
                self.worker.outcomes.write_cut(stage, self.planes + other * self.stride)
                self.has_plane[other] = True
        return 0

    cdef int commit(self, GraphStage before, GraphStage stage, int parent, const double* state,
                    double least, double* gain) except -1 nogil:
        cdef int added = 0
        gain[0], least = INFINITY, max(least, NO_GAIN)
        if self.failure_count:
            stage.has_failed = True
            return _commit_failures(self, before, stage, state)
        if self.selects:
            (<Subproblem>before.nodes[parent]).optimality.visit(state)
        self.worker.outcomes.store(stage, self.needs_duals)
        for other in range(stage.parents):
            if self.has_plane[other]:
                plane = self.planes + other * self.stride
                rise = _offer(self, <Subproblem>before.nodes[other], plane, state, least)
                added += rise > least
                if other == parent:
                    gain[0] = rise
        if self.has_plane[parent] and stage.tilted != NULL:
            stage.tilt(parent, self.worker.outcomes.weights)
        return added


cdef void _choose_nodes(CutGenerator self, GraphStage before, GraphStage stage, int parent) noexcept nogil:
    """The parent's children, and those of parents with no cut yet; or all, if that costs little more."""
    cdef int wanted = 0
    self.worker.outcomes.begin(stage)
    # Where outcomes can fail, another parent's must not keep this one from its cut.
    self.only = stage.chances(parent) if stage.has_failed else NULL
    if stage.has_failed:
        self.worker.outcomes.want_children(stage, parent)
        return
    for other in range(stage.parents):
        if other == parent or not (<Subproblem>before.nodes[other]).is_bounded:
            self.worker.outcomes.want_children(stage, other)
    for node in range(stage.count):
        wanted += self.worker.outcomes.is_wanted[node]
    if 4 * wanted >= stage.count:
        for node in range(stage.count):
            self.worker.outcomes.is_wanted[node] = (<Subproblem>stage.nodes[node]).reachable


cdef inline bint _is_estimated(GraphStage stage, int node) noexcept nogil:
    return (<Subproblem>stage.nodes[node]).duals.is_kept and not stage.has_failed


cdef int _value_outcomes(CutGenerator self, GraphStage before, GraphStage stage, int parent,
                         const double* state, double tolerance, bint samples) except -1 nogil:
    cdef int start = <int>(uniform(&self.worker.random) * stage.outcomes), estimated = 0
    cdef int outcome = start
    began = self.worker.context.tally.work
    for node in range(stage.count):
        if self.worker.outcomes.is_wanted[node]:
            self.worker.context.tally.outcomes += (<Subproblem>stage.nodes[node]).outcomes
            if _is_estimated(stage, node):
                self.worker.outcomes.estimate(<Subproblem>stage.nodes[node], state)
                estimated += 1
    scored = self.worker.context.tally.work
    for _ in range(stage.outcomes):
        outcome = _after(stage, outcome)
        if _is_wanted(self, stage, outcome) and self.worker.outcomes.values[outcome] == -INFINITY:
            if _is_estimated(stage, stage.node_of[outcome]):
                _learn(self, stage, outcome, state)
            elif _solve(self, stage, outcome, state):
                self.worker.outcomes.record(<NodeSolver>self.worker.last, outcome)
            if self.failure_count == MOST_FAILURES:
                return 0
    if samples and estimated and not self.failure_count:
        _sample(self, <Subproblem>before.nodes[parent], stage, start, state, tolerance)
    self.needs_duals = self.worker.context.tally.work - scored > SOLVING_TO_SCORING * (scored - began)
    return 0


cdef int _sample(CutGenerator self, Subproblem parent, GraphStage stage, int start, const double* state,
                 double tolerance) except -1 nogil:
    """Solve outcomes in growing batches, until a batch shows that the estimates miss little."""
    cdef int batch = 2, solved = 0, outcome = start
    cdef double missed = 0
    if not (parent.optimality.count and self.worker.outcomes.serves(stage, parent.index)):
        tolerance = INFINITY
    height = parent.height(self.worker.context, parent.optimality, state)
    for _ in range(stage.outcomes):
        outcome = _after(stage, outcome)
        if not (_is_wanted(self, stage, outcome) and _is_estimated(stage, stage.node_of[outcome])):
            continue
        missed += _learn(self, stage, outcome, state)
        solved += 1
        if self.failure_count or self.worker.outcomes.fresh_count > stage.outcomes:
            break
        if solved == batch:
            missed /= batch
            if missed <= tolerance:
                break
            if missed <= ACCEPTED_LOSS * (self.worker.outcomes.weigh(stage, parent.index, state) - height):
                break
            batch, solved, missed = batch + (batch + 1) // 2, 0, 0
    return 0


cdef inline int _after(GraphStage stage, int outcome) noexcept nogil:
    outcome += stage.stride
    return outcome - stage.outcomes if outcome >= stage.outcomes else outcome


cdef inline bint _is_wanted(CutGenerator self, GraphStage stage, int outcome) noexcept nogil:
    if self.only != NULL:
        return self.only[outcome] > 0
    return stage.is_possible[outcome] and self.worker.outcomes.is_wanted[stage.node_of[outcome]]


cdef double _learn(CutGenerator self, GraphStage stage, int outcome, const double* state) except? -1 nogil:
    if not _solve(self, stage, outcome, state):
        return 0
    return self.worker.outcomes.learn(<NodeSolver>self.worker.last, outcome, state)


cdef int _solve(CutGenerator self, GraphStage stage, int outcome, const double* state) except -1 nogil:
    """As `WorkerState.solve`, but an infeasible outcome leaves a feasibility cut behind."""
    if self.worker.solve(stage, outcome, state):
        return 1
    plane = self.planes + (stage.parents + self.failure_count) * self.stride
    _write_feasibility_cut(self, <NodeSolver>self.worker.last, outcome, plane)
    self.failures[self.failure_count] = Failure(outcome, (<NodeSolver>self.worker.last).stage_at_fault)
    self.failure_count += 1
    for i in range(stage.incoming):
        if fabs(plane[i]) > NO_GAIN:
            return 0
    return fail("infeasible", stage, outcome, state)


cdef int _write_feasibility_cut(CutGenerator self, NodeSolver solver, int outcome,
                                double* plane) except -1 nogil:
    cdef Py_ssize_t width = solver.node.duals.width
    dual = <double*>self.worker.context.scratch(2 * width * sizeof(double))
    solver.write_dual(dual)
    memset(dual + width, 0, width * sizeof(double))
    factors = solver.node.duals.factors + (outcome - solver.node.first_outcome) * width
    add_product(dual + width, dual, factors, 1, width)
    memset(plane, 0, self.stride * sizeof(double))
    solver.node.duals.add_plane(dual + width, solver.node.incoming, plane)
    return 0


cdef inline double _height(const double* plane, const double* state, int states) noexcept nogil:
    cdef double height = plane[states]
    for i in range(states):
        height += plane[i] * state[i]
    return height


cdef double _offer(CutGenerator self, Subproblem node, const double* plane,
                   const double* state, double least) except? -1 nogil:
    known = max(node.height(self.worker.context, node.optimality, state), node.future_bound)
    rise = _height(plane, state, node.states) - known
    node.optimality.clock += 1
    if rise > least:
        node.add_optimality_cut(plane, False)
    return rise


cdef int _commit_failures(CutGenerator self, GraphStage before, GraphStage stage,
                          const double* state) except -1 nogil:
    cdef int added = 0
    for i in range(self.failure_count):
        plane = self.planes + (stage.parents + i) * self.stride
        for other in range(stage.parents):
            if stage.chances(other)[self.failures[i].outcome] > 0:
                node = before.nodes[other]
                added += _offer_feasibility(self, <Subproblem>node, plane, state, self.failures[i])
    return added


cdef int _offer_feasibility(CutGenerator self, Subproblem node, const double* plane, const double* state,
                            Failure failure) except -1 nogil:
    known = node.height(self.worker.context, node.feasibility, state)
    if _height(plane, state, node.states) <= known + NO_GAIN:
        return 0
    node.feasibility.add(plane, True, failure.stage_at_fault, failure.outcome)
    return 1
