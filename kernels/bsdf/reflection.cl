/* Specular reflection from GGX facets. */
#pragma once

#include "bsdf/microfacet.cl"

/* A ray that is sent below the surface is turned back up, with the least weight. */
INLINE LobeSample reflection_sample(const Lobe *lobe, Float u, Float v)
{
    Vector facet = sample_VNDF(lobe, u, v), direction = vector_reflect(lobe->sight, facet);
    Float rise = vector_dot(direction, lobe->normal);
    return (LobeSample){vector_along(direction, lobe->normal, -2.0f * minf(rise, 0.0f)), VNDF_weight(lobe, rise),
                        saturate(-vector_dot(lobe->sight, facet)), everywhere(true)};
}

INLINE LobeValue reflection_evaluate(const Lobe *lobe, Vector direction, Float spread)
{
    Vector facet = vector_normalize(vector_between(lobe->sight, direction));
    Float cosine = saturate(-vector_dot(lobe->sight, facet)),
          pdf = pdf_VNDF(lobe, facet, 0.25f / maxf(cosine, 1e-4f), spread);
    return (LobeValue){pdf * smith_G1(vector_dot(direction, lobe->normal), lobe->alpha), pdf, cosine};
}

/* The same pdf without a division or a root, since every sample asks it of every light. `scale` is
 * reflection_pdf_scale(). The half vector is left unnormalised, and its length cancels. */
INLINE Float reflection_rough_pdf(const Lobe *lobe, Float scale, Vector direction, Float spread)
{
    Vector half_way = vector_between(lobe->sight, direction);
    Float length2 = maxf(vector_dot(half_way, half_way), 1e-6f), height = vector_dot(half_way, lobe->normal);
    Vector offset = vector_along(half_way, lobe->normal, -height);
    Float alpha2 = minf(square(lobe->alpha) + 0.5f * spread * rough_inverse_root(length2), 1.0f);
    return scale * alpha2 *
           square(length2 * rough_inverse(maxf(vector_dot(offset, offset) + alpha2 * square(height), 1e-15f)));
}

INLINE Float reflection_pdf_scale(const Lobe *lobe)
{
    return 0.25f * M_1_PI_F * smith_G1(view_cosine(lobe), lobe->alpha) / view_cosine(lobe);
}
