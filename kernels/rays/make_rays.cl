/* Rays that sample each pixel's lobe. */
#pragma once

#include "rays/origin.cl"

KERNEL void make_rays(FRAME_PARAMETERS(frame), Batch batch, Material material, global const float4 *lobe_table,
                      global float *rays)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    foresee_tile(&frame.lens, frame.surfaces, &pixels);
    Origin origin = origin_of(&frame, &material, &pixels);
    Mask spread = is_spread(&origin.lobe);
    if (!batch.is_list)
        origin.live &= spread | (pixels.sample == 0);
    Sample sample = {0.0f, 0.0f};
    if (material.scatters)
        sample = draw(pixels.x, pixels.y, pixels.sample, material.seed, DRAW_LOBE);
    Scattered ray = scatter(&origin.lobe, sample.u, sample.v);
    Float density = CERTAIN;
    if (any_lane(spread)) {
        ray.weight *=
            spread ? fresnel_weight(&material, &origin, means_at(lobe_table, &origin), ray.facet_cosine) : 1.0f;
        /* No light is sampled by way of total internal reflection, so such a ray keeps all that it finds. */
        Mask turned_back = everywhere(material.effect == EFFECT_REFRACTION) &
                           (refracted_cosine_squared(ray.facet_cosine, origin.lobe.ior) < 0.0f);
        density = spread & !turned_back ? lobe_density(&origin.lobe, ray.direction, 0.0f) : CERTAIN;
    }
    origin.ray.direction = ray.direction;
    store_ray(&frame.lens, rays, at, origin.ray, origin.live);
    store_ray_field(rays, at, RAY_WEIGHT, origin.live ? ray.weight : 0.0f);
    store_ray_field(rays, at, RAY_DENSITY, density);
}
