"""Solves one node for any incoming state and noise."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from .dual_simplex cimport LOOKS_INFEASIBLE, PROVEN
from .highs cimport INFEASIBLE, OPTIMAL, UNBOUNDED, UNSOLVED
from .simplex_form cimport form_of

# A state that meets a feasibility cut to the solvers' tolerance can miss the next LP by about as much. Up to
# this shortfall the rows are loosened, since a cut so shallow would change nothing.
cdef double EDGE = 1e-7
cdef double MARGIN = 1e-9


@cython.final
cdef class NodeSolver(Arena):
    def __cinit__(self, Subproblem node):
        self.node = node
        self.terms, self.shifts = self.floats(node.duals.terms), self.floats(node.rows)
        if node.random_costs:
            self.cost = self.floats(node.columns)
        if node.pivots:
            self.simplex = DualSimplex(node, form_of(node, True))
        else:
            self.main = HighsLP(node, False)

    cdef Status solve(self, Context context, const double* state, const double* noise) except ERROR nogil:
        context.stop.check()
        context.tally.solves += 1
        _pose(self, state, noise)
        self.status = _pivot(self, context) if self.node.pivots else _consult_highs(self, context, False)
        return self.status

    cdef double future(self) noexcept nogil:
        return self.columns[self.node.future]

    cdef void write_columns(self, double* out, int count) noexcept nogil:
        for i in range(count):
            out[i] = min(max(self.columns[i], self.node.lower[i]), self.node.upper[i])

    cdef void write_dual(self, double* weights) noexcept nogil:
        cdef double varying = 0
        memset(weights, 0, self.node.duals.width * sizeof(double))
        if self.value == INFINITY:  # The columns' own bounds clash.
            weights[0] = 1
            return
        for link in range(self.node.links):
            row = self.node.link_row[link]
            rate = -self.row_duals[row] if row >= 0 else <double>(self.status == OPTIMAL)
            weights[self.node.link_term[link]] += rate * self.node.link_value[link]
        for k in range(1, self.node.duals.terms):
            varying += weights[k] * self.terms[k]
        weights[0] = self.value - varying

    cdef void write_slopes(self, const double* noise, double* slopes) noexcept nogil:
        memset(slopes, 0, self.node.incoming * sizeof(double))
        for link in range(self.node.links):
            row, term = self.node.link_row[link], self.node.link_term[link]
            state, kind = self.node.duals.term_state[term], self.node.duals.term_noise[term]
            if state >= 0:
                rate = -self.row_duals[row] if row >= 0 else 1.0
                slopes[state] += rate * self.node.link_value[link] * (noise[kind] if kind >= 0 else 1)

    cdef void reset(self) noexcept nogil:
        self.forgets = True
        if self.node.pivots:
            self.simplex.reset()
        else:
            self.main.reset()

    cdef void freeze(self) noexcept nogil:
        if not self.node.pivots:
            self.main.freeze()

    cdef int start_from(self, NodeSolver frozen, long long edition) except -1 nogil:
        self.forgets = True
        if self.node.pivots:
            self.simplex.start_from(frozen.simplex, edition)
        else:
            self.main.start_from(frozen.main)
        return 0


cdef void _pose(NodeSolver self, const double* state, const double* noise) noexcept nogil:
    states, kinds = self.node.duals.term_state, self.node.duals.term_noise
    for k in range(self.node.duals.terms):
        factor = noise[kinds[k]] if kinds[k] >= 0 else 1
        self.terms[k] = factor * state[states[k]] if states[k] >= 0 else factor
    memset(self.shifts, 0, self.node.rows * sizeof(double))
    self.offset = 0
    for link in range(self.node.links):
        amount = self.node.link_value[link] * self.terms[self.node.link_term[link]]
        if self.node.link_row[link] >= 0:
            self.shifts[self.node.link_row[link]] += amount
        else:
            self.offset += amount
    if self.node.random_costs:
        memcpy(self.cost, self.node.cost, self.node.columns * sizeof(double))
    for i in range(self.node.random_costs):
        self.cost[self.node.cost_column[i]] += self.node.cost_value[i] * noise[self.node.cost_noise[i]]


cdef Status _accept(NodeSolver self, const double* columns, const double* row_duals) noexcept nogil:
    cdef double value = self.offset
    cost = self.cost if self.node.random_costs else self.node.cost
    for i in range(self.node.priced_count):
        value += cost[self.node.priced[i]] * columns[self.node.priced[i]]
    self.value, self.columns, self.row_duals = value, columns, row_duals
    return OPTIMAL


cdef Status _pivot(NodeSolver self, Context context) except ERROR nogil:
    simplex = <void*>self.simplex
    attempt = self.simplex.solve(context, self.shifts, self.cost)
    if attempt != PROVEN and self.simplex.lp.form.hinge_count:
        if self.unfolded is None:
            with gil:
                self.unfolded = DualSimplex(self.node, form_of(self.node, False))
        if self.forgets:
            self.unfolded.reset()
        simplex, attempt = <void*>self.unfolded, self.unfolded.solve(context, self.shifts, self.cost)
    if attempt == PROVEN:
        return _accept(self, (<DualSimplex>simplex).lp.solution, (<DualSimplex>simplex).row_duals)
    return _consult_highs(self, context, attempt == LOOKS_INFEASIBLE)


cdef Status _consult_highs(NodeSolver self, Context context, bint looks_infeasible) except ERROR nogil:
    if not looks_infeasible and _run_main(self, context, 0) == OPTIMAL:
        return OPTIMAL
    if _measure_shortfall(self, context) != OPTIMAL:
        return UNSOLVED
    shortfall = self.value
    if shortfall > EDGE:
        return INFEASIBLE
    if looks_infeasible and shortfall == 0 and _run_main(self, context, 0) == OPTIMAL:
        return OPTIMAL
    status = _run_main(self, context, shortfall + MARGIN)
    return status if status == OPTIMAL or status == UNBOUNDED else UNSOLVED


cdef Status _run_main(NodeSolver self, Context context, double slack) except ERROR nogil:
    if self.main is None:
        with gil:
            self.main = HighsLP(self.node, False)
    if self.forgets and self.node.pivots:
        self.main.reset()
    status = self.main.solve(context, self.shifts, self.cost, slack)
    return _accept(self, self.main.solution, self.main.row_duals) if status == OPTIMAL else status


cdef Status _measure_shortfall(NodeSolver self, Context context) except ERROR nogil:
    if self.elastic is None:
        with gil:
            self.elastic = HighsLP(self.node, True)
    if self.forgets:
        self.elastic.reset()
    status = self.elastic.solve(context, self.shifts, NULL, 0)
    if status == INFEASIBLE:
        self.value, self.stage_at_fault = INFINITY, self.node.stage
        return OPTIMAL
    if status == OPTIMAL:
        self.value, self.row_duals = self.elastic.shortfall(), self.elastic.row_duals
        self.stage_at_fault = self.elastic.stage_at_fault()
    return status
