"""The forward and backward passes."""

cimport cython
from libc.math cimport INFINITY

from .context cimport Context
from .cut_generator cimport CutGenerator
from .draws cimport uniform
from .node_solver cimport NodeSolver
from .policy_graph cimport GraphStage
from .subproblem cimport Subproblem
from .worker_state cimport WorkerState, fail

cdef enum:
    FORWARD = 0  # as a `level`
    RETIREMENT_INTERVAL = 64  # in trials

# Under a risk measure the bound rests on the outcomes it stresses, and the policy on all of them.
cdef double TILTED_PATHS = 0.6, TILTED_DRAWS = 0.9


@cython.final
cdef class Trainer(Job):
    def __cinit__(self, PolicyGraph graph, ThreadPool pool, uint64_t seed, shortcuts):
        self.graph, self.pool, self.seed, self.generator_list = graph, pool, seed, []
        self.retires = shortcuts.cut_selection
        self.sampled.nodes = self.ints(graph.count * <int>MOST_WORKERS)
        self.sampled.states = <double*>self.raw(
            <Py_ssize_t>graph.count * <int>MOST_WORKERS * graph.widest_state * sizeof(double)
        )

    cdef int use_workers(self, int workers) except -1:
        if not 1 <= workers <= MOST_WORKERS:
            raise ValueError(f"There can be 1 to {<int>MOST_WORKERS} workers, not {workers}.")
        for number in range(len(self.generator_list), workers):
            worker = WorkerState(self.graph, self.pool.stop, self.seed + <uint64_t>number)
            self.generator_list.append(CutGenerator(self.graph, worker, self.retires))
            self.generators[number] = <void*>self.generator_list[number]
        self.workers = workers
        return 0

    cdef int do(self, int item, int thread) except -1 nogil:
        if self.level == FORWARD:
            return _walk(self, (<CutGenerator>self.generators[item]).worker, item)
        parent = _node(self, self.level - 1, self.first + item)[0]
        if parent < 0:
            return 0
        return (<CutGenerator>self.generators[item]).propose(
            <GraphStage>self.graph.stages[self.level - 1], <GraphStage>self.graph.stages[self.level], parent,
            _state(self, self.level - 1, self.first + item), self.tolerance, True,
        )

    cdef int forward(self) except -1 nogil:
        self.sampled.count = self.workers
        self.trials, self.level = self.sampled, FORWARD
        self.pool.run(self, self.workers, True)
        for path in range(self.workers):
            for t in range(self.graph.count - 1):
                if _node(self, t, path)[0] < 0:
                    (<GraphStage>self.graph.stages[t]).has_failed = True
                    break
        return 0

    cdef int backward(self, TrialPoints trials, double tolerance, PassResult* progress) except -1 nogil:
        self.trials, self.tolerance = trials, tolerance
        progress[0] = PassResult(0, 0)
        for level in range(self.graph.count - 1, 0, -1):
            before, stage = self.graph.stages[level - 1], self.graph.stages[level]
            _cut_stage(self, <GraphStage>before, <GraphStage>stage, progress)
        self.trials_done += trials.count
        if self.trials_done >= self.last_retirement + RETIREMENT_INTERVAL:
            self.last_retirement = self.trials_done
            for t in range(self.graph.count - 1):
                self.retire_cuts(<GraphStage>self.graph.stages[t], trials.count)
        return 0

    cdef int retire_cuts(self, GraphStage stage, int trials) except -1 nogil:
        # A cut that binds in an LP need not be the highest at any trial state, so recent use also keeps it.
        span = 100 + 2 * (stage.states + trials) + <int>(self.trials_done // 32)
        for node in range(stage.count if self.retires else 0):
            context = <void*>(<CutGenerator>self.generators[0]).worker.context
            (<Subproblem>stage.nodes[node]).optimality.retire(<Context>context, span)
        self.graph.edition += 1
        return 0

    cdef double bound(self) except? -1 nogil:
        return _first_value(self, (<CutGenerator>self.generators[0]).worker, <GraphStage>self.graph.stages[0])


cdef inline int* _node(Trainer self, int stage, int trial) noexcept nogil:
    return self.trials.nodes + <Py_ssize_t>stage * self.trials.count + trial


cdef inline double* _state(Trainer self, int stage, int trial) noexcept nogil:
    return self.trials.states + (<Py_ssize_t>stage * self.trials.count + trial) * self.graph.widest_state


cdef int _walk(Trainer self, WorkerState worker, int path) except -1 nogil:
    cdef int parent = 0
    cdef const double* state = self.graph.initial
    cdef bint is_tilted = uniform(&worker.random) < TILTED_PATHS
    for t in range(self.graph.count - 1):
        if parent >= 0:
            stage = self.graph.stages[t]
            parent = _step(worker, <GraphStage>stage, parent, state, is_tilted, _state(self, t, path))
        _node(self, t, path)[0], state = parent, _state(self, t, path)
    return 0


cdef int _step(WorkerState worker, GraphStage stage, int parent, const double* state, bint is_tilted,
               double* decided) except -2 nogil:
    """Draw and solve an outcome; return its node, or -1 if it is infeasible."""
    cdef double weight
    if is_tilted and stage.tilted != NULL and uniform(&worker.random) < TILTED_DRAWS:
        outcome = stage.draw_tilted(parent, uniform(&worker.random))
    else:
        outcome = stage.draw(parent, uniform(&worker.random), &weight)
    outcome = _steered(stage, parent, outcome)
    if not worker.solve(stage, outcome, state):
        return -1
    (<NodeSolver>worker.last).write_columns(decided, stage.states)
    return stage.node_of[outcome]


cdef int _steered(GraphStage stage, int parent, int drawn) noexcept nogil:
    """There is no bound until every node has one, so go to a child that has none, however rare it is."""
    cdef bint is_needed = False
    for node in range(stage.count):
        if stage.leads_to[<Py_ssize_t>parent * stage.count + node]:
            is_needed |= not (<Subproblem>stage.nodes[node]).is_bounded
    for step in range(stage.outcomes if is_needed else 0):
        outcome = (drawn + step) % stage.outcomes
        child = stage.nodes[stage.node_of[outcome]]
        if stage.chances(parent)[outcome] > 0 and not (<Subproblem>child).is_bounded:
            return outcome
    return drawn


cdef int _cut_stage(Trainer self, GraphStage before, GraphStage stage, PassResult* progress) except -1 nogil:
    cdef double gain, total = 0
    cdef int count = 0
    self.level, self.first = stage.index, 0
    while self.first < self.trials.count:
        batch = min(self.workers, self.trials.count - self.first)
        self.pool.run(self, batch, True)
        for item in range(batch):
            parent = _node(self, before.index, self.first + item)[0]
            if parent >= 0:
                state = _state(self, before.index, self.first + item)
                added = (<CutGenerator>self.generators[item]).commit(before, stage, parent, state, 0, &gain)
                self.graph.edition += added
                progress.added += added
                total, count = total + max(gain, 0.0), count + 1
        for node in range(stage.count):
            (<Subproblem>stage.nodes[node]).duals.end_batch()
        self.first += batch
    if count:
        progress.gain = max(progress.gain, total / count)
    return 0


cdef double _first_value(Trainer self, WorkerState worker, GraphStage stage) except? -1 nogil:
    worker.outcomes.begin(stage)
    worker.outcomes.want_children(stage, 0)
    for outcome in range(stage.outcomes):
        if stage.is_possible[outcome]:
            if not worker.solve(stage, outcome, self.graph.initial):
                fail("infeasible", stage, outcome, self.graph.initial)
            worker.outcomes.values[outcome] = (<NodeSolver>worker.last).value
    if not worker.outcomes.serves(stage, 0):
        return -INFINITY
    return worker.outcomes.weigh(stage, 0, self.graph.initial)
