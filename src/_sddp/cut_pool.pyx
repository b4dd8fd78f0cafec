"""A node's cuts of one kind, in one flat array."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy, memset

from .atomics cimport atomic_load, atomic_store
from .kernels cimport combine, largest, padded, place_of

cdef enum:
    BLOCK = 256


@cython.final
cdef class CutPool(Arena):
    def __cinit__(self, int states):
        self.states = states

    cdef int add(self, const double* plane, bint pinned, int stage, int outcome) except -1 nogil:
        if self.count == self.capacity:
            _enlarge(self)
        for i in range(self.states):
            self.slopes[<Py_ssize_t>i * self.capacity + self.count] = plane[i]
        self.intercepts[self.count] = plane[self.states]
        self.labels[self.count] = Label(self.made, <int>PINNED if pinned else self.clock, stage, outcome)
        self.count += 1
        self.made += 1
        return 0

    cdef void read(self, int place, double* plane) noexcept nogil:
        for i in range(self.states):
            plane[i] = self.slopes[<Py_ssize_t>i * self.capacity + place]
        plane[self.states] = self.intercepts[place]

    cdef double highest(self, const int* picks, const double* amounts, int held, double floor,
                        int* place) noexcept nogil:
        return _highest_from(self, 0, picks, amounts, held, floor, place)

    cdef void note_use(self, int serial) noexcept nogil:
        place = _place_from(self, serial)
        if place < self.count and self.labels[place].serial == serial:
            if atomic_load(&self.labels[place].last_used) < self.clock:
                atomic_store(&self.labels[place].last_used, self.clock)

    cdef int visit(self, const double* state) except -1 nogil:
        cdef Py_ssize_t count = self.visit_count, room = count + count // 2 + 16
        if count == self.visit_room:
            size = self.states * sizeof(float)
            self.visited = <float*>self.grown(self.visited, count * size, room * size)
            self.visits = <Visit*>self.grown(self.visits, count * sizeof(Visit), room * sizeof(Visit))
            self.visit_room = room
        point = self.visited + count * self.states
        for i in range(self.states):
            point[i] = state[i]
        if not count or memcmp(point, point - self.states, self.states * sizeof(float)):
            self.visits[count] = Visit(-INFINITY, -1, 0)
            self.visit_count += 1
        return 0

    cdef int retire(self, Context context, int span) except -1 nogil:
        cdef int kept = 0
        is_highest = _find_highest(self, context)
        for place in range(self.count):
            if self.labels[place].last_used < self.clock - span and not is_highest[place]:
                continue
            if kept < place:
                for i in range(self.states):
                    row = self.slopes + <Py_ssize_t>i * self.capacity
                    row[kept] = row[place]
                self.intercepts[kept], self.labels[kept] = self.intercepts[place], self.labels[place]
            kept += 1
        for place in range(kept, self.count):
            self.intercepts[place] = -INFINITY
        self.edition += kept < self.count
        self.count = kept
        return 0


cdef double _highest_from(CutPool cuts, int first, const int* picks, const double* amounts, int held,
                          double floor, int* place) noexcept nogil:
    """`first` is a multiple of 8."""
    cdef double[BLOCK] heights
    cdef double best = -INFINITY
    while first < cuts.count:
        length = padded(min(<int>BLOCK, cuts.count - first))
        combine(heights, cuts.intercepts + first, cuts.slopes + first, cuts.capacity, picks, amounts, held,
                length)
        top = largest(heights, length)
        if top > max(best, floor):
            place[0] = first + place_of(heights, top)
        best = max(top, best)
        first += BLOCK
    return best


cdef int _place_from(CutPool cuts, int serial) noexcept nogil:
    """The place of the first cut with at least this serial, or `count`."""
    cdef int half, place = 0, left = min(cuts.count, serial) + 1
    while left > 1:
        half = left // 2
        place += half * (cuts.labels[place + half - 1].serial < serial)
        left -= half
    return place


cdef char* _find_highest(CutPool cuts, Context context) except NULL nogil:
    """By cut, whether it is the highest at some visited state. Each state meets each cut only once."""
    cdef int first, held, place = 0, room = cuts.states + 1
    amounts = <double*>context.scratch(room * (sizeof(double) + sizeof(int)) + cuts.count)
    picks = <int*>(amounts + room)
    is_highest = <char*>memset(picks + room, 0, cuts.count)
    for number in range(cuts.visit_count if cuts.count else 0):
        visit, point, held = cuts.visits + number, cuts.visited + <Py_ssize_t>number * cuts.states, 0
        if visit.checked < cuts.made:
            for i in range(cuts.states):
                picks[held], amounts[held] = i, point[i]
                held += point[i] != 0
            first = _place_from(cuts, visit.checked) & ~7
            height = _highest_from(cuts, first, picks, amounts, held, visit.height, &place)
            if height > visit.height:
                visit.height, visit.serial = height, cuts.labels[place].serial
            visit.checked = cuts.made
            context.spend(60 + cuts.states + (cuts.count - first) * (held + 2) / 5.0)
        if visit.serial >= 0:
            is_highest[_place_from(cuts, visit.serial)] = True
    return is_highest


cdef int _enlarge(CutPool cuts) except -1 nogil:
    # Not a power of two, at which the rows would all fall in the same cache sets.
    cdef Py_ssize_t old = cuts.capacity, new = padded(old + old // 3 + 1) | 8
    slopes = cuts.floats(cuts.states * new)
    for i in range(cuts.states if old else 0):
        memcpy(slopes + i * new, cuts.slopes + i * old, old * sizeof(double))
    cuts.labels = <Label*>cuts.grown(cuts.labels, old * sizeof(Label), new * sizeof(Label))
    cuts.intercepts = <double*>cuts.grown(cuts.intercepts, old * sizeof(double), new * sizeof(double))
    for place in range(old, new):
        cuts.intercepts[place] = -INFINITY
    cuts.release(cuts.slopes)
    cuts.slopes, cuts.capacity = slopes, new
    return 0
