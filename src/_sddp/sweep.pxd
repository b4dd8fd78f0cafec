# A sweep: a backward pass that does a great deal at one stage before it goes on to the stage before.
#
# At each stage it first decides at fresh arrivals and cuts there, taking every outcome's value from the next
# stage's stored duals. It then solves more arrivals, to store the duals that the stage before will use. One
# LP so serves every outcome of every later cut, and no cut rests on a stage that is about to improve.

cimport cython

from .arena cimport Arena
from .arrivals cimport Arrivals, Cloud
from .thread_pool cimport Job
from .trainer cimport MOST_WORKERS, Trainer


cdef enum Task:
    FOLLOW
    PROBE
    CUT
    STORE


@cython.final
cdef class Sweep(Job):
    cdef Trainer trainer
    cdef Arrivals arrivals
    cdef int most_workers, added
    cdef Arena cloud_space
    cdef int reached  # the last stage that has a cloud
    cdef Cloud* clouds  # by stage, of the stage before

    # The batch in progress, in which each worker takes one stretch of the arrivals.
    cdef Task task
    cdef int stage, workers
    cdef double least  # weighted gain for which a cut or a dual is kept
    cdef int[MOST_WORKERS] next, end
    cdef int[MOST_WORKERS] steps  # taken at the worker's present arrival
    # By arrival.
    cdef int* nodes  # -1 if it is infeasible
    cdef double* gains  # of its first cut or its dual
    cdef double* misses  # what the stored duals lack of its value
    cdef double* results  # its outgoing state; or its dual, and the terms at which that is exact
    cdef Py_ssize_t stride
