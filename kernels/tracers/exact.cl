/* The exact tracer: each pixel is a small plane, and rays skip through a pyramid of slabs, in front of surfaces,
 * between them and behind them. Every length in it is counted in pixel footprints, so there is nothing to tune. */
#include "foundations/lanes.cl"

#if LANES > 1
#define WALKS_IN_STREAMS
#endif

#include "tracers/slab_steps.cl"

#ifdef WALKS_IN_STREAMS
#include "tracers/stream.cl"
#endif

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    Walker walker = start_walk(scene, ray);
    for (Mask active = ray->live; any_lane(active);) {
        for (int step = 0; step < MAX_STEPS && any_lane(is_walking(&walker, ray)); step++) {
            Approach approach = approach_cell(scene, ray, &walker);
            Faces faces = find_faces(ray, walker.t, &approach, fetch_quad(scene->frame.pyramid, approach.cell));
            take_step(scene, ray, &walker, &approach, &faces);
        }
        active &= walker.t < ray->end;
        if (!any_lane(active))
            break;
        Touch touch = touch_pixel(scene, ray, &walker, active);
        active = give_verdict(scene, ray, &walker, &touch, active);
    }
    return walker.stop;
}
