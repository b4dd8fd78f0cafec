# The backward step of one worker: cuts from the outcomes that follow a trial state.

cimport cython

from .arena cimport Arena
from .policy_graph cimport GraphStage
from .worker_state cimport WorkerState

cdef enum:
    MOST_FAILURES = 4  # Each costs a HiGHS run, and the deepest cut often covers the others.


cdef struct Failure:
    int outcome
    int stage_at_fault


@cython.final
cdef class CutGenerator(Arena):
    cdef WorkerState worker
    cdef const double* only  # the chances of the parent whose outcomes alone are solved, or NULL
    cdef bint needs_duals  # whether solving took so much of the last step that more stored duals would pay
    cdef bint selects  # whether cuts will be retired, for which the trial states must be kept
    cdef Py_ssize_t stride
    cdef double* planes  # a row for each parent, then one for each failure
    cdef char* has_plane  # by parent
    cdef Failure[MOST_FAILURES] failures
    cdef int failure_count

    # Work out cuts for the nodes of `before`, at the state that `parent` decided. Changes nothing shared.
    # Outcomes go unsolved only while the stored duals seem within `tolerance`, or near the cut's own gain.
    # Unless it `samples`, it takes that on trust.
    cdef int propose(self, GraphStage before, GraphStage stage, int parent, const double* state,
                     double tolerance, bint samples) except -1 nogil
    # Add those that raise a cost-to-go by over `least`, and count them. `gain` gets the parent's rise,
    # which is negative where its cuts are already higher.
    cdef int commit(self, GraphStage before, GraphStage stage, int parent, const double* state,
                    double least, double* gain) except -1 nogil
