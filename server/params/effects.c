#include "params/effects.h"

enum { ON_FRAME = 1 << LAYER_FRAME, ON_INTERFACE = 1 << LAYER_TRANSMITTED | 1 << LAYER_REFLECTED };

static const Effect effects[] = {
    [EFFECT_REFLECTION] = {.layers = ON_FRAME, .shown = LAYER_FRAME, .frame_lobe = LOBE_REFLECTION},
    [EFFECT_REFRACTION] = {.layers = ON_INTERFACE, .shown = LAYER_TRANSMITTED},
    [EFFECT_OCCLUSION] = {.layers = ON_FRAME, .shown = LAYER_FRAME, .frame_lobe = LOBE_DIFFUSE, .occludes = true},
    [EFFECT_INDIRECT] = {.layers = ON_FRAME, .shown = LAYER_FRAME, .frame_lobe = LOBE_DIFFUSE},
    [EFFECT_WATER] = {.layers = ON_INTERFACE,
                      .shown = LAYER_REFLECTED,
                      .frame_lobe = LOBE_REFLECTION,
                      .is_water = true},
};

Effect effect_of(const Params *params)
{
    Effect effect = effects[params->effect];
    if (!params->material.fresnel && effect.shown != LAYER_REFLECTED)
        effect.layers &= ~(1U << LAYER_REFLECTED);
    if (effect.is_water && (params->look_count || params->mask.objects || params->mask.materials))
        effect.layers |= ON_FRAME;
    return effect;
}
