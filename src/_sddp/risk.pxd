# Risk measures as maps from probabilities and costs to new probabilities.

cimport cython

from .context cimport Context
from .memory cimport Owner


cdef struct Scenario:
    double loss
    double mass
    int index


# Move the worst `tail` of the mass to the front, give those scenarios masses that add up to 1, and return
# their number. The last of them is the value at risk. Masses must be positive; tail 0 takes the worst.
cdef int select_tail(Scenario* scenarios, int count, double tail) noexcept nogil


@cython.final
cdef class Risk(Owner):
    cdef bint is_mean
    cdef int parts
    cdef const double* mixture  # (parts, 2): weight and tail
    cdef object custom

    # Fill `weights` and return the measure's value. Costs of probability 0 are not read.
    cdef double weigh(self, Context context, const double* probabilities, const double* costs, int count,
                      double* weights) except? -1 nogil
