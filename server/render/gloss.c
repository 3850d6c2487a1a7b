#include "render/gloss.h"

#include "base/text.h"
#include "gbuffer/sampling.h"
#include "params/table.h"
#include "render/lamp_fit.h"
#include "render/lamps.h"
#include "render/old_roughness.h"

/* Each level of smoothing halves the noise. Light passes are smoothed until it is this share of their light, or as far
 * as a lamp's highlight survives in a frame of the usual size. */
#define TOLERATED_NOISE 0.01
enum { MOST_PASS_LEVELS = 4 };

/* The old lobe's trace has a ray for every fourth pixel, and only ratios are taken from it. */
enum { TRACE_LEVELS = 5 };
#define TRACE_TURN_GAIN 3.0F

bool gloss_check(const Render *render, Problem *problem)
{
    const Params *params = render->params;
    if (!effect_replaces_gloss(params) || gloss_is_replaced(render))
        return true;
    if (params->old_specular == SPECULAR_REPLACE)
        return problem_set(
            problem, PROBLEM_MISSING_PASS, "frame.specular",
            "frame.specular=replace needs the frame's specular light. Turn on Glossy Direct, Indirect and "
            "Color in Blender, or the specular AOV in another renderer, or send it as the 'specular_light' part.");
    report_warn(render->report, "The frame has no specular light passes, so any highlights that it has will stay. Send "
                                "them, or set frame.specular=keep for a matte frame.");
    return true;
}

/* The typical second difference of the specular light, over that light. Texture and outlines are in few of them. */
static double noise_of(const GBuffer *frame)
{
    enum { SAMPLES = 2000 };
    double found[SAMPLES];
    Window window = frame->framing.data;
    int tried = scatter_count(window, SAMPLES), count = 0;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        const float *green = frame->passes[PASS_SPECULAR_INDIRECT] + 4 * pixel.index + 1;
        if (pixel_has_margin(pixel, window, 1) && green[-4] + *green + green[4] > 0)
            found[count++] = fabsf(green[-4] - 2 * *green + green[4]) / (green[-4] + *green + green[4]);
    }
    return quantile(found, count, 0.5);
}

static int extra_levels(const Render *render)
{
    return (int)lroundf(log2f(render->frames->lens.detail_scale));
}

/* In place. The last image may be NULL. */
static void smooth(Render *render, cl_mem images[3], int levels, float turn_gain)
{
    cl_mem spares[3] = {0};
    for (int i = 0; levels && i < 3; i++)
        spares[i] = images[i] ? render_new_image(render) : NULL;
    for (int spacing = 1; spacing < 1 << levels; spacing *= 2) {
        LAUNCH_OVER(render, "smooth_gloss", render->old_lobe.casting, ARG(spacing, spacing), ARG(turn_gain, turn_gain),
                    ARG(from_0, images[0]), ARG(from_1, images[1]), ARG(from_2, images[2]), ARG(to_0, spares[0]),
                    ARG(to_1, spares[1]), ARG(to_2, spares[2]));
        for (int i = 0; i < 3; i++) {
            cl_mem written = spares[i];
            spares[i] = images[i];
            images[i] = written;
        }
    }
    for (int i = 0; i < 3; i++)
        compute_drop(render->compute, spares[i]);
}

/* Only a kept frame needs a light pass again, and its memory is not the job's to give back. */
static void drop_pass(Render *render, PassId pass, cl_mem buffer)
{
    compute_drop(render->compute, buffer);
    pool_give_back(render->pool, render->gbuffer->passes[pass]);
}

static void demodulate(Render *render, cl_mem albedo, cl_mem lights[3])
{
    static const PassId order[] = {PASS_SPECULAR_DIRECT, PASS_SPECULAR_INDIRECT, PASS_DIFFUSE_DIRECT};
    cl_mem passes[3];
    for (int i = 0; i < 3; i++)
        passes[i] = frame_share_pass(render->compute, render->gbuffer, order[i]);
    LAUNCH_OVER(render, "demodulate_gloss", render->old_lobe.casting, ARG(old_direct, passes[0]),
                ARG(old_indirect, passes[1]), ARG(old_diffuse, passes[2]), ARG(old_albedo, albedo),
                ARG(lobe_table, render->lobe_table), ARG(direct, lights[0]), ARG(indirect, lights[1]),
                ARG(diffuse, lights[2]));
    for (int i = 0; i < 3; i++)
        drop_pass(render, order[i], passes[i]);
}

