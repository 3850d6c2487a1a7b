/* The exact tracer: each pixel is a small plane, and rays skip through a pyramid of slabs, in front of surfaces and
 * behind them. Every length in it is counted in pixel footprints, so there is nothing to tune. */
#include "tracers/slabs.cl"
#include "tracers/tracer.cl"

#ifndef START_LEVEL
#define START_LEVEL 3
#endif
/* Planes of a curved surface do not meet exactly. A ray that slips between two is a hit up to this many footprints in. */
#ifndef CRACK_FOOTPRINTS
#define CRACK_FOOTPRINTS 1.0f
#endif
#ifndef CRACK_SLOPE
#define CRACK_SLOPE 0.5f
#endif
#ifndef DESCENT
#define DESCENT 1
#endif
#ifndef OWN_PIXELS
#define OWN_PIXELS 2.0f
#endif
#ifndef AWAY
#define AWAY 0.0f
#endif

/* A ray's way through one cell. */
typedef struct {
    Quad slab;
    Float exit;
    Float gap, rate; /* nearness in front of the slab on entry, and its change with t */
    Int wall;        /* the coordinate of the wall by which it leaves */
} Crossing;

typedef struct {
    Int ahead_x, ahead_y; /* 1 where the ray moves up the axis */
    Float per_x, per_y, from_x, from_y;
} Heading;

INLINE Heading heading_of(const Scene *scene, const ScreenRay *ray)
{
    float margin = wall_margin(&scene->view);
    return (Heading){ray->dx > 0.0f ? (Int)1 : (Int)0, ray->dy > 0.0f ? (Int)1 : (Int)0, 1.0f / ray->dx, 1.0f / ray->dy,
                     ray->x - (ray->dx > 0.0f ? (Float)margin : (Float)-margin), ray->y - (ray->dy > 0.0f ? (Float)margin : (Float)-margin)};
}

/* t must lie between 0 and the ray's end, which keeps it within the frame. */
INLINE Crossing cross_cell(const Scene *scene, const ScreenRay *ray, const Heading *heading, Float t, Int level)
{
    Float x = x_at(ray, t), y = y_at(ray, t);
    Int column = to_int(x) >> level, row = to_int(y) >> level;
    Quad slab = fetch_quad(scene->pyramid, pyramid_cell(&scene->view, level, column, row));
    Int wall_x = (column + heading->ahead_x) << level, wall_y = (row + heading->ahead_y) << level;
    Float exit_x = (to_float(wall_x) - heading->from_x) * heading->per_x, exit_y = (to_float(wall_y) - heading->from_y) * heading->per_y;
    Float gap = nearness_at(ray, t) - slab.x - slab.y * (x - to_float(column << level)) - slab.z * (y - to_float(row << level));
    return (Crossing){slab, least(least(exit_x, exit_y), ray->end), gap, ray->dnearness - slab.y * ray->dx - slab.z * ray->dy, exit_x < exit_y ? wall_x : wall_y};
}

/* Moves each active lane to the next pixel whose slab it touches, and returns the lanes that found one. */
INLINE Mask find_contact(const Scene *scene, const ScreenRay *ray, const Heading *heading, Stop *stop, Mask active, Float *position, Int level)
{
    Float t = *position;
    Mask walking = active;
    for (int step = 0; step < MAX_STEPS && any_lane(walking); step++) {
        note_step(scene, ray, stop, walking, t, level);
        Crossing cell = cross_cell(scene, ray, heading, t, level);
        Float target = bounded(cell.gap, -cell.slab.w, 0.0f) - cell.gap, last_gap = cell.gap + cell.rate * (cell.exit - t);
        Mask clear = (least(cell.gap, last_gap) > 0.0f) | (most(cell.gap, last_gap) < -cell.slab.w);
        Mask arrived = !clear & (level == 0);
        Float entry = bounded(t + target / cell.rate, t, cell.exit);
        t = walking & !arrived ? clear ? cell.exit : entry : t;
        /* Going up pays only where the ray has left the parent cell too. */
#ifdef ALWAYS_UP
        Int up = level + 1;
#else
        Int up = level + 1 - (cell.wall >> level & 1);
#endif
        Int down = level - DESCENT;
#ifdef THIN
        down = cell.slab.w < THIN * scene->view.pixel_width * (scene->view.orthographic ? (Float)1.0f : cell.slab.x) ? 0 : down;
#endif
        level = bounded_int(clear ? up : down, 0, scene->view.top_level);
        walking &= !arrived & (t < ray->end);
    }
    *position = t;
    return active & (t < ray->end);
}

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    const View *view = &scene->view;
    Heading heading = heading_of(scene, ray);
    Stop stop = open_stop(ray);
    Float t = 0.0f, own_until = OWN_PIXELS;
    Int level = min(START_LEVEL, view->top_level);
    for (Mask active = ray->live & (ray->end > 0.0f); any_lane(active); level = 0) {
        active = find_contact(scene, ray, &heading, &stop, active, &t, level);
        if (!any_lane(active))
            break;
        Crossing cell = cross_cell(scene, ray, &heading, t, 0);
        Float footprint = (view->orthographic ? (Float)1.0f : nearness_at(ray, t)) * view->pixel_width;
        Float crack = CRACK_FOOTPRINTS * footprint + CRACK_SLOPE * (magnitude(cell.slab.y) + magnitude(cell.slab.z));
        Float contact = cell.gap > 0.0f ? least(t - cell.gap / cell.rate, cell.exit) : t;
        Mask hit = (cell.rate < 0.0f) & (cell.gap > -crack);
        Mask from_behind = scene->surfaces ? vector_dot(vector_of(fetch_quad(scene->surfaces, pixel_at(scene, ray, t))), ray->source.direction) > AWAY : cell.rate > 0.0f;
        /* Near its origin, a ray may dip under the facets of the very surface that it leaves. */
        Mask leaving = from_behind & (t < own_until) & ((t < OWN_PIXELS) | (cell.gap > -crack));
        stop_at(&stop, active & !leaving, contact, hit ? (Int)OUTCOME_HIT : (Int)STRUCK);
        own_until = cell.exit + OWN_PIXELS;
        stop_at(&stop, active & (stop.steps >= MAX_STEPS), t, OUTCOME_LIMIT);
        active &= leaving & (cell.exit < ray->end) & (stop.steps < MAX_STEPS);
        t = active ? cell.exit : t;
    }
    return stop;
}
