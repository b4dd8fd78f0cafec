# Vector loops. Unless a kernel takes "any length", `length` is a result of `padded`.

cdef extern from "kernels.h" nogil:
    # out = start (or 0 if NULL) + the sum of weights[i] * rows[picks[i]]. `out` may be `start`.
    void combine(double* out, const double* start, const double* rows, Py_ssize_t stride,
                 const int* picks, const double* weights, int count, int length)
    # The largest of 4 * `fours` such sums, place by place, and its number. They have constant `starts`, and
    # weights shaped (fours, count, 4). The rows are `length` apart.
    void best_combination(double* best, double* winner, const double* starts, const double* rows,
                          const int* picks, const double* weights, int count, int fours, int length)
    # out += weight * row. Any length.
    void add_scaled(double* out, const double* row, double weight, int length)
    # out += weight * left * right
    void add_product(double* out, const double* left, const double* right, double weight, int length)
    # rows[i] -= weights[i] * row
    void subtract_outer(double* rows, Py_ssize_t stride, const double* weights, int count,
                        const double* row, int length)
    # out[i] = rows[i] . vector
    void multiply(double* out, const double* rows, Py_ssize_t stride, int count, const double* vector,
                  int length)
    double largest(const double* values, int length)
    # The sum of masses * max(values - level, 0).
    double mean_excess(const double* values, const double* masses, double level, int length)


cdef inline int padded(int length) noexcept nogil:
    return (length + 7) & ~7


cdef inline int nonzeros(const double* values, int length, int* picks, double* weights) noexcept nogil:
    """List a vector's nonzero entries in the form that `combine` takes."""
    cdef int i, count = 0
    for i in range(length):
        picks[count] = i
        weights[count] = values[i]
        count += values[i] != 0
    return count


cdef inline int place_of(const double* values, double wanted) noexcept nogil:
    """Where a value that is known to be present first stands."""
    cdef int place = 0
    while values[place] != wanted:
        place += 1
    return place
