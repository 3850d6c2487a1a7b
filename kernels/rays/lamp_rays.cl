/* Each sample adds the light of all lamps, if one shadow ray comes through. Its lamp is chosen by its share of that. */
#pragma once

#include "lights/lamp.cl"
#include "rays/origin.cl"

/* A lamp in a ceiling or a window is not shaded by it: a shadow ray stops this share of its way short. */
#define LAMP_CLEARANCE 0.02f

/* Over the angle that a pixel's rays sweep: the least alpha, which softens an edge by a fraction of a pixel; and the
 * least radius of a lamp, at which some pixel's centre always sees it. */
#define PIXEL_ALPHA 0.08f
#define PIXEL_RADIUS 0.7f

/* The angle between the mirror rays of neighbouring pixels. */
INLINE Float pixel_sweep(const Frame *frame, const Pixels *pixels)
{
    Quad surface = fetch_block(frame->surfaces, pixels->index);
    Float x = to_float(pixels->x) + 0.5f, y = to_float(pixels->y) + 0.5f;
    Mask unused;
    Vector across = vector_of(change_towards(frame, surface, x, y, 1.0f, 0.0f, &unused)),
           down = vector_of(change_towards(frame, surface, x, y, 0.0f, 1.0f, &unused));
    return 1.0f / angular_focal(&frame->lens) +
           2.0f * sqrt_lanes(maxf(vector_dot(across, across), vector_dot(down, down)));
}

/* Replaces the batch's rays, but keeps their weights. Light below `faintest` is left out. */
KERNEL void make_lamp_rays(FRAME_PARAMETERS(frame), global const Lamp *lamps, int lamp_count, Batch batch,
                           Integrator integrator, global const float4 *lobe_table, float faintest, global float *rays)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Origin origin = origin_of(&frame, &integrator, &pixels);
    origin.live &= origin.is_planned;
    if (!any_lane(origin.live)) {
        store_ray(&frame.lens, rays, at, origin.ray, origin.live);
        return;
    }
    Float sweep = pixel_sweep(&frame, &pixels);
    Lobe lobe = origin.lobe;
    lobe.alpha = clampf(origin.own.alpha, maxf(PIXEL_ALPHA * sweep, NARROWEST_ALPHA), 1.0f);
    Vector from = point_at(&frame.lens, origin.ray.x, origin.ray.y, origin.live ? origin.ray.depth : 1.0f),
           light = vector_all(0.0f);
    Sample numbers = draw(pixels.x, pixels.y, origin.sample, integrator.seed, DRAW_LAMP);
    Float total = 0.0f, cosines = 0.0f;
    Int chosen = 0;
    for (int i = 0; i < lamp_count; i++) {
        LampValue found = lamp_evaluate(&lamps[i], &lobe, from, PIXEL_RADIUS * sweep);
        Float tone = found.value * vector_max(vector_from(lamps[i].color)), chance = tone / maxf(total + tone, 1e-30f);
        light = vector_along(light, vector_from(lamps[i].color), found.value);
        total += tone;
        cosines += tone * found.facet_cosine;
        /* A reservoir of one. What is left of the number is uniform again. */
        chosen = numbers.u < chance ? i : chosen;
        numbers.u = numbers.u < chance ? numbers.u / chance : (numbers.u - chance) / (1.0f - chance);
    }
    origin.live &= total > faintest;
    Quad shadow = quad_all(1.0f);
    for (int i = 0; i < lamp_count; i++)
        if (any_lane(origin.live & (chosen == i)))
            shadow = quad_pick(chosen == i, lamp_sample(&lamps[i], &lobe, from, numbers), shadow);
    /* The closed form has left out what is below the horizon, so no ray is lost to it. */
    origin.ray.direction = vector_normalize(
        vector_along(vector_of(shadow), lobe.normal, -2.0f * minf(vector_dot(vector_of(shadow), lobe.normal), 0.0f)));
    Float reach = shadow.w < SKY_DEPTH ? shadow.w * (1.0f - LAMP_CLEARANCE) : SKY_DEPTH;
    LobeMeans means = means_at(lobe_table, &origin);
    store_ray(&frame.lens, rays, at, origin.ray, origin.live);
    store_ray_field(rays, at, RAY_REACH, reach);
    store_ray_field(rays, at, RAY_CLEAR, reach);
    store_quad(rays + record_at(at, RAY_FIELDS, RAY_CONTRIBUTION),
               quad_of(vector_scale(light, 1.0f / means.energy), SOURCE_LAMP));
    store_ray_field(rays, at, RAY_LIGHT_FRESNEL,
                    fresnel_weight(&integrator, &origin, means, cosines / maxf(total, 1e-30f)));
}
