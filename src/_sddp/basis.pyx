"""A simplex basis as the explicit inverse of its core."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from .kernels cimport combine, dot, nonzeros, padded, subtract_outer

cdef double ROUNDING = 1e-14  # Zeroing such rates keeps the inverse as sparse as it truly is.
cdef double SINGULAR = 1e-11


@cython.final
cdef class Basis(Arena):
    def __cinit__(self, WorkingLP lp):
        self.lp = lp
        self.capacity = lp.node.largest_basis(lp.form.rows) + 1
        self.stride = padded(self.capacity)
        self.rows, self.columns = self.ints(self.capacity), self.ints(self.capacity)
        self.place = self.ints(lp.items)
        self.inverse = <double*>self.raw(<Py_ssize_t>self.capacity * self.stride * sizeof(double))
        self.row_rates, self.column_rates = self.floats(self.stride), self.floats(lp.first_row)
        self.moves, self.dense = self.floats(self.stride), self.floats(self.stride)
        # `rebuild` keeps its two lists past the first `stride` picks.
        self.picks, self.weights = self.ints(3 * self.stride), self.floats(self.stride)

    cdef void clear(self) noexcept nogil:
        self.size = 0
        memset(self.place, -1, self.lp.items * sizeof(int))

    cdef void copy(self, Basis source) noexcept nogil:
        self.size = source.size
        memcpy(self.rows, source.rows, self.size * sizeof(int))
        memcpy(self.columns, source.columns, self.size * sizeof(int))
        memcpy(self.place, source.place, self.lp.items * sizeof(int))
        for r in range(self.size):
            memcpy(_row(self, r), _row(source, r), padded(self.size) * sizeof(double))

    cdef void btran(self, int item) noexcept nogil:
        rates = self.row_rates
        memset(self.column_rates, 0, self.lp.first_row * sizeof(double))
        if item < self.lp.first_row:
            self.column_rates[item] = 1
            for r in range(self.size):
                rates[r] = _row(self, r)[self.place[item]]
        else:
            self.lp.add_row(self.column_rates, item, 1)
            self.match_costs(self.column_rates, rates)
        for r in range(self.size):
            rates[r] = rates[r] if fabs(rates[r]) > ROUNDING else 0
        self.lp.subtract_rows(self.column_rates, self.rows, rates, self.size)

    cdef void ftran(self, int item) noexcept nogil:
        length = padded(self.size)
        if item >= self.lp.first_row:
            memcpy(self.moves, _row(self, self.place[item]), length * sizeof(double))
        else:
            count = _binding_entries(self, item)
            combine(self.moves, NULL, self.inverse, self.stride, self.picks, self.weights, count, length)

    cdef bint exchange(self, int fixed, int freed, double rate) noexcept nogil:
        cdef int rows = self.size, columns = self.size
        moves, first_row = self.moves, self.lp.first_row
        if self.size == self.capacity:
            return False
        if freed < first_row:
            if columns % 8 == 0:
                memset(moves + columns, 0, 8 * sizeof(double))
                for r in range(rows):
                    memset(_row(self, r) + columns, 0, 8 * sizeof(double))
            moves[columns] = 1
            self.columns[columns], self.place[freed] = freed, columns
            columns += 1
        length, factor = padded(columns), 1 / rate
        for c in range(length):
            self.dense[c] = moves[c] * factor
        subtract_outer(self.inverse, self.stride, self.row_rates, rows, self.dense, length)
        if fixed >= first_row:
            place = rows if freed < first_row else self.place[freed]
            memcpy(_row(self, place), self.dense, length * sizeof(double))
            self.rows[place], self.place[fixed] = fixed, place
            rows += freed < first_row
        elif freed >= first_row:
            rows -= 1
            _move_row(self, rows, self.place[freed], length)
        if freed >= first_row:
            self.place[freed] = -1
        self.size = rows
        if fixed < first_row:
            _drop_column(self, fixed, columns - 1)
        return True

    cdef void shift_rows(self, const double* changes) noexcept nogil:
        count = nonzeros(changes, self.size, self.picks, self.weights)
        length, value = padded(self.size), self.lp.value
        combine(self.dense, NULL, self.inverse, self.stride, self.picks, self.weights, count, length)
        for c in range(self.size):
            value[self.columns[c]] += self.dense[c]

    cdef void match_costs(self, const double* costs, double* multipliers) noexcept nogil:
        cdef int count = 0
        length = padded(self.size)
        for c in range(self.size):
            self.dense[c] = costs[self.columns[c]]
            self.picks[count] = c
            count += self.dense[c] != 0
        if count > length // 8:
            memset(self.dense + self.size, 0, (length - self.size) * sizeof(double))
            for r in range(self.size):
                multipliers[r] = dot(_row(self, r), self.dense, length)
            return
        memset(multipliers, 0, self.size * sizeof(double))
        for i in range(count):
            column, weight = self.inverse + self.picks[i], self.dense[self.picks[i]]
            for r in range(self.size):
                multipliers[r] += weight * column[<Py_ssize_t>r * self.stride]

    cdef bint rebuild(self) noexcept nogil:
        size, rows, waiting = self.size, self.picks + self.stride, self.picks + 2 * self.stride
        memcpy(rows, self.rows, size * sizeof(int))
        memcpy(waiting, self.columns, size * sizeof(int))
        self.clear()
        for done in range(size):
            self.btran(rows[done])
            best = done
            for c in range(done + 1, size):
                if fabs(self.column_rates[waiting[c]]) > fabs(self.column_rates[waiting[best]]):
                    best = c
            column, waiting[best] = waiting[best], waiting[done]
            if not fabs(self.column_rates[column]) > SINGULAR:
                return False
            self.ftran(column)
            self.exchange(rows[done], column, self.column_rates[column])
        return True


cdef inline double* _row(Basis basis, int place) noexcept nogil:
    return basis.inverse + <Py_ssize_t>place * basis.stride


cdef int _binding_entries(Basis basis, int column) noexcept nogil:
    """List the places and negated coefficients of the binding rows that a column appears in."""
    cdef int count = 0
    matrix, places = basis.lp.form.by_column, basis.place + basis.lp.first_row
    for entry in range(matrix.start[column], matrix.start[column + 1]):
        if places[matrix.index[entry]] >= 0:
            basis.picks[count], basis.weights[count] = places[matrix.index[entry]], -matrix.value[entry]
            count += 1
    for place in range(basis.size):
        slot = basis.rows[place] - basis.lp.first_slot
        if slot < 0:
            continue
        basis.picks[count] = place
        if column < basis.lp.form.leading:
            basis.weights[count] = -basis.lp.by_slot[<Py_ssize_t>slot * basis.lp.width + column]
        else:
            basis.weights[count] = column == basis.lp.lazy_rows[slot].column
        count += basis.weights[count] != 0
    return count


cdef inline void _move_row(Basis basis, int source, int target, int length) noexcept nogil:
    if source != target:
        memcpy(_row(basis, target), _row(basis, source), length * sizeof(double))
        basis.rows[target] = basis.rows[source]
        basis.place[basis.rows[target]] = target


cdef inline void _drop_column(Basis basis, int column, int last) noexcept nogil:
    place = basis.place[column]
    for r in range(basis.size):
        row = _row(basis, r)
        row[place] = row[last]
        row[last] = 0
    basis.columns[place] = basis.columns[last]
    basis.place[basis.columns[place]] = place
    basis.place[column] = -1
