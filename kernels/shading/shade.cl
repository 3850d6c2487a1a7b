/* Turns hits into light. */
#pragma once

#include "fill/guess.cl"
#include "foundations/noise.cl"
#include "lights/environment.cl"
#include "shading/footprint.cl"

/* The frame's edge means nothing to a hit in another view. */
INLINE Float fade_of(const FrameLens *lens, const Shading *shading, const Hit *hit, Float length)
{
    Mask framed = source_of(hit->info) <= SOURCE_SECOND_LAYER;
    Float fade = 1.0f, u = framed ? hit->x / (float)lens->width : 0.5f,
          v = framed ? hit->y / (float)lens->height : 0.5f;
    if (shading->fade_edge > 0.0f)
        fade *= smooth_step(minf(minf(u, 1.0f - u), minf(v, 1.0f - v)) / shading->fade_edge);
    if (shading->fade_distance < SKY_DEPTH)
        fade *= smooth_step(2.0f - 2.0f * length / shading->fade_distance);
    return fade;
}

/* A cone reads the colour pyramid over its width. */
INLINE Quad blur_over_cone(const Frame *frame, Quad sharp, const Ray *ray, const Hit *hit, Float alpha)
{
    Mipmap map = {frame->colors, frame->color_levels, frame->lens.width, frame->lens.height, frame->lens.top_level};
    Float depth = ray->depth - ray->direction.z * hit->length;
    return mipmap_blur(&map, sharp, hit->x, hit->y, 2.0f * alpha * hit->length / footprint_at(&frame->lens, depth));
}

INLINE Float cone_at(const Frame *casting, const Integrator *integrator, const Pixels *pixels, const Ray *ray)
{
    PixelMaterial own = material_at(casting, pixels->index);
    Lobe lobe = lobe_of(integrator->lobe, &own, vector_of(fetch_block(casting->surfaces, pixels->index)),
                        sight_at(&casting->lens, ray->x, ray->y));
    return lobe_blur_alpha(&lobe);
}

/* A shadow catcher stands for a photograph that has the sky's reflection already, so it gets only that of things. */
INLINE Mask starts_on_catcher(const Frame *frame, const Integrator *integrator, const Pixels *pixels)
{
    return integrator->has_catchers ? is_catcher(fetch_block(frame->colors, pixels->index)) : everywhere(false);
}

INLINE Float jitter_of(const Integrator *integrator, const Pixels *pixels)
{
    return unit_interval(to_unsigned(pixels->x) * R2_STEP_X + to_unsigned(pixels->y) * R2_STEP_Y +
                         to_unsigned(pixels->sample) * GOLDEN_STEP + scrambled(integrator->seed));
}

/* `other` is the frame with the surfaces on which rays start. `elsewhere` holds the colours that read_hits kept, and is
 * null where there is only the main frame. */
