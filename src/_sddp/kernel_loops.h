/* The kernels' bodies. kernels.h includes this once for each instruction set.

   A `max` takes the new value first, so that a NaN there leaves the old one. */

#define COMBINE(Type, OP, FMA, lanes, blocks)                                                   \
    for (; at + blocks * lanes <= length; at += blocks * lanes) {                               \
        Type sum[blocks];                                                                       \
        EACH(b, blocks) sum[b] = start ? OP(loadu)(start + at + b * lanes) : OP(set1)(0);       \
        EACH(i, count) {                                                                        \
            Type weight = OP(set1)(weights[i]);                                                 \
            ptrdiff_t row = picks[i] * stride + at;                                             \
            EACH(b, blocks) sum[b] = FMA(weight, OP(loadu)(rows + row + b * lanes), sum[b]);    \
        }                                                                                       \
        EACH(b, blocks) OP(storeu)(out + at + b * lanes, sum[b]);                               \
    }

#define LARGEST(Number, Type, OP, lanes)                                                        \
    Type tops[8 / lanes];                                                                       \
    Number parts[8];                                                                            \
    EACH(b, 8 / lanes) tops[b] = OP(loadu)(values + b * lanes);                                 \
    for (int at = 8; at < length; at += 8)                                                      \
        EACH(b, 8 / lanes) tops[b] = OP(max)(OP(loadu)(values + at + b * lanes), tops[b]);      \
    EACH(b, 8 / lanes) OP(storeu)(parts + b * lanes, tops[b]);                                  \
    EACH(k, 8) parts[0] = parts[k] > parts[0] ? parts[k] : parts[0];                            \
    return parts[0];

/* Append to `out` the places, from `at` on, of the bits that are set. */
#define LIST(out, bits)                                                                         \
    const int *set = SET_BITS[bits];                                                            \
    int places[DOUBLES];                                                                        \
    EACH(k, DOUBLES) places[k] = at + set[k];                                                   \
    memcpy(out + count, places, sizeof places);                                                 \
    count += set[4];

KERNEL(void, combine)(double *out, const double *start, const double *rows, ptrdiff_t stride,
                      const int *picks, const double *weights, int count, int length) {
    int at = 0;
    COMBINE(Double, D, D_FMA, DOUBLES, 8)
    COMBINE(Double, D, D_FMA, DOUBLES, 4)
    COMBINE(Double, D, D_FMA, DOUBLES, 2)
}

KERNEL(void, combine_singles)(float *out, const float *start, const float *rows, ptrdiff_t stride,
                              const int *picks, const float *weights, int count, int length) {
    int at = 0;
    COMBINE(Single, S, S_FMA, SINGLES, 8)
    COMBINE(Single, S, S_FMA, SINGLES, 1)
}

KERNEL(double, largest)(const double *values, int length) { LARGEST(double, Double, D, DOUBLES) }

KERNEL(float, largest_single)(const float *values, int length) { LARGEST(float, Single, S, SINGLES) }

/* Planes are tried four at a time. Each height carries its place among the four in its last two bits, which
   spares three comparisons in four. */
