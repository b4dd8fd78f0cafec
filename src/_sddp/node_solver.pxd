# Solves one node for any incoming state and noise: by basis reuse where that proves an optimum, else by
# HiGHS, which alone may call an LP infeasible or unbounded.

cimport cython

from .context cimport Context
from .highs cimport ERROR, Status
from .highs_lp cimport HighsLP
from .memory cimport Owner
from .node cimport Node
from .pivoter cimport Pivoter


@cython.final
cdef class NodeSolver(Owner):
    cdef Node node
    cdef Pivoter pivoter  # each is None until needed
    cdef HighsLP main, elastic
    cdef bint forgets  # whether HiGHS starts cold when it stands in for the pivoter
    cdef double* terms
    cdef double* shifts
    cdef double* cost
    cdef double offset

    # Of the last solve. If it was infeasible, `value` is the shortfall and the duals are the elastic form's.
    cdef Status status
    cdef double value  # with the cost-to-go
    cdef const double* columns
    cdef const double* row_duals
    cdef int stage_at_fault

    cdef Status solve(self, Context context, const double* state, const double* noise) except ERROR nogil
    cdef double future(self) noexcept nogil
    # The first `count` columns, clipped to their bounds.
    cdef void write_columns(self, double* out, int count) noexcept nogil
    # A weight for each term, such that the weighted terms never exceed the value and equal it here.
    cdef void write_dual(self, double* weights) noexcept nogil

    # With these three, solves depend on the cuts alone and not on what was solved before.
    cdef void reset(self) noexcept nogil
    cdef void freeze(self) noexcept nogil
    cdef int start_from(self, NodeSolver frozen, long long edition) except -1 nogil
