/* The reflection lobe's directional albedo, from a table. */
#pragma once

#include "bsdf/reflection.cl"
#include "foundations/mipmap.cl"

/* Of glass, plastic and varnish, and the default of most renderers. */
#define USUAL_IOR 1.5f

/* Means over the reflected lobe. */
typedef struct {
    Float cosine; /* the one at which a dielectric's Fresnel term has its weighted mean over the lobe */
    Float energy; /* the share of light that leaves after one facet */
} LobeMeans;

/* A cell holds how far the mean cosine lies above the view's, and the energy. Cells are even in the root of the
 * cosine, since both change fastest at grazing angles. */
KERNEL void tabulate_lobe(global float4 *lobe_table)
{
    enum { STRATA = 12 };
    Span span;
    if (!find_span(LOBE_TABLE_SIDE, LOBE_TABLE_SIDE, &span))
        return;
    Float cosine = maxf(square(to_float(span.x) / (LOBE_TABLE_SIDE - 1)), 1e-3f), weights = 0.0f, terms = 0.0f;
    Lobe lobe = {LOBE_REFLECTION,
                 {0.0f, 0.0f, 1.0f},
                 {sqrt_lanes(1.0f - cosine * cosine), 0.0f, -cosine},
                 square((float)span.row / (LOBE_TABLE_SIDE - 1))};
    for (int i = 0; i < STRATA * STRATA; i++) {
        LobeSample ray =
            reflection_sample(&lobe, ((float)i + 0.5f) / (STRATA * STRATA), ((float)(i % STRATA) + 0.5f) / STRATA);
        weights += ray.weight;
        terms += ray.weight * dielectric_reflectance(ray.facet_cosine, USUAL_IOR);
    }
    /* The term falls as the cosine grows, so halving finds it. */
    Float mean = 0.5f;
    for (float step = 0.25f; step > 1e-5f; step *= 0.5f)
        mean += dielectric_reflectance(mean, USUAL_IOR) * weights > terms ? (Float)step : (Float)-step;
    put_quad(lobe_table, span.index, (Quad){span.row ? mean - cosine : 0.0f, weights / (STRATA * STRATA), 0.0f, 0.0f},
             span.inside);
}

/* The table is null where every pixel is a mirror. */
INLINE LobeMeans lobe_means(global const float4 *lobe_table, Float cosine, Float roughness)
{
    if (!lobe_table)
        return (LobeMeans){cosine, 1.0f};
    Quad cell = bilinear(lobe_table, 0, LOBE_TABLE_SIDE,
                         taps_at(sqrt_lanes(cosine) * (LOBE_TABLE_SIDE - 1) + 0.5f,
                                 roughness * (LOBE_TABLE_SIDE - 1) + 0.5f, LOBE_TABLE_SIDE, LOBE_TABLE_SIDE));
    return (LobeMeans){saturate(cosine + cell.x), cell.y};
}
