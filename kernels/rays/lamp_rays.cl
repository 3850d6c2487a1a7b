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

#define LAMP_PARAMETERS global const Lamp *lamp_list, int lamp_count, float lamp_faintest
#define LAMPS_OF_PARAMETERS ((Lamps){lamp_list, lamp_count, lamp_faintest})

typedef struct {
    global const Lamp *list;
    int count;
    float faintest; /* less light than this is left out */
} Lamps;

typedef struct {
    Vector light; /* of all lamps, unshadowed */
    Float facet_cosine;
    Vector direction;
    Float reach;
    Mask live;
} LampRay;

/* `sweep` is the angle between the mirror rays of neighbouring pixels. */
INLINE LampRay aim_at_lamps(const Lamps *lamps, Lobe lobe, Vector from, Float sweep, Sample numbers, Mask live)
{
    lobe.alpha = clampf(lobe.alpha, maxf(PIXEL_ALPHA * sweep, NARROWEST_ALPHA), 1.0f);
    Vector light = vector_all(0.0f);
    Float total = 0.0f, cosines = 0.0f;
    Int chosen = 0;
    for (int i = 0; i < lamps->count; i++) {
        global const Lamp *lamp = &lamps->list[i];
        LampValue found = lamp_evaluate(lamp, &lobe, from, PIXEL_RADIUS * sweep);
        Float tone = found.value * vector_max(vector_from(lamp->color)), chance = tone / maxf(total + tone, 1e-30f);
        light = vector_along(light, vector_from(lamp->color), found.value);
        total += tone;
        cosines += tone * found.facet_cosine;
        /* A reservoir of one. What is left of the number is uniform again. */
        chosen = numbers.u < chance ? i : chosen;
        numbers.u = numbers.u < chance ? numbers.u / chance : (numbers.u - chance) / (1.0f - chance);
    }
    live &= total > lamps->faintest;
    Quad shadow = quad_all(1.0f);
    for (int i = 0; i < lamps->count; i++)
        if (any_lane(live & (chosen == i)))
            shadow = quad_pick(chosen == i, lamp_sample(&lamps->list[i], &lobe, from, numbers), shadow);
    /* The closed form has left out what is below the horizon, so no ray is lost to it. */
    Vector direction =
        vector_along(vector_of(shadow), lobe.normal, -2.0f * minf(vector_dot(vector_of(shadow), lobe.normal), 0.0f));
    return (LampRay){light, cosines / maxf(total, 1e-30f), direction,
                     shadow.w < SKY_DEPTH ? shadow.w * (1.0f - LAMP_CLEARANCE) : SKY_DEPTH, live};
}

INLINE void store_lamp_ray(const FrameLens *lens, global float *rays, int at, Ray origin, const LampRay *ray,
                           Vector throughput, Float fresnel)
{
    origin.direction = ray->direction;
    store_ray(lens, rays, at, origin, ray->live);
    store_ray_field(rays, at, RAY_REACH, ray->reach);
    store_ray_field(rays, at, RAY_CLEAR, ray->reach);
    store_quad(rays + record_at(at, RAY_FIELDS, RAY_CONTRIBUTION),
               quad_of(vector_times(ray->light, throughput), SOURCE_LAMP));
    store_ray_field(rays, at, RAY_LIGHT_FRESNEL, fresnel);
}

/* Replaces the batch's rays, but keeps their weights. */
KERNEL void make_lamp_rays(FRAME_PARAMETERS(frame), LAMP_PARAMETERS, Batch batch, Integrator integrator,
                           global const float4 *lobe_table, global float *rays)
{
    Frame frame = FRAME_OF(frame);
    Lamps lamps = LAMPS_OF_PARAMETERS;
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
    Lobe lobe = origin.lobe;
    lobe.alpha = origin.own.alpha;
    LampRay ray = aim_at_lamps(
        &lamps, lobe, point_at(&frame.lens, origin.ray.x, origin.ray.y, origin.live ? origin.ray.depth : 1.0f),
        pixel_sweep(&frame, &pixels), draw(pixels.x, pixels.y, origin.sample, integrator.seed, DRAW_LAMP), origin.live);
    LobeMeans means = means_at(lobe_table, &origin);
    store_lamp_ray(&frame.lens, rays, at, origin.ray, &ray, vector_all(1.0f / means.energy),
                   fresnel_weight(&integrator, &origin, means, ray.facet_cosine));
}
