"""One line of work, with a solver of its own for each node."""

cimport cython

from .draws cimport next_bits
from .highs cimport INFEASIBLE, OPTIMAL, UNBOUNDED
from .node_solver cimport NodeSolver
from .stage cimport Graph
from .watch cimport Watch

from .failure import StageFailure


@cython.final
cdef class Lane(Owner):
    def __cinit__(self, Graph graph, Watch watch, uint64_t seed):
        self.context = Context(watch)
        self.outcomes = Outcomes(graph, self.context)
        self.random = next_bits(&seed)
        self.solver_list = []
        self.solvers = <void**>self.zeroed(graph.nodes * sizeof(void*))

    cdef void* solver(self, Node node) except NULL nogil:
        if self.solvers[node.number] == NULL:
            _add_solver(self, node)
        return self.solvers[node.number]

    cdef int solve(self, Stage stage, int outcome, const double* state) except -1 nogil:
        self.last = self.solver(<Node>stage.nodes[stage.node_of[outcome]])
        status = (<NodeSolver>self.last).solve(self.context, state, stage.noise(outcome))
        if status == OPTIMAL or status == INFEASIBLE:
            return status == OPTIMAL
        if status == UNBOUNDED:
            fail("unbounded", stage, outcome, state)
        return fail("unsolved", stage, outcome, state)


cdef int _add_solver(Lane lane, Node node) except -1 with gil:
    solver = NodeSolver(node)
    lane.solver_list.append(solver)
    lane.solvers[node.number] = <void*>solver
    return 0


cdef int fail(const char* kind, Stage stage, int outcome, const double* state) except -1 nogil:
    with gil:
        values = [state[i] for i in range(stage.incoming)]
        raise StageFailure(kind.decode(), stage.index, stage.node_of[outcome], outcome, values)
