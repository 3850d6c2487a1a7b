/* What all lobes share, and the GGX distribution of facets (Walter and others, "Microfacet Models for Refraction
 * through Rough Surfaces", 2007). docs/method.md has the equations. */
#pragma once

#include "bsdf/fresnel.cl"
#include "shared.h"

/* The pdf of a direction that is the only one, as a mirror's is. */
#define DELTA_PDF 1e18f

/* Below this alpha a lobe is far narrower than any pixel, and its pdf would overflow. */
#define NARROWEST_ALPHA 1e-4f

/* A sample that the surface itself stops keeps this weight, so that no pixel is left without light. */
#define LEAST_WEIGHT 1e-3f

/* One part of a BSDF. Normals face the viewer, so `sight` and `normal` point against each other. */
typedef struct {
    int type;
    Vector normal, sight;
    Float alpha, ior;
} Lobe;

typedef struct {
    Vector direction;
    Float weight; /* the lobe's value over its pdf */
    Float facet_cosine;
    Mask has_pdf; /* not where it went a way that the lobe's pdf does not describe, and no light is sampled for */
} LobeSample;

/* A direction's pdf, and its value: the BSDF times the cosine, without Fresnel's term. */
typedef struct {
    Float value, pdf;
    Float facet_cosine;
} LobeValue;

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

INLINE Float view_cosine(const Lobe *lobe)
{
    return maxf(-vector_dot(lobe->sight, lobe->normal), 1e-4f);
}

/* For a unit facet. The sine is taken from the offset, since 1 - cosine^2 has lost its digits on a narrow lobe. */
INLINE Float D_GGX(Vector facet, Vector normal, Float alpha2)
{
    Float cosine = vector_dot(facet, normal);
    Vector offset = vector_along(facet, normal, -cosine);
    return alpha2 * M_1_PI_F / square(vector_dot(offset, offset) + alpha2 * cosine * cosine);
}

INLINE Float smith_G1(Float cosine, Float alpha)
{
    cosine = maxf(cosine, 0.0f);
    return 2.0f * cosine / maxf(cosine + sqrt_lanes(lerp(cosine * cosine, 1.0f, alpha * alpha)), 1e-20f);
}

/* Scales the part of a vector that lies across the normal. */
INLINE Vector stretched(Vector v, Vector normal, Float alpha)
{
    return vector_normalize(vector_along(vector_scale(v, alpha), normal, (1.0f - alpha) * vector_dot(v, normal)));
}

/* A facet from the distribution of visible normals (Dupuy and Benyoub, "Sampling Visible GGX Normals with Spherical
 * Caps", 2023). */
INLINE Vector sample_VNDF(const Lobe *lobe, Float u, Float v)
{
    Mask rough = lobe->alpha > 0.0f;
    if (!any_lane(rough))
        return lobe->normal;
    Vector viewer = stretched(vector_scale(lobe->sight, -1.0f), lobe->normal, lobe->alpha);
    Float cosine = vector_dot(viewer, lobe->normal);
    Vector cap = around(lobe->normal, (1.0f - u) * (1.0f + cosine) - cosine, v);
    return vector_pick(rough, stretched(vector_along(viewer, cap, 1.0f), lobe->normal, lobe->alpha), lobe->normal);
}

/* The pdf of the ray that such a facet sends (Heitz, "Sampling the GGX Distribution of Visible Normals", 2018).
 * `jacobian` is the facets' solid angle for each unit of the rays', and `spread` is as in lobe_evaluate(). */
INLINE Float pdf_VNDF(const Lobe *lobe, Vector facet, Float jacobian, Float spread)
{
    Float alpha2 = minf(square(maxf(lobe->alpha, NARROWEST_ALPHA)) + spread * jacobian, 1.0f),
          cosine = view_cosine(lobe);
    return D_GGX(facet, lobe->normal, alpha2) * smith_G1(cosine, lobe->alpha) * absf(vector_dot(lobe->sight, facet)) /
           cosine * jacobian;
}

/* The weight of such a ray, which leaves the surface at this cosine. */
INLINE Float VNDF_weight(const Lobe *lobe, Float cosine)
{
    return any_lane(lobe->alpha > 0.0f) ? lobe->alpha > 0.0f ? maxf(smith_G1(cosine, lobe->alpha), LEAST_WEIGHT) : 1.0f
                                        : (Float)1.0f;
}
