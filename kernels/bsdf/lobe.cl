/* The lobes of a shading point, by type. Nothing else calls a lobe's own functions. */
#pragma once

#include "bsdf/diffuse.cl"
#include "bsdf/reflection.cl"
#include "bsdf/transmission.cl"

INLINE LobeSample lobe_sample(const Lobe *lobe, Float u, Float v)
{
    if (lobe->type == LOBE_DIFFUSE)
        return diffuse_sample(lobe, u, v);
    return lobe->type == LOBE_REFLECTION ? reflection_sample(lobe, u, v) : transmission_sample(lobe, u, v);
}

/* `spread` is the squared angular radius of a light around the direction, over which the lobe is smeared. */
INLINE LobeValue lobe_evaluate(const Lobe *lobe, Vector direction, Float spread)
{
    if (lobe->type == LOBE_DIFFUSE)
        return diffuse_evaluate(lobe, direction, spread);
    return lobe->type == LOBE_REFLECTION ? reflection_evaluate(lobe, direction, spread)
                                         : transmission_evaluate(lobe, direction, spread);
}

INLINE Float lobe_pdf(const Lobe *lobe, Vector direction)
{
    return lobe_evaluate(lobe, direction, 0.0f).pdf;
}

/* Good enough to choose a light by. `scale` is lobe_pdf_scale(). */
INLINE Float lobe_rough_pdf(const Lobe *lobe, Float scale, Vector direction, Float spread)
{
    return lobe->type == LOBE_REFLECTION ? reflection_rough_pdf(lobe, scale, direction, spread)
                                         : lobe_evaluate(lobe, direction, spread).pdf;
}

INLINE Float lobe_pdf_scale(const Lobe *lobe)
{
    return lobe->type == LOBE_REFLECTION ? reflection_pdf_scale(lobe) : (Float)1.0f;
}

/* The alpha of a reflection that spreads its rays as far. Filters and cones go by it. */
INLINE Float lobe_blur_alpha(const Lobe *lobe)
{
    return lobe->type == LOBE_DIFFUSE      ? (Float)DIFFUSE_BLUR_ALPHA
           : lobe->type == LOBE_REFLECTION ? lobe->alpha
                                           : transmission_blur_alpha(lobe);
}

/* Whether the lobe has a width, so that its rays differ and lights can be sampled for it. */
INLINE Mask is_spread(const Lobe *lobe)
{
    return lobe_blur_alpha(lobe) > NARROWEST_ALPHA;
}
