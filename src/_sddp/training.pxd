# The forward and backward passes.

cimport cython
from libc.stdint cimport uint64_t

from .crew cimport Crew, Job
from .stage cimport Graph

cdef enum:
    MOST_LANES = 16


# States to make cuts at, as decided at each stage but the last.
cdef struct Trials:
    int count
    int* nodes  # (stages - 1, count); -1 where there is no state
    double* states  # (stages - 1, count, the widest state)


cdef struct Progress:
    int added  # cuts
    double gain  # the largest rise of a cost-to-go, averaged over each stage's trials; inf after a failure


@cython.final
cdef class Training(Job):
    cdef Graph graph
    cdef Crew crew
    cdef uint64_t seed
    cdef bint retires
    cdef list cutter_list
    cdef void* cutters[MOST_LANES]
    cdef int lanes  # in use
    cdef Trials sampled
    cdef long long trials_done, last_retirement
    cdef double tolerance

    # What the job in progress is: forward paths, or the cuts for stage `level - 1` from `first` on.
    cdef Trials trials
    cdef int level, first

    cdef int use_lanes(self, int lanes) except -1
    # Sample one path a lane into `sampled`.
    cdef int forward(self) except -1 nogil
    cdef int backward(self, Trials trials, double tolerance, Progress* progress) except -1 nogil
    # The first stage's value; -inf while some cost-to-go has no bound.
    cdef double bound(self) except? -1 nogil
