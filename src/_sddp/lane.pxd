# One line of work, with a solver of its own for each node.
#
# A solver's results depend on its history. So work is given to lanes, whose number does not depend on the
# threads, and what they find is combined in lane order.

cimport cython
from libc.stdint cimport uint64_t

from .context cimport Context
from .memory cimport Owner
from .node cimport Node
from .outcomes cimport Outcomes
from .stage cimport Stage


@cython.final
cdef class Lane(Owner):
    cdef Context context
    cdef Outcomes outcomes
    cdef uint64_t random
    cdef list solver_list
    cdef void** solvers  # by the node's number; NULL until needed
    cdef void* last  # the NodeSolver used last

    # A node's NodeSolver.
    cdef void* solver(self, Node node) except NULL nogil
    # Solve an outcome of the tree; 0 if it is infeasible. Raises StageFailure for any other failure.
    cdef int solve(self, Stage stage, int outcome, const double* state) except -1 nogil


cdef int fail(const char* kind, Stage stage, int outcome, const double* state) except -1 nogil
