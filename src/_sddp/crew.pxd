# Threads that share out the items of a job without the GIL.

cimport cython
from cpython.pythread cimport PyThread_type_lock

from .memory cimport Owner
from .watch cimport Watch


cdef class Job(Owner):
    # Do one item. `worker` is below the crew's size, and no two items run on one worker at once.
    cdef int do(self, int item, int worker) except -1 nogil


@cython.final
cdef class Crew(Owner):
    cdef int size  # counting the calling thread, which is worker 0
    cdef Watch watch
    cdef list threads
    cdef dict errors  # of the other threads, by item
    cdef bint has_errors
    cdef PyThread_type_lock turn
    cdef PyThread_type_lock* started
    cdef PyThread_type_lock* finished
    cdef int hired
    cdef void* job
    cdef int items, taken
    cdef int* current  # each worker's item

    # Do items 0..items-1, alone unless `shared`. Of several errors the first item's is raised.
    cdef int run(self, Job job, int items, bint shared) except -1 nogil
    # End the threads; the next shared job starts new ones.
    cdef int dismiss(self) except -1