KERNEL(void, highest_planes)(int *winners, const float *points, ptrdiff_t pitch, int length,
                             const float *starts, const float *slopes, ptrdiff_t stride, const int *picks,
                             int count, int low, int high) {
    for (int at = 0; at < length; at += 2 * SINGLES) {
        Single top[2], place[2], four = S(set1)((float)low);
        EACH(b, 2) top[b] = S(set1)(-HUGE_VALF), place[b] = four;
        for (int first = low; first < high; first += 4) {
            Single sum[4][2];
            EACH(k, 4) sum[k][0] = sum[k][1] = S(set1)(starts[first + k]);
            EACH(i, count) {
                const float *point = points + i * pitch + at;
                const float *slope = slopes + picks[i] * stride + first;
                Single left = S(loadu)(point), right = S(loadu)(point + SINGLES);
                EACH(k, 4) {
                    Single weight = S(set1)(slope[k]);
                    sum[k][0] = S_FMA(weight, left, sum[k][0]);
                    sum[k][1] = S_FMA(weight, right, sum[k][1]);
                }
            }
            EACH(b, 2) {
                Single best = S(max)(S(max)(S_TAGGED(sum[0][b], 0), S_TAGGED(sum[1][b], 1)),
                                     S(max)(S_TAGGED(sum[2][b], 2), S_TAGGED(sum[3][b], 3)));
                place[b] = S(max)(S_IF_ABOVE(best, top[b], four), place[b]);
                top[b] = S(max)(best, top[b]);
            }
            four = S(add)(four, S(set1)(4));
        }
        float tops[2 * SINGLES], places[2 * SINGLES];
        int32_t bits[2 * SINGLES];
        EACH(b, 2) S(storeu)(tops + b * SINGLES, top[b]), S(storeu)(places + b * SINGLES, place[b]);
        memcpy(bits, tops, sizeof bits);
        EACH(k, 2 * SINGLES) winners[at + k] = (int)places[k] + (bits[k] & 3);
    }
}

KERNEL(void, add_scaled)(double *out, const double *row, double weight, int length) {
    int at = 0;
    for (; at + DOUBLES <= length; at += DOUBLES)
        D(storeu)(out + at, D_FMA(D(set1)(weight), D(loadu)(row + at), D(loadu)(out + at)));
    for (; at < length; at++) out[at] += weight * row[at];
}

KERNEL(void, add_product)(double *out, const double *left, const double *right, double weight, int length) {
    for (int at = 0; at < length; at += DOUBLES) {
        Double scaled = D(mul)(D(set1)(weight), D(loadu)(left + at));
        D(storeu)(out + at, D_FMA(scaled, D(loadu)(right + at), D(loadu)(out + at)));
    }
}

KERNEL(void, subtract_outer)(double *rows, ptrdiff_t stride, const double *weights, int count,
                             const double *row, int length) {
    EACH(i, count) {
        double *out = rows + i * stride;
        if (weights[i] == 0) continue;
        Double weight = D(set1)(-weights[i]);
        for (int at = 0; at < length; at += 8) EACH(b, 8 / DOUBLES) {
            int place = at + b * DOUBLES;
            D(storeu)(out + place, D_FMA(weight, D(loadu)(row + place), D(loadu)(out + place)));
        }
    }
}

KERNEL(double, dot)(const double *left, const double *right, int length) {
    Double sum[2] = {D(set1)(0), D(set1)(0)};
    double parts[DOUBLES], total = 0;
    int at = 0;
    for (; at + 2 * DOUBLES <= length; at += 2 * DOUBLES) EACH(b, 2) {
        sum[b] = D_FMA(D(loadu)(left + at + b * DOUBLES), D(loadu)(right + at + b * DOUBLES), sum[b]);
    }
    for (; at < length; at++) total += left[at] * right[at];
    D(storeu)(parts, D(add)(sum[0], sum[1]));
    EACH(k, DOUBLES) total += parts[k];
    return total;
}

KERNEL(double, mean_excess)(const double *values, const double *masses, double level, int length) {
    Double zero = D(set1)(0), sum[2] = {zero, zero};
    double parts[DOUBLES], total = 0;
    for (int at = 0; at < length; at += 2 * DOUBLES) EACH(b, 2) {
        Double excess = D(add)(D(loadu)(values + at + b * DOUBLES), D(set1)(-level));
        sum[b] = D_FMA(D(loadu)(masses + at + b * DOUBLES), D(max)(excess, zero), sum[b]);
    }
    D(storeu)(parts, D(add)(sum[0], sum[1]));
    EACH(k, DOUBLES) total += parts[k];
    return total;
}

KERNEL(double, mass_above)(const double *values, const double *masses, double level, int length) {
    Double sum[8 / DOUBLES];
    double parts[8], total = 0;
    EACH(b, 8 / DOUBLES) sum[b] = D(set1)(0);
    for (int at = 0; at < length; at += 8) EACH(b, 8 / DOUBLES) {
        Double value = D(loadu)(values + at + b * DOUBLES), mass = D(loadu)(masses + at + b * DOUBLES);
        sum[b] = D(add)(sum[b], D_IF_ABOVE(value, D(set1)(level), mass));
    }
    EACH(b, 8 / DOUBLES) D(storeu)(parts + b * DOUBLES, sum[b]);
    EACH(k, 8) total += parts[k];
    return total;
}

