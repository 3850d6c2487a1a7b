/* Turns hits into light. */
#pragma once

#include "fill/guess.cl"
#include "foundations/noise.cl"
#include "shading/environment.cl"
#include "shading/footprint.cl"

INLINE Float fade_of(const FrameLens *lens, const Shading *shading, Float x, Float y, Float length)
{
    Float fade = 1.0f, u = x / (float)lens->width, v = y / (float)lens->height;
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

/* A shadow catcher stands for a photograph that has the sky's reflection already, so it gets only that of things. */
INLINE Mask starts_on_catcher(const Frame *frame, const Material *material, const Pixels *pixels)
{
    return material->has_catchers ? is_catcher(fetch_block(frame->colors, pixels->index)) : everywhere(false);
}

INLINE Float jitter_of(const Material *material, const Pixels *pixels)
{
    return unit_interval(to_unsigned(pixels->x) * R2_STEP_X + to_unsigned(pixels->y) * R2_STEP_Y +
                         to_unsigned(pixels->sample) * GOLDEN_STEP + scrambled(material->seed));
}

/* `elsewhere` holds the colours that read_hits kept, and is null where there is only the main frame. */
KERNEL void shade(FRAME_PARAMETERS(frame), SKY_PARAMETERS, FILL_PARAMETERS, Batch batch, Material material,
                  Shading shading, global const float *rays, global const float *hits, global const float *elsewhere,
                  global float *lights)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Frame frame = FRAME_OF(frame);
    Sky sky = SKY_OF_PARAMETERS;
    Fill fill = FILL_OF_PARAMETERS;
    Ray ray = load_ray(rays, at);
    Hit hit = load_hit(hits, at);
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Mask live = !has_outcome(hit.info, OUTCOME_NO_RAY), found = has_met(hit.info),
         struck = (hit.info & INFO_STRUCK) != 0;
    Mask in_main = source_of(hit.info) == SOURCE_MAIN, catches = starts_on_catcher(&frame, &material, &pixels);
    Float density = load_ray_field(rays, at, RAY_DENSITY),
          cone = material.cone ? material_at(&frame, &material, pixels.index).alpha : (Float)0.0f;

    Quad seen = quad_all(0.0f);
    if (material.effect != EFFECT_OCCLUSION && any_lane((found | struck) & in_main)) {
        /* A ray that struck is at an outline. The colour beyond would become a stripe. */
        Float inset = struck ? 0.5f / maxf(maxf(absf(hit.x - ray.x), absf(hit.y - ray.y)), 1.0f) : 0.0f;
        seen = color_at(&frame, hit.x + (hit.x - ray.x) * inset, hit.y + (hit.y - ray.y) * inset,
                        (Arrival){density, square(hit.length)}, shading.nearest);
        if (frame.color_levels)
            seen = blur_over_cone(&frame, seen, &ray, &hit, cone);
    }
    if (any_lane(!in_main))
        seen = quad_pick(in_main, seen, load_quad(elsewhere + record_at(at, 4, 0)));
    /* The frame's edge means nothing to a hit in another view. */
    Mask framed = source_of(hit.info) <= SOURCE_SECOND_LAYER;
    Float x = framed ? hit.x : 0.5f * (float)frame.lens.width, y = framed ? hit.y : 0.5f * (float)frame.lens.height;
    Float confidence = found ? fade_of(&frame.lens, &shading, x, y, hit.length) : 0.0f,
          length = found | struck ? hit.length : SKY_DEPTH;
    Quad light = quad_scale(quad_of(vector_of(seen), catches ? seen.w : 1.0f), confidence);
    Mask lost = live & !found, guessed = 0;

    if (shading.fill && any_lane(lost)) {
        Guess guess =
            guess_lost(&frame, &fill, &material, &ray, &hit, lost, shading.max_distance, jitter_of(&material, &pixels));
        if (any_lane(struck))
            guess.color = quad_pick(
                struck, quad_over(guess.color, struck_color(&frame, &fill.backdrop, &ray, &hit, seen)), guess.color);
        length = lost ? minf(length, guess.length) : length;
        light = quad_pick(lost, quad_scale(guess.color, fade_of(&frame.lens, &shading, x, y, length)), light);
        guessed = lost & (guess.noisy | struck);
    }
    if (material.effect == EFFECT_OCCLUSION) {
        Float open = struck ? 0.0f : 1.0f - light.w;
        light = (Quad){open, open, open, 1.0f};
    } else if (sky.settings.present && any_lane(live & (light.w < 1.0f))) {
        light =
            quad_pick(catches, light, quad_over(light, sky_along(&sky, &frame, ray.direction, density, 2.0f * cone)));
    }
    global float *out = lights + record_at(at, LIGHT_FIELDS, 0);
    store_quad(out, quad_pick(live, light, quad_all(0.0f)));
    /* Reach is averaged as its root, so that a few near hits keep a contact sharp. */
    store_vector(out + LIGHT_CONFIDENCE * TILE_RAYS,
                 (Vector){confidence, live ? sqrt_lanes(saturate(reach_of(&frame.lens, length, ray.depth))) : 0.0f,
                          one_if(guessed)});
}

/* Adds to each sample what its ray to a light offered, if that came through. A light that several frames show counts
 * only in the one that a lobe's ray would read. */
KERNEL void add_lights(FRAME_PARAMETERS(frame), FILL_PARAMETERS, Batch batch, Material material, Shading shading,
                       global const float *rays, global const float *hits, global float *lights)
{
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Hit hit = load_hit(hits, at);
    Mask live = !has_outcome(hit.info, OUTCOME_NO_RAY), found = has_met(hit.info),
         struck = (hit.info & INFO_STRUCK) != 0;
    if (!any_lane(live))
        return;
    Frame frame = FRAME_OF(frame);
    Fill fill = FILL_OF_PARAMETERS;
    Pixels pixels = pixels_of(&frame.lens, &batch, rays, at);
    Quad offer = load_quad(rays + record_at(at, RAY_FIELDS, RAY_OFFER));
    Float clear = load_ray_field(rays, at, RAY_CLEAR);
    Mask far = clear >= SKY_DEPTH, stopped = found | (struck & (!far | everywhere(shading.fill)));
    Mask blocked = stopped & ((hit.length < clear) | (found & (source_of(hit.info) != to_int(offer.w))));
    Float fade = fade_of(&frame.lens, &shading, hit.x, hit.y, hit.length);
    Float passed = far ? blocked ? 1.0f - fade : 1.0f : blocked ? 0.0f : fade;
    Mask open = live & far & !stopped;
    if (shading.fill && any_lane(open)) {
        Ray ray = load_ray(rays, at);
        Guess guess =
            guess_lost(&frame, &fill, &material, &ray, &hit, open, shading.max_distance, jitter_of(&material, &pixels));
        passed = open ? 1.0f - guess.color.w * fade_of(&frame.lens, &shading, hit.x, hit.y, guess.length) : passed;
    }
    live &= !(far & starts_on_catcher(&frame, &material, &pixels));
    global float *light = lights + record_at(at, LIGHT_FIELDS, LIGHT_RGBA);
    store_vector(light,
                 vector_pick(live, vector_along(load_vector(light), vector_of(offer), passed), load_vector(light)));
}
