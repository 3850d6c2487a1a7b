#include "render/gloss.h"

#include "gbuffer/sampling.h"
#include "render/lamp_fit.h"
#include "render/old_roughness.h"

/* Each level of smoothing halves the noise. Light passes are smoothed until it is this share of their light, or as far
 * as a lamp's highlight survives in a frame of the usual size. */
#define TOLERATED_NOISE 0.01
enum { MOST_PASS_LEVELS = 4 };

/* The old lobe's trace has a ray for every fourth pixel, and only ratios are taken from it. */
enum { TRACE_LEVELS = 5 };
#define TRACE_TURN_GAIN 3.0F

#define OLD_GLOSS_ARGS(passes)                                                                  \
    ARG(old_direct, (passes)[0]), ARG(old_indirect, (passes)[1]), ARG(old_albedo, (passes)[2]), \
        ARG(old_diffuse, (passes)[3])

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
        LAUNCH_OVER(render, "smooth_gloss", render->gloss.frame, ARG(spacing, spacing), ARG(turn_gain, turn_gain),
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

static void split(Render *render)
{
    static const PassId order[] = {PASS_SPECULAR_DIRECT, PASS_SPECULAR_INDIRECT, PASS_SPECULAR_ALBEDO,
                                   PASS_DIFFUSE_DIRECT};
    OldGloss *gloss = &render->gloss;
    cl_mem passes[4];
    for (int i = 0; i < 4; i++)
        passes[i] = frame_share_pass(render->compute, render->gbuffer, order[i]);
    int levels = (int)fmin(ceil(log2(fmax(noise_of(render->gbuffer) / TOLERATED_NOISE, 1))),
                           MOST_PASS_LEVELS + extra_levels(render));
    cl_mem lights[3] = {render_new_image(render), render_new_image(render),
                        passes[3] && levels ? render_new_image(render) : NULL};
    LAUNCH_OVER(render, "demodulate_gloss", gloss->frame, OLD_GLOSS_ARGS(passes), ARG(lobe_table, render->lobe_table),
                ARG(direct, lights[0]), ARG(indirect, lights[1]), ARG(diffuse, lights[2]));
    smooth(render, lights, levels, 1);
    Frame *casting = &render->layers[LAYER_FRAME].casting;
    casting->diffuse_shares = render_new_image(render);
    gloss->measured = render_new_image(render);
    LAUNCH_OVER(render, "split_gloss", gloss->frame, OLD_GLOSS_ARGS(passes), ARG(lobe_table, render->lobe_table),
                ARG(direct, lights[0]), ARG(indirect, lights[1]), ARG(diffuse, lights[2]),
                ARG(diffuse_shares, casting->diffuse_shares), ARG(measured, gloss->measured));
    gloss->direct = lights[0];
    casting->ambient = gloss->indirect = lights[1];
    compute_drop(render->compute, lights[2]);
    for (int i = 0; i < 4; i++)
        compute_drop(render->compute, passes[i]);
}

void gloss_prepare(Render *render)
{
    OldGloss *gloss = &render->gloss;
    OldRoughness roughness = old_roughness_find(render);
    const Frame *own = render->frames;
    gloss->known_roughness = roughness.known;
    gloss->frame = (Frame){.lens = own->lens,
                           .pose = own->pose,
                           .material = {.ior = 1.5F, .strength = 1, .fresnel = true},
                           .depths = own->depths,
                           .surfaces = own->surfaces,
                           .colors = own->colors,
                           .roughness = roughness.assumed,
                           .mask = own->mask,
                           .albedo = own->albedo};
    split(render);
    report_assume(render->report, "frame.specular", "replace, since the frame has its specular light");

    Integrator integrator = render->layers[LAYER_FRAME].integrator;
    integrator.scatters = integrator.adapts = integrator.composes = integrator.calibrates = true;
    integrator.cone = false;
    integrator.sees_sky = render->sky.settings.present;
    Film film = {.integrator = integrator,
                 .frame = *own,
                 .fill = render->fill,
                 .bounces = 1,
                 .radiance = render_new_image(render),
                 .guides = render_new_image(render)};
    film.frame.ambient = gloss->indirect;
    gloss->trace = (Integral){.integrator = integrator, .casting = gloss->frame, .films[FILM_COMPOSITE] = film};
}

static cl_mem make_corrections(Render *render)
{
    OldGloss *gloss = &render->gloss;
    Film *traced = &gloss->trace.films[FILM_COMPOSITE];
    cl_mem sums[3] = {traced->radiance, traced->guides};
    LAUNCH_OVER(render, "compare_gloss", gloss->frame, ARG(direct, gloss->direct), ARG(indirect, gloss->indirect),
                ARG(radiance, sums[0]), ARG(guides, sums[1]));
    smooth(render, sums, TRACE_LEVELS + extra_levels(render), TRACE_TURN_GAIN);
    int has_lamps = render->lights.lamp_count, is_split = render->gbuffer->passes[PASS_SPECULAR_DIRECT] != NULL;
    cl_mem votes = has_lamps && is_split && traced->integrator.sees_sky ? render_new_image(render) : NULL,
           levels = NULL;
    if (votes) {
        LAUNCH_OVER(render, "weigh_openness", gloss->frame, ARG(indirect, gloss->indirect), ARG(light_sums, sums[1]),
                    ARG(votes, votes));
        levels = frame_build_mipmap(render->compute, votes, gloss->frame.lens.width, gloss->frame.lens.height, false);
    }
    cl_mem corrections = compute_buffer(render->compute, 2 * frame_pixels(render->frames) * sizeof(cl_float4));
    LAUNCH_OVER(render, "resolve_gloss", gloss->frame, ARG(is_split, is_split), ARG(has_lamps, has_lamps),
                ARG(direct, gloss->direct), ARG(indirect, gloss->indirect), ARG(surface_sums, sums[0]),
                ARG(light_sums, sums[1]), ARG(votes, votes), ARG(vote_levels, levels), ARG(corrections, corrections));
    compute_drop(render->compute, votes);
    compute_drop(render->compute, levels);
    traced->radiance = sums[0];
    traced->guides = sums[1];
    return corrections;
}

bool gloss_calibrate(Render *render)
{
    Integral *old = &render->gloss.trace, *own = &render->layers[LAYER_FRAME];
    Frame corrected = render->gloss.frame;
    corrected.corrections = make_corrections(render);
    if (!render->lights.lamp_count && lamp_fit(render, &corrected)) {
        compute_drop(render->compute, corrected.corrections);
        old->integrator.has_lamps = old->films[FILM_COMPOSITE].integrator.has_lamps = true;
        own->integrator.has_lamps = own->films[FILM_COMPOSITE].integrator.has_lamps = true;
        return false;
    }
    own->films[FILM_COMPOSITE].frame.corrections = corrected.corrections;
    compute_drop(render->compute, old->films[FILM_COMPOSITE].radiance);
    compute_drop(render->compute, old->films[FILM_COMPOSITE].guides);
    return true;
}

void gloss_apply(Render *render)
{
    const Film *film = &render->layers[LAYER_FRAME].films[FILM_COMPOSITE];
    LAUNCH_OVER(render, "apply_gloss", film->frame, ARG(known_roughness, render->gloss.known_roughness),
                ARG(measured, render->gloss.measured), ARG(direct, render->gloss.direct),
                ARG(radiance, film->radiance));
}
