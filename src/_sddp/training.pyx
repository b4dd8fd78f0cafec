"""The forward and backward passes."""

cimport cython
from libc.math cimport INFINITY

from .cutter cimport Cutter
from .draws cimport uniform
from .lane cimport Lane, fail
from .node cimport Node
from .node_solver cimport NodeSolver
from .stage cimport Stage

cdef enum:
    FORWARD = 0  # as a `level`
    RETIREMENT_INTERVAL = 64  # in trials

# Under a risk measure the bound rests on the outcomes it stresses, and the policy on all of them.
cdef double TILTED_PATHS = 0.6, TILTED_DRAWS = 0.9


@cython.final
cdef class Training(Job):
    def __cinit__(self, Graph graph, Crew crew, uint64_t seed, shortcuts):
        self.graph, self.crew, self.seed, self.cutter_list = graph, crew, seed, []
        self.retires = shortcuts.cut_selection
        self.sampled.nodes = self.ints(graph.count * <int>MOST_LANES)
        self.sampled.states = <double*>self.raw(
            <Py_ssize_t>graph.count * <int>MOST_LANES * graph.widest_state * sizeof(double)
        )

    cdef int use_lanes(self, int lanes) except -1:
        if not 1 <= lanes <= MOST_LANES:
            raise ValueError(f"There can be 1 to {<int>MOST_LANES} lanes, not {lanes}.")
        for number in range(len(self.cutter_list), lanes):
            lane = Lane(self.graph, self.crew.watch, self.seed + <uint64_t>number)
            self.cutter_list.append(Cutter(self.graph, lane))
            self.cutters[number] = <void*>self.cutter_list[number]
        self.lanes = lanes
        return 0

    cdef int do(self, int item, int worker) except -1 nogil:
        if self.level == FORWARD:
            return _walk(self, (<Cutter>self.cutters[item]).lane, item)
        parent = _node(self, self.level - 1, self.first + item)[0]
        if parent < 0:
            return 0
        return (<Cutter>self.cutters[item]).propose(
            <Stage>self.graph.stages[self.level - 1], <Stage>self.graph.stages[self.level], parent,
            _state(self, self.level - 1, self.first + item), self.tolerance,
        )

    cdef int forward(self) except -1 nogil:
        self.sampled.count = self.lanes
        self.trials, self.level = self.sampled, FORWARD
        self.crew.run(self, self.lanes, True)
        for path in range(self.lanes):
            for t in range(self.graph.count - 1):
                if _node(self, t, path)[0] < 0:
                    (<Stage>self.graph.stages[t]).has_failed = True
                    break
        return 0

    cdef int backward(self, Trials trials, double tolerance, Progress* progress) except -1 nogil:
        self.trials, self.tolerance = trials, tolerance
        progress[0] = Progress(0, 0)
        for level in range(self.graph.count - 1, 0, -1):
            _cut_stage(self, <Stage>self.graph.stages[level - 1], <Stage>self.graph.stages[level], progress)
        self.trials_done += trials.count
        if self.retires and self.trials_done >= self.last_retirement + RETIREMENT_INTERVAL:
            self.last_retirement = self.trials_done
            for t in range(self.graph.count - 1):
                _retire_cuts(self, <Stage>self.graph.stages[t], trials.count)
        return 0

    cdef double bound(self) except? -1 nogil:
        return _first_value(self, (<Cutter>self.cutters[0]).lane, <Stage>self.graph.stages[0])


cdef inline int* _node(Training self, int stage, int trial) noexcept nogil:
    return self.trials.nodes + <Py_ssize_t>stage * self.trials.count + trial


cdef inline double* _state(Training self, int stage, int trial) noexcept nogil:
    return self.trials.states + (<Py_ssize_t>stage * self.trials.count + trial) * self.graph.widest_state


cdef int _walk(Training self, Lane lane, int path) except -1 nogil:
    cdef int parent = 0
    cdef const double* state = self.graph.initial
    cdef bint is_tilted = uniform(&lane.random) < TILTED_PATHS
    for t in range(self.graph.count - 1):
        if parent >= 0:
            parent = _step(lane, <Stage>self.graph.stages[t], parent, state, is_tilted, _state(self, t, path))
        _node(self, t, path)[0], state = parent, _state(self, t, path)
    return 0


cdef int _step(Lane lane, Stage stage, int parent, const double* state, bint is_tilted,
               double* decided) except -2 nogil:
    """Draw and solve an outcome; return its node, or -1 if it is infeasible."""
    cdef double weight
    if is_tilted and stage.tilted != NULL and uniform(&lane.random) < TILTED_DRAWS:
        outcome = stage.draw_tilted(parent, uniform(&lane.random))
    else:
        outcome = stage.draw(parent, uniform(&lane.random), &weight)
    outcome = _steered(stage, parent, outcome)
    if not lane.solve(stage, outcome, state):
        return -1
    (<NodeSolver>lane.last).write_columns(decided, stage.states)
    return stage.node_of[outcome]


cdef int _steered(Stage stage, int parent, int drawn) noexcept nogil:
    """There is no bound until every node has one, so go to a child that has none, however rare it is."""
    cdef bint is_needed = False
    for node in range(stage.count):
        if stage.leads_to[<Py_ssize_t>parent * stage.count + node]:
            is_needed |= not (<Node>stage.nodes[node]).is_bounded
    for step in range(stage.outcomes if is_needed else 0):
        outcome = (drawn + step) % stage.outcomes
        if stage.chances(parent)[outcome] > 0 and not (<Node>stage.nodes[stage.node_of[outcome]]).is_bounded:
            return outcome
    return drawn


cdef int _cut_stage(Training self, Stage before, Stage stage, Progress* progress) except -1 nogil:
    cdef double gain, total = 0
    cdef int count = 0
    self.level, self.first = stage.index, 0
    while self.first < self.trials.count:
        batch = min(self.lanes, self.trials.count - self.first)
        self.crew.run(self, batch, True)
        for item in range(batch):
            parent = _node(self, before.index, self.first + item)[0]
            if parent >= 0:
                state = _state(self, before.index, self.first + item)
                added = (<Cutter>self.cutters[item]).commit(before, stage, parent, state, &gain)
                self.graph.edition += added
                progress.added += added
                total, count = total + gain, count + 1
        for node in range(stage.count):
            (<Node>stage.nodes[node]).duals.tick()
        self.first += batch
    if count:
        progress.gain = max(progress.gain, total / count)
    return 0


cdef void _retire_cuts(Training self, Stage stage, int trials) noexcept nogil:
    # The span outlasts a pass, and grows slowly, so that no cut can be dropped and found again for ever.
    span = 100 + 2 * (stage.states + trials) + <int>(self.trials_done // 32)
    for node in range(stage.count):
        (<Node>stage.nodes[node]).optimality.retire(span)
    self.graph.edition += 1


cdef double _first_value(Training self, Lane lane, Stage stage) except? -1 nogil:
    lane.outcomes.begin(stage)
    lane.outcomes.want_children(stage, 0)
    for outcome in range(stage.outcomes):
        if stage.is_possible[outcome]:
            if not lane.solve(stage, outcome, self.graph.initial):
                fail("infeasible", stage, outcome, self.graph.initial)
            lane.outcomes.values[outcome] = (<NodeSolver>lane.last).value
    if not lane.outcomes.serves(stage, 0):
        return -INFINITY
    return stage.risk.weigh(
        lane.context, stage.chances(0), lane.outcomes.values, stage.outcomes, lane.outcomes.weights
    )
