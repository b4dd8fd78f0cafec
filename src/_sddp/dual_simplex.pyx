"""Basis reuse: a small dense dual simplex that carries one basis from each outcome to the next."""

cimport cython
from libc.string cimport memcpy, memset

from .kernels cimport list_above, padded
from .simplex_form cimport SimplexForm
from .subproblem cimport LazyRow
from .tails cimport SHORTLIST
from .vertex cimport BROKEN, LOOSE, SOUND, Check

cdef double VIOLATION = 1e-9
cdef double LAZY_VIOLATION = 2e-9  # Above VIOLATION, or rounding could ask again for a row that has a slot.


@cython.final
cdef class DualSimplex(Arena):
    def __cinit__(self, Subproblem node, SimplexForm form):
        self.node = node
        self.lp = WorkingLP(node, form)
        self.row_duals = self.floats(node.rows)
        self.vertex = Vertex(self.lp)
        self.plane = self.floats(node.states + 1)
        self.shortlists = self.ints(node.tail_count * <int>SHORTLIST)
        self.last_bound = <long long*>self.zeroed(self.lp.slots * sizeof(long long))
        self.rewritten = <char*>self.zeroed(self.lp.slots)
        self.reset()

    cdef void reset(self) noexcept nogil:
        self.lp.take_column_bounds()
        self.lp.form.fold(self.node.cost, self.vertex.cost)
        memset(self.shortlists, 0, self.node.tail_count * <int>SHORTLIST * sizeof(int))
        self.lp.clear_slots()
        self.vertex.reset()
        self.is_cold, self.clock, self.source_edition = True, 0, -1

    cdef void start_from(self, DualSimplex source, long long edition) noexcept nogil:
        cdef bint is_new = edition != self.source_edition
        used = source.lp.used
        if is_new:
            self.lp.take_column_bounds()
            self.lp.clear_slots()
        for slot in range(used):
            if is_new or self.rewritten[slot]:
                self.lp.copy_slot(source.lp, slot)
        self.lp.used = used
        memcpy(self.lp.intercepts, source.lp.intercepts, self.lp.slots * sizeof(double))
        memset(self.rewritten, 0, self.lp.slots)
        memcpy(self.last_bound, source.last_bound, used * sizeof(long long))
        memcpy(self.shortlists, source.shortlists, self.node.tail_count * <int>SHORTLIST * sizeof(int))
        self.vertex.copy(source.vertex)
        self.is_cold, self.clock, self.source_edition = source.is_cold, source.clock, edition

    cdef Attempt solve(self, Context context, const double* shifts, const double* cost) except RAISED nogil:
        if self.lp.upper[self.lp.form.column_place[self.node.future]] != self.node.upper[self.node.future]:
            self.reset()
        was_cold = self.is_cold
        attempt = _attempt(self, context, shifts, cost)
        if attempt == RESTRICTED:
            return attempt
        if attempt != PROVEN and not was_cold:
            context.tally.retries += 1
            self.reset()
            attempt = _attempt(self, context, shifts, cost)
        if attempt != PROVEN:
            self.reset()
        return attempt


cdef Attempt _attempt(DualSimplex self, Context context, const double* shifts,
                      const double* cost) except RAISED nogil:
    cdef Check verdict
    if not self.lp.shift(shifts):
        return RESTRICTED
    self.is_cold = False
    self.vertex.follow_bounds()
    if cost != NULL:
        self.lp.form.fold(cost, self.vertex.cost)
        self.vertex.multipliers_checked = False
        if self.vertex.check_multipliers() == BROKEN:
            return GAVE_UP
    context.spend(2 * _step_work(self))
    for step in range(1000 + 50 * self.lp.items + (200 * self.node.states if self.node.tail_count else 0)):
        if step % 32 == 31:
            context.stop.check()
        item = _most_violated(self)
        if item >= 0:
            context.tally.pivots += 1
            context.spend(_step_work(self))
            if not self.vertex.pivot(item):
                return LOOKS_INFEASIBLE
        elif not _add_lazy_rows(self, context):
            verdict = _certify(self)
            if verdict == SOUND:
                _note_binding_slots(self, context)
                duals = self.vertex.multiplier
                if not self.lp.form.unfold_duals(duals, duals + self.lp.first_row, self.row_duals):
                    return RESTRICTED
                return PROVEN
            if verdict == BROKEN:
                break
    return GAVE_UP


