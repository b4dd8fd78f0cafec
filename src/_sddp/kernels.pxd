# Vector loops. Unless a kernel takes "any length", `length` is a result of `padded`.

cdef extern from "kernels.h" nogil:
    # out = start (or 0 if NULL) + the sum of weights[i] * rows[picks[i]]. `out` may be `start`.
    void combine "CHOSEN(combine)"(
        double* out, const double* start, const double* rows, Py_ssize_t stride, const int* picks,
        const double* weights, int count, int length)
    void combine_singles "CHOSEN(combine_singles)"(
        float* out, const float* start, const float* rows, Py_ssize_t stride, const int* picks,
        const float* weights, int count, int length)
    double largest "CHOSEN(largest)"(const double* values, int length)
    float largest_single "CHOSEN(largest_single)"(const float* values, int length)
    # At each of `points` (count, length; `pitch` apart), the p from `low` to `high` with the largest
    # starts[p] + the sum of slopes[picks[i], p] * points[i], to 21 bits. `length` is a multiple of 16, and
    # the two ends of 4.
    void highest_planes "CHOSEN(highest_planes)"(
        int* winners, const float* points, Py_ssize_t pitch, int length, const float* starts,
        const float* slopes, Py_ssize_t stride, const int* picks, int count, int low, int high)
    # out += weight * row. Any length.
    void add_scaled "CHOSEN(add_scaled)"(double* out, const double* row, double weight, int length)
    # out += weight * left * right
    void add_product "CHOSEN(add_product)"(
        double* out, const double* left, const double* right, double weight, int length)
    # rows[i] -= weights[i] * row
    void subtract_outer "CHOSEN(subtract_outer)"(
        double* rows, Py_ssize_t stride, const double* weights, int count, const double* row, int length)
    # Any length.
    double dot "CHOSEN(dot)"(const double* left, const double* right, int length)
    # The sum of masses * max(values - level, 0).
    double mean_excess "CHOSEN(mean_excess)"(
        const double* values, const double* masses, double level, int length)
    double mass_above "CHOSEN(mass_above)"(
        const double* values, const double* masses, double level, int length)
    # List the places of the values above `level`. `out` must have room for them all.
    int list_above "CHOSEN(list_above)"(int* out, const double* values, double level, int length)
    # Where the `largest` of some values first stands.
    int place_of "CHOSEN(place_of)"(const double* values, double top)
    # out += the sum of weights[i] * rows[picks[i]] * factors[i]. Both tables' rows are `length` apart.
    void add_picked_products "CHOSEN(add_picked_products)"(
        double* out, const double* rows, const long long* picks, const double* factors,
        const double* weights, int count, int length)
    # List a vector's nonzero entries in the form that `combine` takes. Any length.
    int nonzeros "CHOSEN(nonzeros)"(const double* values, int length, int* picks, double* weights)
    # The first pass of Harris's ratio test. Among the places whose rate, sign * rates * ways, is above
    # `smallest`, list a few that include all whose multipliers reach 0 first, give or take `leeway`.
    int list_blocking "CHOSEN(list_blocking)"(
        int* out, const double* rates, const double* ways, const double* multipliers, double sign,
        double smallest, double leeway, int length)


cdef inline int padded(int length) noexcept nogil:
    return (length + 7) & ~7
