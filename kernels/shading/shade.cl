/* Turns hits into light. */
#pragma once

#include "lights/environment.cl"
#include "shading/arrival.cl"
#include "shading/footprint.cl"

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

/* A lobe with a lower pdf is several degrees wide, and blurs any texture away. */
#define SHARP_PDF 100.0f

/* Of the level at which lamps begin: about the frame's typical tone. */
#define LEAK_LEVEL 0.17f

/* An object is taken to reach this share of the median depth behind its seen side, and to keep its chromaticity there
 * to within this much. */
#define OBJECT_DEPTH 0.15f
#define OBJECT_CHROMA 0.12f

INLINE Vector chromaticity(Vector color)
{
    return vector_scale(color, 1.0f / maxf(color.x + color.y + color.z, 1e-20f));
}

/* A view shows the old looks, and does not say what its objects are. What it shows just behind a new metal, in that
 * object's old colour, is taken for its other side. `sent` has the old colours, and `frame` the new. */
INLINE Quad restyle_view_hit(const Frame *frame, const Frame *sent, const Ray *ray, const Hit *hit, Quad seen)
{
    const FrameLens *lens = &frame->lens;
    Mask in_view = has_outcome(hit->info, OUTCOME_VIEW);
    Vector screen = project(lens, vector_along(point_at(lens, ray->x, ray->y, in_view ? ray->depth : 1.0f),
                                               ray->direction, in_view ? hit->length : 0.0f));
    Int pixel = pixel_index(lens, screen.x, screen.y);
    PixelMaterial own = material_at(frame, pixel);
    Vector apart =
        vector_between(chromaticity(vector_of(seen)), chromaticity(vector_of(fetch_quad(sent->colors, pixel))));
    Float gap = screen.z - fetch(frame->depths, pixel);
    Mask behind = in_view & in_frame(lens, screen.x, screen.y) & (absf(gap) < OBJECT_DEPTH * lens->median_depth);
    Float share =
        own.metallic * own.mask * falloff(vector_dot(apart, apart) * (1.0f / (OBJECT_CHROMA * OBJECT_CHROMA)));
    return quad_lerp(seen, fetch_quad(frame->colors, pixel), behind ? share : 0.0f);
}