KERNEL(int, list_above)(int *out, const double *values, double level, int length) {
    int count = 0;
    for (int at = 0; at < length; at += DOUBLES) {
        LIST(out, D_BITS_ABOVE(D(loadu)(values + at), D(set1)(level)))
    }
    return count;
}

KERNEL(int, nonzeros)(const double *values, int length, int *picks, double *weights) {
    int count = 0, at = 0;
    for (Double zero = D(set1)(0); at + DOUBLES <= length; at += DOUBLES) {
        LIST(picks, D_BITS_UNEQUAL(D(loadu)(values + at), zero))
    }
    for (; at < length; at++) picks[count] = at, count += values[at] != 0;
    EACH(i, count) weights[i] = values[picks[i]];
    return count;
}

KERNEL(int, place_of)(const double *values, double top) {
    for (int at = 0;; at += DOUBLES) {
        int others = D_BITS_ABOVE(D(set1)(top), D(loadu)(values + at)) ^ ((1 << DOUBLES) - 1);
        if (others) return at + SET_BITS[others][0];
    }
}

KERNEL(void, add_picked_products)(double *out, const double *rows, const long long *picks,
                                  const double *factors, const double *weights, int count, int length) {
    for (int at = 0; at < length; at += 8) {
        Double sum[8 / DOUBLES];
        EACH(b, 8 / DOUBLES) sum[b] = D(loadu)(out + at + b * DOUBLES);
        EACH(i, count) EACH(b, 8 / DOUBLES) {
            int place = at + b * DOUBLES;
            Double scaled = D(mul)(D(set1)(weights[i]), D(loadu)(factors + (ptrdiff_t)i * length + place));
            sum[b] = D_FMA(scaled, D(loadu)(rows + picks[i] * length + place), sum[b]);
        }
        EACH(b, 8 / DOUBLES) D(storeu)(out + at + b * DOUBLES, sum[b]);
    }
}

KERNEL(int, list_blocking)(int *out, const double *rates, const double *ways, const double *multipliers,
                           double sign, double smallest, double leeway, int length) {
    Double zero = D(set1)(0), least = D(set1)(smallest), top = zero;
    double parts[DOUBLES];
    int count = 0;
#define RATE_AND_SLACK                                                          \
    Double way = D(loadu)(ways + at);                                           \
    Double rate = D(mul)(D(mul)(D(loadu)(rates + at), way), D(set1)(sign));     \
    Double slack = D(max)(D(mul)(D(loadu)(multipliers + at), way), zero);
    for (int at = 0; at < length; at += DOUBLES) {
        RATE_AND_SLACK
        top = D(max)(D_IF_ABOVE(rate, least, D(div)(rate, D(add)(slack, D(set1)(leeway)))), top);
    }
    D(storeu)(parts, top);
    EACH(k, DOUBLES) parts[0] = parts[k] > parts[0] ? parts[k] : parts[0];
    top = D(set1)(parts[0] * (1 - 1e-9)); /* so that rounding cannot leave out the first itself */
    for (int at = 0; at < length; at += DOUBLES) {
        RATE_AND_SLACK
        LIST(out, D_BITS_ABOVE(rate, D(max)(D(mul)(slack, top), least)))
    }
#undef RATE_AND_SLACK
    return count;
}

#undef LIST
#undef COMBINE
#undef LARGEST
#undef KERNEL
#undef Double
#undef Single
#undef DOUBLES
#undef SINGLES
#undef D
#undef S
#undef D_FMA
#undef S_FMA
#undef D_BITS_ABOVE
#undef D_BITS_UNEQUAL
#undef D_IF_ABOVE
#undef S_IF_ABOVE
#undef S_BITS
#undef S_TAGGED
