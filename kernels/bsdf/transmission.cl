/* Refraction through GGX facets (Walter and others, 2007). */
#pragma once

#include "bsdf/microfacet.cl"

/* A facet that reflects totally sends its ray back. */
INLINE LobeSample transmission_sample(const Lobe *lobe, Float u, Float v)
{
    Vector facet = sample_VNDF(lobe, u, v), direction = refracted(lobe->sight, facet, lobe->ior);
    Float cosine = saturate(-vector_dot(lobe->sight, facet)), rise = vector_dot(direction, lobe->normal);
    Mask passes = refracted_cosine_squared(cosine, lobe->ior) >= 0.0f;
    return (LobeSample){direction, VNDF_weight(lobe, passes ? -rise : rise), cosine, passes};
}

/* The half vector and the Jacobian are Walter's equations 16 and 17. */
INLINE LobeValue transmission_evaluate(const Lobe *lobe, Vector direction, Float spread)
{
    Vector facet = vector_normalize(vector_along(vector_scale(lobe->sight, -1.0f), direction, lobe->ior));
    facet = vector_scale(facet, vector_dot(facet, lobe->normal) < 0.0f ? (Float)-1.0f : (Float)1.0f);
    Float entering = -vector_dot(lobe->sight, facet), leaving = vector_dot(direction, facet);
    Float jacobian = square(lobe->ior) * absf(leaving) / maxf(square(entering + lobe->ior * leaving), 1e-8f);
    Float pdf =
        (spread > 0.0f) | ((entering > 0.0f) & (leaving < 0.0f)) ? pdf_VNDF(lobe, facet, jacobian, spread) : 0.0f;
    return (LobeValue){pdf * smith_G1(-vector_dot(direction, lobe->normal), lobe->alpha), pdf, saturate(entering)};
}

/* By Snell's law a facet that tilts turns its ray by 1 - cos i / (ior cos t) of that, where a mirror turns it by 2. */
INLINE Float transmission_blur_alpha(const Lobe *lobe)
{
    Float cosine = view_cosine(lobe), inner = refracted_cosine_squared(cosine, lobe->ior);
    return lobe->alpha * minf(0.5f * absf(1.0f - cosine / (lobe->ior * sqrt_lanes(maxf(inner, 1e-12f)))), 1.0f);
}
