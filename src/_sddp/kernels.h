/* The vector loops of the engine; kernels.pxd describes them.

   They stand in for BLAS because the operands are tiny and picked by index, and because a threaded BLAS
   would make results depend on the number of cores. On x86-64 each is built twice, and the AVX2 build is
   chosen at run time, so one wheel serves every processor. */
#ifndef SDDP_KERNELS_H
#define SDDP_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#if defined(__GNUC__)
typedef double Vector __attribute__((vector_size(32), aligned(8), may_alias));
typedef long long Mask __attribute__((vector_size(32)));
#define WIDTH 4
#define CHOOSE(test, yes, no) ((Vector)(((Mask)(test) & (Mask)(yes)) | (~(Mask)(test) & (Mask)(no))))
#else
typedef double Vector;
#define WIDTH 1
#define CHOOSE(test, yes, no) ((test) ? (yes) : (no))
#endif
#define AT(pointer, block) (((Vector *)(pointer))[block])
#define EACH(index, count) for (int index = 0; index < (count); index++)

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define KERNEL(type, name, parameters, arguments)                                               \
    static inline __attribute__((always_inline)) type name##_body parameters;                   \
    static inline __attribute__((target("avx2,fma"))) type name##_avx2 parameters {             \
        return name##_body arguments;                                                           \
    }                                                                                           \
    static inline __attribute__((unused)) type name parameters {                                \
        if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))                    \
            return name##_avx2 arguments;                                                       \
        return name##_body arguments;                                                           \
    }                                                                                           \
    static inline __attribute__((always_inline)) type name##_body parameters
#else
#define KERNEL(type, name, parameters, arguments) static inline type name parameters
#endif

#define COMBINE(blocks)                                                                         \
    for (; at + blocks * WIDTH <= length; at += blocks * WIDTH) {                               \
        Vector sum[blocks], zero = {0};                                                         \
        EACH(b, blocks) sum[b] = start ? AT(start + at, b) : zero;                              \
        EACH(i, count) {                                                                        \
            const double *row = rows + picks[i] * stride + at;                                  \
            EACH(b, blocks) sum[b] += weights[i] * AT(row, b);                                  \
        }                                                                                       \
        EACH(b, blocks) AT(out + at, b) = sum[b];                                               \
    }

KERNEL(void, combine,
       (double *out, const double *start, const double *rows, ptrdiff_t stride, const int *picks,
        const double *weights, int count, int length),
       (out, start, rows, stride, picks, weights, count, length)) {
    int at = 0;
    COMBINE(8)
    COMBINE(4)
    COMBINE(2)
}

KERNEL(void, best_combination,
       (double *best, double *winner, const double *starts, const double *rows, const int *picks,
        const double *weights, int count, int fours, int length),
       (best, winner, starts, rows, picks, weights, count, fours, length)) {
    for (int at = 0; at < length; at += 2 * WIDTH) {
        Vector zero = {0}, top[2] = {zero - HUGE_VAL, zero - HUGE_VAL}, place[2] = {zero, zero};
        EACH(four, fours) {
            const double *weight = weights + (ptrdiff_t)4 * four * count;
            Vector sum[4][2];
            EACH(k, 4) sum[k][0] = sum[k][1] = zero + starts[4 * four + k];
            EACH(i, count) {
                const double *row = rows + (ptrdiff_t)picks[i] * length + at;
                EACH(k, 4) EACH(b, 2) sum[k][b] += weight[4 * i + k] * AT(row, b);
            }
            EACH(k, 4) EACH(b, 2) {
                place[b] = CHOOSE(sum[k][b] > top[b], zero + (double)(4 * four + k), place[b]);
                top[b] = CHOOSE(sum[k][b] > top[b], sum[k][b], top[b]);
            }
        }
        EACH(b, 2) AT(best + at, b) = top[b], AT(winner + at, b) = place[b];
    }
}

KERNEL(void, add_scaled, (double *__restrict out, const double *__restrict row, double weight, int length),
       (out, row, weight, length)) {
    EACH(i, length) out[i] += weight * row[i];
}

KERNEL(void, add_product, (double *out, const double *left, const double *right, double weight, int length),
       (out, left, right, weight, length)) {
    EACH(b, length / WIDTH) AT(out, b) += weight * AT(left, b) * AT(right, b);
}

KERNEL(void, subtract_outer,
       (double *rows, ptrdiff_t stride, const double *weights, int count, const double *row, int length),
       (rows, stride, weights, count, row, length)) {
    EACH(i, count) {
        double weight = weights[i], *out = rows + i * stride;
        if (weight == 0) continue;
        for (int at = 0; at < length; at += 2 * WIDTH) EACH(b, 2) AT(out + at, b) -= weight * AT(row + at, b);
    }
}

KERNEL(void, multiply,
       (double *out, const double *rows, ptrdiff_t stride, int count, const double *vector, int length),
       (out, rows, stride, count, vector, length)) {
    EACH(i, count) {
        const double *row = rows + i * stride;
        Vector sum[2] = {0};
        double parts[WIDTH], total = 0;
        for (int at = 0; at < length; at += 2 * WIDTH) EACH(b, 2) sum[b] += AT(row + at, b) * AT(vector + at, b);
        sum[0] += sum[1];
        memcpy(parts, sum, sizeof parts);
        EACH(k, WIDTH) total += parts[k];
        out[i] = total;
    }
}

KERNEL(double, largest, (const double *values, int length), (values, length)) {
    double tops[8];
    EACH(k, 8) tops[k] = values[k];
    for (int at = 8; at < length; at += 8) {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 1 /* Unrolled, this is a scalar reduction to GCC. */
#endif
        EACH(k, 8) tops[k] = values[at + k] > tops[k] ? values[at + k] : tops[k];
    }
    EACH(k, 8) tops[0] = tops[k] > tops[0] ? tops[k] : tops[0];
    return tops[0];
}

KERNEL(double, mean_excess, (const double *values, const double *masses, double level, int length),
       (values, masses, level, length)) {
    double sums[8] = {0}, total = 0;
    for (int at = 0; at < length; at += 8) {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 1
#endif
        EACH(k, 8) {
            double excess = values[at + k] - level;
            sums[k] += masses[at + k] * (excess > 0 ? excess : 0);
        }
    }
    EACH(k, 8) total += sums[k];
    return total;
}

#endif
