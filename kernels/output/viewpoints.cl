/* For output=viewpoints: where lost rays probably end, and which points would see those ends. */
#pragma once

#include "fill/guess.cl"
#include "rays/origin.cl"

/* A ray that leaves the frame and meets no plane may well find only sky. It is taken to end this many median depths
 * on, and counts for this much. */
#define UNKNOWN_REACH 1.0f
#define UNKNOWN_WEIGHT 0.3f

/* A line of sight is tested at this many points. One that is behind a surface by less than this share of the median
 * depth is probably inside it; one farther behind may be inside something that the frame does not show. */
enum { SIGHT_POINTS = 16 };
#define SOLID_SHARE 0.08f
#define SOLID_CLEARNESS 0.3f
#define HIDDEN_CLEARNESS 0.95f

/* Launched over a grid of pixels `spacing` apart. `hits` are those of each pixel's first sample. */
KERNEL void describe_lost(FRAME_PARAMETERS(frame), FILL_PARAMETERS, Integrator integrator, global const float4 *hits,
                          int spacing, int columns, int rows, global float4 *lost)
{
    Frame frame = FRAME_OF(frame);
    Fill fill = FILL_OF_PARAMETERS;
    Span span;
    if (!find_span(columns, rows, &span))
        return;
    Float x = to_float(span.x * spacing + spacing / 2) + 0.5f, y = (float)(span.row * spacing + spacing / 2) + 0.5f;
    Int index = pixel_index(&frame.lens, x, y);
    Quad hit = fetch_quad(hits, index);
    Int info = to_int(hit.w);
    Mask is_lost = has_outcome(info, OUTCOME_HIDDEN) | has_outcome(info, OUTCOME_OFF_SCREEN),
         backface = (info & INFO_BACKFACE) != 0;
    Pixels pixels = {index % frame.lens.width, index / frame.lens.width, index, 0, span.inside};
    Origin start = origin_of(&frame, &integrator, &pixels);
    Ray ray = {x, y, is_lost ? start.ray.depth : 1.0f, sample_origin(&integrator, &start, &pixels).direction};
    PixelMaterial own = start.own;
    Response response = respond(&own, (LobeMeans){view_cosine(&start.lobe), 1.0f});
    Float plane = meet_planes(&frame, &fill, &ray, 0, is_lost & !backface, everywhere(false), SKY_DEPTH).length,
          followed = minf(hit.z, 2.0f * frame.lens.median_depth);
    Mask unknown = !backface & (plane >= SKY_DEPTH);
    Vector origin = point_at(&frame.lens, x, y, ray.depth);
    /* An error shows about as the root of the light that it is in. */
    Float weight =
        sqrt_lanes(vector_max(response.reflected) * own.mask * own.strength) * (unknown ? UNKNOWN_WEIGHT : 1.0f);
    put_quad(lost, 3 * span.index, quad_of(origin, is_lost ? weight : 0.0f), span.inside);
    put_quad(lost, 3 * span.index + 1, quad_of(ray.direction, minf(followed, plane)), span.inside);
    put_quad(lost, 3 * span.index + 2,
             quad_of(vector_along(origin, ray.direction,
                                  backface  ? hit.z
                                  : unknown ? followed + UNKNOWN_REACH * frame.lens.median_depth
                                            : plane),
                     0.0f),
             span.inside);
}

/* Launched over lost rays and candidates: the chance that the candidate sees the ray's end. */
KERNEL void judge_viewpoints(FrameLens lens, global const float *depths, global const float4 *lost, int lost_count,
                             global const float4 *candidates, int candidate_count, global int *chances)
{
    Span span;
    if (!find_span(lost_count, candidate_count, &span))
        return;
    float4 candidate = candidates[span.row];
    Vector end = vector_of(fetch_quad(lost, 3 * span.x + 2)),
           way = vector_between(end, (Vector){candidate.x, candidate.y, candidate.z});
    /* The surface there faces the ray, but in no known way. A random one of those faces a viewer this often. */
    Float chance = 0.5f - 0.5f * vector_dot(vector_normalize(way), vector_of(fetch_quad(lost, 3 * span.x + 1)));
    /* Far things are seen coarsely. */
    chance *= chance / (1.0f + 0.1f * vector_dot(way, way) / square(lens.median_depth));
    for (int i = 0; i < SIGHT_POINTS; i++) {
        Vector screen = project(&lens, vector_along(end, way, ((float)i + 1.5f) / (SIGHT_POINTS + 1)));
        Float behind = (screen.z > 0.0f) & in_frame(&lens, screen.x, screen.y)
                           ? screen.z - fetch(depths, pixel_index(&lens, screen.x, screen.y))
                           : -1.0f;
        chance *= behind < 0.0f                              ? 1.0f
                  : behind < SOLID_SHARE * lens.median_depth ? (Float)SOLID_CLEARNESS
                                                             : (Float)HIDDEN_CLEARNESS;
    }
    put_run(chances + span.row * lost_count + span.left, float_bits(chance), lost_count - span.left);
}
