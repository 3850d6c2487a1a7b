/* Shadow rays. A lobe's rays rarely find a small light, so each sample also sends a ray to a point on one, and the two
 * share its light by multiple importance sampling. */
#pragma once

#include "lights/light.cl"
#include "rays/origin.cl"

/* Where all lights together would add less than `faintest`, the ray is cast only now and then, and counts for more
 * (Russian roulette). */
INLINE void store_light_ray(const Frame *frame, const Lights *lights, const Integrator *integrator,
                            const Pixels *pixels, Origin origin, LobeMeans means, float faintest, global float *rays,
                            int at)
{
    const Lobe *lobe = &origin.lobe;
    origin.live &= is_spread(lobe) & origin.is_planned;
    if (!any_lane(origin.live)) {
        store_ray(&frame->lens, rays, at, origin.ray, origin.live);
        return;
    }
    Vector from = point_at(&frame->lens, origin.ray.x, origin.ray.y, origin.live ? origin.ray.depth : 1.0f);
    Sample numbers = draw(pixels->x, pixels->y, origin.sample, integrator->seed, DRAW_LIGHT);
    LightChoice choice = choose_light(lights, lobe, from, numbers.u);
    LightSample light = light_sample(lights, &choice, from, numbers.v);
    LobeValue scattered = lobe_evaluate(lobe, light.direction, 0.0f);

    /* Neighbours draw the same lot, so that whole packets are spared. */
    Float survival = minf(choice.total / faintest, 1.0f),
          lot = unit_interval(to_unsigned(origin.sample) * R2_STEP_X +
                              to_unsigned(float_bits(dither(pixels->x >> 2, pixels->y >> 2, integrator->seed)) << 9));
    Float share = integrator->sampling == SAMPLING_LIGHT ? (Float)1.0f : mis_weight(light.pdf, scattered.pdf);
    Vector contribution =
        vector_scale(light.weight, scattered.value / means.energy * share / maxf(choice.chance * survival, 1e-37f));
    origin.live &= (choice.chance > 0.0f) & (vector_max(contribution) > 0.0f) & (lot < survival);
    origin.ray.direction = light.direction;
    store_ray(&frame->lens, rays, at, origin.ray, origin.live);
    store_ray_field(rays, at, RAY_REACH, light.reach);
    store_ray_field(rays, at, RAY_CLEAR, light.clear);
    store_quad(rays + record_at(at, RAY_FIELDS, RAY_CONTRIBUTION), quad_of(contribution, light.source));
    store_ray_field(rays, at, RAY_LIGHT_FRESNEL, fresnel_weight(integrator, &origin, means, scattered.facet_cosine));
}
