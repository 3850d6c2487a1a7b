/* Colour pyramids, for cones. Level 0 is the image itself; the rest lie in a buffer of their own. */
#pragma once

#include "foundations/lens.cl"

typedef struct {
    global const float4 *image, *upper;
    int width, height, top_level;
} Mipmap;

/* The rows of a lat-long map count by their solid angle. */
KERNEL void build_mipmap(global const float4 *image, global float4 *upper, int width, int height, int level,
                         int lat_long)
{
    Span span;
    if (!find_span(PYRAMID_SIDE(width, level), PYRAMID_SIDE(height, level), &span))
        return;
    Quad sum = quad_all(0.0f);
    Float total = 0.0f;
    int rows = PYRAMID_SIDE(height, level - 1);
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Int x = clampi(2 * span.x + (i & 1), 0, PYRAMID_SIDE(width, level - 1) - 1);
        int y = min(2 * span.row + (i >> 1), rows - 1);
        Float weight = lat_long ? sine_of_turn(((float)y + 0.5f) / (float)(2 * rows)) : (Float)1.0f;
        sum = quad_add(
            sum,
            fetch_quad(level == 1 ? image : upper, level == 1 ? y * width + x : upper_cell(width, level - 1, x, y)),
            weight);
        total += weight;
    }
    put_quad(upper, upper_cell(width, level, span.x, span.row), quad_scale(sum, 1.0f / total), span.inside);
}

/* The four texels around a point of an image of this size, and their bilinear weights. */
typedef struct {
    Int x[2], y[2];
    Float across, down;
} Taps;

INLINE Taps taps_at(Float x, Float y, Int width, Int height)
{
    x = clampf(x - 0.5f, 0.0f, to_float(width - 1));
    y = clampf(y - 0.5f, 0.0f, to_float(height - 1));
    Int left = to_int(x), top = to_int(y);
    return (Taps){{left, clampi(left + 1, 0, width - 1)},
                  {top, clampi(top + 1, 0, height - 1)},
                  x - to_float(left),
                  y - to_float(top)};
}

INLINE Float tap_share(const Taps *taps, int corner)
{
    return (corner & 1 ? taps->across : 1.0f - taps->across) * (corner >> 1 ? taps->down : 1.0f - taps->down);
}

INLINE Quad bilinear(global const float4 *texels, Int start, int pitch, Taps taps)
{
    Quad sum = quad_all(0.0f);
#pragma unroll
    for (int i = 0; i < 4; i++)
        sum = quad_add(sum, fetch_quad(texels, start + taps.y[i >> 1] * pitch + taps.x[i & 1]), tap_share(&taps, i));
    return sum;
}

INLINE Quad upper_level_at(const Mipmap *map, Float x, Float y, Int level)
{
    Float scale = bits_float((127 - level) << 23);
    Taps taps =
        taps_at(x * scale, y * scale, PYRAMID_SIDE((Int)map->width, level), PYRAMID_SIDE((Int)map->height, level));
    return bilinear(map->upper, upper_cell(map->width, level, 0, 0), PYRAMID_PITCH(map->width), taps);
}

/* Blurs `sharp`, the colour at level 0, over a diameter in texels. */
INLINE Quad mipmap_blur(const Mipmap *map, Quad sharp, Float x, Float y, Float diameter)
{
    if (!any_lane(diameter > 1.0f))
        return sharp;
    Float level = minf(log2_lanes(maxf(diameter, 1.0f)), (float)map->top_level);
    Int lower = to_int(level);
    Quad fine = quad_pick(lower == 0, sharp, upper_level_at(map, x, y, clampi(lower, 1, map->top_level)));
    return quad_lerp(fine, upper_level_at(map, x, y, clampi(lower + 1, 1, map->top_level)), level - to_float(lower));
}