cdef inline double _step_work(DualSimplex self) noexcept nogil:
    size = self.vertex.basis.size
    return 150 + 5 * self.node.columns + size * (10 + size / 6.0) + self.lp.used * self.node.states / 10.0


cdef Check _certify(DualSimplex self) noexcept nogil:
    verdict = self.vertex.check_values()
    if verdict == SOUND:
        verdict = self.vertex.check_multipliers()
    if verdict == SOUND:
        verdict = self.vertex.leave_stand_ins()
    return verdict


cdef int _most_violated(DualSimplex self) noexcept nogil:
    """A violated item, or -1. Columns come first, because their values are at hand."""
    cdef double worst = VIOLATION
    cdef int chosen = -1
    value, lower, upper = self.lp.value, self.lp.lower, self.lp.upper
    for c in range(self.vertex.basis.size):
        item = self.vertex.basis.columns[c]
        violation = max(lower[item] - value[item], value[item] - upper[item])
        if violation > worst:
            worst, chosen = violation, item
    if chosen >= 0:
        return chosen
    for item in range(self.lp.first_row, self.lp.first_row + self.lp.form.rows):
        if self.vertex.rest[item] == LOOSE:
            activity = self.lp.measure_row(item)
            violation = max(lower[item] - activity, activity - upper[item])
            if violation > worst:
                worst, chosen = violation, item
                if lower[item] == upper[item]:  # It has to bind anyway, so look no further.
                    break
    if chosen >= 0:
        return chosen
    return _most_violated_slot(self)


cdef inline int _most_violated_slot(DualSimplex self) noexcept nogil:
    self.lp.measure_slots()
    first, values, length = self.lp.first_slot, self.lp.value + self.lp.first_slot, padded(self.lp.used)
    cdef double worst = VIOLATION
    cdef int chosen = -1
    listed = self.lp.picks
    for i in range(list_above(listed, values, VIOLATION, length)):
        slot = listed[i]
        if values[slot] > worst and self.vertex.rest[first + slot] == LOOSE:
            worst, chosen = values[slot], first + slot
    return chosen


cdef int _add_lazy_rows(DualSimplex self, Context context) except -1 nogil:
    """Give slots to rows that the solution breaks, and return how many."""
    cdef LazyRow lazy
    cdef int found = 0
    self.lp.unfold()
    y = self.lp.solution
    if self.node.find_cut(context, y, LAZY_VIOLATION, self.plane, &lazy):
        return _take_row(self, lazy)
    for tail in range(self.node.tail_count):
        if self.node.find_risk_row(context, tail, y, LAZY_VIOLATION, self.shortlists, self.plane, &lazy):
            found += _take_row(self, lazy)
    return found


cdef int _take_row(DualSimplex self, LazyRow lazy) noexcept nogil:
    """Put `plane` in a free slot, or in the one that has gone longest without binding."""
    slot = self.lp.used
    self.clock += 1
    if slot == self.lp.slots:
        for place in range(self.vertex.basis.size):
            if self.vertex.basis.rows[place] >= self.lp.first_slot:
                self.last_bound[self.vertex.basis.rows[place] - self.lp.first_slot] = self.clock
        slot, oldest = -1, self.clock
        for other in range(self.lp.slots):
            slot = other if self.last_bound[other] < oldest else slot
            oldest = min(self.last_bound[other], oldest)
    if slot >= 0:
        self.lp.fill_slot(slot, self.plane, lazy)
        self.last_bound[slot], self.rewritten[slot] = self.clock, True
    return 1


cdef void _note_binding_slots(DualSimplex self, Context context) noexcept nogil:
    self.clock += 1
    for place in range(self.vertex.basis.size):
        slot = self.vertex.basis.rows[place] - self.lp.first_slot
        if slot >= 0:
            self.last_bound[slot] = self.clock
            if context.notes_use and self.lp.lazy_rows[slot].serial >= 0:
                self.node.optimality.note_use(self.lp.lazy_rows[slot].serial)
