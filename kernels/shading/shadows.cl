/* Adds to each sample its shadow ray's contribution, as far as that came through. */
#pragma once

#include "shading/arrival.cl"
#include "shading/footprint.cl"

/* A lamp's highlight has no noise but its shadow's, so it is filtered half as widely as what rays find. */
#define LAMP_FILTER_ROOT 0.7f

/* A light that several frames show counts only in the one that a lobe's ray would read. */
KERNEL void add_lights(FRAME_PARAMETERS(frame), FILL_PARAMETERS, Batch batch, Integrator integrator, Shading shading,
                       global const float *rays, global const float *hits, global float *lights)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Hit hit = load_hit(hits, at);
    Mask live = !has_outcome(hit.info, OUTCOME_NO_RAY), found = has_met(hit.info),
         backface = (hit.info & INFO_BACKFACE) != 0;
    if (!any_lane(live))
        return;
    Frame frame = FRAME_OF(frame);
    Fill fill = FILL_OF_PARAMETERS;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Quad contribution = load_quad(rays + record_at(at, RAY_FIELDS, RAY_CONTRIBUTION));
    Float clear = load_ray_field(rays, at, RAY_CLEAR);
    Mask is_sky = contribution.w == SOURCE_SKY, is_lamp = contribution.w == SOURCE_LAMP, is_pixel = !is_sky & !is_lamp;
    Mask stopped = found | (backface & (!is_sky | everywhere(shading.fill)));
    Mask blocked = stopped & ((hit.length < clear) | (found & (source_of(hit.info) != to_int(contribution.w))));
    Float fade = fade_of(&frame.lens, &shading, &hit, hit.length);
    Float passed = is_pixel ? blocked ? 0.0f : fade : blocked ? 1.0f - fade : 1.0f;
    Mask open = live & !is_pixel & !stopped, escapes = 0, walled = 0;
    if (shading.fill && any_lane(open)) {
        Ray ray = load_ray(rays, at);
        Guess guess = guess_lost(&frame, &fill, &integrator, &ray, &hit, open, everywhere(false),
                                 minf(clear, shading.max_distance), jitter_of(&integrator, &pixels));
        passed = open ? 1.0f - guess.color.w * fade_of(&frame.lens, &shading, &hit, guess.length) : passed;
        escapes = guess.escapes;
        walled = guess.walled;
    }
    live &= !(is_sky & (everywhere(!integrator.sees_sky) | starts_on_catcher(&frame, &integrator, &pixels)));
    Mask unproven = is_sky & !is_proven_open(&hit, escapes, walled);
    if (frame.corrections)
        passed *= unproven  ? correction_at(&frame, &pixels).w
                  : is_lamp ? lamp_gain_at(&frame, pixel_index(&frame.lens, load_ray_field(rays, at, RAY_X),
                                                               load_ray_field(rays, at, RAY_Y)))
                            : 1.0f;
    passed *= integrator.composes ? load_ray_field(rays, at, RAY_LIGHT_FRESNEL) : (Float)1.0f;
    Vector gained = vector_pick(live, vector_scale(vector_of(contribution), passed), vector_all(0.0f));
    global float *light = lights + record_at(at, LIGHT_FIELDS, integrator.calibrates ? LIGHT_CONFIDENCE : LIGHT_RGBA);
    if (integrator.calibrates)
        gained = (Vector){0.0f, unproven ? vector_mean(gained) : 0.0f, unproven ? 0.0f : vector_mean(gained)};
    Vector before = load_vector(light);
    store_vector(light, vector_along(before, gained, 1.0f));
    if (integrator.calibrates || !any_lane(is_lamp))
        return;
    /* A highlight is only as blurred as its lamp is far. Reach is kept as its root. */
    global float *reach = lights + record_at(at, LIGHT_FIELDS, LIGHT_REACH);
    Float own = sqrt_lanes(saturate(reach_of(&frame.lens, clear, load_ray_field(rays, at, RAY_DEPTH)))) *
                LAMP_FILTER_ROOT,
          share = vector_max(gained) / maxf(vector_max(gained) + absf(vector_max(before)), 1e-20f);
    store_lanes(reach, live ? lerp(load_lanes(reach), minf(own, load_lanes(reach)), share) : load_lanes(reach));
}
