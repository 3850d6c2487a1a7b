/* The exact tracer's two moves: a step through a cell of the pyramid, and the verdict at a pixel that a ray touches. */
#pragma once

#include "tracers/slabs.cl"
#include "tracers/tracer.cl"

/* The planes of a curved surface do not meet exactly. A ray that slips between two is a hit up to this far in. */
#define CRACK_FOOTPRINTS 2.0f

/* For this many pixels, a ray may dip under the facets of the surface that it leaves. */
#define OWN_PIXELS 2.0f

/* A walk starts this far along, in pixels, where it is clear of the rounding in its own surface's slab. */
#define HEAD_START 0.1f

/* Where no larger cell is planar. From 0 to 3 it matters little. */
enum { LOWEST_START = 1 };

/* A packet on its way to the next pixel whose slab it touches. */
typedef struct {
    Float t;         /* between 0 and the ray's end, which keeps it within the frame */
    Int level;       /* negative in a lane that is at such a pixel; a further step leaves it there */
    Float own_until; /* up to this t, it may be leaving a surface */
    Stop stop;
} Walker;

INLINE Mask is_walking(const Walker *walker, const ScreenRay *ray)
{
    return (walker->t < ray->end) & (walker->level >= 0);
}

/* What is known of a step before its cell is loaded. */
typedef struct {
    Int cell;
    Float across, down; /* from the cell's corner to the ray */
    Float exit;
    Int next_level; /* for a ray that gets through */
} Approach;

INLINE Approach approach_cell(const Scene *scene, const ScreenRay *ray, const Walker *walker)
{
    const FrameLens *lens = &scene->frame.lens;
    Int level = maxi(walker->level, 0);
    Float x = x_at(ray, walker->t), y = y_at(ray, walker->t), side = to_float((Int)1 << level);
    Int column = to_int(x) >> level, row = to_int(y) >> level;
    Float left = to_float(column) * side, top = to_float(row) * side;
    float margin = wall_margin(lens);
    Mask leftwards = float_bits(ray->dx) < 0, upwards = float_bits(ray->dy) < 0;
    Float exit_x = (left + (leftwards ? -margin : side + margin) - ray->x) * ray->per_x,
          exit_y = (top + (upwards ? -margin : side + margin) - ray->y) * ray->per_y;
    /* Going up pays only where the ray leaves the parent cell too. */
    Int leaves_parent =
        (exit_x < exit_y ? column ^ (leftwards ? (Int)1 : (Int)0) : row ^ (upwards ? (Int)1 : (Int)0)) & 1;
    return (Approach){pyramid_cell(lens, level, column, row), x - left, y - top, minf(minf(exit_x, exit_y), ray->end),
                      mini(level + leaves_parent, lens->top_level)};
}

/* A ray's way through one cell. */
typedef struct {
    Slab slab;
    Float exit;
    Float behind, rate; /* nearness behind the slab's front on entry, and its change with t */
} Crossing;

/* `packed` is what the pyramid holds at the approach's cell. */
INLINE Crossing cross_cell(const ScreenRay *ray, Float t, const Approach *approach, Quad packed)
{
    Slab slab = unpack_slab(packed);
    return (Crossing){slab, approach->exit,
                      slab.corner - nearness_at(ray, t) + slab.across * approach->across + slab.down * approach->down,
                      slab.across * ray->dx + (slab.down * ray->dy - ray->dnearness)};
}

/* The lesser of two values, where a negative one or NaN counts as greater than any other: so their bits sort. */
INLINE Float least_ahead(Float a, Float b)
{
    Uint first = to_unsigned(float_bits(a)), second = to_unsigned(float_bits(b));
    return bits_float(first < second ? first : second);
}

/* A slab has four faces: its front, the ends of its hollow and its back. */
typedef struct {
    Float gaps[4]; /* in nearness; negative for a face that the ray is behind */
    Float per_rate;
    Int planar; /* negative where it is */
} Faces;

INLINE Faces find_faces(const ScreenRay *ray, Float t, const Approach *approach, Quad packed)
{
    Crossing cell = cross_cell(ray, t, approach, packed);
    return (Faces){{0.0f - cell.behind, cell.slab.hollow_start - cell.behind, cell.slab.hollow_end - cell.behind,
                    cell.slab.thickness - cell.behind},
                   1.0f / cell.rate,
                   float_bits(packed.w)};
}