KERNEL void shade(FRAME_PARAMETERS(frame), FRAME_PARAMETERS(other), SKY_PARAMETERS, FILL_PARAMETERS, Batch batch,
                  Integrator integrator, Shading shading, global const float *rays, global const float *hits,
                  global const float *elsewhere, global float *lights)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Frame frame = FRAME_OF(frame), casting = FRAME_OF(other);
    Sky sky = SKY_OF_PARAMETERS;
    Fill fill = FILL_OF_PARAMETERS;
    Ray ray = load_ray(rays, at);
    Hit hit = load_hit(hits, at);
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Mask live = !has_outcome(hit.info, OUTCOME_NO_RAY), found = has_met(hit.info),
         backface = (hit.info & INFO_BACKFACE) != 0;
    Mask in_main = source_of(hit.info) == SOURCE_MAIN, catches = starts_on_catcher(&frame, &integrator, &pixels);
    Float pdf = load_ray_field(rays, at, RAY_PDF),
          cone = integrator.cone && !batch.bounce ? cone_at(&casting, &integrator, &pixels, &ray) : (Float)0.0f;

    Quad seen = quad_all(0.0f);
    if (!integrator.occludes && any_lane((found | backface) & in_main)) {
        /* A back-face hit is at an outline. The colour beyond would become a stripe. */
        Float inset = backface ? 0.5f / maxf(maxf(absf(hit.x - ray.x), absf(hit.y - ray.y)), 1.0f) : 0.0f;
        /* Light sampling cannot reach a back face, so there MIS leaves all the light to this ray. */
        seen = color_at(&frame, hit.x + (hit.x - ray.x) * inset, hit.y + (hit.y - ray.y) * inset,
                        (Arrival){backface ? DELTA_PDF : pdf, square(hit.length)}, shading.nearest);
        if (frame.color_levels)
            seen = blur_over_cone(&frame, seen, &ray, &hit, cone);
    }
    if (any_lane(!in_main))
        seen = quad_pick(in_main, seen, load_quad(elsewhere + record_at(at, 4, 0)));
    Float confidence = found ? fade_of(&frame.lens, &shading, &hit, hit.length) : 0.0f,
          length = found | backface ? hit.length : SKY_DEPTH;
    Quad light = quad_scale(quad_of(vector_of(seen), catches ? seen.w : 1.0f), confidence);
    Mask lost = live & !found, guessed = 0;

    if (shading.fill && any_lane(lost)) {
        Guess guess = guess_lost(&frame, &fill, &integrator, &ray, &hit, lost, shading.max_distance,
                                 jitter_of(&integrator, &pixels));
        if (any_lane(backface))
            guess.color =
                quad_pick(backface, quad_over(guess.color, backface_color(&frame, &fill.backdrop, &ray, &hit, seen)),
                          guess.color);
        length = lost ? minf(length, guess.length) : length;
        light = quad_pick(lost, quad_scale(guess.color, fade_of(&frame.lens, &shading, &hit, length)), light);
        guessed = lost & (guess.noisy | backface);
    }
    if (integrator.occludes) {
        Float open = backface ? 0.0f : 1.0f - light.w;
        light = (Quad){open, open, open, 1.0f};
    } else if (integrator.sees_sky && any_lane(live & (light.w < 1.0f))) {
        light = quad_pick(catches, light, quad_over(light, sky_along(&sky, &frame, ray.direction, pdf, 2.0f * cone)));
    }
    global float *out = lights + record_at(at, LIGHT_FIELDS, 0);
    store_quad(out, quad_pick(live, light, quad_all(0.0f)));
    /* Reach is averaged as its root, so that a few near hits keep a contact sharp. */
    store_vector(out + LIGHT_CONFIDENCE * TILE_RAYS,
                 (Vector){confidence, live ? sqrt_lanes(saturate(reach_of(&frame.lens, length, ray.depth))) : 0.0f,
                          one_if(guessed)});
}

/* Adds to each sample its shadow ray's contribution, if that came through. A light that several frames show counts
 * only in the one that a lobe's ray would read. */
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
    Mask far = clear >= SKY_DEPTH, stopped = found | (backface & (!far | everywhere(shading.fill)));
    Mask blocked = stopped & ((hit.length < clear) | (found & (source_of(hit.info) != to_int(contribution.w))));
    Float fade = fade_of(&frame.lens, &shading, &hit, hit.length);
    Float passed = far ? blocked ? 1.0f - fade : 1.0f : blocked ? 0.0f : fade;
    Mask open = live & far & !stopped;
    if (shading.fill && any_lane(open)) {
        Ray ray = load_ray(rays, at);
        Guess guess = guess_lost(&frame, &fill, &integrator, &ray, &hit, open, shading.max_distance,
                                 jitter_of(&integrator, &pixels));
        passed = open ? 1.0f - guess.color.w * fade_of(&frame.lens, &shading, &hit, guess.length) : passed;
    }
    live &= !(far & (everywhere(!integrator.sees_sky) | starts_on_catcher(&frame, &integrator, &pixels)));
    passed *= integrator.composes ? load_ray_field(rays, at, RAY_LIGHT_FRESNEL) : (Float)1.0f;
    global float *light = lights + record_at(at, LIGHT_FIELDS, LIGHT_RGBA);
    store_vector(light, vector_pick(live, vector_along(load_vector(light), vector_of(contribution), passed),
                                    load_vector(light)));
}
