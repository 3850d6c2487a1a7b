/* Reflections of reflections. What a ray finds takes the place of the reflected share of the surface before it, just
 * as in the composite. */
#pragma once

#include "bsdf/material.cl"
#include "foundations/records.cl"

/* Folds this bounce's `arrivals` into `lights`, and with `advances` turns each hit into the next ray. */
KERNEL void bounce(FRAME_PARAMETERS(frame), Batch batch, int advances, global const float4 *lobe_table,
                   global const float *arrivals, global float *lights, global float *bounces, global const float *hits,
                   global float *rays)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    global float *throughput_at = bounces + record_at(at, BOUNCE_FIELDS, BOUNCE_THROUGHPUT),
                 *covered_at = bounces + record_at(at, BOUNCE_FIELDS, BOUNCE_COVERED);
    global float *light_at = lights + record_at(at, LIGHT_FIELDS, LIGHT_RGBA);
    Quad arrival = load_quad(arrivals + record_at(at, LIGHT_FIELDS, LIGHT_RGBA));
    Vector throughput = {1.0f, 1.0f, 1.0f};
    if (batch.bounce) {
        throughput = load_vector(throughput_at);
        Vector gained = vector_along(vector_times(throughput, vector_of(arrival)), load_vector(covered_at), -arrival.w);
        store_vector(light_at, vector_along(load_vector(light_at), gained, 1.0f));
    }

    Ray ray = load_ray(rays, at);
    Hit hit = load_hit(hits, at);
    Int pixel = pixel_index(&frame.lens, hit.x, hit.y);
    Quad surface = fetch_quad(frame.surfaces, pixel);
    Vector normal = vector_of(surface);
    PixelMaterial own = material_at(&frame, pixel);
    Response response =
        respond(&own, lobe_means(lobe_table, saturate(absf(vector_dot(normal, ray.direction))), own.roughness));
    Vector share = vector_scale(response.reflected, own.strength * own.mask);
    store_vector(covered_at, vector_scale(vector_times(throughput, vector_of(arrival)),
                                          saturate(response.covered * own.strength * own.mask)));
    throughput = vector_times(throughput, (Vector){saturate(share.x), saturate(share.y), saturate(share.z)});
    Mask live = ((hit.info & (INFO_OUTCOME | INFO_SOURCE)) == OUTCOME_HIT) & (vector_dot(normal, normal) > 0.5f) &
                (throughput.x + throughput.y + throughput.z > 0.0f);
    store_vector(throughput_at, throughput);

    if (!advances)
        return;
    /* The pixel's centre is the one point known to lie on the surface, whichever tracer found it. */
    Ray next = {to_float(pixel % frame.lens.width) + 0.5f, to_float(pixel / frame.lens.width) + 0.5f, surface.w,
                vector_reflect(ray.direction, normal)};
    store_ray(&frame.lens, rays, at, next, live);
    store_ray_field(rays, at, RAY_PDF, DELTA_PDF);
}