static void split(Render *render)
{
    OldGloss *gloss = &render->gloss;
    int levels = (int)fmin(ceil(log2(fmax(noise_of(render->gbuffer) / TOLERATED_NOISE, 1))),
                           MOST_PASS_LEVELS + extra_levels(render));
    cl_mem albedo = frame_share_pass(render->compute, render->gbuffer, PASS_SPECULAR_ALBEDO),
           lights[3] = {render_new_image(render), render_new_image(render),
                        render->gbuffer->passes[PASS_DIFFUSE_DIRECT] && levels ? render_new_image(render) : NULL};
    demodulate(render, albedo, lights);
    smooth(render, lights, levels, 1);
    gloss->direct = lights[0];
    gloss->indirect = lights[1];
    gloss->diffuse_shares = render_new_image(render);
    gloss->measured = render_new_image(render);
    LAUNCH_OVER(render, "split_gloss", render->old_lobe.casting, ARG(old_albedo, albedo),
                ARG(lobe_table, render->lobe_table), ARG(direct, lights[0]), ARG(indirect, lights[1]),
                ARG(diffuse, lights[2]), ARG(diffuse_shares, gloss->diffuse_shares), ARG(measured, gloss->measured));
    compute_drop(render->compute, lights[2]);
    drop_pass(render, PASS_SPECULAR_ALBEDO, albedo);
}

static void measure(Render *render)
{
    OldGloss *gloss = &render->gloss;
    Integral *old = &render->old_lobe;
    OldRoughness roughness = old_roughness_find(render);
    const Frame *own = render->frames;
    gloss->known_roughness = roughness.known;
    gloss->fitted_roughness = roughness.largest;
    old->casting = (Frame){.lens = own->lens,
                           .pose = own->pose,
                           .material = {.ior = 1.5F, .strength = 1, .fresnel = true},
                           .depths = own->depths,
                           .surfaces = own->surfaces,
                           .colors = own->colors,
                           .roughness = roughness.assumed,
                           .mask = own->mask,
                           .albedo = own->albedo};
    split(render);

    Integrator *integrator = &old->integrator;
    *integrator = render->layers[LAYER_FRAME].integrator;
    integrator->scatters = integrator->adapts = integrator->composes = integrator->calibrates = true;
    integrator->cone = false;
    integrator->sees_sky = render->sky.settings.present;
    old->films[FILM_COMPOSITE] = (Film){.integrator = *integrator,
                                        .frame = *own,
                                        .fill = render->fill,
                                        .bounces = 1,
                                        .radiance = render_new_image(render),
                                        .guides = render_new_image(render)};
    old->films[FILM_COMPOSITE].frame.ambient = gloss->indirect;
}

static Memo *own_memo(const Render *render)
{
    return memo_of(render->memos, MEMO_GLOSS, render->is_draft);
}

/* The new looks have a say in the old gloss only in that lights are sampled where some are rough. */
static json_t *inputs_of(const Render *render)
{
    json_t *settings = json_object(), *value;
    const char *key;
    json_object_foreach (render->settings, key, value)
        if (!param_is_of_appearance(key))
            json_object_set(settings, key, value);
    return json_pack("[o, b]", settings, render_scatters(render));
}

static void use_fitted_lamps(Render *render)
{
    const OldGloss *gloss = &render->gloss;
    lamps_use(render, gloss->fitted_lamps, gloss->fitted_lamp_count);
    render->layers[LAYER_FRAME].integrator.has_lamps = true;
    report_assume(render->report, "lights",
                  "%d, fitted to the old highlights; the true lamps in `lights` give sharper ones",
                  gloss->fitted_lamp_count);
}

