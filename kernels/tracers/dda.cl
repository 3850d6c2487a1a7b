/* McGuire and Mara, "Efficient GPU Screen-Space Ray Tracing", JCGT 2014: even steps on screen, each testing the ray's
 * span of depth against a slab behind the pixel. Here the frame's edge ends the ray, and the hit lies in its pixel. */
#include "tracers/tracer.cl"

/* Halves the last stride towards the place where the ray first came level with the surface. */
INLINE Float refine(const Scene *scene, const ScreenRay *ray, Stop *stop, Mask hit, Float t)
{
    Float before = maxf(t - scene->settings.stride, 1.0f), after = minf(t + 0.5f * scene->settings.stride, ray->end);
    for (int i = 0; i < scene->settings.refine_steps; i++) {
        Float middle = 0.5f * (before + after);
        note_step(scene, ray, stop, hit, middle, 0);
        Mask behind = depth_at(scene, ray, middle) >= fetch(scene->frame.depths, pixel_at(scene, ray, middle));
        before = behind ? before : middle;
        after = behind ? middle : after;
    }
    return fetch(scene->frame.depths, pixel_at(scene, ray, after)) < SKY_DEPTH ? after : t;
}

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    const TraceSettings *settings = &scene->settings;
    Stop stop = open_stop(ray);
    /* The near-plane clip, which keeps depth positive for rays towards the camera. */
    Float near_plane =
        ray->dnearness > 0.0f ? (1000.0f / scene->frame.lens.median_depth - ray->nearness) / ray->dnearness : SKY_DEPTH;
    Float end = scene->frame.lens.orthographic ? ray->end : minf(ray->end, near_plane);
    /* The first pixel's span would reach back to the origin's own slab. */
    Float t = 1.0f + settings->stride * (1.0f + start_jitter(scene, ray)),
          entered = depth_at(scene, ray, t - 0.5f * settings->stride);
    Mask active = ray->live & (t < end);
    for (int step = 0; step < settings->max_steps && any_lane(active); step++) {
        note_step(scene, ray, &stop, active, t, 0);
        Int pixel = pixel_at(scene, ray, t);
        Float surface = fetch(scene->frame.depths, pixel), left = depth_at(scene, ray, t + 0.5f * settings->stride);
        Mask hit = active & (surface < SKY_DEPTH) & (maxf(entered, left) >= surface) &
                   (minf(entered, left) <= back_of(scene, pixel, surface, settings->thickness));
        stop_at(&stop, hit, t, OUTCOME_HIT);
        entered = left;
        t += settings->stride;
        active &= !hit & (t < end);
    }
    stop_at(&stop, active, t, OUTCOME_LIMIT);
    Mask hit = stop.outcome == OUTCOME_HIT;
    if (settings->refine_steps && any_lane(hit))
        stop_at(&stop, hit, refine(scene, ray, &stop, hit, stop.t), OUTCOME_HIT);
    return stop;
}
