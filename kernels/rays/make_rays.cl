/* Each effect's rays. */
#pragma once

#include "foundations/noise.cl"
#include "foundations/records.cl"
#include "shading/material.cl"

KERNEL void make_rays(FRAME_PARAMETERS(frame), Batch batch, Material material, global float *rays)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, at);
    Quad surface = fetch_block(frame.surfaces, pixels.index);
    Ray ray = {to_float(pixels.x) + 0.5f, to_float(pixels.y) + 0.5f, surface.w};
    Vector sight = sight_at(&frame.lens, ray.x, ray.y), normal = facing(vector_of(surface), sight);
    PixelMaterial own = material_at(&frame, &material, pixels.index);
    Mask live = pixels.inside & (vector_dot(normal, normal) > 0.5f) & (own.mask > 0.0f);
    Float u, v, weight = 1.0f;
    sample_square(pixels.x, pixels.y, batch.sample, material.samples, material.seed, &u, &v);

    if (IS_DIFFUSE(material.effect)) {
        ray.direction = around(normal, sqrt_lanes(1.0f - u), v);
    } else {
        Float alpha = material.cone ? (Float)0.0f : own.alpha;
        Mask rough = alpha > 0.0f;
        Vector facet = any_lane(rough) ? vector_pick(rough, visible_facet(normal, sight, alpha, u, v), normal) : normal;
        live &= rough | everywhere(batch.sample == 0);
        if (material.effect == EFFECT_REFRACTION) {
            ray.direction = refracted(sight, facet, material.ior);
            live &= surface.w < fetch(frame.depths, pixels.index);
        } else {
            /* A ray sent below the surface is turned back up, so that no pixel is left without light. */
            ray.direction = vector_reflect(sight, facet);
            Float rise = vector_dot(ray.direction, normal);
            ray.direction = vector_along(ray.direction, normal, -2.0f * minf(rise, 0.0f));
            if (any_lane(rough))
                weight = rough ? maxf(unmasked_share(rise, alpha), 1e-3f) : 1.0f;
        }
    }
    store_ray(&frame.lens, rays, at, ray, live);
    store_lanes(rays + record_at(at, RAY_FIELDS, RAY_WEIGHT), live ? weight : 0.0f);
}