/* What a ray under water did not find is the bed beneath its pixel, as if that were level. Beer's law then dims all. */
INLINE Quad through_water(const Frame *frame, const Frame *casting, const Integrator *integrator, const Pixels *pixels,
                          const Ray *ray, Quad light, Float *length)
{
    Vector normal = vector_of(fetch_block(casting->surfaces, pixels->index)),
           to_bed = vector_between(point_at(&frame->lens, ray->x, ray->y, ray->depth),
                                   point_at(&frame->lens, ray->x, ray->y, fetch(frame->depths, pixels->index)));
    if (any_lane(*length >= SKY_DEPTH))
        *length = *length < SKY_DEPTH
                      ? *length
                      : minf(absf(vector_dot(to_bed, normal)) / maxf(absf(vector_dot(ray->direction, normal)), 0.01f),
                             SKY_DEPTH);
    Vector seen = vector_along(vector_of(light), vector_of(fetch_block(frame->colors, pixels->index)), 1.0f - light.w),
           halvings =
               vector_clamp(vector_scale(vector_from(integrator->absorption), M_LOG2E_F * *length), 0.0f, 100.0f);
    return quad_of(
        vector_times(seen, (Vector){exp2_lanes(-halvings.x), exp2_lanes(-halvings.y), exp2_lanes(-halvings.z)}), 1.0f);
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
    if (frame.colors != casting.colors && any_lane(has_outcome(hit.info, OUTCOME_VIEW)))
        seen = restyle_view_hit(&frame, &casting, &ray, &hit, seen);
    Float confidence = found ? fade_of(&frame.lens, &shading, &hit, hit.length) : 0.0f,
          length = found | backface ? hit.length : SKY_DEPTH;
    Quad light = quad_scale(quad_of(vector_of(seen), catches ? seen.w : 1.0f), confidence);
    /* On its way to a view's hit a ray may pass through things that no frame saw. That shows only where the hit is
     * bright, and elsewhere the guess does more harm than good. */
    Mask unsure = has_outcome(hit.info, OUTCOME_VIEW) & (hit.in_view < hit.length) &
                  (brightness(seen) > LEAK_LEVEL * fill.backdrop.lamp_level);
    if (shading.fill && any_lane(unsure))
        light =
            quad_over(quad_scale(pass_behind(&frame, &fill.backdrop, fill.bodies, &ray, hit.in_view, hit.clear, unsure,
                                             hit.length, SKY_DEPTH, MARCH_STEPS, jitter_of(&integrator, &pixels))
                                     .color,
                                 saturate(brightness(seen) / (LEAK_LEVEL * fill.backdrop.lamp_level) - 1.0f)),
                      light);
    Mask lost = live & !found, guessed = 0, escapes = 0, walled = 0;

    if (shading.fill && any_lane(lost)) {
        Guess guess = guess_lost(&frame, &fill, &integrator, &ray, &hit, lost,
                                 (pdf > SHARP_PDF) & everywhere(!integrator.calibrates), shading.max_distance,
                                 jitter_of(&integrator, &pixels));
        if (any_lane(backface))
            guess.color =
                quad_pick(backface, quad_over(guess.color, backface_color(&frame, &fill.backdrop, &ray, &hit, seen)),
                          guess.color);
        length = lost ? minf(length, guess.length) : length;
        light = quad_pick(lost, quad_scale(guess.color, fade_of(&frame.lens, &shading, &hit, length)), light);
        guessed = lost & (guess.noisy | backface);
        escapes = guess.escapes;
        walled = guess.walled;
    }
    if (integrator.submerged)
        light = through_water(&frame, &casting, &integrator, &pixels, &ray, light, &length);
    if (integrator.occludes) {
        Float open = backface ? 0.0f : 1.0f - light.w;
        light = (Quad){open, open, open, 1.0f};
    }
    /* What is left of the ray is sky. With the old gloss's evidence it is so only where that is open, and else more of
     * the room. */
    Float rest = live & !catches ? 1.0f - light.w : 0.0f;
    Vector beyond = vector_all(0.0f);
    if (integrator.sees_sky && any_lane(rest > 0.0f))
        beyond = vector_scale(vector_of(sky_along(&sky, &frame, ray.direction, pdf, 2.0f * cone)), rest);
    global float *out = lights + record_at(at, LIGHT_FIELDS, 0);
    Float open = 1.0f;
    if (frame.ambient && batch.bounce) {
        /* Where a further ray is lost, the surface keeps the light that its old gloss measured. */
        Mask proven = is_proven_open(&hit, escapes, walled) & lost;
        light = quad_pick(found | proven, light, quad_all(0.0f));
        open = one_if(proven);
        rest *= open;
    } else if (frame.ambient) {
        Quad correction = correction_at(&frame, &pixels);
        Mask proven = is_proven_open(&hit, escapes, walled);
        beyond = vector_pick(walled & !proven, vector_all(0.0f), beyond);
        open = proven ? 1.0f : walled | everywhere(integrator.calibrates) ? 0.0f : correction.w;
        Vector unseen =
            vector_along(vector_of(light), vector_of(fetch_block(frame.ambient, pixels.index)), rest * (1.0f - open));
        light = quad_of(vector_pick(lost, vector_times(unseen, vector_of(correction)), vector_of(light)), light.w);
        if (integrator.calibrates) {
            store_quad(out, quad_pick(live, light, quad_all(0.0f)));
            store_vector(out + LIGHT_CONFIDENCE * TILE_RAYS,
                         (Vector){lost ? vector_mean(unseen) : 0.0f, proven ? 0.0f : vector_mean(beyond),
                                  proven ? vector_mean(beyond) : 0.0f});
            return;
        }
    }
    light = quad_of(vector_along(vector_of(light), beyond, open),
                    integrator.sees_sky || frame.ambient ? light.w + rest : light.w);
    store_quad(out, quad_pick(live, light, quad_all(0.0f)));
    /* Reach is averaged as its root, so that a few near hits keep a contact sharp. */
    store_vector(out + LIGHT_CONFIDENCE * TILE_RAYS,
                 (Vector){confidence, live ? sqrt_lanes(saturate(reach_of(&frame.lens, length, ray.depth))) : 0.0f,
                          one_if(guessed)});
}
