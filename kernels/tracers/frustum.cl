/* zznewclear13, "Screen Space Reflection", 2024: a fixed number of steps over the part of the ray inside the frustum,
 * then a binary search. Depth is interpolated as nearness here, which is perspective-correct. */
#include "tracers/tracer.cl"

/* With adaptive steps, none is shorter than this many pixels. */
#define SHORTEST_STEP 2.0f

/* How far the ray is behind the surface at t, and whether that is within the surface's thickness. */
INLINE Float overshoot(const Scene *scene, const ScreenRay *ray, Float t, Mask *within)
{
    Int pixel = pixel_at(scene, ray, t);
    Float surface = fetch(scene->frame.depths, pixel), depth = depth_at(scene, ray, t);
    Float thickness = scene->settings.thickness + scene->settings.thickness_share * absf(surface);
    *within = depth <= back_of(scene, pixel, surface, thickness);
    return (surface < SKY_DEPTH) & (t > 1.5f) ? depth - surface : -1.0f;
}

INLINE Float search(const Scene *scene, const ScreenRay *ray, Stop *stop, Mask active, Float before, Float after)
{
    for (int i = 0; i < scene->settings.refine_steps; i++) {
        Float middle = 0.5f * (before + after);
        Mask within, behind = overshoot(scene, ray, middle, &within) > 0.0f;
        note_step(scene, ray, stop, active, middle, 0);
        before = behind ? before : middle;
        after = behind ? middle : after;
    }
    return after;
}

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    const TraceSettings *settings = &scene->settings;
    Stop stop = open_stop(ray);
    /* Unclipped, the steps are spread over the whole ray, and those outside the frame are wasted. */
    Float reach =
        t_at_length(&scene->frame.lens, ray, fmin(settings->max_distance, 10.0f * scene->frame.lens.median_depth));
    Float whole =
        settings->clip ? ray->end : minf(reach, 8.0f * (float)(scene->frame.lens.width + scene->frame.lens.height));
    Float stride = maxf(whole / (float)settings->max_steps, settings->adaptive_steps ? SHORTEST_STEP : 0.0f);
    Float found = 0.0f, candidate = 0.0f, smallest_miss = SKY_DEPTH, t = 0.0f;
    Mask active = ray->live, was_in_front = active, within;
    for (int step = 1; step <= settings->max_steps && any_lane(active); step++) {
        t = minf(stride * (float)step, ray->end);
        note_step(scene, ray, &stop, active, t, 0);
        Float excess = overshoot(scene, ray, t, &within);
        Mask behind = active & (excess > 0.0f), potential = behind & was_in_front & (excess < smallest_miss);
        found = behind & within ? t : found;
        candidate = potential ? t : candidate;
        smallest_miss = potential ? excess : smallest_miss;
        was_in_front = !behind;
        active &= !(behind & within) & (t < ray->end);
    }
    Mask certain = found > 0.0f, searched = certain | ((candidate > 0.0f) & everywhere(settings->potential_hits));
    if (!any_lane(searched))
        return stop;
    t = certain ? found : candidate;
    Float refined = search(scene, ray, &stop, searched, maxf(t - stride, 0.0f), t);
    overshoot(scene, ray, refined, &within);
    stop_at(&stop, certain | (searched & within), within ? refined : t, OUTCOME_HIT);
    return stop;
}
