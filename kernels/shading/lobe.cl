/* The directions in which a surface gathers light: GGX for reflection and refraction, and the cosine for the rest. */
#pragma once

#include "foundations/mipmap.cl"
#include "shading/fresnel.cl"

/* The density of a direction that is the only one, as a mirror's is. */
#define CERTAIN 1e18f

/* Below this alpha a lobe is far narrower than any pixel, and its density would overflow. */
#define NARROWEST_ALPHA 1e-4f

/* Normals face the viewer, so `sight` and `normal` point against each other. */
typedef struct {
    int effect;
    Vector normal, sight;
    Float alpha, ior;
} Lobe;

/* Tangents by Duff and others, "Building an orthonormal basis, revisited", 2017. */
INLINE Vector around(Vector axis, Float height, Float turn)
{
    Float radius = sqrt_lanes(maxf(1.0f - height * height, 0.0f)), x = radius * sine_of_turn(turn + 0.25f),
          y = radius * sine_of_turn(turn);
    Float sign = axis.z < 0.0f ? (Float)-1.0f : (Float)1.0f, a = -1.0f / (sign + axis.z), b = axis.x * axis.y * a;
    Vector tangent = {1.0f + sign * axis.x * axis.x * a, sign * b, -sign * axis.x},
           bitangent = {b, sign + axis.y * axis.y * a, -axis.y};
    return vector_along(vector_along(vector_scale(axis, height), tangent, x), bitangent, y);
}

/* Scales the part of a vector that lies across the normal. */
INLINE Vector stretched(Vector v, Vector normal, Float alpha)
{
    return vector_normalize(vector_along(vector_scale(v, alpha), normal, (1.0f - alpha) * vector_dot(v, normal)));
}

/* Dupuy and Benyoub, "Sampling visible GGX normals with spherical caps", 2023. */
INLINE Vector visible_facet(Vector normal, Vector incoming, Float alpha, Float u, Float v)
{
    Vector viewer = stretched(vector_scale(incoming, -1.0f), normal, alpha);
    Float cosine = vector_dot(viewer, normal);
    return stretched(vector_along(viewer, around(normal, (1.0f - u) * (1.0f + cosine) - cosine, v), 1.0f), normal,
                     alpha);
}

/* Smith's masking for GGX, which is the weight of a direction sampled from visible normals. */
INLINE Float unmasked_share(Float cosine, Float alpha)
{
    cosine = maxf(cosine, 0.0f);
    return 2.0f * cosine / maxf(cosine + sqrt_lanes(lerp(cosine * cosine, 1.0f, alpha * alpha)), 1e-20f);
}

/* A ray sent below the surface is turned back up with this weight, so that no pixel is left without light. */
#define LEAST_WEIGHT 1e-3f

typedef struct {
    Vector direction;
    Float weight;
    Float facet_cosine;
} Scattered;

INLINE Scattered scatter(const Lobe *lobe, Float u, Float v)
{
    if (IS_DIFFUSE(lobe->effect))
        return (Scattered){around(lobe->normal, sqrt_lanes(1.0f - u), v), 1.0f, 1.0f};
    Mask rough = lobe->alpha > 0.0f;
    Vector facet = any_lane(rough)
                       ? vector_pick(rough, visible_facet(lobe->normal, lobe->sight, lobe->alpha, u, v), lobe->normal)
                       : lobe->normal;
    Float cosine = saturate(-vector_dot(lobe->sight, facet));
    if (lobe->effect == EFFECT_REFRACTION)
        return (Scattered){refracted(lobe->sight, facet, lobe->ior), 1.0f, cosine};
    Vector direction = vector_reflect(lobe->sight, facet);
    Float rise = vector_dot(direction, lobe->normal);
    return (Scattered){vector_along(direction, lobe->normal, -2.0f * minf(rise, 0.0f)),
                       any_lane(rough) ? rough ? maxf(unmasked_share(rise, lobe->alpha), LEAST_WEIGHT) : 1.0f : 1.0f,
                       cosine};
}

