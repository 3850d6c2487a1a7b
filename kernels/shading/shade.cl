/* Turns hits into light, and starts the next bounce. */
#pragma once

#include "fill/guess.cl"
#include "foundations/noise.cl"
#include "shading/environment.cl"
#include "shading/material.cl"

/* Texels farther in depth from the hit's own than this many footprints belong to another surface. */
#define SAME_SURFACE_FOOTPRINTS 12.0f

INLINE Quad color_at_hit(const FrameLens *lens, global const float4 *colors, global const float *depths, const Hit *hit,
                         bool nearest)
{
    if (nearest)
        return fetch_quad(colors, pixel_index(lens, hit->x, hit->y));
    Footing footing = footing_at(hit->x, hit->y, lens->width, lens->height);
    Int texels[4];
    Float texel_depths[4];
#pragma unroll
    for (int i = 0; i < 4; i++) {
        texels[i] = footing.y[i >> 1] * lens->width + footing.x[i & 1];
        texel_depths[i] = fetch(depths, texels[i]);
    }
    Mask left = footing.across < 0.5f;
    Float depth =
        footing.down < 0.5f ? (left ? texel_depths[0] : texel_depths[1]) : (left ? texel_depths[2] : texel_depths[3]);
    Float tolerance = SAME_SURFACE_FOOTPRINTS * footprint_at(lens, depth), total = 0.0f;
    Quad sum = quad_all(0.0f);
#pragma unroll
    for (int i = 0; i < 4; i++) {
        Float weight = absf(texel_depths[i] - depth) <= tolerance ? footing_weight(&footing, i) : 0.0f;
        sum = quad_add(sum, fetch_quad(colors, texels[i]), weight);
        total += weight;
    }
    return quad_scale(sum, 1.0f / maxf(total, 1e-6f));
}

INLINE Float fade_of(const FrameLens *lens, const Shading *shading, const Hit *hit)
{
    Float fade = 1.0f, u = hit->x / (float)lens->width, v = hit->y / (float)lens->height;
    if (shading->fade_edge > 0.0f)
        fade *= smooth_step(minf(minf(u, 1.0f - u), minf(v, 1.0f - v)) / shading->fade_edge);
    if (shading->fade_distance < SKY_DEPTH)
        fade *= smooth_step(2.0f - 2.0f * hit->length / shading->fade_distance);
    return fade;
}

/* The colour where a ray struck. One that came out from behind a nearer thing just before has met the side that the
 * camera sees, a little way behind that thing. Any other has met an unseen side. */
INLINE Quad struck_color(const FrameLens *lens, const Backdrop *backdrop, global const float4 *surfaces,
                         global const float *depths, const Ray *ray, const Hit *hit, Quad seen)
{
    Quad surface = fetch_quad(surfaces, pixel_index(lens, hit->x, hit->y));
    Vector normal = vector_of(surface);
    Float dx = hit->x - ray->x, dy = hit->y - ray->y, back = 1.0f / maxf(maxf(absf(dx), absf(dy)), 1.0f);
    Float before = fetch(depths, pixel_index(lens, hit->x - dx * back, hit->y - dy * back));
    Mask emerged = (before < surface.w - 0.5f * SAME_SURFACE_FOOTPRINTS * footprint_at(lens, surface.w)) &
                   (vector_dot(normal, ray->direction) < 0.0f);
    return quad_pick(emerged, quad_of(vector_of(seen), 1.0f),
                     unseen_side(backdrop, seen, vector_dot(normal, vector_from(backdrop->up)), ray->direction));
}

/* A cone reads the pyramid over its width. A sampled ray stays sharp, but may not far outshine its surroundings. */
INLINE Quad roughen(const FrameLens *lens, const Material *material, const Mipmap *map, Quad color, const Ray *ray,
                    const Hit *hit, Float alpha)
{
    if (material->cone) {
        Float depth = ray->depth - ray->direction.z * hit->length;
        return mipmap_blur(map, color, hit->x, hit->y, 2.0f * alpha * hit->length / footprint_at(lens, depth));
    }
    if (!any_lane(brightness(color) > 1.0f))
        return color;
    Float ceiling = maxf(4.0f * brightness(upper_level_at(map, hit->x, hit->y, 1)), 1.0f);
    return quad_scale(color, alpha > 0.0f ? minf(ceiling / maxf(brightness(color), 1.0f), 1.0f) : 1.0f);
}

