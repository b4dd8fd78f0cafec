# A node's LP as the dense simplex sees it: the rows of its form, and slots for rows made on demand.
#
# Columns, rows and slots are numbered together as items. Each has bounds and a value; a row's value is its
# activity, and a slot's is plane(state) - y[column], at most 0.

cimport cython

from .arena cimport Arena
from .simplex_form cimport SimplexForm
from .subproblem cimport LazyRow, Subproblem


@cython.final
cdef class WorkingLP(Arena):
    cdef Subproblem node
    cdef SimplexForm form
    cdef int first_row, first_slot, items
    cdef double* lower
    cdef double* upper
    cdef double* value
    cdef double* solution  # the node's own columns, as of the last `unfold`
    cdef int slots, used, width  # `width` is the form's leading columns, padded
    cdef double* by_slot  # (slots, width)
    cdef int cap_count
    cdef int* caps  # the columns that can stand on a slot's right side
    cdef double* by_state  # (states and then caps, pitch)
    cdef int pitch  # grows towards `slots` with use, so that a few slots touch little memory
    cdef double* intercepts  # -inf past `used`
    cdef LazyRow* lazy_rows  # their columns are numbered as the form's
    cdef int* picks
    cdef double* weights

    cdef void take_column_bounds(self) noexcept nogil
    # Set the bounds that follow from adding `shifts` to the node's rows. False if a hinge's bounds cross.
    cdef bint shift(self, const double* shifts) noexcept nogil
    cdef void clear_slots(self) noexcept nogil
    # `slot` is at most `used`.
    cdef void fill_slot(self, int slot, const double* plane, LazyRow lazy) noexcept nogil
    cdef void copy_slot(self, WorkingLP source, int slot) noexcept nogil
    # Work out a row's value, or those of all slots, from the columns' values.
    cdef double measure_row(self, int item) noexcept nogil
    cdef void measure_slots(self) noexcept nogil
    cdef void unfold(self) noexcept nogil
    # out (columns,) += weight * the coefficients of a row or slot
    cdef void add_row(self, double* out, int item, double weight) noexcept nogil
    # out (columns,) -= the sum of weights[i] * the coefficients of items[i]
    cdef void subtract_rows(self, double* out, const int* items, const double* weights,
                            int count) noexcept nogil
