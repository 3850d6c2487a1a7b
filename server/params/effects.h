/* What each value of `effect` means. Nothing else asks which effect a request has. */
#pragma once

#include "params/params.h"

/* The lobes that a pixel can have at once: one of the frame's own surface, and two of a transparent one before it. */
typedef enum { LAYER_FRAME, LAYER_TRANSMITTED, LAYER_REFLECTED, LAYER_COUNT } Layer;

typedef struct {
    unsigned layers; /* a bit for each */
    Layer shown;     /* in every output but the composite, which has them all */
    int frame_lobe;
    bool occludes;
    bool is_water; /* the transparent surface has the `water` parameters, and not the material's */
} Effect;

Effect effect_of(const Params *params);

static inline bool effect_has(Effect effect, Layer layer)
{
    return effect.layers >> layer & 1;
}

/* Whether the transparent surface is made from the parameters, and needs no pass. */
static inline bool effect_makes_surface(const Params *params)
{
    return effect_of(params).is_water && param_is_given(params->water.level);
}

static inline bool effect_reflects_frame(Effect effect)
{
    return effect_has(effect, LAYER_FRAME) && effect.frame_lobe == LOBE_REFLECTION;
}

static inline bool effect_leaves_out_emission(const Params *params)
{
    Effect effect = effect_of(params);
    return effect.frame_lobe == LOBE_DIFFUSE && effect_has(effect, LAYER_FRAME) && !effect.occludes &&
           !params->indirect_emission;
}

/* Whether surfaces' colour and metal count in the light that rays bring, and not only in the composite. */
static inline bool effect_bounces_off_materials(const Params *params)
{
    return params->bounces > 1 || effect_leaves_out_emission(params);
}

/* Whether the old gloss is to be taken out of the composite, where the frame has the passes for that. */
static inline bool effect_replaces_gloss(const Params *params)
{
    return params->old_specular != SPECULAR_KEEP && params_want_composite(params) &&
           effect_reflects_frame(effect_of(params));
}
