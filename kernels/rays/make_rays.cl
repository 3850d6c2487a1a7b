/* Rays that sample each pixel's lobe. */
#pragma once

#include "rays/light_rays.cl"

/* `means` are needed only where the lobe is spread and the light is for a composite. */
INLINE void store_lobe_ray(const Frame *frame, const Batch *batch, const Integrator *integrator, const Pixels *pixels,
                           Origin origin, LobeMeans means, global float *rays, int at)
{
    Mask spread = is_spread(&origin.lobe);
    if (!batch->is_list)
        origin.live &= spread | (pixels->sample == 0);
    LobeSample sample = sample_origin(integrator, &origin, pixels);
    Float pdf = DELTA_PDF, fresnel = 1.0f;
    if (any_lane(spread)) {
        fresnel = spread ? fresnel_weight(integrator, &origin, means, sample.facet_cosine) : 1.0f;
        /* With a pdf of 0, MIS leaves every light to light sampling. */
        pdf = integrator->sampling == SAMPLING_LIGHT ? (Float)0.0f : lobe_pdf(&origin.lobe, sample.direction);
        pdf = spread & sample.has_pdf ? pdf : DELTA_PDF;
    }
    origin.ray.direction = sample.direction;
    store_ray(&frame->lens, rays, at, origin.ray, origin.live);
    store_ray_field(rays, at, RAY_WEIGHT, origin.live & origin.is_planned ? sample.weight : 0.0f);
    store_ray_field(rays, at, RAY_FRESNEL, fresnel);
    store_ray_field(rays, at, RAY_PDF, pdf);
}

/* `light_rays` takes each sample's shadow ray, and is null where no light is sampled. */
KERNEL void make_rays(FRAME_PARAMETERS(frame), LIGHT_PARAMETERS, Batch batch, Integrator integrator,
                      global const float4 *lobe_table, float faintest, global float *rays, global float *light_rays)
{
    Frame frame = FRAME_OF(frame);
    Lights lights = LIGHTS_OF_PARAMETERS;
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    foresee_tile(&frame.lens, frame.surfaces, &pixels);
    Origin origin = origin_of(&frame, &integrator, &pixels);
    LobeMeans means = {1.0f, 1.0f};
    if ((integrator.composes || light_rays) && any_lane(is_spread(&origin.lobe)))
        means = means_at(lobe_table, &origin);
    store_lobe_ray(&frame, &batch, &integrator, &pixels, origin, means, rays, at);
    if (!light_rays)
        return;
    copy_pixels(light_rays, rays, at);
    store_light_ray(&frame, &lights, &integrator, &pixels, origin, means, faintest, light_rays, at);
}
