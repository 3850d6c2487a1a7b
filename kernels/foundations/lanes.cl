/* The lane type: what differs between one ray for each work-item and a SIMD packet of them.
 *
 * PoCL does not vectorise a loop with a data-dependent exit, so on CPUs the kernels carry LANES rays themselves.
 * Comparisons, ?:, !, & and | mean the same for scalars and vectors, so code above this file serves both. A true Mask
 * is 1 in one form and -1 in the other: combine and select with masks, and never do arithmetic on them.
 *
 * The host defines FORM_SCALAR, FORM_PORTABLE or FORM_NATIVE. */
#pragma once

#define INLINE static inline __attribute__((always_inline))

#if defined(FORM_SCALAR)
#define LANES 1
#elif defined(FORM_NATIVE) && defined(__AVX512F__)
#define LANES 16
#elif defined(FORM_NATIVE) && defined(__AVX2__)
#define LANES 8
#else
#define LANES 4
#endif

#define JOIN_NOW(a, b) a##b
#define JOIN(a, b) JOIN_NOW(a, b)
#if LANES == 1
#define OF_LANES(name) name
#else
#define OF_LANES(name) JOIN(name, LANES)
#endif

typedef OF_LANES(float) Float;
typedef OF_LANES(int) Int;
typedef OF_LANES(uint) Uint;
typedef Int Mask;

typedef struct {
    Float x, y, z, w;
} Quad;

#define float_bits(value) OF_LANES(as_int)(value)
#define bits_float(value) OF_LANES(as_float)(value)
#define to_unsigned(value) OF_LANES(as_uint)(value)
#define to_signed(value) OF_LANES(as_int)(value)

#if LANES > 4
/* Without this, LLVM splits 512-bit vectors in two on some Intel CPUs. */
#define KERNEL kernel __attribute__((min_vector_width(LANES * 32)))
#define to_int(value) __builtin_convertvector(value, Int)
#define to_float(value) __builtin_convertvector(value, Float)
#else
#define KERNEL kernel
#define to_int(value) OF_LANES(convert_int)(value)
#define to_float(value) OF_LANES(convert_float)(value)
#endif

/* The rough functions are good to 11 bits, and their last bits differ between devices. */
#if LANES == 1
#define LANE_INDEX 0
#define first_lane(value) (value)
#define any_lane(mask) ((mask) != 0)
#define sqrt_lanes(value) sqrt(value)
#define rough_inverse(value) native_recip(value)
#define rough_inverse_root(value) native_rsqrt(value)
#elif LANES == 4
#define LANE_INDEX ((Int)(0, 1, 2, 3))
#define first_lane(value) ((value).s0)
#define any_lane(mask) any(mask)
#define lane_bits(mask) (((mask).s0 & 1) | ((mask).s1 & 2) | ((mask).s2 & 4) | ((mask).s3 & 8))
#define permute_lanes(value, order) shuffle(value, to_unsigned(order))
#define sqrt_lanes(value) sqrt(value)
#define rough_inverse(value) (1.0f / (value))
#define rough_inverse_root(value) (1.0f / sqrt(value))
#elif LANES == 8
#define LANE_INDEX ((Int)(0, 1, 2, 3, 4, 5, 6, 7))
#define first_lane(value) ((value).s0)
#define any_lane(mask) (lane_bits(mask) != 0)
#define lane_bits(mask) __builtin_ia32_movmskps256(bits_float(mask))
#define permute_lanes(value, order) __builtin_ia32_permvarsf256(value, order)
#define sqrt_lanes(value) __builtin_ia32_sqrtps256(value)
#define rough_inverse(value) __builtin_ia32_rcpps256(value)
#define rough_inverse_root(value) __builtin_ia32_rsqrtps256(value)
#else
#define LANE_INDEX ((Int)(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15))
#define first_lane(value) ((value).s0)
#define any_lane(mask) (lane_bits(mask) != 0)
#define lane_bits(mask) __builtin_ia32_cmpd512_mask(mask, (Int)0, 1, 0xFFFF)
#define permute_lanes(value, order) __builtin_ia32_permvarsf512(value, order)
#define sqrt_lanes(value) __builtin_ia32_sqrtps512(value, 4)
#define rough_inverse(value) __builtin_ia32_rcp14ps512_mask(value, (Float)0.0f, 0xFFFF)
#define rough_inverse_root(value) __builtin_ia32_rsqrt14ps512_mask(value, (Float)0.0f, 0xFFFF)
#endif
