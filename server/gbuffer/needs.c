#include "gbuffer/needs.h"

#include "params/effects.h"

static void add_naming(Needs *needs, const Naming *naming)
{
    needs->object_names |= naming->objects != NULL;
    needs->material_names |= naming->materials != NULL;
    needs->ids |= naming->ids != NULL;
}

/* Colour is always wanted, since it helps to find outlines, and so has a say in where rays start. */
Needs needs_of_request(const Params *params)
{
    bool lists_objects = params_want_output(params, OUTPUT_OBJECTS);
    Needs needs = {.wanted = ~(1U << PASS_IDS),
                   .object_names = lists_objects,
                   .material_names = lists_objects,
                   .ids = lists_objects,
                   .blur = params->blur};
    Effect effect = effect_of(params);
    if (params_want_composite(params) || params_want_output(params, OUTPUT_FRAME) ||
        (params_want_output(params, OUTPUT_REFLECTION) && !effect.occludes))
        needs.required |= 1U << PASS_COLOR;
    if (effect_has(effect, LAYER_TRANSMITTED) && !effect_makes_surface(params))
        needs.required |= 1U << PASS_SURFACE_DEPTH;
    else
        needs.wanted &= ~(1U << PASS_SURFACE_DEPTH | 1U << PASS_SURFACE_NORMAL);
    if (!params->blur || !(params->camera.shutter > 0))
        needs.wanted &= ~(1U << PASS_VECTOR);
    if (!params_want_light(params))
        needs.wanted &= ~(1U << PASS_ENVIRONMENT);
    if (!params_want_composite(params) && !params_want_output(params, OUTPUT_VIEWPOINTS) &&
        !effect_bounces_off_materials(params))
        needs.wanted &= ~(1U << PASS_ALBEDO | 1U << PASS_METALLIC | 1U << PASS_SPECULAR);
    if (!effect_replaces_gloss(params))
        needs.wanted &= ~(unsigned)LIGHT_PASSES;
    add_naming(&needs, &params->mask);
    for (int i = 0; i < params->look_count; i++)
        add_naming(&needs, &params->looks[i].naming);
    return needs;
}

Needs needs_of_view(void)
{
    return (Needs){.required = 1U << PASS_COLOR,
                   .wanted = 1U << PASS_COLOR | 1U << PASS_DEPTH | 1U << PASS_POSITION | 1U << PASS_NORMAL};
}
