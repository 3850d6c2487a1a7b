/* The sky. Maps are lat-long with -z in the middle and y up; cube maps are unfolded into one first. */
#pragma once

#include "foundations/mipmap.cl"

/* `spread` is the angle in radians that the ray stands for. */
INLINE Quad sky_along(const Environment *sky, global const float4 *image, global const float4 *upper, Vector direction,
                      Float spread)
{
    Vector tint = vector_from(sky->color);
    if (!sky->width)
        return quad_scale(quad_of(tint, 1.0f), (float)sky->present);
    Float x = vector_dot(vector_from(sky->from_camera), direction),
          y = vector_dot(vector_from(sky->from_camera + 3), direction);
    Float z = vector_dot(vector_from(sky->from_camera + 6), direction);
    Float u = (0.5f + turn_of(x, -z)) * (float)sky->width,
          v = 2.0f * turn_of(sqrt_lanes(x * x + z * z), y) * (float)sky->height;
    Mipmap map = {image, upper, sky->width, sky->height, sky->top_level};
    Quad sharp = bilinear(image, 0, sky->width, footing_at(u, v, sky->width, sky->height));
    return quad_of(
        vector_times(vector_of(mipmap_blur(&map, sharp, u, v, spread * (float)sky->height * M_1_PI_F)), tint), 1.0f);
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
    Footing footing =
        footing_at((s / major + 1.0f) * 0.5f * (float)side, (t / major + 1.0f) * 0.5f * (float)side, side, side);
    put_quad(image, span.index, bilinear(cube, start, cube_width, footing), span.inside);
}
