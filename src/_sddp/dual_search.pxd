# Chooses a stored dual for each outcome of a node. Any choice gives a valid cut, so this is done in single
# precision, and each outcome may look at only a part of the pool.

from .context cimport Context


# A pool's duals and its node's noise.
cdef struct DualTable:
    int count, capacity
    bint is_sorted  # by their constant terms
    bint is_envelope
    const float* breaks
    const float* by_term  # (terms, capacity)
    const double* typical  # (terms,)
    int outcomes, length
    const int* term_noise
    const float* noise_by_kind  # (kinds, length)


# The terms that are not 0 at a state: noisy ones from the front, the others from `quiet` to `end`.
cdef struct HeldTerms:
    int noisy, quiet, end
    int* places
    double* amounts


# The bytes that `choose_duals` needs as `space`.
cdef Py_ssize_t search_space(const DualTable* table, int width) noexcept nogil
cdef void choose_duals(Context context, const DualTable* table, const HeldTerms* held, void* space,
                       long long* owners) noexcept nogil
