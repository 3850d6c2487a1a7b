/* The sky. Maps are lat-long with -z in the middle and y up; cube maps are unfolded into one first. */
#pragma once

#include "shading/hit_color.cl"

/* Where the frame shows the sky, its pixels give way to the map over this share of its size from the edge. */
#define FRAME_SKY_MARGIN 0.04f

#define SKY_PARAMETERS                                                                         \
    Environment sky_settings, global const float4 *sky_image, global const float4 *sky_levels, \
        global const float *sky_pdfs
#define SKY_OF_PARAMETERS ((Sky){sky_settings, sky_image, sky_levels, sky_pdfs})

typedef struct {
    Environment settings;
    global const float4 *image, *levels; /* there are levels only for cones */
    global const float *pdfs;            /* as a frame's light_pdfs */
} Sky;

/* Taps that go round the seam. u and v run from 0 to 1. */
INLINE Taps wrapped_taps(Float u, Float v, Int width, Int height)
{
    Taps taps = taps_at(u * to_float(width) + 1.0f, v * to_float(height), width + 2, height);
#pragma unroll
    for (int i = 0; i < 2; i++)
        taps.x[i] = taps.x[i] == 0 ? width - 1 : taps.x[i] > width ? 0 : taps.x[i] - 1;
    return taps;
}

INLINE Quad sky_level_at(const Sky *sky, Float u, Float v, Int level)
{
    const Environment *map = &sky->settings;
    level = clampi(level, 1, map->top_level);
    return bilinear(sky->levels, upper_cell(map->width, level, 0, 0), PYRAMID_PITCH(map->width),
                    wrapped_taps(u, v, PYRAMID_SIDE((Int)map->width, level), PYRAMID_SIDE((Int)map->height, level)));
}

/* `spread` is the angle in radians that a cone stands for. */
INLINE Vector map_along(const Sky *sky, Vector direction, Arrival arrival, Float spread)
{
    const Environment *map = &sky->settings;
    Vector d = vector_turn(map->from_camera, direction);
    Float u = 0.5f + turn_of(d.x, -d.z), v = 2.0f * turn_of(sqrt_lanes(d.x * d.x + d.z * d.z), d.y);
    Taps taps = wrapped_taps(u, v, map->width, map->height);
    Quad color = quad_all(0.0f);
#pragma unroll
    for (int i = 0; i < 4; i++)
        color =
            quad_add(color, texel_color(sky->image, sky->pdfs, taps.y[i >> 1] * map->width + taps.x[i & 1], arrival),
                     tap_share(&taps, i));
    if (sky->levels) {
        Float level = minf(log2_lanes(maxf(spread * (float)map->height * M_1_PI_F, 1.0f)), (float)map->top_level);
        Int lower = to_int(level);
        color = quad_lerp(quad_pick(lower == 0, color, sky_level_at(sky, u, v, lower)),
                          sky_level_at(sky, u, v, lower + 1), level - to_float(lower));
    }
    return vector_of(color);
}

INLINE Quad sky_along(const Sky *sky, const Frame *frame, Vector direction, Float pdf, Float spread)
{
    const FrameLens *lens = &frame->lens;
    Arrival arrival = {pdf, square(sky->settings.distance)};
    Vector color = sky->settings.width ? map_along(sky, direction, arrival, spread) : vector_all(1.0f);
    if (sky->settings.from_frame && !lens->orthographic) {
        Vector screen = project(lens, vector_scale(direction, lens->median_depth));
        Float inside =
            minf(minf(screen.x, (float)lens->width - screen.x), minf(screen.y, (float)lens->height - screen.y));
        Mask shown = (screen.z > 0.0f) & (inside > 0.0f) &
                     (fetch(frame->depths, pixel_index(lens, screen.x, screen.y)) >= SKY_DEPTH) & (spread == 0.0f);
        if (any_lane(shown))
            color = vector_lerp(color, vector_of(color_at(frame, screen.x, screen.y, arrival, false)),
                                shown ? smooth_step(inside / (FRAME_SKY_MARGIN * (float)min(lens->width, lens->height)))
                                      : 0.0f);
    }
    return quad_of(vector_times(color, vector_from(sky->settings.color)), 1.0f);
}

/* Faces are OpenGL's, in the order +x, -x, +y, -y, +z, -z along a strip, or as a cross with +z at its centre. */
KERNEL void unfold_cube(global const float4 *cube, int cube_width, int cube_height, global float4 *image, int width,
                        int height)
{
    Span span;
    if (!find_span(width, height, &span))
        return;
    Float turn = (to_float(span.x) + 0.5f) / (float)width, polar = ((float)span.row + 0.5f) / (float)(2 * height),
          ring = sine_of_turn(polar);
    Vector d = {-ring * sine_of_turn(turn), sine_of_turn(polar + 0.25f), ring * sine_of_turn(turn + 0.25f)};
    Float major = maxf(maxf(absf(d.x), absf(d.y)), absf(d.z));
    Mask on_x = absf(d.x) == major, on_y = !on_x & (absf(d.y) == major), back = (on_x ? d.x : on_y ? d.y : d.z) < 0.0f;
    Float sign = 1.0f - 2.0f * one_if(back),
          s = on_x   ? -sign * d.z
              : on_y ? d.x
                     : sign * d.x,
          t = on_y ? sign * d.z : -d.y;
    Int face = (on_x ? (Int)0 : on_y ? (Int)2 : (Int)4) + (back ? (Int)1 : (Int)0);
    bool is_cross = 3 * cube_width == 4 * cube_height;
    int side = is_cross ? cube_width / 4 : min(cube_width, cube_height);
    /* One hexadecimal digit for each face. */
    Int columns = is_cross            ? 0x311102
                  : cube_width > side ? 0x543210
                                      : 0,
        rows = is_cross             ? 0x112011
               : cube_height > side ? 0x543210
                                    : 0;
    Int start = ((rows >> 4 * face & 15) * cube_width + (columns >> 4 * face & 15)) * side;
    Taps taps = taps_at((s / major + 1.0f) * 0.5f * (float)side, (t / major + 1.0f) * 0.5f * (float)side, side, side);
    put_quad(image, span.index, bilinear(cube, start, cube_width, taps), span.inside);
}
