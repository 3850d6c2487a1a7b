/* Pictures that explain a trace. */
#pragma once

#include "foundations/lens.cl"

/* Okabe and Ito's palette, which stays distinct under colour blindness. */
INLINE Quad outcome_color(Int outcome)
{
    Int rgb = outcome == OUTCOME_HIT          ? (Int)0x009E73
              : outcome == OUTCOME_HIDDEN     ? (Int)0xD55E00
              : outcome == OUTCOME_OFF_SCREEN ? (Int)0xF0E442
              : outcome == OUTCOME_SKY        ? (Int)0x56B4E9
              : outcome == OUTCOME_VIEW       ? (Int)0x0072B2
              : outcome == OUTCOME_LIMIT      ? (Int)0xCC79A7
                                              : (Int)0;
    return (Quad){to_float(rgb >> 16) / 255.0f, to_float(rgb >> 8 & 255) / 255.0f, to_float(rgb & 255) / 255.0f,
                  one_if(outcome != OUTCOME_NO_RAY)};
}

/* Black through blue, red and yellow to white at 1024 steps. The scale is logarithmic and fixed, so tracers compare. */
INLINE Vector heat_color(Float steps)
{
    Float heat = 0.4f * log2_lanes(maxf(steps, 1.0f));
    return (Vector){saturate(heat - 1.0f), saturate(heat - 2.0f),
                    saturate(minf(heat, 2.0f - heat)) + saturate(heat - 3.0f)};
}

INLINE void draw_dot(const FrameLens *lens, global float4 *canvas, float2 centre, int radius, float4 color)
{
    for (int y = max((int)centre.y - radius, 0); y <= min((int)centre.y + radius, lens->height - 1); y++)
        for (int x = max((int)centre.x - radius, 0); x <= min((int)centre.x + radius, lens->width - 1); x++)
            canvas[y * lens->width + x] = color;
}

/* One work-item draws it all, so that overlapping marks always fall in the same order. Steps are yellow at level 0
 * and redder above; the origin is cyan, and the end green for a hit, else magenta. */
KERNEL void draw_path(FrameLens lens, global const float4 *path, global float4 *canvas)
{
    float4 origin = path[PATH_ORIGIN], end = path[PATH_END];
    int info = (int)end.w, size = max(lens.width, lens.height) / 640,
        length = (int)fmax(fabs(end.x - origin.x), fabs(end.y - origin.y)) + 1;
    if (get_global_id(0) || (info & INFO_OUTCOME) == OUTCOME_NO_RAY)
        return;
    for (int i = 0; i <= length; i++)
        draw_dot(&lens, canvas, origin.xy + (end.xy - origin.xy) * (float)i / (float)length, size / 2, 1.0f);
    for (int i = 0; i < min(info >> INFO_STEPS_SHIFT, (int)MAX_PATH_POINTS); i++)
        draw_dot(&lens, canvas, path[i].xy, size + 1,
                 (float4)(1.0f, 1.0f / (1.0f + path[i].w * path[i].w), 0.0f, 1.0f));
    draw_dot(&lens, canvas, origin.xy, size + 2, (float4)(0.0f, 1.0f, 1.0f, 1.0f));
    draw_dot(&lens, canvas, end.xy, size + 2,
             (info & INFO_OUTCOME) == OUTCOME_HIT || (info & INFO_OUTCOME) == OUTCOME_VIEW
                 ? (float4)(0.0f, 1.0f, 0.0f, 1.0f)
                 : (float4)(1.0f, 0.0f, 1.0f, 1.0f));
}
