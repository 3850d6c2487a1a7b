/* A coarse map of how thick things are, guessed from how wide they look: a ball is as deep as the chord through it,
 * and a railing hardly deep at all. A cell is two texels: depth, thickness and how far the surface faces up; then
 * colour. */
#pragma once

#include "fill/guess.cl"
#include "tracers/round_sides.cl"

/* A side may recede by this many footprints for each pixel, which is 83 degrees, and still be the same thing. */
#define STEEPEST_SIDE 8.0f

/* Probes go outwards by this ratio, as far as a quarter of the frame or so. */
#define PROBE_RATIO 1.5f
enum { BODY_PROBES = 12 };

/* Pixels to where the surface drops away, along one direction. A surface may recede by a few footprints for each
 * pixel, as the side of a ball does. */
INLINE Float body_room(const FrameLens *lens, global const float *depths, Float x, Float y, Float depth, float cell,
                       float dx, float dy)
{
    float reach = cell, before = 0.0f;
    Float room = 0.0f, previous = depth, footprint = footprint_at(lens, depth);
    Mask inside = depth < SKY_DEPTH;
    for (int probe = 0; probe < BODY_PROBES && any_lane(inside); probe++) {
        room = inside ? 0.5f * (before + reach) : room;
        Float found = fetch(depths, pixel_index(lens, x + dx * reach, y + dy * reach));
        inside &= found < previous + STEEPEST_SIDE * footprint * (reach - before);
        previous = maxf(found, depth);
        before = reach;
        reach *= PROBE_RATIO;
    }
    return room;
}

INLINE Float nearness_change(const FrameLens *lens, global const float *depths, Float x, Float y, Float own)
{
    Float change = absf(nearness_of(lens, fetch(depths, pixel_index(lens, x, y))) - own);
    return in_frame(lens, x, y) ? change : SKY_DEPTH;
}

/* How much nearness the cell's own surface may lose along one axis. */
INLINE Float cell_relief(const FrameLens *lens, global const float *depths, Float x, Float y, Float own, float dx,
                         float dy)
{
    return minf(nearness_change(lens, depths, x + dx, y + dy, own), nearness_change(lens, depths, x - dx, y - dy, own));
}

/* A side is flat if two of the four normals this many cells away are within about 2.5 degrees of its own, and upright
 * within this sine. */
#define FLAT_CELLS 3.0f
#define FLAT_TURN2 0.002f
#define UPRIGHT_SINE 0.3f

/* Nearer to edge-on than this cosine, a side's width on screen says too little of it. */
#define LEAST_SIDE_COSINE 0.25f

/* A box's body lies square behind its side, so along a slanting sight it is deeper by the cosine. A level face is
 * more often a board, and a round one has its chord. */
INLINE Float slant_of_side(const Frame *frame, const Backdrop *backdrop, Float x, Float y, Vector normal)
{
    Float alike = 0.0f;
    for (int i = 0; i < 4; i++) {
        float away = (i & 1 ? FLAT_CELLS : -FLAT_CELLS) * (float)backdrop->body_cell;
        Int pixel = pixel_index(&frame->lens, x + (i < 2 ? away : 0.0f), y + (i < 2 ? 0.0f : away));
        alike += one_if(vector_distance2(normal, vector_of(fetch_quad(frame->surfaces, pixel))) < FLAT_TURN2);
    }
    Mask is_side = (alike >= 2.0f) & (absf(vector_dot(normal, vector_from(backdrop->up))) < UPRIGHT_SINE);
    return is_side ? maxf(absf(vector_dot(normal, sight_at(&frame->lens, x, y))), LEAST_SIDE_COSINE) : 1.0f;
}

KERNEL void measure_bodies(FRAME_PARAMETERS(frame), Backdrop backdrop, int traces_balls, global float4 *bodies)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    int cell = backdrop.body_cell;
    if (!find_span((frame.lens.width - 1) / cell + 1, (frame.lens.height - 1) / cell + 1, &span))
        return;
    Float x = to_float(span.x * cell + cell / 2), y = (float)(span.row * cell + cell / 2);
    Int pixel = pixel_index(&frame.lens, x, y);
    Float depth = fetch(frame.depths, pixel);
    Float across = body_room(&frame.lens, frame.depths, x, y, depth, cell, 1, 0) *
                   body_room(&frame.lens, frame.depths, x, y, depth, cell, -1, 0);
    Float down = body_room(&frame.lens, frame.depths, x, y, depth, cell, 0, 1) *
                 body_room(&frame.lens, frame.depths, x, y, depth, cell, 0, -1);
    Quad color = fetch_quad(frame.colors, pixel);
    Quad surface = fetch_quad(frame.surfaces, pixel);
    Float thickness = 2.0f * sqrt_lanes(minf(across, down)) * footprint_at(&frame.lens, depth) /
                      slant_of_side(&frame, &backdrop, x, y, vector_of(surface));
    /* The tracer has followed a ball's whole far side already, so there is nothing more to guess there. */
    Sphere sphere = steady_sphere_at(&frame, surface, x + 0.5f, y + 0.5f);
    Mask is_ball = (sphere.evenness > BALL_EVENNESS) & (sphere.radius > 0.2f * thickness) &
                   (sphere.radius < LARGEST_RADIUS * (float)frame.lens.width * footprint_at(&frame.lens, depth));
    thickness = is_ball & everywhere(traces_balls) ? 0.0f : thickness;
    /* One depth stands for the whole cell, so the body starts where a ray is surely behind all of it. */
    Float own = nearness_of(&frame.lens, depth);
    Float front = depth_of(&frame.lens, own - cell_relief(&frame.lens, frame.depths, x, y, own, cell, 0) -
                                            cell_relief(&frame.lens, frame.depths, x, y, own, 0, cell));
    put_quad(bodies, 2 * span.index,
             (Quad){front, thickness, vector_dot(vector_of(surface), vector_from(backdrop.up)), 0.0f}, span.inside);
    put_quad(bodies, 2 * span.index + 1, without_lamps(&backdrop, color), span.inside);
}
