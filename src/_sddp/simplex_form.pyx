"""A node's LP in the form that the dense simplex takes, with its hinges folded into bounds."""

cimport cython
from libc.math cimport INFINITY, fabs

from .kernels cimport padded
from .subproblem cimport transposed

cdef double WRONG_SIGN = 1e-10
cdef double WIDEST_RATIO = 1e3  # of a hinge's two coefficients, beyond which folding would cost digits


cdef SimplexForm form_of(Subproblem node, bint folds):
    if node.forms[folds] is None:
        node.forms[folds] = SimplexForm(node, folds)
    return node.forms[folds]


@cython.final
cdef class SimplexForm(Arena):
    def __cinit__(self, Subproblem node, bint folds):
        self.hinges = <Hinge*>self.raw(node.states * sizeof(Hinge))
        self.column_source, self.column_place = self.ints(node.columns), self.ints(node.columns)
        self.row_source = self.ints(node.rows)
        _find_hinges(self, node, folds)
        _number_columns(self, node)
        _write_rows(self, node)

    cdef void fold(self, const double* given, double* folded) noexcept nogil:
        for column in range(self.columns):
            folded[column] = given[self.column_source[column]]
        folded += self.leading - self.hinge_count
        for k in range(self.hinge_count):
            folded[k] += self.hinges[k].ratio * given[self.hinges[k].state]

    cdef bint unfold_duals(self, const double* reduced_costs, const double* duals,
                           double* row_duals) noexcept nogil:
        cdef double least = 0
        of_excess = reduced_costs + self.leading - self.hinge_count
        for row in range(self.rows):
            row_duals[self.row_source[row]] = duals[row]
        for k in range(self.hinge_count):
            reduced = reduced_costs[self.hinges[k].state]
            row_duals[self.hinges[k].row] = min(reduced, 0.0) * self.hinges[k].reciprocal
            least = min(least, of_excess[k] - self.hinges[k].ratio * max(reduced, 0.0))
        return least >= -WRONG_SIGN


cdef void _find_hinges(SimplexForm form, Subproblem node, bint folds) noexcept:
    cdef Hinge hinge
    is_taken = form.column_place
    for row in range(node.rows):
        if folds and _read_hinge(node, row, &hinge) and not (is_taken[hinge.state] or is_taken[hinge.excess]):
            is_taken[hinge.state] = is_taken[hinge.excess] = True
            form.hinges[form.hinge_count] = hinge
            form.hinge_count += 1
        else:
            form.row_source[form.rows] = row
            form.rows += 1


cdef bint _read_hinge(Subproblem node, int row, Hinge* hinge) noexcept:
    index, value, first = node.by_row.index, node.by_row.value, node.by_row.start[row]
    if node.by_row.start[row + 1] != first + 2:
        return False
    of_state, of_excess = first + (index[first] > index[first + 1]), first + (index[first] < index[first + 1])
    state, excess, coefficient = index[of_state], index[of_excess], value[of_state]
    side, other_side = node.row_upper[row], -node.row_lower[row]
    if coefficient < 0:
        side, other_side = node.row_lower[row], node.row_upper[row]
    if not (state < node.states <= excess and coefficient != 0 and fabs(side) < INFINITY == other_side):
        return False
    hinge[0] = Hinge(row, state, excess, -value[of_excess] / coefficient, 1 / coefficient, side)
    return (
        1 / WIDEST_RATIO <= hinge.ratio <= WIDEST_RATIO
        and node.upper[state] == INFINITY
        and _is_burden(node, excess, row)
    )


cdef bint _is_burden(Subproblem node, int column, int hinge_row) noexcept:
    """Whether nothing but its hinge, and perhaps one equation such as a budget, could want it above 0."""
    cdef int helped = 0
    for entry in range(node.by_column.start[column], node.by_column.start[column + 1]):
        row, value = node.by_column.index[entry], node.by_column.value[entry]
        side = node.row_lower[row] if value > 0 else node.row_upper[row]
        if row != hinge_row and fabs(side) < INFINITY:
            helped += 1 if node.row_lower[row] == node.row_upper[row] else 2
    return helped <= 1 and node.lower[column] == 0 <= node.cost[column] and node.upper[column] == INFINITY


cdef void _number_columns(SimplexForm form, Subproblem node) noexcept:
    is_taken, source = form.column_place, form.column_source
    form.columns = form.leading = node.states + form.hinge_count
    for column in range(node.states):
        source[column] = column
    for k in range(form.hinge_count):
        source[node.states + k] = form.hinges[k].excess
    for column in range(node.states, node.columns):
        if not is_taken[column]:
            source[form.columns] = column
            form.columns += 1
    for column in range(form.columns):
        form.column_place[source[column]] = column


cdef int _write_rows(SimplexForm form, Subproblem node) except -1:
    cdef int entries = 0, room = 2 * node.by_row.start[node.rows]
    start, index, value = form.ints(form.rows + 1), form.ints(room), form.floats(room)
    partners, sums = form.ints(node.columns), form.floats(node.columns)
    for k in range(form.hinge_count):
        partners[form.hinges[k].state] = node.states + k
    for row in range(form.rows):
        end, source = entries, form.row_source[row]
        for entry in range(node.by_row.start[source], node.by_row.start[source + 1]):
            column, coefficient = node.by_row.index[entry], node.by_row.value[entry]
            index[end] = form.column_place[column]
            sums[index[end]] += coefficient
            end += 1
            if partners[column]:
                index[end] = partners[column]
                sums[index[end]] += form.hinges[partners[column] - node.states].ratio * coefficient
                end += 1
        for entry in range(entries, end):
            column = index[entry]
            if sums[column] != 0:
                index[entries], value[entries], sums[column] = column, sums[column], 0
                entries += 1
        start[row + 1] = entries
    form.by_row = Sparse(start, index, value)
    form.by_column = transposed(form, form.by_row, form.rows, form.columns)
    form.dense_rows = <double**>form.zeroed(form.rows * sizeof(double*))
    for row in range(form.rows):
        if start[row + 1] - start[row] >= 2 + form.columns // 4:
            form.dense_rows[row] = form.floats(padded(form.columns))
            for entry in range(start[row], start[row + 1]):
                form.dense_rows[row][index[entry]] = value[entry]
    return 0
