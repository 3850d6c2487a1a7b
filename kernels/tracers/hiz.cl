/* Hi-Z tracing after Uludag (GPU Pro 5), as the Stingray engine's notes describe it. A pyramid holds each cell's
 * nearest surface; the ray goes up a level when it crosses a cell and down one when it meets the cell's plane.
 * Here sizes round up, so they need not halve evenly, and nothing divides by a ray's change in depth unless it is
 * moving away. */
#include "tracers/tracer.cl"

KERNEL void build_base(FRAME_PARAMETERS(frame), global int *pyramid)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(frame.lens.width, frame.lens.height, &span))
        return;
    Float depth = fetch(frame.depths, span.index);
    put_run(pyramid + first_lane(pyramid_cell(&frame.lens, 0, span.x, span.row)),
            float_bits(depth < SKY_DEPTH ? nearness_of(&frame.lens, depth) : EMPTY), frame.lens.width - span.left);
}

KERNEL void build_level(FrameLens lens, global int *pyramid, int level)
{
    Span span;
    int width = PYRAMID_SIDE(lens.width, level), columns = PYRAMID_SIDE(lens.width, level - 1),
        rows = PYRAMID_SIDE(lens.height, level - 1);
    if (!find_span(width, PYRAMID_SIDE(lens.height, level), &span))
        return;
    Float nearest = EMPTY;
    for (int i = 0; i < 4; i++) {
        Int child = pyramid_cell(&lens, level - 1, clampi(2 * span.x + (i & 1), 0, columns - 1),
                                 min(2 * span.row + (i >> 1), rows - 1));
        nearest = maxf(nearest, fetch((global const float *)pyramid, child));
    }
    put_run(pyramid + first_lane(pyramid_cell(&lens, level, span.x, span.row)), float_bits(nearest), width - span.left);
}

/* The margin is added only across the wall being crossed, so the ray keeps its line and cannot stall on an axis. */
INLINE Float leave_cell(const Scene *scene, const ScreenRay *ray, Int column, Int row, Int level)
{
    float margin = wall_margin(&scene->frame.lens);
    Float wall_x = ray->dx > 0.0f ? to_float((column + 1) << level) + margin : to_float(column << level) - margin;
    Float wall_y = ray->dy > 0.0f ? to_float((row + 1) << level) + margin : to_float(row << level) - margin;
    return minf((wall_x - ray->x) / ray->dx, (wall_y - ray->y) / ray->dy);
}

/* Snaps the origin to the centre of its cell, so that every ray of the cell is as far from the next one. */
INLINE Float first_crossing(const Scene *scene, const ScreenRay *ray, int level)
{
    ScreenRay snapped = *ray;
    Int column = to_int(ray->x) >> level, row = to_int(ray->y) >> level;
    snapped.x = (to_float(column) + 0.5f) * (float)(1 << level);
    snapped.y = (to_float(row) + 0.5f) * (float)(1 << level);
    /* Three half cells: the neighbour's plane still belongs to the staircase that the ray starts on. */
    return minf(3.0f * leave_cell(scene, &snapped, column, row, level), ray->end);
}

INLINE Stop walk(const Scene *scene, const ScreenRay *ray)
{
    const TraceSettings *settings = &scene->settings;
    const FrameLens *lens = &scene->frame.lens;
    int finest = min(settings->stop_level, lens->top_level), first = min(settings->start_level, lens->top_level);
    Stop stop = open_stop(ray);
    Float t = first_crossing(scene, ray, first);
    Int level = first;
    Mask dropped = (ray->dnearness > 0.0f) & everywhere(!settings->towards_camera),
         active = ray->live & !dropped & (t < ray->end);
    stop_at(&stop, dropped, 0.0f, OUTCOME_LIMIT);
    for (int step = 0; step < settings->max_steps && any_lane(active); step++) {
        note_step(scene, ray, &stop, active, t, level);
        Int column = to_int(x_at(ray, t)) >> level, row = to_int(y_at(ray, t)) >> level;
        Float nearest = fetch((global const float *)scene->frame.pyramid, pyramid_cell(lens, level, column, row));
        Float exit = minf(leave_cell(scene, ray, column, row, level), ray->end);
        Float plane = nearness_at(ray, t) <= nearest ? t
                      : ray->dnearness < 0.0f        ? (nearest - ray->nearness) / ray->dnearness
                                                     : SKY_DEPTH;
        Mask crosses = plane >= exit, landed = active & !crosses & (level == finest);
        t = active ? clampf(plane, t, exit) : t;
        if (any_lane(landed)) {
            Float surface = nearness_of(lens, nearest);
            Mask hit = depth_at(scene, ray, t) <= back_of(scene, pixel_at(scene, ray, t), surface, settings->thickness);
            Mask ended = settings->behind ? landed & hit : landed;
            stop_at(&stop, ended, t, hit ? (Int)OUTCOME_HIT : (Int)OUTCOME_HIDDEN);
            active &= !ended;
            t = active & landed ? exit : t;
        }
        level = clampi(crosses ? level + 1 : level - 1, finest, lens->top_level);
        active &= t < ray->end;
    }
    stop_at(&stop, active, t, OUTCOME_LIMIT);
    return stop;
}
