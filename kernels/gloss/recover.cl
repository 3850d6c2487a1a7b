/* For server/render/lamp_fit.c, which seeks the lamps that made the old highlights. */
#pragma once

#include "gloss/old_gloss.cl"
#include "lights/lamp.cl"

/* Launched over a grid of pixels `spacing` apart. Errors count by the root of the light that they are in. */
KERNEL void gather_highlights(FRAME_PARAMETERS(frame), int spacing, int columns, int rows, float typical_tone,
                              global float4 *highlights)
{
    Frame frame = FRAME_OF(frame);
    Span span;
    if (!find_span(columns, rows, &span))
        return;
    Float x = to_float(span.x * spacing + spacing / 2) + 0.5f, y = (float)(span.row * spacing + spacing / 2) + 0.5f;
    Int index = pixel_index(&frame.lens, x, y);
    Quad surface = fetch_quad(frame.surfaces, index), light = fetch_quad(frame.corrections, 2 * index + 1);
    PixelMaterial own = material_at(&frame, index);
    Integrator reflection = {LOBE_REFLECTION};
    Mask live = casts_rays(&frame, &reflection, index, surface, &own) & in_frame(&frame.lens, x, y);
    put_quad(highlights, 3 * span.index, quad_of(point_at(&frame.lens, x, y, surface.w), own.alpha), span.inside);
    put_quad(highlights, 3 * span.index + 1,
             quad_of(vector_of(surface), live ? 1.0f / (absf(vector_mean(vector_of(light))) + typical_tone) : 0.0f),
             span.inside);
    put_quad(highlights, 3 * span.index + 2, light, span.inside);
}

/* Launched over trial lamps, each a centre and a radius. Writes the weighted sums of its highlights times the true
 * ones, and of their squares. `values`, if not null, takes the first trial's highlights. */
KERNEL void try_lamps(FrameLens lens, global const Highlight *highlights, int count, global const float4 *trials,
                      int trial_count, global float4 *sums, global float *values)
{
    Span span;
    if (!find_span(trial_count, 1, &span))
        return;
    Quad trial = fetch_quad(trials, span.x), sum = quad_all(0.0f);
    for (int i = 0; i < count; i++) {
        global const Highlight *seen = &highlights[i];
        Vector from = vector_from(seen->position), offset = vector_between(from, vector_of(trial));
        Vector sight = lens.orthographic ? (Vector){0.0f, 0.0f, -1.0f} : vector_normalize(from);
        Lobe lobe = {LOBE_REFLECTION, facing(vector_from(seen->normal), sight), sight, seen->alpha};
        Float distance2 = vector_dot(offset, offset) + square(trial.w);
        Float value =
            reflection_evaluate(&lobe, vector_normalize(offset), square(trial.w) / distance2).value / distance2;
        sum.x += seen->weight * value * vector_mean(vector_from(seen->light));
        sum.y += seen->weight * value * value;
        if (values && !span.left)
            values[i] = first_lane(value);
    }
    put_quad(sums, span.index, sum, span.inside);
}

/* Launched over the highlights. Writes the light that each would have from this area lamp, if it were white. */
KERNEL void try_window(global const float4 *highlights, int count, global const Lamp *lamp, global float4 *values)
{
    Span span;
    if (!find_span(count, 1, &span))
        return;
    Quad place = fetch_quad(highlights, 3 * span.x), surface = fetch_quad(highlights, 3 * span.x + 1);
    Vector sight = vector_normalize(vector_of(place));
    Lobe lobe = {LOBE_REFLECTION, facing(vector_of(surface), sight), sight, place.w};
    put_quad(values, span.index, quad_all(area_evaluate(lamp, &lobe, vector_of(place)).value), span.inside);
}
