/* quality=draft: the light is traced on a coarse copy of the frame, and only the composite is made at full size. */
#include "gbuffer/coarse.h"
#include "render/render.h"

#include <sys/param.h>

/* The copy's longer side is at most this, which two CPU cores trace in a twentieth of a second, unless that would skip
 * more pixels than enlarging can hide. */
enum { COARSE_SIDE = 640, LEAST_STEP = 2, MOST_STEP = 6 };

bool render_is_draft(const Params *params)
{
    for (int i = 0; i < params->output.count; i++)
        if (params->output.items[i] != OUTPUT_REFLECTION && !IS_COMPOSITE(params->output.items[i]))
            return false;
    return params->quality == QUALITY_DRAFT;
}

static cl_mem enlarge(Render *render, const Integral *own, const Integral *coarse, int step, cl_mem from, float absent)
{
    cl_mem to = from ? render_new_image(render) : NULL;
    if (from)
        LAUNCH_OVER(render, "enlarge", own->casting, FRAME_ARGS(other, coarse->casting),
                    ARG(integrator, coarse->integrator), ARG(spacing, step), ARG(absent, absent), ARG(from, from),
                    ARG(to, to));
    return to;
}

static void enlarge_integral(Render *render, Integral *own, const Integral *coarse, int step)
{
    for (int i = 0; i < FILM_COUNT; i++)
        own->films[i] = (Film){.integrator = coarse->films[i].integrator,
                               .radiance = enlarge(render, own, coarse, step, coarse->films[i].radiance, 0)};
    own->casting.diffuse_shares = enlarge(render, own, coarse, step, coarse->casting.diffuse_shares, 1);
}

bool render_draft(Render *render, Problem *problem)
{
    Window display = render->gbuffer->framing.display;
    int step = MIN(MAX(howmany(MAX(display.width, display.height), COARSE_SIDE), LEAST_STEP), MOST_STEP);
    CoarseFrame *frame = pool_take(render->pool, sizeof *frame);
    coarse_frame_make(frame, render->gbuffer, render->selection, step, render->pool);
    Render *coarse = pool_take(render->pool, sizeof *coarse);
    *coarse = *render;
    coarse->gbuffer = &frame->gbuffer;
    coarse->selection = &frame->selection;
    coarse->is_draft = true;
    if (!render_prepare(coarse, problem) || !render_trace(coarse, problem))
        return false;
    render->stats = coarse->stats;
    render->lobe_table = coarse->lobe_table;
    render_prepare_surfaces(render);
    for (Layer layer = 0; layer < LAYER_COUNT; layer++)
        enlarge_integral(render, &render->layers[layer], &coarse->layers[layer], step);
    compute_lap(render->compute, &render->stats.ms.shade);
    return compute_finish(render->compute, problem);
}
