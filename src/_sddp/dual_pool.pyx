"""Stored duals: lower bounds on a node's value that hold for every incoming state and outcome."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from .atomics cimport atomic_store
from .dual_search cimport DualTable, HeldTerms, choose_duals, search_space
from .kernels cimport combine, combine_singles, dot, largest_single, padded

cdef enum:
    FEW_OUTCOMES = 4  # quicker solved than estimated; `_write_bounds` needs at least so many
    ALWAYS_STORED = 32
    MOST_STORED = 2048
    MOST_NEEDED = 32768  # in a pruned pool, where a lower limit would put a floor under the gap

cdef double ROUNDING = 1e-8
cdef double MEMORY = 0.98  # of the typical dual


cdef struct Keyed:
    double key
    int place


@cython.final
cdef class DualPool(Arena):
    def __cinit__(self, list terms, noise, bint stores):
        cdef Py_ssize_t kinds = noise.shape[1]
        self.terms, self.outcomes = len(terms), len(noise)
        self.width, self.length = padded(self.terms), (self.outcomes + 15) & ~15
        self.typical = self.floats(self.width)
        self.term_state, self.term_noise = self.ints(self.terms), self.ints(self.terms)
        for k in range(self.terms):
            self.term_state[k], self.term_noise[k] = terms[k]
        values = self.view_floats(noise, self.outcomes * kinds)
        self.factors = <double*>self.raw(<Py_ssize_t>self.outcomes * self.width * sizeof(double))
        for outcome in range(self.outcomes):
            factors, row = self.factors + <Py_ssize_t>outcome * self.width, values + outcome * kinds
            for k in range(self.terms):
                factors[k] = row[self.term_noise[k]] if self.term_noise[k] >= 0 else 1
            for k in range(self.terms, self.width):
                factors[k] = 0
        self.is_kept = stores and self.outcomes > FEW_OUTCOMES
        if not self.is_kept:
            return
        self.noise_by_kind = <double*>self.raw(kinds * self.length * sizeof(double))
        for block in range(0, self.length, 8):
            for kind in range(kinds):
                for outcome in range(block, block + 8):
                    self.noise_by_kind[kind * self.length + outcome] = (
                        values[min(outcome, self.outcomes - 1) * kinds + kind]
                    )
        self.rough_noise = <float*>self.raw(kinds * self.length * sizeof(float))
        for place in range(kinds * self.length):
            self.rough_noise[place] = self.noise_by_kind[place]

    cdef int score(self, Context context, const double* state, double* values,
                   long long* owners) except -1 nogil:
        cdef HeldTerms held
        cdef DualTable table = DualTable(
            self.count, self.capacity, self.is_sorted, self.is_envelope, self.breaks, self.by_term,
            self.typical, self.outcomes, self.length, self.term_noise, self.rough_noise,
        )
        if not self.count:
            return 0
        space = _find_terms(self, context, state, &held, search_space(&table, self.width))
        choose_duals(context, &table, &held, space, owners)
        if values != NULL:
            _write_bounds(self, &held, owners, values)
        return 0

    cdef int try_dual(self, Context context, const double* dual, long long owner, const double* state,
                      double* values, long long* owners) except -1 nogil:
        cdef double constant = 0
        cdef HeldTerms held
        bounds = <double*>_find_terms(self, context, state, &held, self.length * sizeof(double))
        for i in range(held.quiet, self.width):
            constant += dual[held.places[i]] * held.amounts[i]
        for i in range(held.noisy):
            held.amounts[i] *= dual[held.places[i]]
            held.places[i] = self.term_noise[held.places[i]]
        combine(bounds, NULL, self.noise_by_kind, self.length, held.places, held.amounts, held.noisy,
                self.length)
        for outcome in range(self.outcomes):
            if constant + bounds[outcome] > values[outcome]:
                values[outcome], owners[outcome] = constant + bounds[outcome], owner
        context.spend(self.length * (2 + held.noisy / 5.0))
        return 0

    cdef double height(self, Context context, const double* terms, double level) except? -1 nogil:
        cdef int held = 0, best = 0, room = padded(self.count)
        if not self.count:
            return -INFINITY
        heights = <float*>context.scratch((room + self.width) * sizeof(float) + self.width * sizeof(int))
        weights = heights + room
        picks = <int*>(weights + self.width)
        for k in range(self.terms):
            picks[held], weights[held] = k, terms[k]
            held += terms[k] != 0
        combine_singles(heights, NULL, self.by_term, self.capacity, picks, weights, held, room)
        for place in range(self.count, room):
            heights[place] = -INFINITY
        top = largest_single(heights, room)
        while best < self.count - 1 and heights[best] != top:
            best += 1
        value = dot(self.stored + <Py_ssize_t>best * self.width, terms, self.width)
        if value >= level:
            atomic_store(self.last_used + best, self.clock + 1)
        context.spend(room * (held + 4) / 10.0)
        return value

    cdef void tick(self) noexcept nogil:
        self.clock += 1

    cdef int keep(self, const double* dual, bint may_grow) except -1 nogil:
        cdef int place = self.count, most = MOST_STORED if may_grow else ALWAYS_STORED
        if self.count < (<int>MOST_NEEDED if self.is_pruned else most):
            if self.count == self.capacity:
                _enlarge(self)
            self.count += 1
        else:
            place = 0
            for other in range(self.count):
                if self.last_used[other] < self.last_used[place]:
                    place = other
        _write(self, place, dual, self.clock + 1)
        self.is_tidy = self.is_sorted = self.is_envelope = False
        return 0

    cdef int prune(self) except -1 nogil:
        self.is_pruned = True
        return _sort(self, self.clock)

    cdef int end_batch(self) except -1 nogil:
        if not self.is_pruned:
            self.tick()
        elif not self.is_tidy:
            _sort(self, 0)
        return 0

    cdef void note_typical(self, const double* dual) noexcept nogil:
        for k in range(self.terms):
            self.typical[k] = MEMORY * self.typical[k] + (1 - MEMORY) * dual[k]

    cdef double typical_bound(self, const double* state, int outcome) noexcept nogil:
        cdef double total = 0
        factors = self.factors + <Py_ssize_t>outcome * self.width
        for k in range(self.terms):
            amount = state[self.term_state[k]] if self.term_state[k] >= 0 else 1
            total += self.typical[k] * factors[k] * amount
        return total

    cdef void add_plane(self, const double* weights, int states, double* plane) noexcept nogil:
        for k in range(self.terms):
            plane[self.term_state[k] if self.term_state[k] >= 0 else states] += weights[k]


cdef int _sort(DualPool pool, int used_since) except -1 nogil:
    cdef int kept = 0
    cdef Py_ssize_t size = pool.width * sizeof(double)
    keyed = <Keyed*>pool.raw(pool.count * sizeof(Keyed))
    for place in range(pool.count):
        keyed[kept] = Keyed(pool.stored[<Py_ssize_t>place * pool.width], place)
        kept += pool.last_used[place] >= used_since
    if kept:
        used, pool.last_used = pool.last_used, pool.ints(pool.capacity)
        pool.is_envelope = _are_lines(pool, keyed, kept)
        for place in range(kept if pool.is_envelope else 0):
            keyed[place].key = -pool.stored[<Py_ssize_t>keyed[place].place * pool.width + 1]
        qsort(keyed, kept, sizeof(Keyed), _compare)
        if pool.is_envelope:
            kept = _keep_envelope(pool, keyed, kept)
        old, pool.stored = pool.stored, <double*>pool.raw(pool.capacity * size)
        for place in range(kept):
            source = keyed[place].place
            _write(pool, place, old + <Py_ssize_t>source * pool.width, used[source])
        pool.release(used)
        pool.release(old)
        pool.count, pool.is_sorted = kept, keyed[kept - 1].key - keyed[0].key > ROUNDING
    pool.is_tidy = True
    pool.release(keyed)
    return 0


cdef int _compare(const void* first, const void* second) noexcept nogil:
    one, other = <const Keyed*>first, <const Keyed*>second
    return (one.key > other.key) - (one.key < other.key) or one.place - other.place


cdef bint _are_lines(DualPool pool, const Keyed* keyed, int count) noexcept nogil:
    """Whether every term but the constant is noisy, and each dual weighs them all alike."""
    for place in range(count):
        dual = pool.stored + <Py_ssize_t>keyed[place].place * pool.width
        for k in range(1, pool.terms):
            if pool.term_noise[k] < 0 or fabs(dual[k] - dual[1]) > ROUNDING * fabs(dual[1]):
                return False
    return pool.terms > 1


cdef int _keep_envelope(DualPool pool, Keyed* keyed, int count) except -1 nogil:
    """Of lines in falling order of their slopes, keep those that are highest somewhere, and count them."""
    cdef int size = 0
    cdef double crossing = 0
    pool.breaks = <float*>pool.grown(pool.breaks, 0, count * sizeof(float))
    for line in range(count):
        constant = pool.stored[<Py_ssize_t>keyed[line].place * pool.width]
        while size:
            lead = constant - pool.stored[<Py_ssize_t>keyed[size - 1].place * pool.width]
            fall = keyed[line].key - keyed[size - 1].key
            crossing = lead / fall if fall > 0 else INFINITY if lead > 0 else -INFINITY
            if crossing < pool.breaks[size - 1]:
                break
            size -= 1
        if crossing > -INFINITY or not size:
            keyed[size], pool.breaks[size] = keyed[line], crossing if size else INFINITY
            size += 1
    return size


cdef void* _find_terms(DualPool pool, Context context, const double* state, HeldTerms* held,
                       Py_ssize_t more) except NULL nogil:
    """Fill `held`, and return `more` bytes of scratch space."""
    amounts = <double*>context.scratch(pool.width * (sizeof(double) + sizeof(int)) + more)
    places = <int*>(amounts + pool.width)
    held[0] = HeldTerms(0, pool.width, pool.width, places, amounts)
    for k in range(pool.terms):
        amount = state[pool.term_state[k]] if pool.term_state[k] >= 0 else 1
        if amount != 0 and pool.term_noise[k] >= 0:
            places[held.noisy], amounts[held.noisy] = k, amount
            held.noisy += 1
        elif amount != 0:
            held.quiet -= 1
            places[held.quiet], amounts[held.quiet] = k, amount
    return places + pool.width


cdef void _write_bounds(DualPool pool, const HeldTerms* held, const long long* owners,
                        double* values) noexcept nogil:
    cdef Py_ssize_t width = pool.width, outcomes = pool.outcomes
    cdef const double* noise
    cdef double[4] sums
    cdef const double* duals[4]
    # Four outcomes at a time, so that their sums stay in registers. The last four may overlap the others.
    for block in range(0, outcomes, 4):
        first = min(block, outcomes - 4)
        for j in range(4):
            sums[j], duals[j] = 0, pool.stored + owners[first + j] * width
        for i in range(held.noisy):
            place, amount = held.places[i], held.amounts[i]
            noise = pool.noise_by_kind + <Py_ssize_t>pool.term_noise[place] * pool.length + first
            for j in range(4):
                sums[j] += duals[j][place] * amount * noise[j]
        for i in range(held.quiet, width):
            for j in range(4):
                sums[j] += duals[j][held.places[i]] * held.amounts[i]
        memcpy(values + first, sums, sizeof(sums))


cdef void _write(DualPool pool, Py_ssize_t place, const double* dual, int last_used) noexcept nogil:
    memcpy(pool.stored + place * pool.width, dual, pool.width * sizeof(double))
    for k in range(pool.terms):
        pool.by_term[<Py_ssize_t>k * pool.capacity + place] = dual[k]
    pool.last_used[place] = last_used


cdef int _enlarge(DualPool pool) except -1 nogil:
    # Not a power of two, at which the rows of `by_term` would all fall in the same cache sets.
    cdef Py_ssize_t old = pool.capacity, new = padded(old + old // 2 + 32) | 8
    cdef Py_ssize_t size = pool.width * sizeof(double)
    by_term = <float*>pool.zeroed(pool.terms * new * sizeof(float))
    for k in range(pool.terms if old else 0):
        memcpy(by_term + k * new, pool.by_term + k * old, old * sizeof(float))
    pool.stored = <double*>pool.grown(pool.stored, old * size, new * size)
    pool.last_used = <int*>pool.grown(pool.last_used, old * sizeof(int), new * sizeof(int))
    pool.release(pool.by_term)
    pool.by_term, pool.capacity = by_term, new
    return 0
