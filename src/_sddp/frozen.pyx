"""The policy that the cuts define, as a function of those cuts alone."""

cimport cython
from libc.string cimport memcpy, memset

from .highs cimport OPTIMAL, UNSOLVED
from .kernels cimport add_scaled
from .lane cimport fail
from .node_solver cimport NodeSolver
from .stage cimport Stage

cdef enum:
    CHUNK = 16  # requests handed out at a time
    WORTH_THREADS = 8  # chunks


@cython.final
cdef class FrozenPolicy(Job):
    def __cinit__(self, Graph graph, Crew crew):
        self.graph, self.crew, self.edition = graph, crew, -1
        self.anchors = Lane(graph, crew.watch, 0)
        self.anchors.context.notes_use = False
        self.worker_list = [Lane(graph, crew.watch, 0) for _ in range(crew.size)]
        self.workers = <void**>self.raw(crew.size * sizeof(void*))
        for worker in range(crew.size):
            self.workers[worker] = <void*>self.worker_list[worker]
        self.references = self.floats(<Py_ssize_t>(graph.count + 1) * graph.widest_state)
        memcpy(self.references, graph.initial, (<Stage>graph.stages[0]).incoming * sizeof(double))
        self.mean_noise = self.floats(max([(<Stage>stage).widest_noise for stage in graph.stage_list]))

    cdef int prepare(self, int stage) except -1 nogil:
        if self.edition != self.graph.edition:
            self.edition, self.anchored = self.graph.edition, 0
        while self.anchored <= stage:
            _anchor_stage(self, <Stage>self.graph.stages[self.anchored])
            self.anchored += 1
        return 0

    cdef int rewind(self, Lane lane, Node node) except -1 nogil:
        solver = lane.solver(node)
        return (<NodeSolver>solver).start_from(<NodeSolver>self.anchors.solvers[node.number], self.edition)

    cdef int decide(self, Requests requests) except -1 nogil:
        self.prepare(requests.stage)
        self.requests = requests
        chunks = (requests.count + <int>CHUNK - 1) // <int>CHUNK
        return self.crew.run(self, chunks, chunks >= WORTH_THREADS)

    cdef int do(self, int item, int worker) except -1 nogil:
        (<Lane>self.workers[worker]).context.notes_use = False
        for request in range(item * <int>CHUNK, min((item + 1) * <int>CHUNK, self.requests.count)):
            _answer(self, <Lane>self.workers[worker], <Stage>self.graph.stages[self.requests.stage], request)
        return 0


cdef int _answer(FrozenPolicy self, Lane lane, Stage stage, Py_ssize_t request) except -1 nogil:
    node = stage.nodes[self.requests.nodes[request]]
    self.rewind(lane, <Node>node)
    solver, state = lane.solver(<Node>node), self.requests.states + request * stage.incoming
    noise = self.requests.noise + request * stage.widest_noise
    status = (<NodeSolver>solver).solve(lane.context, state, noise)
    if status == UNSOLVED:
        fail("unsolved", stage, (<Node>node).first_outcome, state)
    if status == OPTIMAL:
        columns = self.requests.columns + request * stage.widest_lp
        memset(columns, 0, stage.widest_lp * sizeof(double))
        (<NodeSolver>solver).write_columns(columns, (<Node>node).future)
        self.requests.costs[request] = (<NodeSolver>solver).value - (<NodeSolver>solver).future()
    return 0


cdef int _anchor_stage(FrozenPolicy self, Stage stage) except -1 nogil:
    """Solve each node where the stage before left off, and leave off where the first feasible one does."""
    state = self.references + <Py_ssize_t>stage.index * self.graph.widest_state
    decided = state + self.graph.widest_state
    memset(decided, 0, stage.states * sizeof(double))
    for node in range(stage.count - 1, -1, -1):
        solver = self.anchors.solver(<Node>stage.nodes[node])
        if _anchor(self, <NodeSolver>solver, state):
            (<NodeSolver>solver).write_columns(decided, stage.states)
    return 0


cdef int _anchor(FrozenPolicy self, NodeSolver solver, const double* state) except -1 nogil:
    cdef Py_ssize_t kinds = solver.node.kinds, outcomes = solver.node.outcomes
    solver.reset()
    memset(self.mean_noise, 0, kinds * sizeof(double))
    for outcome in range(outcomes):
        add_scaled(self.mean_noise, solver.node.noise + outcome * kinds, 1.0 / outcomes, kinds)
    status = solver.solve(self.anchors.context, state, self.mean_noise)
    solver.freeze()
    return status == OPTIMAL
