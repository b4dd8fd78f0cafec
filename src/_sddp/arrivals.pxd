# Weighted samples of the ways into a stage: an incoming state and an outcome each.
#
# A sample is ranked by a typical dual, so that like arrivals stand together and a solve can start from a
# basis that is nearly right. Both ends of the ranking get more than their share, since a cost-to-go bends
# most at the edges of where the policy goes. The weights make up for that.

cimport cython
from libc.stdint cimport uint64_t

from .arena cimport Arena
from .policy_graph cimport GraphStage


# The decisions of one stage.
cdef struct Cloud:
    int count
    int* nodes
    double* states  # (count, the stage's states)
    double* weights  # positive


cdef struct Arrival:
    double rank
    double weight  # those of a sample add up to 1
    int source  # a place in the cloud
    int outcome


@cython.final
cdef class Arrivals(Arena):
    cdef uint64_t random
    cdef int count, room
    cdef bint is_whole  # whether the sample has every way to arrive
    cdef Arrival* sample
    cdef Arrival* candidates  # with as much room again, for sorting

    # Draw `count` arrivals from a cloud of the stage before, or take them all if there are no more.
    cdef int draw(self, GraphStage stage, const Cloud* cloud, int count) except -1 nogil
