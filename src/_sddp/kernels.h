/* The vector loops of the engine; kernels.pxd describes them.

   They stand in for BLAS because the operands are tiny and picked by index, and because a threaded BLAS
   would make results depend on the number of cores. kernel_loops.h has each loop once, in terms of the few
   operations that are defined here for each instruction set. They are intrinsics, which GCC, Clang and MSVC
   all know. On x86-64 the loops are built twice and the AVX2 build is chosen at run time, so one wheel serves
   every processor. A Double holds DOUBLES numbers and a Single SINGLES, both divisors of 8. */
#ifndef SDDP_KERNELS_H
#define SDDP_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define EACH(index, count) for (int index = 0; index < (count); index++)

/* For each mask of four bits, the places of those that are set, and then their number. */
static const int SET_BITS[16][5] = {
    {0, 0, 0, 0, 0}, {0, 0, 0, 0, 1}, {1, 0, 0, 0, 1}, {0, 1, 0, 0, 2}, {2, 0, 0, 0, 1}, {0, 2, 0, 0, 2},
    {1, 2, 0, 0, 2}, {0, 1, 2, 0, 3}, {3, 0, 0, 0, 1}, {0, 3, 0, 0, 2}, {1, 3, 0, 0, 2}, {0, 1, 3, 0, 3},
    {2, 3, 0, 0, 2}, {0, 2, 3, 0, 3}, {1, 2, 3, 0, 3}, {0, 1, 2, 3, 4},
};

#if (defined(__x86_64__) || defined(_M_X64)) && !defined(SDDP_SCALAR)
#include <immintrin.h>

#define KERNEL(type, name) static inline type name##_base
#define Double __m128d
#define Single __m128
#define DOUBLES 2
#define SINGLES 4
#define D(operation) _mm_##operation##_pd
#define S(operation) _mm_##operation##_ps
#define D_FMA(a, b, c) D(add)(D(mul)(a, b), c)
#define S_FMA(a, b, c) S(add)(S(mul)(a, b), c)
#define D_BITS_ABOVE(a, b) D(movemask)(D(cmpgt)(a, b))
#define D_BITS_UNEQUAL(a, b) D(movemask)(D(cmpneq)(a, b))
#define D_IF_ABOVE(a, b, value) D(and)(D(cmpgt)(a, b), value)
#define S_IF_ABOVE(a, b, value) S(and)(S(cmpgt)(a, b), value)
#define S_BITS(bits) _mm_castsi128_ps(_mm_set1_epi32(bits))
#define S_TAGGED(value, tag) S(or)(S(and)(value, S_BITS(~3)), S_BITS(tag))
#include "kernel_loops.h"

/* MinGW's GCC does not align the stack for 32-byte vectors. */
#if !defined(SDDP_NO_AVX2) && !defined(__MINGW32__)
#define SDDP_AVX2
#if defined(__GNUC__) || defined(__clang__)
#define KERNEL(type, name) static inline __attribute__((target("avx2,fma"))) type name##_avx2
#else
#define KERNEL(type, name) static inline type name##_avx2
#endif
#define Double __m256d
#define Single __m256
#define DOUBLES 4
#define SINGLES 8
#define D(operation) _mm256_##operation##_pd
#define S(operation) _mm256_##operation##_ps
#define D_FMA D(fmadd)
#define S_FMA S(fmadd)
#define D_BITS_ABOVE(a, b) D(movemask)(D(cmp)(a, b, _CMP_GT_OQ))
#define D_BITS_UNEQUAL(a, b) D(movemask)(D(cmp)(a, b, _CMP_NEQ_UQ))
#define D_IF_ABOVE(a, b, value) D(and)(D(cmp)(a, b, _CMP_GT_OQ), value)
#define S_IF_ABOVE(a, b, value) S(and)(S(cmp)(a, b, _CMP_GT_OQ), value)
#define S_BITS(bits) _mm256_castsi256_ps(_mm256_set1_epi32(bits))
#define S_TAGGED(value, tag) S(or)(S(and)(value, S_BITS(~3)), S_BITS(tag))
#include "kernel_loops.h"
#endif

#elif (defined(__aarch64__) || defined(_M_ARM64)) && !defined(SDDP_SCALAR)
#include <arm_neon.h>

#define KERNEL(type, name) static inline type name##_base
#define Double float64x2_t
#define Single float32x4_t
#define DOUBLES 2
#define SINGLES 4
#define NEON_loadu(type) vld1q_##type
#define NEON_storeu(type) vst1q_##type
#define NEON_set1(type) vdupq_n_##type
#define NEON_add(type) vaddq_##type
#define NEON_mul(type) vmulq_##type
#define NEON_div(type) vdivq_##type
#define NEON_max(type) vmaxnmq_##type
#define D(operation) NEON_##operation(f64)
#define S(operation) NEON_##operation(f32)
#define D_FMA(a, b, c) vfmaq_f64(c, a, b)
#define S_FMA(a, b, c) vfmaq_f32(c, a, b)
#define NEON_BITS(mask) ((int)(vgetq_lane_u64(mask, 0) & 1) | (int)(vgetq_lane_u64(mask, 1) & 2))
#define D_BITS_ABOVE(a, b) NEON_BITS(vcgtq_f64(a, b))
#define D_BITS_UNEQUAL(a, b) (NEON_BITS(vceqq_f64(a, b)) ^ 3)
#define D_IF_ABOVE(a, b, value) vbslq_f64(vcgtq_f64(a, b), value, vdupq_n_f64(0))
#define S_IF_ABOVE(a, b, value) vbslq_f32(vcgtq_f32(a, b), value, vdupq_n_f32(0))
#define S_BITS(bits) vreinterpretq_f32_s32(vdupq_n_s32(bits))
#define S_TAGGED(value, tag) vbslq_f32(vdupq_n_u32(3), S_BITS(tag), value)
#include "kernel_loops.h"

#else
static inline float tagged(float value, int32_t tag) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (bits & ~3) | tag;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

#define KERNEL(type, name) static inline type name##_base
#define Double double
#define Single float
#define DOUBLES 1
#define SINGLES 1
#define SCALAR_loadu(place) (*(place))
#define SCALAR_storeu(place, value) (*(place) = (value))
#define SCALAR_set1(value) (value)
#define SCALAR_add(a, b) ((a) + (b))
#define SCALAR_mul(a, b) ((a) * (b))
#define SCALAR_div(a, b) ((a) / (b))
#define SCALAR_max(a, b) ((a) > (b) ? (a) : (b))
#define D(operation) SCALAR_##operation
#define S(operation) SCALAR_##operation
#define D_FMA(a, b, c) ((a) * (b) + (c))
#define S_FMA D_FMA
#define D_BITS_ABOVE(a, b) ((a) > (b))
#define D_BITS_UNEQUAL(a, b) ((a) != (b))
#define D_IF_ABOVE(a, b, value) ((a) > (b) ? (value) : 0)
#define S_IF_ABOVE D_IF_ABOVE
#define S_TAGGED tagged
#include "kernel_loops.h"
#endif

#if !defined(SDDP_AVX2)
#define CHOSEN(name) name##_base
#elif defined(_MSC_VER)
#include <isa_availability.h>
extern int __isa_available; /* set by the C runtime */
#define CHOSEN(name) (__isa_available >= __ISA_AVAILABLE_AVX2 ? name##_avx2 : name##_base)
#else
#define CHOSEN(name) \
    (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? name##_avx2 : name##_base)
#endif

#endif
