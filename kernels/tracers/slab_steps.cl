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

enum { LOWEST_START = 2 };

/* A ray's way through one cell. */
typedef struct {
    Slab slab;
    Float exit;
    Float behind, rate; /* nearness behind the slab's front on entry, and its change with t */
    Int leaves_parent;  /* 1 where the wall by which it leaves is its parent's too, else 0 */
} Crossing;

/* A packet on its way to the next pixel whose slab it touches. */
typedef struct {
    Float t;
    Float end; /* the ray's, but negated in a lane that is at such a pixel */
    Int level;
    Float own_until; /* up to this t, it may be leaving a surface */
    Stop stop;
} Walker;

INLINE Mask is_walking(const Walker *walker)
{
    return walker->t < walker->end;
}

/* A walker's t lies between 0 and the ray's end, which keeps it within the frame. */
INLINE Int cell_under(const Scene *scene, const ScreenRay *ray, Float t, Int level)
{
    return pyramid_cell(&scene->frame.lens, level, to_int(x_at(ray, t)) >> level, to_int(y_at(ray, t)) >> level);
}

/* `packed` is what the pyramid holds at cell_under(). */
INLINE Crossing cross_cell(const Scene *scene, const ScreenRay *ray, Float t, Int level, Quad packed)
{
    Float x = x_at(ray, t), y = y_at(ray, t);
    Int column = to_int(x) >> level, row = to_int(y) >> level;
    Slab slab = unpack_slab(packed);
    Float side = to_float((Int)1 << level), left = to_float(column) * side, top = to_float(row) * side;
    float margin = wall_margin(&scene->frame.lens);
    Mask leftwards = float_bits(ray->dx) < 0, upwards = float_bits(ray->dy) < 0;
    Float exit_x = (left + (leftwards ? -margin : side + margin) - ray->x) * ray->per_x,
          exit_y = (top + (upwards ? -margin : side + margin) - ray->y) * ray->per_y;
    Float behind = slab.corner - nearness_at(ray, t) + slab.across * (x - left) + slab.down * (y - top);
    return (Crossing){slab, minf(minf(exit_x, exit_y), ray->end), behind,
                      slab.across * ray->dx + (slab.down * ray->dy - ray->dnearness),
                      (exit_x < exit_y ? column ^ (leftwards ? (Int)1 : (Int)0) : row ^ (upwards ? (Int)1 : (Int)0)) &
                          1};
}

INLINE void take_step(const Scene *scene, const ScreenRay *ray, Walker *walker, Quad packed)
{
    Float t = walker->t;
    Int level = walker->level;
    Mask walking = is_walking(walker);
    note_step(scene, ray, &walker->stop, walking, t, level);
    Crossing cell = cross_cell(scene, ray, t, level, packed);
    /* The free space that the ray is in: before the slab, in its hollow, or past it. */
    Mask before = cell.behind < 0.0f;
    Mask past = cell.behind > cell.slab.thickness;
    Float near = before ? -FLT_MAX : past ? cell.slab.thickness : cell.slab.hollow_start;
    Float far = before ? 0.0f : past ? FLT_MAX : cell.slab.hollow_end;
    Mask free = (cell.behind > near) & (cell.behind < far);
    Float touch = free ? t + (cell.rate > 0.0f ? far - cell.behind : cell.behind - near) * (1.0f / absf(cell.rate)) : t;
    Mask clear = free & (touch >= cell.exit), arrived = !clear & (level == 0);
    walker->t = walking & !arrived ? minf(touch, cell.exit) : t;
    walker->stop.in_view = walking & free & !before ? minf(walker->stop.in_view, t) : walker->stop.in_view;
    walker->end = walking & arrived ? -walker->end : walker->end;
    /* Going up pays only where the ray has left the parent cell too. */
    Int up = level + cell.leaves_parent, down = cell.slab.planar & before ? 0 : level - 1;
    walker->level = clampi(clear ? up : down, 0, scene->frame.lens.top_level);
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
    return (Walker){minf(HEAD_START, 1e-3f * ray->end), ray->live ? ray->end : -ray->end, start_level(scene, ray),
                    OWN_PIXELS, (Stop){ray->end, ray->end_outcome, 0, SKY_DEPTH}};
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
    Crossing cell = cross_cell(scene, ray, t, 0, fetch_quad(scene->frame.pyramid, cell_under(scene, ray, t, 0)));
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
    stop_at(&walker->stop, active & !leaving & !passing, contact, touch->seen ? (Int)OUTCOME_HIT : (Int)STRUCK);
    stop_at(&walker->stop, active & (walker->stop.steps >= MAX_STEPS), t, OUTCOME_LIMIT);
    Mask goes_on = (leaving | passing) & (walker->stop.steps < MAX_STEPS);
    walker->own_until = leaving ? cell->exit + OWN_PIXELS : walker->own_until;
    walker->t = goes_on ? cell->exit : t;
    walker->end = goes_on ? ray->end : -ray->end;
    walker->level = 0;
    return goes_on;
}