/* Keeps the colour of the hits on a frame other than the main one, for `shade`. */
KERNEL void read_hits(FRAME_PARAMETERS(frame), int source, Shading shading, Batch batch, global const float *hits,
                      global float *found)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Hit hit = load_hit(hits, at);
    Mask own = source_of(hit.info) == source;
    global float *kept = found + record_at(at, 4, 0);
    if (any_lane(own))
        store_quad(kept, quad_pick(own, color_at_hit(&frame.lens, frame.colors, frame.depths, &hit, shading.nearest),
                                   load_quad(kept)));
}

KERNEL void shade(FRAME_PARAMETERS(frame), Batch batch, Material material, Shading shading, Environment sky,
                  Backdrop backdrop, global const float4 *sky_image, global const float4 *sky_levels,
                  global const Plane *planes, global const float4 *tints, global const float4 *bodies,
                  global const float *rays, global const float *hits, global const float *elsewhere,
                  global float *lights)
{
    Frame frame = FRAME_OF(frame);
    int at = first_ray();
    if (!in_batch(&batch, at))
        return;
    Ray ray = load_ray(rays, at);
    Hit hit = load_hit(hits, at);
    Pixels pixels = pixels_of(&frame.lens, &batch, at);
    Mask live = !has_outcome(hit.info, OUTCOME_NO_RAY), found = has_outcome(hit.info, OUTCOME_HIT),
         struck = (hit.info & INFO_STRUCK) != 0;
    Mask second = (hit.info & INFO_SOURCE) != 0;
    bool diffuse = IS_DIFFUSE(material.effect);
    Float alpha = diffuse ? (Float)1.0f : material_at(&frame, &material, pixels.index).alpha;

    Quad seen = quad_all(0.0f);
    if (material.effect != EFFECT_OCCLUSION && any_lane(found | struck)) {
        seen = color_at_hit(&frame.lens, frame.colors, frame.depths, &hit, shading.nearest);
        Mipmap map = {frame.colors, frame.color_levels, frame.lens.width, frame.lens.height, frame.lens.top_level};
        if (frame.color_levels)
            seen = roughen(&frame.lens, &material, &map, seen, &ray, &hit, alpha);
        if (any_lane(second))
            seen = quad_pick(second, load_quad(elsewhere + record_at(at, 4, 0)), seen);
    }
    Float fade = fade_of(&frame.lens, &shading, &hit), confidence = found ? fade : 0.0f,
          length = found | struck ? hit.length : SKY_DEPTH;
    Quad light = quad_scale(quad_of(vector_of(seen), 1.0f), confidence);
    Mask lost = live & !found, guessed = 0;

    if (shading.fill && any_lane(lost)) {
        Guess met = meet_planes(&frame.lens, &backdrop, planes, tints, &ray, lost,
                                struck ? hit.length : (Float)shading.max_distance);
        Float jitter = dither(pixels.x, pixels.y, material.seed + (uint)batch.sample);
        Guess passed = {quad_all(0.0f), 0.0f, 0};
        Mask covered = lost & !struck & (hit.in_view < SKY_DEPTH);
        if (material.effect != EFFECT_OCCLUSION && any_lane(covered))
            passed = pass_behind(&frame.lens, &backdrop, bodies, &ray, covered,
                                 minf(met.length, has_outcome(hit.info, OUTCOME_OFF_SCREEN) ? hit.length : SKY_DEPTH),
                                 material.samples > 2 && !frame.roughness ? SAMPLED_MARCH_STEPS : MARCH_STEPS, jitter);
        Quad guess = quad_over(passed.color, met.color);
        if (any_lane(struck))
            guess = quad_pick(
                struck,
                quad_over(guess, struck_color(&frame.lens, &backdrop, frame.surfaces, frame.depths, &ray, &hit, seen)),
                guess);
        length = minf(length, met.length);
        Hit guessed_hit = {hit.x, hit.y, length, 0};
        light = quad_pick(lost, quad_scale(guess, fade_of(&frame.lens, &shading, &guessed_hit)), light);
        guessed = lost & (passed.noisy | struck);
    }
    if (material.effect == EFFECT_OCCLUSION) {
        Float open = struck ? 0.0f : 1.0f - light.w;
        light = (Quad){open, open, open, 1.0f};
    } else if (sky.present && any_lane(live & (light.w < 1.0f))) {
        light = quad_over(light, sky_along(&sky, sky_image, sky_levels, ray.direction,
                                           2.0f * alpha * rsqrt((float)material.samples)));
    }
    global float *out = lights + record_at(at, LIGHT_FIELDS, 0);
    store_quad(out, quad_pick(live, light, quad_all(0.0f)));
    Float viewing_distance = frame.lens.orthographic ? (Float)frame.lens.median_depth : ray.depth;
    store_vector(out + LIGHT_CONFIDENCE * TILE_RAYS,
                 (Vector){confidence, length / (length + viewing_distance), one_if(guessed)});
}
