/* Rays that sample each pixel's lobe. */
#pragma once

#include "rays/origin.cl"

KERNEL void make_rays(FRAME_PARAMETERS(frame), Batch batch, Integrator integrator, global const float4 *lobe_table,
                      global float *rays)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    foresee_tile(&frame.lens, frame.surfaces, &pixels);
    Origin origin = origin_of(&frame, &integrator, &pixels);
    Mask spread = is_spread(&origin.lobe);
    if (!batch.is_list)
        origin.live &= spread | (pixels.sample == 0);
    LobeSample sample = sample_origin(&integrator, &origin, &pixels);
    Float pdf = DELTA_PDF, fresnel = 1.0f;
    if (any_lane(spread)) {
        if (integrator.composes)
            fresnel = spread ? fresnel_weight(&integrator, &origin, means_at(lobe_table, &origin), sample.facet_cosine)
                             : 1.0f;
        /* With a pdf of 0, MIS leaves every light to light sampling. */
        pdf = integrator.sampling == SAMPLING_LIGHT ? (Float)0.0f : lobe_pdf(&origin.lobe, sample.direction);
        pdf = spread & sample.has_pdf ? pdf : DELTA_PDF;
    }
    origin.ray.direction = sample.direction;
    store_ray(&frame.lens, rays, at, origin.ray, origin.live);
    store_ray_field(rays, at, RAY_WEIGHT, origin.live & origin.is_planned ? sample.weight : 0.0f);
    store_ray_field(rays, at, RAY_FRESNEL, fresnel);
    store_ray_field(rays, at, RAY_PDF, pdf);
}
