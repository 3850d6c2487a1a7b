/* Reflections of reflections. What a ray finds takes the place of the reflected share of the surface before it, just
 * as in the composite. */
#pragma once

#include "rays/lamp_rays.cl"

/* No filter follows a sharp reflection of a rough thing, so one bright sample of its lobe would stay as a speck. From a
 * lobe of this alpha a sample may be as bright as a lamp begins, and from a narrower one so much brighter. */
#define CLAMPED_ALPHA 0.03f

/* Neighbouring samples land a pixel or more apart, so highlights are widened by this much more than at first sight. */
#define BOUNCE_SWEEP 2.0f

/* Folds this bounce's `arrivals` into `lights`, and with `advances` turns each hit into the next ray. `frame` has the
 * colours that were sent, and `shown` those that the arrivals were read from. `lamp_rays` takes the hits' shadow rays,
 * and is null where there are no lamps. */
KERNEL void bounce(FRAME_PARAMETERS(frame), LAMP_PARAMETERS, global const float4 *shown, float lamp_level, Batch batch,
                   Integrator integrator, int advances, global const float4 *lobe_table, global const float *arrivals,
                   global float *lights, global float *bounces, global const float *hits, global float *rays,
                   global float *lamp_rays)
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
        Float ceiling = load_lanes(bounces + record_at(at, BOUNCE_FIELDS, BOUNCE_CEILING));
        arrival = quad_of(vector_scale(vector_of(arrival), minf(ceiling / maxf(brightness(arrival), 1e-20f), 1.0f)),
                          arrival.w);
        Vector gained = vector_along(vector_times(throughput, vector_of(arrival)), load_vector(covered_at), -arrival.w);
        store_vector(light_at, vector_along(load_vector(light_at), gained, 1.0f));
    }

    Ray ray = load_ray(rays, at);
    Hit hit = load_hit(hits, at);
    Int pixel = pixel_index(&frame.lens, hit.x, hit.y);
    Mask live = ((hit.info & (INFO_OUTCOME | INFO_SOURCE)) == OUTCOME_HIT) & (pass_or(frame.mask, pixel, 1.0f) > 0.0f);
    if (!any_lane(live)) {
        store_vector(covered_at, vector_all(0.0f));
        store_vector(throughput_at, vector_all(0.0f));
        store_lanes(bounces + record_at(at, BOUNCE_FIELDS, BOUNCE_CEILING), 0.0f);
        if (advances)
            store_ray(&frame.lens, rays, at, ray, live);
        if (lamp_rays)
            store_ray(&frame.lens, lamp_rays, at, ray, live);
        return;
    }
    Quad surface = fetch_quad(frame.surfaces, pixel);
    PixelMaterial own = material_at(&frame, pixel);
    Lobe lobe = lobe_of(LOBE_REFLECTION, &own, vector_of(surface), ray.direction);
    Response response = respond(&own, lobe_means(lobe_table, saturate(view_cosine(&lobe)), own.roughness));
    Vector kept = kept_share(&frame, pixel, own.mask, response.covered * own.strength * own.mask);
    if (shown != frame.colors)
        kept = vector_over(vector_times(kept, vector_of(fetch_quad(frame.colors, pixel))),
                           vector_of(fetch_quad(shown, pixel)), 1e-20f);
    store_vector(covered_at,
                 vector_times(vector_times(throughput, vector_of(arrival)), vector_between(kept, vector_all(1.0f))));
    throughput =
        vector_times(throughput, vector_clamp(vector_scale(response.reflected, own.strength * own.mask), 0.0f, 1.0f));
    store_vector(throughput_at, throughput);
    store_lanes(bounces + record_at(at, BOUNCE_FIELDS, BOUNCE_CEILING),
                lamp_level * CLAMPED_ALPHA / maxf(own.alpha, 1e-12f));
    if (!advances)
        return;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Sample numbers = {0.0f, 0.0f};
    lobe.alpha = integrator.cone ? (Float)0.0f : lobe.alpha;
    if (integrator.scatters)
        numbers = draw(pixels.x, pixels.y, pixels.sample, integrator.seed + (uint)batch.bounce, DRAW_BOUNCE);
    /* The pixel's centre is the one point known to lie on the surface, whichever tracer found it. */
    Ray next = {to_float(pixel % frame.lens.width) + 0.5f, to_float(pixel / frame.lens.width) + 0.5f, surface.w,
                lobe_sample(&lobe, numbers.u, numbers.v).direction};
    live &= vector_dot(lobe.normal, lobe.normal) > 0.5f;
    store_ray(&frame.lens, rays, at, next, live);
    store_ray_field(rays, at, RAY_PDF, DELTA_PDF);
    if (!lamp_rays)
        return;
    Lamps lamps = LAMPS_OF_PARAMETERS;
    Pixels met = {pixel % frame.lens.width, pixel / frame.lens.width, pixel};
    lobe.alpha = own.alpha;
    LampRay shadow = aim_at_lamps(&lamps, lobe, point_at(&frame.lens, next.x, next.y, live ? surface.w : 1.0f),
                                  BOUNCE_SWEEP * pixel_sweep(&frame, &met), numbers, live);
    store_lamp_ray(&frame.lens, lamp_rays, at, next, &shadow, throughput, 1.0f);
    copy_pixels(lamp_rays, rays, at);
}
