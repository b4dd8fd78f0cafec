"""CVaR constraints, kept as scenarios and turned into rows on demand."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memmove, memset

from .kernels cimport (
    add_product,
    add_scaled,
    combine,
    largest,
    list_above,
    mass_above,
    mean_excess,
    nonzeros,
    padded,
    place_of,
)
from .risk cimport Scenario, select_tail, trim_to_tail

cdef enum:
    FEW_SCENARIOS = 16  # too few for a filter to pay
    GUESSES = 6  # at the value at risk
    FEW_SCALES = 128  # too few for a shortlist to pay


cdef struct Search:
    # The state's nonzero entries, and the same under the scale being tried.
    int held
    int* picks
    int* places  # 0..held-1
    double* amounts
    double* scaled
    # The scenarios that can be in a tail, with their losses by held state.
    int count
    int* kept
    double* masses
    double* matrix
    double* sizes  # of each scale: its mean over the holdings
    double* values
    int* listed
    Scenario* scenarios


@cython.final
cdef class Tail(Arena):
    def __cinit__(self, tail, int states, int columns):
        cdef Py_ssize_t given = len(tail.probabilities)
        probabilities = self.view_floats(tail.probabilities, given)
        self.states, self.mass = states, tail.tail
        self.column = -1 if tail.column is None else tail.column
        if tail.column is not None and not states <= self.column < columns:
            raise ValueError("A tail's column must be one of the LP's, and no state.")
        self.losses = self.view_floats(tail.losses, given * states)
        if tail.scales is not None:
            self.scale_count = len(tail.scales)
            self.scales = self.view_floats(tail.scales, <Py_ssize_t>self.scale_count * states)
        self.scenario, self.masses = self.ints(given), self.floats(padded(given))
        for row in range(given):
            if probabilities[row] > 0:
                self.scenario[self.count], self.masses[self.count] = row, probabilities[row]
                self.count += 1
        if not self.count:
            raise ValueError("A tail needs a scenario of positive probability.")
        self.length = padded(self.count)
        self.by_state = <double*>self.raw(<Py_ssize_t>states * self.length * sizeof(double))
        # The padding repeats a scenario with no mass, so it never stands out.
        for block in range(0, self.length, 8):
            for i in range(states):
                for j in range(block, block + 8):
                    self.by_state[<Py_ssize_t>i * self.length + j] = _losses(self, min(j, self.count - 1))[i]

    cdef int find_row(self, Context context, const double* state, double ceiling, int* shortlist,
                      double* slopes) except -1 nogil:
        cdef Search search
        _lay_out(self, context, &search)
        search.held = nonzeros(state, self.states, search.picks, search.amounts)
        context.spend(100 + self.length * (1 + search.held / 5.0))
        if self.scales == NULL:
            return _row_beyond(self, &search, NULL, ceiling, slopes)
        if self.scale_count > FEW_SCALES:
            for i in range(SHORTLIST):
                if _row_beyond(self, &search, _scale(self, shortlist[i]), ceiling, slopes):
                    return 1
        worst = _worst_scale(self, context, &search, ceiling)
        if worst < 0:
            return 0
        memmove(shortlist + 1, shortlist, (SHORTLIST - 1) * sizeof(int))
        shortlist[0] = worst
        return _row_beyond(self, &search, _scale(self, worst), ceiling, slopes)

    cdef void mean_row(self, double* slopes) noexcept nogil:
        memset(slopes, 0, self.states * sizeof(double))
        for j in range(self.count):
            add_scaled(slopes, _losses(self, j), self.masses[j], self.states)
        _apply(self, self.scales, slopes)


cdef inline const double* _losses(Tail tail, int scenario) noexcept nogil:
    return tail.losses + <Py_ssize_t>tail.scenario[scenario] * tail.states


cdef inline const double* _scale(Tail tail, int number) noexcept nogil:
    return tail.scales + <Py_ssize_t>number * tail.states


cdef inline void _apply(Tail tail, const double* scale, double* slopes) noexcept nogil:
    if scale != NULL:
        for i in range(tail.states):
            slopes[i] *= scale[i]


cdef int _lay_out(Tail tail, Context context, Search* search) except -1 nogil:
    cdef Py_ssize_t states = padded(tail.states + 1), length = tail.length
    cdef Py_ssize_t matrix = tail.states * length if tail.scale_count else 0
    floats = 2 * states + 2 * length + matrix + tail.scale_count
    search.amounts = <double*>context.scratch(
        floats * sizeof(double) + length * sizeof(Scenario) + 2 * (states + length) * sizeof(int)
    )
    search.scaled = search.amounts + states
    search.values = search.scaled + states
    search.masses = search.values + length
    search.matrix = search.masses + length
    search.sizes = search.matrix + matrix
    search.scenarios = <Scenario*>(search.amounts + floats)
    search.picks = <int*>(search.scenarios + length)
    search.places = search.picks + states
    search.kept = search.places + states
    search.listed = search.kept + length
    return 0


cdef inline void _rescale(Search* search, const double* scale) noexcept nogil:
    for i in range(search.held):
        search.scaled[i] = search.amounts[i] * (scale[search.picks[i]] if scale != NULL else 1)


cdef bint _row_beyond(Tail tail, Search* search, const double* scale, double ceiling,
                      double* slopes) noexcept nogil:
    _rescale(search, scale)
    combine(search.values, NULL, tail.by_state, tail.length, search.picks, search.scaled, search.held,
            tail.length)
    count = _tail_of(search, tail.masses, tail.count, tail.mass, ceiling)
    if not (count and _mean(search.scenarios, count) > ceiling):
        return False
    memset(slopes, 0, tail.states * sizeof(double))
    for j in range(count):
        add_scaled(slopes, _losses(tail, search.scenarios[j].index), search.scenarios[j].mass, tail.states)
    _apply(tail, scale, slopes)
    return True


cdef int _tail_of(Search* search, const double* masses, int count, double mass,
                  double ceiling) noexcept nogil:
    """`select_tail` of the search's values, on those above a level that leaves few to spare.

    It may return 0 instead, if their CVaR is plainly below `ceiling`.
    """
    values, scenarios, length = search.values, search.scenarios, padded(count)
    top = largest(values, length)
    if top < ceiling:
        return 0
    if mass == 0 and top == top:
        scenarios[0] = Scenario(top, 1, place_of(values, top))
        return 1
    level = _level_below_tail(values, masses, count, mass, top) if count > FEW_SCENARIOS else -INFINITY
    if level == -INFINITY:
        for j in range(count):
            scenarios[j] = Scenario(values[j], masses[j], j)
        return select_tail(scenarios, count, mass)
    if level + mean_excess(values, masses, level, length) / mass < ceiling:
        return 0
    kept = list_above(search.listed, values, level, length)
    while search.listed[kept - 1] >= count:
        kept -= 1
    for j in range(kept):
        scenarios[j] = Scenario(values[search.listed[j]], masses[search.listed[j]], search.listed[j])
    return trim_to_tail(scenarios, kept, mass)


cdef double _level_below_tail(const double* values, const double* masses, int count, double mass,
                              double top) noexcept nogil:
    """A level with `mass` above it and little more, or -inf. That mass is nearly quadratic in it."""
    cdef double low = 0, high = top, found = -INFINITY
    cdef double at_low = sqrt(0.5), at_high = 0, wanted = sqrt(mass + 2.0 / count)
    for j in range(FEW_SCENARIOS):
        low += values[j] / <double>FEW_SCENARIOS
    for _ in range(GUESSES if wanted < at_low else 0):
        level = low + (high - low) * min(max((at_low - wanted) / (at_low - at_high), 0.1), 0.9) * 0.9
        above = mass_above(values, masses, level, padded(count))
        if above < mass:
            high, at_high = level, sqrt(above)
        elif above <= mass + 4.5 / count:
            return level
        else:
            found, low, at_low = level, level, sqrt(above)
    return found


cdef inline double _mean(const Scenario* scenarios, int count) noexcept nogil:
    cdef double total = 0
    for j in range(count):
        total += scenarios[j].mass * scenarios[j].loss
    return total


cdef int _worst_scale(Tail tail, Context context, Search* search, double ceiling) except -2 nogil:
    """The scale with the largest CVaR above `ceiling`, or -1."""
    cdef int worst = -1
    level = _screen(tail, search, _measure_scales(tail, search))
    length = padded(search.count)
    context.spend(tail.scale_count * (40 + search.held * (4 + length / 6.0)))
    for number in range(tail.scale_count):
        if number % 4096 == 4095:
            context.stop.check()
        _rescale(search, _scale(tail, number))
        combine(search.values, NULL, search.matrix, length, search.places, search.scaled, search.held, length)
        if tail.mass > 0:
            # Any guess at the value at risk bounds CVaR from above, with no need to sort.
            guess = search.sizes[number] * level
            if guess + mean_excess(search.values, search.masses, guess, length) / tail.mass <= ceiling:
                continue
        value = _mean(search.scenarios, _tail_of(search, search.masses, search.count, tail.mass, -INFINITY))
        if value > ceiling:
            ceiling, worst = value, number
    return worst


cdef double _measure_scales(Tail tail, Search* search) noexcept nogil:
    """Write each scale as size * (1 + d), and return the largest norm of d weighted by the holdings."""
    cdef double total = 0, first, second, reach = 0
    for i in range(search.held):
        total += fabs(search.amounts[i])
    for number in range(tail.scale_count):
        scale, first, second = _scale(tail, number), 0, 0
        for i in range(search.held):
            factor = scale[search.picks[i]]
            first += fabs(search.amounts[i]) * factor
            second += fabs(search.amounts[i]) * factor * factor
        search.sizes[number] = first / total if second else 0
        if second:
            reach = max(reach, second * (total / first) * (total / first) - total if first > 0 else INFINITY)
    return sqrt(reach + 1e-14 * total)


cdef double _screen(Tail tail, Search* search, double reach) noexcept nogil:
    """Keep the scenarios that some scale can bring into the tail; return the unscaled value at risk.

    By the Cauchy-Schwarz inequality, d moves a scenario's loss by at most `reach` times its own norm.
    """
    margins, values = search.masses, search.values
    memset(margins, 0, tail.length * sizeof(double))
    for i in range(search.held):
        row = tail.by_state + <Py_ssize_t>search.picks[i] * tail.length
        add_product(margins, row, row, fabs(search.amounts[i]), tail.length)
    combine(values, NULL, tail.by_state, tail.length, search.picks, search.amounts, search.held, tail.length)
    level = _value_at_risk(tail, search)
    for j in range(tail.length):
        margins[j] = sqrt(margins[j]) * min(reach, 1e100)
        values[j] -= margins[j]
    lowest = _value_at_risk(tail, search) if reach < INFINITY else -INFINITY
    search.count = 0
    for j in range(tail.count):
        search.kept[search.count] = j
        search.count += not values[j] + 2 * margins[j] < lowest
    length = padded(search.count)
    for j in range(search.count, length):
        search.kept[j] = search.kept[search.count - 1]
    for j in range(length):
        search.masses[j] = tail.masses[search.kept[j]] if j < search.count else 0
    for i in range(search.held):
        search.places[i], row = i, tail.by_state + <Py_ssize_t>search.picks[i] * tail.length
        for j in range(length):
            search.matrix[<Py_ssize_t>i * length + j] = row[search.kept[j]]
    return level


cdef inline double _value_at_risk(Tail tail, Search* search) noexcept nogil:
    count = _tail_of(search, tail.masses, tail.count, tail.mass, -INFINITY)
    return search.scenarios[count - 1].loss
