"""A node's LP as the dense simplex sees it."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memmove, memset

from .kernels cimport add_scaled, combine, dot, nonzeros, padded
from .tails cimport Tail

cdef double ROUNDING = 1e-11  # by which a hinge's bounds may cross


@cython.final
cdef class WorkingLP(Arena):
    def __cinit__(self, Subproblem node, SimplexForm form):
        self.node, self.form = node, form
        self.width = padded(form.leading)
        # More than can bind at once, with room for the ones that bound a moment ago.
        self.slots = padded(node.states + 2 * node.tail_count + 24)
        self.first_row = padded(form.columns)
        self.first_slot = self.first_row + padded(form.rows)
        self.items = self.first_slot + self.slots
        self.lower, self.upper = self.floats(self.items), self.floats(self.items)
        self.value, self.solution = self.floats(self.items), self.floats(node.columns)
        self.by_slot = <double*>self.raw(<Py_ssize_t>self.slots * self.width * sizeof(double))
        _list_caps(self)
        self.by_state = <double*>self.raw(sizeof(double) * (node.states + self.cap_count) * self.slots)
        self.intercepts = self.floats(self.slots)
        self.lazy_rows = <LazyRow*>self.zeroed(self.slots * sizeof(LazyRow))
        self.picks, self.weights = self.ints(self.slots + self.width), self.floats(self.slots + self.width)
        for item in range(self.first_slot, self.items):
            self.lower[item] = -INFINITY

    cdef void take_column_bounds(self) noexcept nogil:
        for column in range(self.form.columns):
            self.lower[column] = self.node.lower[self.form.column_source[column]]
            self.upper[column] = self.node.upper[self.form.column_source[column]]

    cdef bint shift(self, const double* shifts) noexcept nogil:
        cdef double room = 0
        for row in range(self.form.rows):
            source = self.form.row_source[row]
            self.lower[self.first_row + row] = self.node.row_lower[source] - shifts[source]
            self.upper[self.first_row + row] = self.node.row_upper[source] - shifts[source]
        for k in range(self.form.hinge_count):
            hinge = self.form.hinges + k
            bound = (hinge.side - shifts[hinge.row]) * hinge.reciprocal
            self.upper[hinge.state] = max(bound, self.lower[hinge.state])
            room = min(room, bound - self.lower[hinge.state])
        return room >= -ROUNDING

    cdef void clear_slots(self) noexcept nogil:
        self.used = 0
        for slot in range(self.slots):
            self.intercepts[slot] = -INFINITY

    cdef void fill_slot(self, int slot, const double* plane, LazyRow lazy) noexcept nogil:
        lazy.column = self.form.column_place[lazy.column]
        _write_slot(self, slot, plane, plane[self.node.states], lazy)

    cdef void copy_slot(self, WorkingLP source, int slot) noexcept nogil:
        slopes = source.by_slot + <Py_ssize_t>slot * self.width
        _write_slot(self, slot, slopes, source.intercepts[slot], source.lazy_rows[slot])

    cdef double measure_row(self, int item) noexcept nogil:
        cdef double even = 0, odd = 0  # Two sums, so that a long row does not wait on one chain of adds.
        matrix, y, dense = self.form.by_row, self.value, self.form.dense_rows[item - self.first_row]
        if dense != NULL:
            y[item] = dot(dense, y, self.first_row)
            return y[item]
        entry, end = matrix.start[item - self.first_row], matrix.start[item - self.first_row + 1]
        while entry + 1 < end:
            even += matrix.value[entry] * y[matrix.index[entry]]
            odd += matrix.value[entry + 1] * y[matrix.index[entry + 1]]
            entry += 2
        if entry < end:
            even += matrix.value[entry] * y[matrix.index[entry]]
        y[item] = even + odd
        return even + odd

    cdef void measure_slots(self) noexcept nogil:
        out = self.value + self.first_slot
        held = nonzeros(self.value, self.form.leading, self.picks, self.weights)
        for i in range(held - 1, -1, -1):
            if self.picks[i] < self.node.states:
                break
            hinge = self.form.hinges + self.picks[i] - self.node.states
            self.picks[i], self.weights[i] = hinge.state, hinge.ratio * self.weights[i]
        for k in range(self.cap_count):
            self.picks[held + k], self.weights[held + k] = self.node.states + k, self.value[self.caps[k]]
        combine(out, self.intercepts, self.by_state, self.pitch, self.picks, self.weights,
                held + self.cap_count, padded(self.used))

    cdef void unfold(self) noexcept nogil:
        value, solution, excesses = self.value, self.solution, self.value + self.node.states
        memcpy(solution, value, self.node.states * sizeof(double))
        for k in range(self.form.hinge_count):
            hinge = self.form.hinges + k
            solution[hinge.state] += hinge.ratio * excesses[k]
            solution[hinge.excess] = excesses[k]
        for column in range(self.form.leading, self.form.columns):
            solution[self.form.column_source[column]] = value[column]

    cdef void add_row(self, double* out, int item, double weight) noexcept nogil:
        slot = item - self.first_slot
        if slot < 0:
            _scatter(self, out, item, weight)
        else:
            add_scaled(out, self.by_slot + <Py_ssize_t>slot * self.width, weight, self.width)
            out[self.lazy_rows[slot].column] -= weight

    cdef void subtract_rows(self, double* out, const int* items, const double* weights,
                            int count) noexcept nogil:
        cdef int dense = 0
        for i in range(count):
            if weights[i] == 0:
                continue
            slot = items[i] - self.first_slot
            if slot < 0:
                _scatter(self, out, items[i], -weights[i])
            else:
                self.picks[dense], self.weights[dense] = slot, -weights[i]
                out[self.lazy_rows[slot].column] += weights[i]
                dense += 1
        if dense:
            combine(out, out, self.by_slot, self.width, self.picks, self.weights, dense, self.width)


cdef int _list_caps(WorkingLP lp) except -1:
    cdef Tail tail
    columns = sorted({lp.node.future, *[tail.column for tail in lp.node.tail_list if tail.column >= 0]})
    lp.caps = lp.ints(len(columns))
    for column in columns:
        lp.caps[lp.cap_count] = lp.form.column_place[column]
        lp.cap_count += 1
    return 0


cdef inline void _scatter(WorkingLP lp, double* out, int item, double weight) noexcept nogil:
    matrix, dense = lp.form.by_row, lp.form.dense_rows[item - lp.first_row]
    if dense != NULL:
        add_scaled(out, dense, weight, lp.first_row)
        return
    for entry in range(matrix.start[item - lp.first_row], matrix.start[item - lp.first_row + 1]):
        out[matrix.index[entry]] += weight * matrix.value[entry]


cdef void _widen(WorkingLP lp) noexcept nogil:
    cdef Py_ssize_t old = lp.pitch, new = min(2 * old + 8, lp.slots)
    for i in range(lp.node.states + lp.cap_count - 1 if old else 0, 0, -1):
        memmove(lp.by_state + i * new, lp.by_state + i * old, old * sizeof(double))
    lp.pitch = new


cdef void _write_slot(WorkingLP lp, int slot, const double* slopes, double intercept,
                      LazyRow lazy) noexcept nogil:
    states, row = lp.node.states, lp.by_slot + <Py_ssize_t>slot * lp.width
    memcpy(row, slopes, states * sizeof(double))
    for k in range(lp.form.hinge_count):
        row[states + k] = lp.form.hinges[k].ratio * slopes[lp.form.hinges[k].state]
    memset(row + lp.form.leading, 0, (lp.width - lp.form.leading) * sizeof(double))
    cdef bint opens_block = slot == lp.used and slot % 8 == 0
    if slot >= lp.pitch:
        _widen(lp)
    column, pitch = lp.by_state + slot, <Py_ssize_t>lp.pitch
    for i in range(states + lp.cap_count if opens_block else 0):
        memset(column + i * pitch, 0, 8 * sizeof(double))
    for i in range(states):
        column[i * pitch] = slopes[i]
    for k in range(lp.cap_count):
        column[(states + k) * pitch] = -1 if lp.caps[k] == lazy.column else 0
    lp.intercepts[slot], lp.lazy_rows[slot] = intercept, lazy
    lp.used = max(lp.used, slot + 1)
