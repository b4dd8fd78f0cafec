# One stage LP and all that is known about it. Workers share it and, while they run, only read it.

cimport cython

from .arena cimport Arena
from .context cimport Context
from .cut_pool cimport CutPool
from .dual_pool cimport DualPool


cdef struct Sparse:
    const int* start
    const int* index
    const double* value


# A row made on demand: plane(state) <= y[column], where the plane is kept apart.
cdef struct LazyRow:
    int column  # the node's `zero` if the right side is 0
    int serial  # of an optimality cut, else -1
    int origin  # the stage behind a feasibility cut, else -1


@cython.final
cdef class Subproblem(Arena):
    cdef int stage, index, number  # `index` within the stage, `number` within the whole graph
    cdef int first_outcome, outcomes, kinds  # `kinds` of noise in each outcome
    cdef const double* noise  # (outcomes, kinds)
    cdef bint reachable

    # The given columns come first, then `future` (the cost-to-go), then `zero` (fixed at 0).
    cdef int incoming, states, columns, future, zero, rows
    cdef double* cost
    cdef int priced_count
    cdef int* priced  # the columns whose cost can be other than 0
    cdef double* lower
    cdef double* upper
    cdef const double* row_lower
    cdef const double* row_upper
    cdef Sparse by_row, by_column

    cdef int links
    cdef const int* link_row  # -1 for the objective
    cdef int* link_term
    cdef const double* link_value
    cdef int random_costs
    cdef const int* cost_column
    cdef const int* cost_noise
    cdef const double* cost_value

    cdef int tail_count
    cdef list tail_list
    cdef void** tails
    cdef CutPool optimality, feasibility
    cdef DualPool duals
    cdef double future_bound
    # False until the cost-to-go has a lower bound. Till then it is fixed at 0, and values bound nothing.
    cdef bint is_bounded
    cdef list forms  # kept for `simplex_form.form_of`
    cdef bint pivots  # whether the dense simplex is tried before HiGHS

    cdef int add_optimality_cut(self, const double* plane, bint pinned) except -1 nogil
    # The height of `cuts` at an outgoing state.
    cdef double height(self, Context context, CutPool cuts, const double* state) except? -1 nogil
    # If solution `y` breaks a cut by over `tolerance`, write the worst as `plane` and `lazy`; return 1.
    cdef int find_cut(self, Context context, const double* y, double tolerance, double* plane,
                      LazyRow* lazy) except -1 nogil
    # The same for one tail constraint. `shortlists` has SHORTLIST entries for each tail.
    cdef int find_risk_row(self, Context context, int tail, const double* y, double tolerance,
                           int* shortlists, double* plane, LazyRow* lazy) except -1 nogil
    # The most rows that can be binding in a basis, if `rows` of them are not made on demand.
    cdef int largest_basis(self, int rows) noexcept nogil


cdef Sparse transposed(Arena arena, Sparse matrix, int rows, int columns) except *