/* The facet that turns the sight into this direction. */
INLINE Vector facet_towards(const Lobe *lobe, Vector direction)
{
    Vector half_way = vector_normalize(vector_along(vector_scale(lobe->sight, -1.0f), direction,
                                                    lobe->effect == EFFECT_REFRACTION ? lobe->ior : 1.0f));
    return vector_scale(half_way, vector_dot(half_way, lobe->normal) < 0.0f ? (Float)-1.0f : (Float)1.0f);
}

/* The density for each steradian with which scatter() chooses a direction (Walter and others, "Microfacet Models for
 * Refraction through Rough Surfaces", 2007; Heitz, "Sampling the GGX Distribution of Visible Normals", 2018).
 * `spread` is the squared angular radius of a light around that direction, over which the density is smeared. */
INLINE Float lobe_density(const Lobe *lobe, Vector direction, Float spread)
{
    if (IS_DIFFUSE(lobe->effect))
        return maxf(vector_dot(lobe->normal, direction) + sqrt_lanes(spread), 0.0f) * M_1_PI_F;
    Vector facet = facet_towards(lobe, direction);
    Float cosine = vector_dot(facet, lobe->normal), entering = -vector_dot(lobe->sight, facet),
          leaving = vector_dot(direction, facet);
    /* Facets' solid angle for each unit of the rays'. */
    Float squeeze = lobe->effect == EFFECT_REFRACTION
                        ? square(lobe->ior) * absf(leaving) / maxf(square(entering + lobe->ior * leaving), 1e-8f)
                        : 0.25f / maxf(entering, 1e-4f);
    /* The sine is taken from the offset, since 1 - cosine^2 has lost its digits on a narrow lobe. */
    Vector offset = vector_along(facet, lobe->normal, -cosine);
    Float alpha2 = minf(square(maxf(lobe->alpha, NARROWEST_ALPHA)) + spread * squeeze, 1.0f);
    Float facets = alpha2 * M_1_PI_F / square(vector_dot(offset, offset) + alpha2 * cosine * cosine);
    Float facing = maxf(-vector_dot(lobe->sight, lobe->normal), 1e-4f);
    Float density = facets * unmasked_share(facing, lobe->alpha) * absf(entering) / facing * squeeze;
    return (everywhere(lobe->effect != EFFECT_REFRACTION) | (spread > 0.0f) | ((entering > 0.0f) & (leaving < 0.0f)))
               ? density
               : 0.0f;
}

/* Means over the reflected lobe. */
typedef struct {
    Float cosine; /* the one at which Schlick's term has its weighted mean over the lobe */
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
    Lobe lobe = {EFFECT_REFLECTION,
                 {0.0f, 0.0f, 1.0f},
                 {sqrt_lanes(1.0f - cosine * cosine), 0.0f, -cosine},
                 square((float)span.row / (LOBE_TABLE_SIDE - 1))};
    for (int i = 0; i < STRATA * STRATA; i++) {
        Scattered ray = scatter(&lobe, ((float)i + 0.5f) / (STRATA * STRATA), ((float)(i % STRATA) + 0.5f) / STRATA);
        weights += ray.weight;
        terms += ray.weight * schlick_term(ray.facet_cosine);
    }
    Float mean = 1.0f - exp2_lanes(0.2f * log2_lanes(maxf(terms / weights, 1e-20f)));
    put_quad(lobe_table, span.index, (Quad){span.row ? mean - cosine : 0.0f, weights / (STRATA * STRATA), 0.0f, 0.0f},
             span.inside);
}

/* The table is null where every pixel is a mirror. */
INLINE LobeMeans lobe_means(global const float4 *lobe_table, Float cosine, Float roughness)
{
    if (!lobe_table)
        return (LobeMeans){cosine, 1.0f};
    Quad cell = bilinear(lobe_table, 0, LOBE_TABLE_SIDE,
                         footing_at(sqrt_lanes(cosine) * (LOBE_TABLE_SIDE - 1) + 0.5f,
                                    roughness * (LOBE_TABLE_SIDE - 1) + 0.5f, LOBE_TABLE_SIDE, LOBE_TABLE_SIDE));
    return (LobeMeans){saturate(cosine + cell.x), cell.y};
}