/* Most of a trace's time is spent here, so conditions are kept in sign bits, which cost nothing to make. */
INLINE void take_step(const Scene *scene, const ScreenRay *ray, Walker *walker, const Approach *approach,
                      const Faces *faces)
{
    Float t = walker->t, per_rate = faces->per_rate;
    Mask walking = is_walking(walker, ray);
    note_step(scene, ray, &walker->stop, walking, t, walker->level);
    const Float *gaps = faces->gaps;
    /* Behind an odd number of faces, a slab is solid. */
    Int past_front = float_bits(gaps[0]),
        in_solid = past_front ^ float_bits(gaps[1]) ^ float_bits(gaps[2]) ^ float_bits(gaps[3]);
    Float touch = t + least_ahead(least_ahead(least_ahead(gaps[0] * per_rate, gaps[1] * per_rate),
                                              least_ahead(gaps[2] * per_rate, gaps[3] * per_rate)),
                                  SKY_DEPTH);
    Int blocked = float_bits(touch - approach->exit) | in_solid, below = walker->level - 1;
    walker->level = blocked < 0 ? (faces->planar & ~past_front) < 0 ? mini(below, 0) : below : approach->next_level;
    walker->t = (in_solid | walker->level) < 0 ? t : minf(touch, approach->exit);
    walker->stop.in_view =
        walking & ((past_front & ~in_solid) < 0) ? minf(walker->stop.in_view, t) : walker->stop.in_view;
}

/* The largest planar cell around the first lane's origin, which a ray can leave in one step. Any level gives the
 * same hits, so the other lanes can share it. */
INLINE int start_level(const Scene *scene, const ScreenRay *ray)
{
    const FrameLens *lens = &scene->frame.lens;
    int level = min(LOWEST_START, lens->top_level), x = (int)first_lane(ray->x), y = (int)first_lane(ray->y);
    while (
        level < lens->top_level &&
        as_int(scene->frame.pyramid[first_lane(pyramid_cell(lens, level + 1, x >> (level + 1), y >> (level + 1)))].w) <
            0)
        level++;
    return level;
}

/* Whether the pixel's surface faces the same way as the ray goes. */
INLINE Mask meets_from_behind(const Scene *scene, const ScreenRay *ray, const Crossing *cell, Float t)
{
    if (!scene->frame.surfaces)
        return cell->rate < 0.0f;
    return vector_dot(vector_of(fetch_quad(scene->frame.surfaces, pixel_at(scene, ray, t))), ray->source.direction) >
           0.0f;
}

INLINE Walker start_walk(const Scene *scene, const ScreenRay *ray)
{
    return (Walker){ray->live ? minf(HEAD_START, 1e-3f * ray->end) : ray->end, start_level(scene, ray), OWN_PIXELS,
                    (Stop){ray->end, ray->end_outcome, 0, SKY_DEPTH}};
}

/* What a ray finds at a pixel that it touches. */
typedef struct {
    Crossing cell;
    Mask seen;                /* it meets the side that the camera sees */
    Mask may_leave, may_pass; /* only these lanes need the ray's source for a verdict */
} Touch;

INLINE Touch touch_pixel(const Scene *scene, const ScreenRay *ray, const Walker *walker, Mask active)
{
    Float t = walker->t;
    Approach approach = approach_cell(scene, ray, walker);
    Crossing cell = cross_cell(ray, t, &approach, fetch_quad(scene->frame.pyramid, approach.cell));
    Float crack = CRACK_FOOTPRINTS * nearness_footprint(&scene->frame.lens, nearness_at(ray, t)) +
                  0.5f * (absf(cell.slab.across) + absf(cell.slab.down));
    Mask shallow = cell.behind < crack, seen = shallow & (cell.rate > 0.0f);
    return (Touch){cell, seen, active & (t < walker->own_until) & (shallow | (t < OWN_PIXELS)),
                   active & !seen & is_round(&cell.slab)};
}

/* Stops the active lanes, or sends them on past the pixel. Returns those that go on. */
INLINE Mask give_verdict(const Scene *scene, const ScreenRay *ray, Walker *walker, const Touch *touch, Mask active)
{
    const Crossing *cell = &touch->cell;
    Float t = walker->t, contact = cell->behind < 0.0f ? clampf(t - cell->behind / cell->rate, t, cell->exit) : t;
    Mask leaving = touch->may_leave;
    if (any_lane(leaving))
        leaving &= meets_from_behind(scene, ray, cell, t);
    Mask passing = touch->may_pass & !leaving;
    if (any_lane(passing))
        passing &= !meets_sphere(&scene->frame, x_at(ray, t), y_at(ray, t),
                                 point_at(&scene->frame.lens, ray->source.x, ray->source.y, ray->source.depth),
                                 ray->source.direction);
    stop_at(&walker->stop, active & !leaving & !passing, contact, touch->seen ? (Int)OUTCOME_HIT : (Int)BACKFACE_HIT);
    stop_at(&walker->stop, active & (walker->stop.steps >= MAX_STEPS), t, OUTCOME_LIMIT);
    Mask goes_on = (leaving | passing) & (walker->stop.steps < MAX_STEPS);
    walker->own_until = leaving ? cell->exit + OWN_PIXELS : walker->own_until;
    walker->t = goes_on ? cell->exit : ray->end;
    walker->level = 0;
    return goes_on;
}
