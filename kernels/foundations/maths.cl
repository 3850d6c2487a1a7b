/* Arithmetic on lanes. OpenCL's own functions pay for NaN rules and last-bit accuracy that nothing here needs. */
#pragma once

#include "foundations/memory.cl"

typedef struct {
    Float x, y, z;
} Vector;

INLINE Float minf(Float a, Float b)
{
    return a < b ? a : b;
}
INLINE Float maxf(Float a, Float b)
{
    return a > b ? a : b;
}
INLINE Float clampf(Float value, Float low, Float high)
{
    return minf(maxf(value, low), high);
}
INLINE Float saturate(Float value)
{
    return clampf(value, 0.0f, 1.0f);
}
INLINE Float absf(Float value)
{
    return bits_float(float_bits(value) & 0x7FFFFFFF);
}
INLINE Float lerp(Float from, Float to, Float share)
{
    return from + (to - from) * share;
}
INLINE Float square(Float value)
{
    return value * value;
}
INLINE Float one_if(Mask mask)
{
    return mask ? (Float)1.0f : (Float)0.0f;
}
INLINE Mask everywhere(bool truth)
{
    return (Int)(int)truth != 0;
}

INLINE Int mini(Int a, Int b)
{
    return a < b ? a : b;
}
INLINE Int maxi(Int a, Int b)
{
    return a > b ? a : b;
}
INLINE Int clampi(Int value, Int low, Int high)
{
    return mini(maxi(value, low), high);
}

INLINE Float floor_lanes(Float value)
{
    Float truncated = to_float(to_int(value));
    return truncated > value ? truncated - 1.0f : truncated;
}

INLINE Float smooth_step(Float share)
{
    share = saturate(share);
    return share * share * (3.0f - 2.0f * share);
}

/* Close to exp(-x) for x from 0 up, and 0 from 4 on. */
INLINE Float falloff(Float x)
{
    return square(square(maxf(1.0f - 0.25f * x, 0.0f)));
}

/* Good to about 1e-6. */
INLINE Float exp2_lanes(Float exponent)
{
    exponent = clampf(exponent, -100.0f, 100.0f);
    Int whole = to_int(exponent + 127.5f);
    Float f = (exponent - to_float(whole - 127)) * M_LN2_F;
    return bits_float(whole << 23) *
           (1.0f + f * (1.0f + f * (0.5f + f * (1.0f / 6 + f * (1.0f / 24 + f * (1.0f / 120 + f * (1.0f / 720)))))));
}

/* For positive values: the exponent's bits, and the series of atanh for what is left. */
INLINE Float log2_lanes(Float value)
{
    Int exponent = (float_bits(value) - 0x3F3504F3) >> 23;
    Float mantissa = bits_float(float_bits(value) - exponent * (1 << 23)), s = (mantissa - 1.0f) / (mantissa + 1.0f),
          s2 = s * s;
    return to_float(exponent) + 2.0f * M_LOG2E_F * s * (1.0f + s2 * (1.0f / 3 + s2 * (1.0f / 5 + s2 * (1.0f / 7))));
}

/* The sine of a share of a turn from 0 to 1.25. */
INLINE Float sine_of_turn(Float turn)
{
    turn = turn > 0.75f ? turn - 1.0f : turn > 0.25f ? 0.5f - turn : turn;
    Float a = turn * 2.0f * M_PI_F, a2 = a * a;
    return a * (1.0f - a2 * (1.0f / 6 - a2 * (1.0f / 120 - a2 * (1.0f / 5040 - a2 * (1.0f / 362880)))));
}

/* atan2 as a share of a turn. The polynomial is Abramowitz and Stegun's 4.4.49. */
INLINE Float turn_of(Float y, Float x)
{
    Float ax = absf(x), ay = absf(y), r = minf(ax, ay) / maxf(maxf(ax, ay), 1e-20f), r2 = r * r;
    Float turn = r * (0.9998660f + r2 * (-0.3302995f + r2 * (0.1801410f + r2 * (-0.0851330f + r2 * 0.0208351f)))) *
                 (0.5f * M_1_PI_F);
    turn = ay > ax ? 0.25f - turn : turn;
    turn = x < 0.0f ? 0.5f - turn : turn;
    return y < 0.0f ? -turn : turn;
}

