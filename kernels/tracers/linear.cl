/* Even steps in 3D, which McGuire and Mara argue against: they skip pixels near the camera and revisit them far off. */
#include "tracers/tracer.cl"

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    const TraceSettings *settings = &scene->settings;
    Stop stop = open_stop(ray);
    Float jitter = start_jitter(scene, ray);
    Mask active = ray->live;
    for (int step = 1; step <= settings->max_steps && any_lane(active); step++) {
        Float t = t_at_length(&scene->frame.lens, ray,
                              ((float)step + jitter) * settings->max_distance / (float)settings->max_steps);
        active &= t <= ray->end;
        note_step(scene, ray, &stop, active, t, 0);
        Int pixel = pixel_at(scene, ray, t);
        Float surface = fetch(scene->frame.depths, pixel), depth = depth_at(scene, ray, t);
        /* Within a pixel and a half of the origin, the ray would meet its own surface's staircase. */
        Mask hit = active & (t > 1.5f) & (surface < SKY_DEPTH) & (depth >= surface) &
                   (depth <= back_of(scene, pixel, surface, settings->thickness));
        stop_at(&stop, hit, t, OUTCOME_HIT);
        active &= !hit;
    }
    return stop;
}
