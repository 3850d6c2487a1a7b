/* What lobes' rays and shadow rays are both judged by. */
#pragma once

#include "bsdf/material.cl"
#include "fill/guess.cl"
#include "foundations/noise.cl"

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

/* Whether some frame shows that a ray which met nothing gets out to the sky. */
INLINE Mask is_proven_open(const Hit *hit, Mask escapes, Mask walled)
{
    return ((escapes | has_outcome(hit->info, OUTCOME_SKY)) & !walled) | (hit->clear >> (CLEAR_POINTS - 2) == 3);
}

/* The gain on light from unseen surfaces, and how open the unseen directions are; then the gain on lamps. */
INLINE Quad correction_at(const Frame *frame, const Pixels *pixels)
{
    return frame->corrections ? fetch_quad(frame->corrections, 2 * pixels->index) : quad_all(1.0f);
}

INLINE Float lamp_gain_at(const Frame *frame, Int pixel)
{
    return fetch_quad(frame->corrections, 2 * pixel + 1).w;
}
