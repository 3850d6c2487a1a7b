/* The exact tracer: each pixel is a small plane, and rays skip through a pyramid of slabs, in front of surfaces,
 * between them and behind them. Every length in it is counted in pixel footprints, so there is nothing to tune. */
#define WALKS_IN_PAIRS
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

typedef struct {
    Float ahead_x, ahead_y; /* 1 where the ray moves up the axis, else 0 */
    Int back_x, back_y;     /* the opposite */
    Float from_x, from_y;
} Heading;

INLINE Heading heading_of(const Scene *scene, const ScreenRay *ray)
{
    float margin = wall_margin(&scene->frame.lens);
    return (Heading){one_if(ray->dx > 0.0f),
                     one_if(ray->dy > 0.0f),
                     ray->dx > 0.0f ? (Int)0 : (Int)1,
                     ray->dy > 0.0f ? (Int)0 : (Int)1,
                     ray->x - (ray->dx > 0.0f ? (Float)margin : (Float)-margin),
                     ray->y - (ray->dy > 0.0f ? (Float)margin : (Float)-margin)};
}

/* t must lie between 0 and the ray's end, which keeps it within the frame. */
INLINE Crossing cross_cell(const Scene *scene, const ScreenRay *ray, const Heading *heading, Float t, Int level)
{
    Float x = x_at(ray, t), y = y_at(ray, t);
    Int column = to_int(x) >> level, row = to_int(y) >> level;
    Slab slab = fetch_slab(&scene->frame.lens, scene->frame.pyramid, level, column, row);
    Float side = to_float((Int)1 << level), left = to_float(column) * side, top = to_float(row) * side;
    Float exit_x = (left + side * heading->ahead_x - heading->from_x) * ray->per_x,
          exit_y = (top + side * heading->ahead_y - heading->from_y) * ray->per_y;
    Float behind = slab.corner - nearness_at(ray, t) + slab.across * (x - left) + slab.down * (y - top);
    return (Crossing){slab, minf(minf(exit_x, exit_y), ray->end), behind,
                      slab.across * ray->dx + (slab.down * ray->dy - ray->dnearness),
                      (exit_x < exit_y ? column ^ heading->back_x : row ^ heading->back_y) & 1};
}

/* A packet on its way to the next pixel whose slab it touches. A lane that is there has an `end` of -1. */
typedef struct {
    Heading heading;
    Float t, end;

    Int level;
    Stop stop;
} Walker;

INLINE bool is_walking(const Walker *walker)
{
    return any_lane(walker->t < walker->end);
}

INLINE void take_step(const Scene *scene, const ScreenRay *ray, Walker *walker)
{
    Float t = walker->t;
    Int level = walker->level;
    Mask walking = t < walker->end;
    note_step(scene, ray, &walker->stop, walking, t, level);
    Crossing cell = cross_cell(scene, ray, &walker->heading, t, level);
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
    walker->end = arrived ? -1.0f : walker->end;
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
    return (Walker){heading_of(scene, ray), minf(HEAD_START, 1e-3f * ray->end), ray->live ? ray->end : -1.0f,
                    start_level(scene, ray), (Stop){ray->end, ray->end_outcome, 0, SKY_DEPTH}};
}

INLINE Stop finish_walk(const Scene *scene, const ScreenRay *ray, Walker walker)
{
    Float own_until = OWN_PIXELS;
    for (Mask active = ray->live; any_lane(active); walker.level = 0) {
        for (int step = 0; step < MAX_STEPS && is_walking(&walker); step++)
            take_step(scene, ray, &walker);
        Float t = walker.t;
        active &= t < ray->end;
        if (!any_lane(active))
            break;
        Crossing cell = cross_cell(scene, ray, &walker.heading, t, 0);
        Float crack = CRACK_FOOTPRINTS * nearness_footprint(&scene->frame.lens, nearness_at(ray, t)) +
                      0.5f * (absf(cell.slab.across) + absf(cell.slab.down));
        Float contact = cell.behind < 0.0f ? clampf(t - cell.behind / cell.rate, t, cell.exit) : t;
        Mask shallow = cell.behind < crack;
        Mask leaving = active & (t < own_until) & (shallow | (t < OWN_PIXELS));
        if (any_lane(leaving))
            leaving &= meets_from_behind(scene, ray, &cell, t);
        Mask seen = shallow & (cell.rate > 0.0f), passing = active & !leaving & !seen & is_round(&cell.slab);
        if (any_lane(passing))
            passing &= !meets_sphere(&scene->frame, x_at(ray, t), y_at(ray, t),
                                     point_at(&scene->frame.lens, ray->source.x, ray->source.y, ray->source.depth),
                                     ray->source.direction);
        stop_at(&walker.stop, active & !leaving & !passing, contact, seen ? (Int)OUTCOME_HIT : (Int)STRUCK);
        stop_at(&walker.stop, active & (walker.stop.steps >= MAX_STEPS), t, OUTCOME_LIMIT);
        active &= (leaving | passing) & (walker.stop.steps < MAX_STEPS);
        own_until = leaving ? cell.exit + OWN_PIXELS : own_until;
        walker.t = active ? cell.exit : t;
        walker.end = active ? ray->end : -1.0f;
    }

    return walker.stop;
}

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    return finish_walk(scene, ray, start_walk(scene, ray));
}

/* A step is one long chain of dependent instructions, so a CPU takes two packets' steps in little more than one's time.
 */
INLINE void walk_pair(const Scene *scene, const ScreenRay rays[2], Stop stops[2])
{
    Walker first = start_walk(scene, &rays[0]), second = start_walk(scene, &rays[1]);
    for (int step = 0; step < MAX_STEPS && is_walking(&first) && is_walking(&second); step++) {
        take_step(scene, &rays[0], &first);
        take_step(scene, &rays[1], &second);
    }
    stops[0] = finish_walk(scene, &rays[0], first);
    stops[1] = finish_walk(scene, &rays[1], second);
}