void gloss_prepare(Render *render)
{
    OldGloss *gloss = &render->gloss;
    if (!memo_recall(own_memo(render), render->compute, inputs_of(render), gloss, sizeof *gloss))
        measure(render);
    if (gloss->fitted_roughness >= 0)
        report_assume(render->report, "frame.roughness",
                      "%.2f for the largest changed object, fitted to its specular albedo", gloss->fitted_roughness);
    report_assume(render->report, "frame.specular", "replace, since the frame has its specular light");
    if (gloss->fitted_lamp_count)
        use_fitted_lamps(render);
    render->layers[LAYER_FRAME].casting.diffuse_shares = gloss->diffuse_shares;
    render->layers[LAYER_FRAME].casting.ambient = gloss->indirect;
}

static cl_mem make_corrections(Render *render)
{
    OldGloss *gloss = &render->gloss;
    const Frame *frame = &render->old_lobe.casting;
    Film *traced = &render->old_lobe.films[FILM_COMPOSITE];
    cl_mem sums[3] = {traced->radiance, traced->guides};
    LAUNCH_OVER(render, "compare_gloss", *frame, ARG(direct, gloss->direct), ARG(indirect, gloss->indirect),
                ARG(radiance, sums[0]), ARG(guides, sums[1]));
    smooth(render, sums, TRACE_LEVELS + extra_levels(render), TRACE_TURN_GAIN);
    int has_lamps = render->lights.lamp_count, is_split = render->gbuffer->passes[PASS_SPECULAR_DIRECT] != NULL;
    cl_mem votes = has_lamps && is_split && traced->integrator.sees_sky ? render_new_image(render) : NULL,
           levels = NULL;
    if (votes) {
        LAUNCH_OVER(render, "weigh_openness", *frame, ARG(indirect, gloss->indirect), ARG(light_sums, sums[1]),
                    ARG(votes, votes));
        levels = frame_build_mipmap(render->compute, votes, frame->lens.width, frame->lens.height, false);
    }
    cl_mem corrections = compute_buffer(render->compute, 2 * frame_pixels(render->frames) * sizeof(cl_float4));
    LAUNCH_OVER(render, "resolve_gloss", *frame, ARG(is_split, is_split), ARG(has_lamps, has_lamps),
                ARG(direct, gloss->direct), ARG(indirect, gloss->indirect), ARG(surface_sums, sums[0]),
                ARG(light_sums, sums[1]), ARG(votes, votes), ARG(vote_levels, levels), ARG(corrections, corrections));
    compute_drop(render->compute, votes);
    compute_drop(render->compute, levels);
    traced->radiance = sums[0];
    traced->guides = sums[1];
    return corrections;
}

void gloss_calibrate(Render *render)
{
    OldGloss *gloss = &render->gloss;
    Film *traced = &render->old_lobe.films[FILM_COMPOSITE];
    Frame corrected = render->old_lobe.casting;
    corrected.corrections = make_corrections(render);
    if (!render->lights.lamp_count && (gloss->fitted_lamp_count = lamp_fit(render, &corrected, &gloss->fitted_lamps))) {
        compute_drop(render->compute, corrected.corrections);
        use_fitted_lamps(render);
        render->old_lobe.integrator.has_lamps = traced->integrator.has_lamps = true;
        return;
    }
    gloss->corrections = corrected.corrections;
    compute_drop(render->compute, traced->radiance);
    compute_drop(render->compute, traced->guides);
    const cl_mem buffers[] = {gloss->known_roughness, gloss->direct,      gloss->indirect,    gloss->measured,
                              gloss->diffuse_shares,  gloss->corrections, gloss->fitted_lamps};
    memo_keep(own_memo(render), render->compute, gloss, sizeof *gloss, buffers, COUNT_OF(buffers));
}

void gloss_apply(Render *render)
{
    const Film *film = &render->layers[LAYER_FRAME].films[FILM_COMPOSITE];
    LAUNCH_OVER(render, "apply_gloss", film->frame, ARG(known_roughness, render->gloss.known_roughness),
                ARG(measured, render->gloss.measured), ARG(direct, render->gloss.direct),
                ARG(radiance, film->radiance));
    compute_drop(render->compute, render->gloss.measured);
    compute_drop(render->compute, render->gloss.direct);
    compute_drop(render->compute, render->gloss.corrections);
}
