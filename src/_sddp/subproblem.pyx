"""One stage LP and all that is known about it."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from .kernels cimport nonzeros, padded
from .tails cimport SHORTLIST, Tail


@cython.final
cdef class Subproblem(Arena):
    def __cinit__(self, node, int incoming, int states, double future_bound, bint is_last, shortcuts):
        self.incoming, self.states = incoming, states
        self.outcomes, self.kinds = node.noise.shape
        self.noise = self.view_floats(node.noise, <Py_ssize_t>self.outcomes * self.kinds)
        _read_columns(self, node)
        _read_rows(self, node)
        _read_random_costs(self, node.random_costs)
        _list_priced(self)
        # A dual is feasible for one vector of costs only.
        stores = shortcuts.stored_duals and not self.random_costs
        self.duals = DualPool(_read_links(self, node.links), node.noise, stores)
        self.tail_list = [Tail(tail, states, self.future) for tail in node.tails]
        self.tail_count = len(self.tail_list)
        self.tails = <void**>self.raw(self.tail_count * sizeof(void*))
        for i in range(self.tail_count):
            self.tails[i] = <void*>self.tail_list[i]
        self.optimality, self.feasibility = CutPool(states), CutPool(states)
        self.future_bound, self.forms = future_bound, [None, None]
        if is_last:
            self.is_bounded = True
        elif future_bound > -INFINITY:
            _free_future(self)

    cdef int add_optimality_cut(self, const double* plane, bint pinned) except -1 nogil:
        # The first cut may be all that keeps the LP bounded.
        self.optimality.add(plane, pinned or not self.optimality.count, -1, -1)
        _free_future(self)
        return 0

    cdef double height(self, Context context, CutPool cuts, const double* state) except? -1 nogil:
        cdef int place
        return _highest(context, cuts, state, INFINITY, &place)

    cdef int find_cut(self, Context context, const double* y, double tolerance, double* plane,
                      LazyRow* lazy) except -1 nogil:
        cdef int place = 0
        if _highest(context, self.feasibility, y, tolerance, &place) > tolerance:
            self.feasibility.read(place, plane)
            lazy[0] = LazyRow(self.zero, -1, self.feasibility.labels[place].stage)
            return 1
        ceiling = y[self.future] + tolerance
        if _highest(context, self.optimality, y, ceiling, &place) > ceiling:
            self.optimality.read(place, plane)
            lazy[0] = LazyRow(self.future, self.optimality.labels[place].serial, -1)
            return 1
        return 0

    cdef int find_risk_row(self, Context context, int tail, const double* y, double tolerance,
                           int* shortlists, double* plane, LazyRow* lazy) except -1 nogil:
        column = (<Tail>self.tails[tail]).column
        lazy[0] = LazyRow(self.zero if column < 0 else column, -1, -1)
        plane[self.states] = 0
        found = (<Tail>self.tails[tail]).find_row(
            context, y, y[lazy.column] + tolerance, shortlists + tail * <int>SHORTLIST, plane
        )
        context.tally.risk_rows += found
        return found

    cdef int largest_basis(self, int rows) noexcept nogil:
        return min(self.columns, rows + self.states + 1 + self.tail_count)


cdef double _highest(Context context, CutPool cuts, const double* state, double floor,
                     int* place) except? -1 nogil:
    if not cuts.count:
        return -INFINITY
    room = cuts.states + 1
    amounts = <double*>context.scratch(room * (sizeof(double) + sizeof(int)))
    picks = <int*>(amounts + room)
    held = nonzeros(state, cuts.states, picks, amounts)
    context.spend(cuts.states + cuts.count * (held + 2) / 5.0)
    return cuts.highest(picks, amounts, held, floor, place)


cdef void _free_future(Subproblem node) noexcept nogil:
    node.lower[node.future], node.upper[node.future] = node.future_bound, INFINITY
    node.is_bounded = True


cdef int _read_columns(Subproblem self, node) except -1:
    cdef int given = len(node.cost)
    if given < self.states:
        raise ValueError("An LP needs a column for each outgoing state.")
    self.future, self.zero, self.columns = given, given + 1, given + 2
    self.cost = _widened(self, node.cost)
    self.lower, self.upper = _widened(self, node.lower), _widened(self, node.upper)
    self.cost[self.future] = 1
    return 0


cdef double* _widened(Subproblem node, values) except NULL:
    wide = node.floats(padded(node.columns))
    return <double*>memcpy(wide, node.view_floats(values, node.future), node.future * sizeof(double))


cdef int _read_rows(Subproblem self, node) except -1:
    cdef int entries = len(node.row_index)
    self.rows = len(node.row_lower)
    self.row_lower = self.view_floats(node.row_lower, self.rows)
    self.row_upper = self.view_floats(node.row_upper, self.rows)
    self.by_row.start = self.view_indices(node.row_start, self.rows + 1, 0, entries + 1)
    self.by_row.index = self.view_indices(node.row_index, entries, 0, self.future)
    self.by_row.value = self.view_floats(node.row_value, entries)
    self.by_column = transposed(self, self.by_row, self.rows, self.columns)
    return 0


cdef Sparse transposed(Arena arena, Sparse matrix, int rows, int columns) except *:
    entries = matrix.start[rows]
    start, index, value = arena.ints(columns + 2), arena.ints(entries), arena.floats(entries)
    for entry in range(entries):
        start[matrix.index[entry] + 2] += 1
    for column in range(columns):
        start[column + 2] += start[column + 1]
    for row in range(rows):
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            place = start[matrix.index[entry] + 1]
            index[place], value[place] = row, matrix.value[entry]
            start[matrix.index[entry] + 1] += 1
    return Sparse(start, index, value)


cdef int _read_random_costs(Subproblem self, costs) except -1:
    self.random_costs = len(costs.value)
    if self.random_costs:
        self.cost_column = self.view_indices(costs.column, self.random_costs, 0, self.future)
        self.cost_noise = self.view_indices(costs.noise, self.random_costs, 0, self.kinds)
        self.cost_value = self.view_floats(costs.value, self.random_costs)
    return 0


cdef int _list_priced(Subproblem self) except -1:
    self.priced = self.ints(self.columns)
    for column in range(self.columns):
        self.priced[self.priced_count] = column
        self.priced_count += self.cost[column] != 0 or self.random_costs != 0
    return 0


cdef list _read_links(Subproblem self, links):
    """Return the distinct (state, noise) terms, the constant first."""
    self.links = len(links.value)
    self.link_row = self.view_indices(links.row, self.links, -1, self.rows)
    self.link_value = self.view_floats(links.value, self.links)
    self.link_term = self.ints(self.links)
    states = self.view_indices(links.state, self.links, -1, self.incoming)
    noise = self.view_indices(links.noise, self.links, -1, self.kinds)
    terms = {(-1, -1): 0}
    for link in range(self.links):
        self.link_term[link] = terms.setdefault((states[link], noise[link]), len(terms))
    return list(terms)
