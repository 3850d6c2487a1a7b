/* Finds the shifts under which a plane's texture is most like itself: the period of bricks and tiles, or any length
 * along boards. They lie in the plane, so they hold as the camera moves. */
#pragma once

#include "fill/texture.cl"
#include "foundations/noise.cl"

/* So many of the plane's pixels are compared, from among so many of the frame's, or one in so many of a small frame's.
 * A correlation of n pairs is good to one over the root of n, and counts only beyond twice that. */
enum { PAIRS_WANTED = 192, PIXELS_TRIED = 2048, PIXELS_FOR_A_TRY = 64 };
#define CHANCE_DEVIATIONS 2.0f

/* A plane whose detail has a smaller root mean square is plain, and a weaker likeness is not worth a look. */
#define LEAST_DETAIL 0.03f
#define LEAST_LIKENESS 0.15f

/* The longest shift is the plane's radius. */
INLINE Vector shift_step(global const Plane *plane, int axis)
{
    Vector grain = vector_from(plane->grain);
    return vector_scale(axis ? vector_cross(vector_from(plane->normal), grain) : grain, plane->extent / TRIED_SHIFTS);
}

INLINE Vector tried_pixel(const FrameLens *lens, Int number)
{
    return (Vector){floor_lanes(unit_interval(to_unsigned(number) * R2_STEP_X) * (float)lens->width) + 0.5f,
                    floor_lanes(unit_interval(to_unsigned(number) * R2_STEP_Y) * (float)lens->height) + 0.5f, 1.0f};
}

/* Launched over the shifts, and over each plane's two axes. */
KERNEL void correlate_planes(FRAME_PARAMETERS(frame), Backdrop backdrop, global const Plane *planes,
                             global const float4 *tints, global float *correlations)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    Span span;
    if (!find_span(TRIED_SHIFTS, 2 * TEXTURED_PLANES, &span))
        return;
    Texture texture = {&frame, &backdrop, planes + span.row / 2,
                       tints + span.row / 2 * backdrop.rows * backdrop.columns};
    Vector shift = vector_scale(shift_step(texture.plane, span.row % 2), to_float(span.x));
    Float products = 0.0f, squares = 0.0f, pairs = 0.0f;
    uint most_tried = min((uint)PIXELS_TRIED, (uint)(lens->width * lens->height) / PIXELS_FOR_A_TRY);
    Mask on_plane = 0;
    for (uint tried = 0, taken = 0; tried < most_tried && taken < PAIRS_WANTED; tried++) {
        /* Most tries miss the plane, so they are tested a packet at a time. */
        if (tried % LANES == 0)
            on_plane = shows_plane_at(&texture, tried_pixel(lens, (int)tried + LANE_INDEX));
        if (!any_lane(on_plane & (LANE_INDEX == (int)(tried % LANES))))
            continue;
        taken++;
        Vector pixel = tried_pixel(lens, (Int)(int)tried);
        Float x = pixel.x, y = pixel.y;
        Vector screen = project(lens, vector_along(point_at(lens, x, y, fetch(frame.depths, pixel_index(lens, x, y))),
                                                   shift, taken % 2 ? -1.0f : 1.0f));
        Mask paired = shows_plane_at(&texture, screen);
        Float own = detail_at(&texture, x, y), other = detail_at(&texture, screen.x, screen.y);
        products += paired ? own * other : 0.0f;
        squares += paired ? 0.5f * (own * own + other * other) : 0.0f;
        pairs += one_if(paired);
    }
    Float likeness = products / maxf(squares, 1e-20f) - CHANCE_DEVIATIONS / sqrt_lanes(pairs + 1.0f);
    store_lanes(correlations + span.row * TRIED_SHIFTS + span.left,
                squares > square(LEAST_DETAIL) * pairs ? likeness : 0.0f);
}

/* Launched over the planes. Lists each octave's best shift, the likest first. The least squared error would scale
 * detail by its correlation; the root of that costs little more, and keeps the texture from looking washed out. */
KERNEL void choose_repeats(int count, global const Plane *planes, global const float *correlations,
                           global float4 *repeats)
{
    int index = (int)get_global_id(0);
    if (index >= count)
        return;
    global const Plane *plane = planes + index;
    float3 grain = vload3(0, plane->grain), steps[2] = {grain, cross(vload3(0, plane->normal), grain)};
    repeats += index * PLANE_REPEATS;
    for (int listed = 0; listed < PLANE_REPEATS; listed++) {
        global const float *row = correlations + (2 * index + listed % 2) * TRIED_SHIFTS;
        int end = TRIED_SHIFTS >> listed / 2, best = end / 2, place = listed;
        for (int shift = best; shift < end; shift++)
            best = row[shift] > row[best] ? shift : best;
        float4 repeat = (float4)((listed % 2 ? steps[1] : steps[0]) * (plane->extent * (float)best / TRIED_SHIFTS),
                                 row[best] > LEAST_LIKENESS ? sqrt(row[best]) : 0.0f);
        for (; place && repeats[place - 1].w < repeat.w; place--)
            repeats[place] = repeats[place - 1];
        repeats[place] = repeat;
    }
}
