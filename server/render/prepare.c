/* Parameters and passes to what kernels take, and everything that shading reads besides the G-buffer. */
#include "render/fill.h"
#include "render/gloss.h"
#include "render/integrals.h"
#include "render/lamps.h"
#include "render/lights.h"
#include "render/sky.h"

#include <sys/param.h>

static cl_mem share_looks(const Render *render)
{
    enum { FIELDS = 8 };
    const Params *params = render->params;
    size_t size = (size_t)(params->look_count + 1) * FIELDS * sizeof(float);
    float(*table)[FIELDS] = pool_take(render->pool, size);
    for (int i = 0; i <= params->look_count; i++) {
        const Look *look = i ? &params->looks[i - 1]
                             : &(Look){.roughness = NAN, .metallic = NAN, .color = {NAN}, .ior = NAN, .strength = NAN};
        const double fields[FIELDS] = {look->roughness, look->metallic, look->ior,     look->strength,
                                       look->color[0],  look->color[1], look->color[2]};
        for (int field = 0; field < FIELDS; field++)
            table[i][field] = (float)param_or(fields[field], -1);
    }
    return compute_share(render->compute, table, size);
}

static void share_frames(Render *render)
{
    Compute *compute = render->compute;
    const GBuffer *gbuffer = render->gbuffer;
    Frame *frame = &render->frames[SOURCE_MAIN];
    *frame = frame_share(compute, gbuffer);
    frame_select(compute, frame, gbuffer, render->selection);
    frame->look_table = frame->looks ? share_looks(render) : NULL;
    const Params *params = render->params;
    frame->material = (Material){.roughness = (float)params->material.roughness,
                                 .metallic = (float)params->material.metallic,
                                 .ior = (float)params->material.ior,
                                 .strength = (float)params->material.strength,
                                 .fresnel = params->material.fresnel};
    render->frames[SOURCE_SECOND_LAYER] =
        (Frame){frame->lens, frame->pose, .depths = frame_share_pass(compute, gbuffer, PASS_LAYER2_DEPTH),
                .colors = frame_share_pass(compute, gbuffer, PASS_LAYER2_COLOR)};
    for (int i = 0; i < render->view_count; i++)
        if (render->views[i].is_used)
            render->frames[SOURCE_FIRST_VIEW + i] = frame_share_view(compute, &render->views[i]);
}

static void prepare_shading(Render *render)
{
    Compute *compute = render->compute;
    const Params *params = render->params;
    const GBuffer *gbuffer = render->gbuffer;
    Frame *frame = &render->frames[SOURCE_MAIN];
    render->shading = (Shading){params->filter == FILTER_NEAREST, params->fill, (float)params->fade_edge,
                                (float)param_or(params->fade_distance, SKY_DEPTH),
                                render->effect.occludes ? render->trace.max_distance : SKY_DEPTH};
    render->tones = tones_measure(gbuffer->passes[PASS_COLOR], gbuffer->passes[PASS_DEPTH], gbuffer->framing.data);
    if (params->fill)
        fill_prepare(render);
    if (render_scatters(render) || gloss_is_replaced(render)) {
        bool is_new;
        render->lobe_table = compute_table(compute, sizeof(cl_float4) * LOBE_TABLE_SIDE * LOBE_TABLE_SIDE, &is_new);
        if (is_new)
            LAUNCH(compute, CORE, "tabulate_lobe", compute_packets(compute, LOBE_TABLE_SIDE), LOBE_TABLE_SIDE,
                   ARG(lobe_table, render->lobe_table));
    }
    if (render_scatters(render) && params->glossy_method == GLOSSY_CONE)
        frame->color_levels = frame_build_mipmap(compute, frame->colors, frame->lens.width, frame->lens.height, false);
    if (!params_want_light(params))
        return;
    sky_prepare(render);
    lights_prepare(render);
    lamps_prepare(render);
    if (gloss_is_replaced(render))
        gloss_prepare(render);
}

static bool check_probe(const Render *render, Problem *problem)
{
    Window data = render->gbuffer->framing.data;
    double x = render->params->probe_x - data.x, y = render->params->probe_y - data.y;
    if (x < 0 || y < 0 || x >= data.width || y >= data.height)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "probe.x",
                           "The probe is outside the frame. probe.x must be from %d to %d, and probe.y from %d to %d.",
                           data.x, data.x + data.width - 1, data.y, data.y + data.height - 1);
    return true;
}

bool render_check(const Render *render, Problem *problem)
{
    return check_probe(render, problem) && gloss_check(render, problem) &&
           (!params_want_output(render->params, OUTPUT_VIEWPOINTS) ||
            view_require_pose(&render->gbuffer->camera, "output=viewpoints needs", problem));
}

void render_prepare_surfaces(Render *render)
{
    share_frames(render);
    render->trace = tracer_settings(render->params, render->gbuffer->median_depth);
    render->trace.solid_backs = render->frames[SOURCE_MAIN].back_depths != NULL;
    render->effect = effect_of(render->params);
    render->upright = sky_upright(render);
    integrals_prepare(render);
}

bool render_prepare(Render *render, Problem *problem)
{
    render_prepare_surfaces(render);
    if (params_want_light(render->params) || params_want_output(render->params, OUTPUT_VIEWPOINTS))
        prepare_shading(render);
    compute_lap(render->compute, &render->stats.ms.prepare);
    return compute_finish(render->compute, problem);
}
