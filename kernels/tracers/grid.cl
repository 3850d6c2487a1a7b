/* Matthew Shaw, "Screen Space Reflections": visits every pixel that the ray crosses, by Amanatides and Woo's grid
 * walk, and compares the ray's depth midway through each. Here the walk follows the projected direction. */
#include "tracers/tracer.cl"

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    const TraceSettings *settings = &scene->settings;
    Stop stop = open_stop(ray);
    Float per_column = absf(ray->per_x), per_row = absf(ray->per_y);
    Float next_column = absf(floor_lanes(ray->x) + one_if(ray->dx > 0.0f) - ray->x) * per_column;
    Float next_row = absf(floor_lanes(ray->y) + one_if(ray->dy > 0.0f) - ray->y) * per_row;
    Mask dropped = (ray->source.direction.z > 0.0f) & everywhere(!settings->towards_camera),
         active = ray->live & !dropped;
    stop_at(&stop, dropped, 0.0f, OUTCOME_LIMIT);
    Float entry = 0.0f;
    for (int step = 0; step < settings->max_steps && any_lane(active); step++) {
        Float exit = minf(minf(next_column, next_row), ray->end), middle = 0.5f * (entry + exit);
        note_step(scene, ray, &stop, active, middle, 0);
        Int pixel = pixel_at(scene, ray, middle);
        Float surface = fetch(scene->frame.depths, pixel), depth = depth_at(scene, ray, middle);
        Mask behind = active & (middle > 1.5f) & (surface < SKY_DEPTH) & (depth >= surface);
        /* Farther behind than one pixel's travel explains, the ray is hidden by the surface and has not hit it. */
        Float travel = absf(depth - depth_at(scene, ray, middle - 1.0f));
        Mask hit = behind & (depth - travel <= back_of(scene, pixel, surface, settings->thickness));
        Mask ended = settings->behind ? hit : behind;
        stop_at(&stop, ended, middle, hit ? (Int)OUTCOME_HIT : (Int)OUTCOME_HIDDEN);
        next_column = next_column <= exit ? next_column + per_column : next_column;
        next_row = next_row <= exit ? next_row + per_row : next_row;
        entry = exit;
        active &= !ended & (exit < ray->end);
    }
    stop_at(&stop, active, entry, OUTCOME_LIMIT);
    return stop;
}
