/* Lambert's lobe. */
#pragma once

#include "bsdf/microfacet.cl"

/* It is filtered as if it were a reflection of this alpha, since a wider filter loses contacts. */
#define DIFFUSE_BLUR_ALPHA 0.15f

INLINE LobeSample diffuse_sample(const Lobe *lobe, Float u, Float v)
{
    return (LobeSample){around(lobe->normal, sqrt_lanes(1.0f - u), v), 1.0f, 1.0f, everywhere(true)};
}

INLINE LobeValue diffuse_evaluate(const Lobe *lobe, Vector direction, Float spread)
{
    Float pdf = maxf(vector_dot(lobe->normal, direction) + sqrt_lanes(spread), 0.0f) * M_1_PI_F;
    return (LobeValue){pdf, pdf, 1.0f};
}
