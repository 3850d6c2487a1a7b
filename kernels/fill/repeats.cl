/* Finds the shifts under which a plane's texture is most like itself: the period of bricks and tiles, or any length
 * along boards. They lie in the plane, so they hold as the camera moves. */
#pragma once

#include "fill/texture.cl"
#include "foundations/noise.cl"

/* A plane's samples come from among so many of the frame's pixels, or one in so many of a small frame's.
 * A correlation of n pairs is good to one over the root of n, and counts only beyond twice that. */
enum { PIXELS_TRIED = 2048, PIXELS_FOR_A_TRY = 64 };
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

INLINE Texture texture_of(const Frame *frame, const Backdrop *backdrop, global const Plane *planes,
                          global const float4 *tints, int plane)
{
    return (Texture){frame, backdrop, planes + plane, tints + plane * backdrop->rows * backdrop->columns};
}

/* Launched over the planes. Lists points of each with their detail, and how many it found: none, if it is plain. */
KERNEL void sample_planes(FRAME_PARAMETERS(frame), Backdrop backdrop, global const Plane *planes,
                          global const float4 *tints, global float4 *samples, global int *counts)
{
    Frame frame = FRAME_OF(frame);
    const FrameLens *lens = &frame.lens;
    if (get_global_id(0))
        return;
    int plane = (int)get_global_id(1), taken = 0,
        most_tried = min((int)PIXELS_TRIED, lens->width * lens->height / PIXELS_FOR_A_TRY);
    Texture texture = texture_of(&frame, &backdrop, planes, tints, plane);
    for (int tried = 0; tried < most_tried && taken < PLANE_SAMPLES; tried += LANES) {
        Vector pixel = tried_pixel(lens, tried + LANE_INDEX);
        Mask on_plane = shows_plane_at(&texture, pixel) & (tried + LANE_INDEX < most_tried);
        if (!any_lane(on_plane))
            continue;
        IntLanes places = {on_plane};
        for (int lane = 0; lane < LANES; lane++)
            places.each[lane] = places.each[lane] ? taken++ : PLANE_SAMPLES;
        Vector point = point_at(lens, pixel.x, pixel.y, fetch(frame.depths, pixel_index(lens, pixel.x, pixel.y)));
        put_quad(samples + plane * PLANE_SAMPLES, places.all, quad_of(point, detail_at(&texture, pixel.x, pixel.y)),
                 places.all < PLANE_SAMPLES);
    }
    taken = min(taken, (int)PLANE_SAMPLES);
    float squares = 0.0f;
    for (int i = plane * PLANE_SAMPLES; i < plane * PLANE_SAMPLES + taken; i++)
        squares += samples[i].w * samples[i].w;
    counts[plane] = squares > LEAST_DETAIL * LEAST_DETAIL * (float)taken ? taken : 0;
}

/* Launched over the shifts, and over each plane's two axes. */
KERNEL void correlate_planes(FRAME_PARAMETERS(frame), Backdrop backdrop, global const Plane *planes,
                             global const float4 *tints, global const float4 *samples, global const int *counts,
                             global float *correlations)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(TRIED_SHIFTS, 2 * TEXTURED_PLANES, &span))
        return;
    int plane = span.row / 2;
    Texture texture = texture_of(&frame, &backdrop, planes, tints, plane);
    Vector shift = vector_scale(shift_step(texture.plane, span.row % 2), to_float(span.x));
    Float products = 0.0f, squares = 0.0f, pairs = 0.0f;
    for (int i = 0; i < counts[plane]; i++) {
        float4 own = samples[plane * PLANE_SAMPLES + i];
        Vector screen = project(&frame.lens, vector_along((Vector){own.x, own.y, own.z}, shift, i % 2 ? 1.0f : -1.0f));
        Mask paired = shows_plane_at(&texture, screen);
        if (!any_lane(paired))
            continue;
        Float other = detail_at(&texture, screen.x, screen.y);
        products += paired ? own.w * other : 0.0f;
        squares += paired ? 0.5f * (own.w * own.w + other * other) : 0.0f;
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
