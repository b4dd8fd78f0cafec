"""Threads that share out the items of a job without the GIL."""

cimport cython
from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)

from .watch cimport now

from threading import Thread


cdef extern from "pythread.h" nogil:
    int PyThread_acquire_lock_timed(PyThread_type_lock lock, long long microseconds, int interruptible)


cdef extern from * nogil:
    """
    #ifdef _WIN32
    __declspec(dllimport) int __stdcall SwitchToThread(void);
    #define sddp_yield() SwitchToThread()
    #else
    #include <sched.h>
    #define sddp_yield() sched_yield()
    #endif
    """
    void sddp_yield()


# Waking a sleeping thread can take as long as a job, above all on a virtual machine. Sleeping after 0.2 ms
# made two threads 1.2 times as fast as one, and after 2 ms 1.75 times.
cdef double SPINNING_SECONDS = 2e-3
cdef long long NAP_MICROSECONDS = 10_000


cdef class Job(Owner):
    cdef int do(self, int item, int worker) except -1 nogil:
        raise NotImplementedError("A job must say what it does.")


@cython.final
cdef class Crew(Owner):
    def __cinit__(self, int size, Watch watch):
        self.watch, self.threads, self.errors = watch, [], {}
        self.started = <PyThread_type_lock*>self.zeroed(size * sizeof(PyThread_type_lock))
        self.finished = <PyThread_type_lock*>self.zeroed(size * sizeof(PyThread_type_lock))
        self.current = self.ints(size)
        self.size = size
        self.turn = _held_lock()
        PyThread_release_lock(self.turn)
        for worker in range(1, size):
            self.started[worker], self.finished[worker] = _held_lock(), _held_lock()

    def __dealloc__(self):
        _free(self.turn)
        for worker in range(1, self.size):
            _free(self.started[worker])
            _free(self.finished[worker])

    cdef int run(self, Job job, int items, bint shared) except -1 nogil:
        workers = min(self.size, items) if shared else 1
        if workers <= 1:
            for item in range(items):
                job.do(item, 0)
            return 0
        if self.hired < workers - 1:
            _hire(self, workers - 1)
        self.job, self.items, self.taken = <void*>job, items, 0
        for worker in range(1, workers):
            PyThread_release_lock(self.started[worker])
        try:
            _work(self, 0)
        finally:
            _close_job(self)
            for worker in range(1, workers):
                _wait(self.finished[worker], self.watch)
            if self.has_errors:
                _raise_earlier_error(self)
        return 0

    cdef int dismiss(self) except -1:
        self.job = NULL
        with nogil:
            for worker in range(1, self.hired + 1):
                PyThread_release_lock(self.started[worker])
                PyThread_acquire_lock(self.finished[worker], WAIT_LOCK)
        threads, self.threads, self.hired = self.threads, [], 0
        for thread in threads:
            thread.join()
        return 0

    def _serve(self, int worker):
        while True:
            try:
                with nogil:
                    _take_jobs(self, worker)
                return
            except BaseException as error:
                self.errors[self.current[worker]], self.has_errors = error, True
                _close_job(self)
            finally:
                PyThread_release_lock(self.finished[worker])


cdef PyThread_type_lock _held_lock() except NULL:
    lock = PyThread_allocate_lock()
    if lock == NULL:
        raise MemoryError
    PyThread_acquire_lock(lock, WAIT_LOCK)
    return lock


cdef void _free(PyThread_type_lock lock) noexcept:
    if lock != NULL:
        PyThread_free_lock(lock)


cdef int _hire(Crew crew, int helpers) except -1 with gil:
    while crew.hired < helpers:
        thread = Thread(target=crew._serve, args=(crew.hired + 1,), name="sddp", daemon=True)
        try:
            thread.start()
        finally:  # Ctrl-C can land inside start(), with the thread already running.
            if thread.ident is not None:
                crew.threads.append(thread)
                crew.hired += 1
    return 0


cdef void _wait(PyThread_type_lock lock, Watch watch) noexcept nogil:
    until = now() + SPINNING_SECONDS
    while now() < until:
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
        sddp_yield()  # to a thread with work, where there are more threads than cores
    while not PyThread_acquire_lock_timed(lock, NAP_MICROSECONDS, False):
        watch.is_over()


cdef int _take_jobs(Crew crew, int worker) except -1 nogil:
    while True:
        _wait(crew.started[worker], crew.watch)
        if crew.job == NULL:
            return 0
        _work(crew, worker)
        PyThread_release_lock(crew.finished[worker])


cdef int _work(Crew crew, int worker) except -1 nogil:
    while True:
        PyThread_acquire_lock(crew.turn, WAIT_LOCK)
        crew.current[worker] = item = crew.taken
        crew.taken += item < crew.items
        PyThread_release_lock(crew.turn)
        if item == crew.items:
            return 0
        (<Job>crew.job).do(item, worker)


cdef void _close_job(Crew crew) noexcept nogil:
    """Hand out no more items. Earlier ones run on, so which error is the first does not depend on timing."""
    PyThread_acquire_lock(crew.turn, WAIT_LOCK)
    crew.taken = crew.items
    PyThread_release_lock(crew.turn)


cdef int _raise_earlier_error(Crew crew) except -1 with gil:
    errors, crew.errors, crew.has_errors = crew.errors, {}, False
    if min(errors) < crew.current[0]:
        raise errors[min(errors)]
    return 0
