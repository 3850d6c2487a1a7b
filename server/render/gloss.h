/* Replacing a finished frame's own gloss; see kernels/gloss. */
#pragma once

#include "render/render.h"

/* Refuses frame.specular=replace without the passes, and warns of their lack otherwise. */
bool gloss_check(const Render *render, Problem *problem);

static inline bool gloss_is_replaced(const Render *render)
{
    return effect_replaces_gloss(render->params) && render->gbuffer->passes[PASS_SPECULAR_INDIRECT];
}

/* Takes the old gloss out of the frame's own layer, and readies the old lobe's trace. A kept frame may need no trace,
 * and then has its corrections already. */
void gloss_prepare(Render *render);

/* Makes that trace into corrections for the composite's film. It makes none where it has found lamps that were not
 * sent, with which the lobe must be traced again. */
void gloss_calibrate(Render *render);

/* Finishes that film, once it is filtered. */
void gloss_apply(Render *render);
