/* The exact tracer: each pixel is a small plane, and rays skip through a pyramid of slabs, in front of surfaces,
 * between them and behind them. Every length in it is counted in pixel footprints, so there is nothing to tune. */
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
    Int wall;           /* the coordinate of the wall by which it leaves */
} Crossing;

typedef struct {
    Int ahead_x, ahead_y; /* 1 where the ray moves up the axis */
    Float per_x, per_y, from_x, from_y;
} Heading;

INLINE Heading heading_of(const Scene *scene, const ScreenRay *ray)
{
    float margin = wall_margin(&scene->view);
    return (Heading){ray->dx > 0.0f ? (Int)1 : (Int)0,
                     ray->dy > 0.0f ? (Int)1 : (Int)0,
                     1.0f / ray->dx,
                     1.0f / ray->dy,
                     ray->x - (ray->dx > 0.0f ? (Float)margin : (Float)-margin),
                     ray->y - (ray->dy > 0.0f ? (Float)margin : (Float)-margin)};
}

/* t must lie between 0 and the ray's end, which keeps it within the frame. */
INLINE Crossing cross_cell(const Scene *scene, const ScreenRay *ray, const Heading *heading, Float t, Int level)
{
    Float x = x_at(ray, t), y = y_at(ray, t);
    Int column = to_int(x) >> level, row = to_int(y) >> level;
    Slab slab = fetch_slab(&scene->view, scene->pyramid, level, column, row);
    Int wall_x = (column + heading->ahead_x) << level, wall_y = (row + heading->ahead_y) << level;
    Float exit_x = (to_float(wall_x) - heading->from_x) * heading->per_x,
          exit_y = (to_float(wall_y) - heading->from_y) * heading->per_y;
    Float behind = slab.corner - nearness_at(ray, t) + slab.across * (x - to_float(column << level)) +
                   slab.down * (y - to_float(row << level));
    return (Crossing){slab, least(least(exit_x, exit_y), ray->end), behind,
                      slab.across * ray->dx + slab.down * ray->dy - ray->dnearness, exit_x < exit_y ? wall_x : wall_y};
}

/* Moves each active lane to the next pixel whose slab it touches, and returns the lanes that found one. */
INLINE Mask find_contact(const Scene *scene, const ScreenRay *ray, const Heading *heading, Stop *stop, Mask active,
                         Float *position, Int level)
{
    Float t = *position, end = active ? ray->end : -1.0f;
    for (int step = 0; step < MAX_STEPS && any_lane(t < end); step++) {
        Mask walking = t < end;
        note_step(scene, ray, stop, walking, t, level);
        Crossing cell = cross_cell(scene, ray, heading, t, level);
        /* The free space that the ray is in: before the slab, in its hollow, or past it. */
        Mask before = cell.behind<0.0f, past = cell.behind> cell.slab.thickness;
        Float near = before ? -FLT_MAX
                     : past ? cell.slab.thickness
                            : cell.slab.hollow_start,
              far = before ? 0.0f
                    : past ? FLT_MAX
                           : cell.slab.hollow_end;
        Mask free = (cell.behind > near) & (cell.behind < far);
        Float touch = free ? t + (cell.rate > 0.0f ? far - cell.behind : cell.behind - near) / magnitude(cell.rate) : t;
        Mask clear = free & (touch >= cell.exit), arrived = !clear & (level == 0);
        t = walking & !arrived ? least(touch, cell.exit) : t;
        end = arrived ? -1.0f : end;
        /* Going up pays only where the ray has left the parent cell too. */
        Int up = level + 1 - (cell.wall >> level & 1), down = cell.slab.planar & before ? 0 : level - 1;
        level = bounded_int(clear ? up : down, 0, scene->view.top_level);
    }
    *position = t;
    return active & (t < ray->end);
}

/* The largest planar cell around the first lane's origin, which a ray can leave in one step. Any level gives the
 * same hits, so the other lanes can share it. */
INLINE int start_level(const Scene *scene, const ScreenRay *ray)
{
    const View *view = &scene->view;
    int level = min(LOWEST_START, view->top_level), x = (int)first_lane(ray->x), y = (int)first_lane(ray->y);
    while (level < view->top_level &&
           as_int(scene->pyramid[first_lane(pyramid_cell(view, level + 1, x >> (level + 1), y >> (level + 1)))].w) < 0)
        level++;
    return level;
}

/* Whether the pixel's surface faces the same way as the ray goes. */
INLINE Mask meets_from_behind(const Scene *scene, const ScreenRay *ray, const Crossing *cell, Float t)
{
    if (!scene->surfaces)
        return cell->rate < 0.0f;
    return vector_dot(vector_of(fetch_quad(scene->surfaces, pixel_at(scene, ray, t))), ray->source.direction) > 0.0f;
}

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    Heading heading = heading_of(scene, ray);
    Stop stop = open_stop(ray);
    Float t = least(HEAD_START, 1e-3f * ray->end), own_until = OWN_PIXELS;
    Int level = start_level(scene, ray);
    for (Mask active = ray->live; any_lane(active); level = 0) {
        active = find_contact(scene, ray, &heading, &stop, active, &t, level);
        if (!any_lane(active))
            break;
        Crossing cell = cross_cell(scene, ray, &heading, t, 0);
        Float crack = CRACK_FOOTPRINTS * nearness_footprint(&scene->view, nearness_at(ray, t)) +
                      0.5f * (magnitude(cell.slab.across) + magnitude(cell.slab.down));
        Float contact = cell.behind < 0.0f ? bounded(t - cell.behind / cell.rate, t, cell.exit) : t;
        Mask shallow = cell.behind < crack;
        Mask leaving = active & (t < own_until) & (shallow | (t < OWN_PIXELS));
        if (any_lane(leaving))
            leaving &= meets_from_behind(scene, ray, &cell, t);
        stop_at(&stop, active & !leaving, contact, shallow & (cell.rate > 0.0f) ? (Int)OUTCOME_HIT : (Int)STRUCK);
        stop_at(&stop, active & (stop.steps >= MAX_STEPS), t, OUTCOME_LIMIT);
        active &= leaving & (stop.steps < MAX_STEPS);
        own_until = cell.exit + OWN_PIXELS;
        t = active ? cell.exit : t;
    }
    return stop;
}