#define vector_from(array) ((Vector){(array)[0], (array)[1], (array)[2]})

INLINE Vector vector_of(Quad q)
{
    return (Vector){q.x, q.y, q.z};
}
INLINE Vector vector_scale(Vector a, Float factor)
{
    return (Vector){a.x * factor, a.y * factor, a.z * factor};
}
INLINE Vector vector_times(Vector a, Vector b)
{
    return (Vector){a.x * b.x, a.y * b.y, a.z * b.z};
}
INLINE Vector vector_along(Vector from, Vector step, Float count)
{
    return (Vector){from.x + step.x * count, from.y + step.y * count, from.z + step.z * count};
}
INLINE Float vector_dot(Vector a, Vector b)
{
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
INLINE Vector vector_normalize(Vector a)
{
    return vector_scale(a, 1.0f / sqrt_lanes(maxf(vector_dot(a, a), 1e-30f)));
}
INLINE Vector vector_pick(Mask mask, Vector a, Vector b)
{
    return (Vector){mask ? a.x : b.x, mask ? a.y : b.y, mask ? a.z : b.z};
}
INLINE Vector vector_reflect(Vector incoming, Vector normal)
{
    return vector_along(incoming, normal, -2.0f * vector_dot(incoming, normal));
}

INLINE Vector vector_all(Float value)
{
    return (Vector){value, value, value};
}
INLINE Vector vector_lerp(Vector from, Vector to, Float share)
{
    return (Vector){lerp(from.x, to.x, share), lerp(from.y, to.y, share), lerp(from.z, to.z, share)};
}
INLINE Vector vector_between(Vector from, Vector to)
{
    return vector_along(to, from, -1.0f);
}
INLINE Float vector_distance2(Vector a, Vector b)
{
    Vector between = vector_between(a, b);
    return vector_dot(between, between);
}
INLINE Vector vector_cross(Vector a, Vector b)
{
    return (Vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
INLINE Vector vector_clamp(Vector a, Float low, Float high)
{
    return (Vector){clampf(a.x, low, high), clampf(a.y, low, high), clampf(a.z, low, high)};
}
/* A channel of `b` counts as at least `least`. */
INLINE Vector vector_over(Vector a, Vector b, Float least)
{
    return (Vector){a.x / maxf(b.x, least), a.y / maxf(b.y, least), a.z / maxf(b.z, least)};
}
INLINE Float vector_mean(Vector a)
{
    return (a.x + a.y + a.z) * (1.0f / 3);
}
INLINE Float vector_max(Vector a)
{
    return maxf(maxf(a.x, a.y), a.z);
}

/* `rows` is a 3x3 matrix of floats. */
#define vector_turn(rows, v)                                                            \
    ((Vector){vector_dot(vector_from(rows), v), vector_dot(vector_from((rows) + 3), v), \
              vector_dot(vector_from((rows) + 6), v)})

INLINE Quad quad_all(Float value)
{
    return (Quad){value, value, value, value};
}
INLINE Quad quad_of(Vector v, Float w)
{
    return (Quad){v.x, v.y, v.z, w};
}
INLINE Quad quad_scale(Quad a, Float factor)
{
    return quad_of(vector_scale(vector_of(a), factor), a.w * factor);
}
INLINE Quad quad_times(Quad a, Quad b)
{
    return quad_of(vector_times(vector_of(a), vector_of(b)), a.w * b.w);
}
INLINE Quad quad_add(Quad sum, Quad a, Float factor)
{
    return quad_of(vector_along(vector_of(sum), vector_of(a), factor), sum.w + a.w * factor);
}
INLINE Quad quad_lerp(Quad from, Quad to, Float share)
{
    return quad_add(quad_scale(from, 1.0f - share), to, share);
}
INLINE Quad quad_pick(Mask mask, Quad a, Quad b)
{
    return quad_of(vector_pick(mask, vector_of(a), vector_of(b)), mask ? a.w : b.w);
}

/* Premultiplied colours. */
INLINE Quad quad_over(Quad front, Quad back)
{
    return quad_add(front, back, 1.0f - front.w);
}
INLINE Float brightness(Quad color)
{
    return vector_max(vector_of(color));
}
