# A node's LP in the form that the dense simplex takes, with its hinges folded into bounds.
#
# A hinge is a row y - k * u <= h of a state column y and a column u >= 0 that pays for the excess: purchases
# beyond what is held, say. With y = s + k * u it becomes the bound s <= h, and leaves the basis, of which
# such rows can be nine tenths. The lower bound of y is put on s, which forbids buying more than y needs.
# That is a restriction, so `unfold_duals` checks that the optimum is also the node's own.

cimport cython

from .arena cimport Arena
from .subproblem cimport Sparse, Subproblem


cdef struct Hinge:
    int row, state, excess  # in the node's numbering
    double ratio  # k
    double reciprocal, side  # of y's coefficient in the row, and the row's finite bound


@cython.final
cdef class SimplexForm(Arena):
    # The columns are the states (as s), the hinges' u, and the rest. The first `leading` make up a state.
    cdef int leading, columns, rows, hinge_count
    cdef Hinge* hinges
    cdef int* column_source  # the node's number for each column
    cdef int* column_place  # the reverse
    cdef int* row_source
    cdef Sparse by_row, by_column
    cdef double** dense_rows  # by row: all its coefficients if many are not 0, else NULL

    # From a vector over the node's columns, such as its costs, to one over the form's.
    cdef void fold(self, const double* given, double* folded) noexcept nogil
    # Write the node's row duals. False if they show that the restriction binds.
    cdef bint unfold_duals(self, const double* reduced_costs, const double* duals,
                           double* row_duals) noexcept nogil


# A node's form, made once. Unless `folds`, hinges stay rows.
cdef SimplexForm form_of(Subproblem node, bint folds)
