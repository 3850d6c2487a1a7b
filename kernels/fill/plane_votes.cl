/* The scene's large planes, continued behind whatever covers them. Each plane has a coarse grid over the screen that
 * holds its colour and the chance that it is there. Pixels on the plane vote for it, pixels seen through it vote
 * against, and pixels in front of it abstain; the votes are then spread over the cells that have none. */
#pragma once

#include "bsdf/material.cl"
#include "fill/guess.cl"

/* The share that passes from one cell to the next. Votes stay more local than colour, to keep planes' edges. */
#define COLOR_CARRY 0.5f
#define VOTE_CARRY 0.3f

/* Far from any vote, a plane is taken to have ended. */
#define DOUBT 1e-5f

enum { VOTERS = 4 };

/* Launched over columns, and over the rows of every plane in turn. */
KERNEL void poll_planes(FRAME_PARAMETERS(frame), Backdrop backdrop, global const Plane *planes, global float4 *tints,
                        global float4 *votes)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(backdrop.columns, backdrop.rows * backdrop.count, &span))
        return;
    Plane plane = planes[span.row / backdrop.rows];
    Quad tint = quad_all(0.0f), vote = quad_all(0.0f);
    for (int i = 0; i < VOTERS * VOTERS; i++) {
        Float x = floor_lanes((to_float(span.x) + ((float)(i % VOTERS) + 0.5f) / VOTERS) * (float)frame.lens.width /
                              (float)backdrop.columns) +
                  0.5f;
        Float y = floor(((float)(span.row % backdrop.rows) + ((float)(i / VOTERS) + 0.5f) / VOTERS) *
                        (float)frame.lens.height / (float)backdrop.rows) +
                  0.5f;
        Int pixel = pixel_index(&frame.lens, x, y);
        Float depth = fetch(frame.depths, pixel),
              height = vector_dot(vector_from(plane.normal), point_at(&frame.lens, x, y, depth)) + plane.offset;
        Mask near = is_near_plane(&frame.lens, depth, height), on = near;
        if (any_lane(near)) {
            /* A surface that only crosses the plane, as a wall does a table top's, says nothing of it. */
            Vector normal = facing(vector_of(fetch_quad(frame.surfaces, pixel)), sight_at(&frame.lens, x, y));
            on &= vector_dot(normal, vector_from(plane.normal)) > ON_PLANE_COSINE;
            Quad color = fetch_quad(frame.colors, pixel);
            on &= !(is_catcher(color) & everywhere(backdrop.has_catchers));
            tint = quad_add(tint, without_lamps(&backdrop, color), one_if(on));
        }
        vote.x += one_if(on);
        vote.y += one_if(!near & (height < 0.0f));
    }
    put_quad(tints, span.index, tint, span.inside);
    put_quad(votes, span.index, vote, span.inside);
}

/* A two-sided exponential blur along one line of cells, in place. */
INLINE void spread_line(global float4 *cells, int count, int step, float carry)
{
    for (int i = 1; i < count; i++)
        cells[i * step] += carry * cells[(i - 1) * step];
    cells[(count - 1) * step] /= 1.0f - carry * carry;
    for (int i = count - 2; i >= 0; i--)
        cells[i * step] += carry * cells[(i + 1) * step];
}

/* Launched over the lines of one axis, and over planes. The second axis also divides the sums out. */
KERNEL void spread_votes(Backdrop backdrop, global const Plane *planes, global float4 *tints, global float4 *votes,
                         int vertical)
{
    int line = (int)get_global_id(0), plane = (int)get_global_id(1);
    int count = vertical ? backdrop.rows : backdrop.columns, step = vertical ? backdrop.columns : 1;
    if (line >= (vertical ? backdrop.columns : backdrop.rows) || plane >= backdrop.count)
        return;
    int start = plane * backdrop.rows * backdrop.columns + (vertical ? line : line * backdrop.columns);
    spread_line(tints + start, count, step, COLOR_CARRY);
    spread_line(votes + start, count, step, VOTE_CARRY);
    for (int i = start; vertical && i < start + count * step; i += step) {
        float4 tint = tints[i], vote = votes[i];
        float doubt = planes[plane].is_ground | planes[plane].is_ceiling ? 1e-30f : DOUBT;
        tints[i] = (float4)(tint.xyz / fmax(tint.w, 1e-30f), vote.x / (vote.x + vote.y + doubt));
    }
}
