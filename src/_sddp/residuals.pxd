# Paths of the frozen policy, with what is needed to estimate its Bellman residuals without bias.
#
# policy value = first stage's value + E sum(r), with r = E[next stage's value] - cost-to-go at each decision.
# The stored duals bound every next value from below, and their mean is taken exactly. Only what they miss is
# sampled, by solving a few outcomes, the first of which carries the path on.
#
# Each path follows one tilt: it ranks every stage's outcomes into levels, and favours one end. A path's
# weight is its probability over its chance under the mixture of all tilts (the balance heuristic).

cimport cython

from .frozen cimport FrozenPolicy
from .thread_pool cimport Job

cdef enum:
    LEVELS = 17  # half a standard deviation apart


cdef struct TiltTable:
    int count, rankings
    const double* shares  # (count,): of the mixture. Tilt 0 is the stage's own sampling.
    const int* ranking  # (count,): 0 ranks by value, and the others by a row of `levels`
    const double* factors  # (count, LEVELS): multiply the outcomes' probabilities
    const int* levels  # (rankings - 1, the outcomes of all stages)
    Py_ssize_t outcomes  # of all stages


cdef struct PathTable:
    int count, draws, most_outcomes
    const int* tilts  # (count,)
    const double* shares  # (stages, count, draws), uniform on [0, 1)
    double* ratios  # (count, tilts): the path's chance under each tilt, over its probability
    int* nodes  # (stages, count); -1 once the policy has failed
    double* states  # (stages, count, widest state)
    double* futures  # (stages, count): the decision's cost-to-go
    double* means  # (stages, count): of the bounds on the outcomes' values
    double* bounds  # (stages, count, most outcomes); the last is 0 unless they are wanted
    double* solved  # (3, stages, count, draws): each solved outcome's weight, value and bound


@cython.final
cdef class Residuals(Job):
    cdef FrozenPolicy policy
    cdef TiltTable tilts
    cdef PathTable paths
    cdef int level
    cdef Py_ssize_t first_outcome  # of the present stage, among all stages'
    cdef double* totals  # (parents, tilts): what the stage's outcomes weigh together under each tilt
