# Stored duals: lower bounds on a node's value that hold for every incoming state and outcome.
#
# The value depends on those two only through the terms state[i] * noise[j] that the node's links use, so a
# dual solution boils down to one weight a term. Term 0 is the constant 1.

cimport cython

from .arena cimport Arena
from .context cimport Context


@cython.final
cdef class DualPool(Arena):
    cdef int terms, width  # `width` is `terms`, padded
    cdef int* term_state  # -1 stands for the constant 1, here and in `term_noise`
    cdef int* term_noise
    cdef int outcomes, length  # `length` is `outcomes`, padded to a multiple of 16
    cdef double* factors  # (outcomes, width): each term's noise
    cdef double* noise_by_kind  # (noise terms, length)
    cdef float* rough_noise  # the same
    cdef bint is_kept  # if not, the node's outcomes are all solved
    cdef int count, capacity, clock
    # A sweep has left only duals that are needed. From then on the pool grows, and only sweeps keep time.
    cdef bint is_pruned
    cdef bint is_tidy  # No dual has come since the last sort.
    cdef bint is_sorted  # by the constant term, if that varies
    # Where trading is free each dual is a line in one number, the sum of the terms, which is wealth. A pruned
    # pool is then their upper envelope, on which each dual gives way to the next below that one's break.
    cdef bint is_envelope
    cdef float* breaks
    cdef double* stored  # (capacity, width)
    # The same, (terms, capacity). Single precision is enough to choose a dual, since any choice is valid.
    cdef float* by_term
    cdef int* last_used
    cdef double* typical  # a running mean of the duals seen

    # Write the place of each outcome's best stored dual at `state` to `owners`, and its bound to `values`,
    # unless that is NULL.
    cdef int score(self, Context context, const double* state, double* values,
                   long long* owners) except -1 nogil
    # Raise `values` to what one more dual gives. Where it wins, the owner becomes `owner`.
    cdef int try_dual(self, Context context, const double* dual, long long owner, const double* state,
                      double* values, long long* owners) except -1 nogil
    # The best stored bound at `terms` (width,), or -inf. Its dual counts as used if it reaches `level`.
    cdef double height(self, Context context, const double* terms, double level) except? -1 nogil
    cdef void tick(self) noexcept nogil
    # Store a dual: beside the others if the store may grow, else in place of the one unused the longest.
    cdef int keep(self, const double* dual, bint may_grow) except -1 nogil
    # Drop the duals that have not been used since the tick before last, and sort the others.
    cdef int prune(self) except -1 nogil
    # After a batch of trials: tick, or sort the newcomers into a pruned pool.
    cdef int end_batch(self) except -1 nogil
    cdef void note_typical(self, const double* dual) noexcept nogil
    cdef double typical_bound(self, const double* state, int outcome) noexcept nogil
    # Add the plane in the incoming state that these term weights stand for.
    cdef void add_plane(self, const double* weights, int states, double* plane) noexcept nogil
