#include "render/tracers.h"

#include "params/effects.h"

const TracerInfo tracer_table[] = {
    [TRACER_EXACT] = {"tracers/exact.cl", 16, 0, 0, MAX_STEPS, 0},
    [TRACER_DDA] = {"tracers/dda.cl", 0, 0.012, 0, MAX_STEPS, 0},
    [TRACER_GRID] = {"tracers/grid.cl", 0, 0.01, 0, MAX_STEPS, 0},
    [TRACER_FRUSTUM] = {"tracers/frustum.cl", 0, 0.005, 0, 128, 5},
    [TRACER_HIZ] = {"tracers/hiz.cl", 4, 0.012, 0, 2048, 0},
    [TRACER_LINEAR] = {"tracers/linear.cl", 0, 0.02, 2, 256, 0},
};

TraceSettings tracer_settings(const Params *params, double median_depth)
{
    const TracerInfo *info = &tracer_table[params->tracer];
    const TraceParams *given = &params->trace;
    double reach = param_or(given->max_distance, info->reach ? info->reach * median_depth : SKY_DEPTH);
    if (effect_of(params).occludes)
        reach = fmin(reach, param_or(params->occlusion_radius, 0.1 * median_depth));
    return (TraceSettings){
        .thickness =
            given->infinite_thickness ? SKY_DEPTH : (float)param_or(given->thickness, info->thickness * median_depth),
        .thickness_share = (float)given->thickness_share,
        .stride = (float)given->stride,
        .jitter = (float)given->jitter,
        .max_distance = (float)reach,
        .max_steps = (int)param_or(given->max_steps, info->max_steps),
        .refine_steps = (int)param_or(given->refine_steps, info->refine_steps),
        .start_level = (int)fmax(given->start_level, given->stop_level),
        .stop_level = (int)given->stop_level,
        .behind = given->behind,
        .towards_camera = given->towards_camera,
        .clip = given->clip,
        .potential_hits = given->potential_hits,
        .adaptive_steps = given->adaptive_steps,
        .seed = (unsigned)params->seed,
    };
}
