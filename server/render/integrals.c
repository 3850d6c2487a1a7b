#include "render/integrals.h"

#include "render/fill.h"
#include "render/water.h"

/* The filter adds this share of a lobe's width to it in quadrature, which widens it by 6%. */
#define FILTER_SHARE 0.35F

enum { UNFILTERED_SAMPLES = 6, DIFFUSE_SAMPLES = 16 };

static bool has_rough_pixels(const Render *render)
{
    const Params *params = render->params;
    const float *pass = render->gbuffer->passes[PASS_ROUGHNESS];
    for (int i = 0; i < params->look_count; i++)
        if (params->looks[i].roughness > 0)
            return true;
    for (size_t i = 0; pass && i < window_pixels(render->gbuffer->framing.data); i++)
        if (pass[i] > 0)
            return true;
    return !pass && params->material.roughness > 0;
}

/* 0 leaves it to each pixel, which needs the filter to fill those without a ray. */
static int samples_for(const Params *params, const Integrator *integrator)
{
    if (!integrator->scatters || integrator->cone)
        return 1;
    return (int)param_or(params->samples, integrator->lobe == LOBE_DIFFUSE                    ? DIFFUSE_SAMPLES
                                          : !params->denoise || params->trace.half_resolution ? UNFILTERED_SAMPLES
                                                                                              : 0);
}

static Integral integral_of(const Render *render, int lobe, Frame casting, bool is_rough, bool on_interface)
{
    const Params *params = render->params;
    bool diffuse = lobe == LOBE_DIFFUSE;
    Integrator integrator = {.lobe = lobe,
                             .on_interface = on_interface,
                             .occludes = render->effect.occludes,
                             .scatters = diffuse || is_rough,
                             .cone = !diffuse && params->glossy_method == GLOSSY_CONE,
                             .sampling = params->sampling,
                             .has_lamps = lobe == LOBE_REFLECTION && params->lamp_count,
                             .jitters = !diffuse && !params->trace.half_resolution,
                             .seed = (unsigned)params->seed};
    int samples = samples_for(params, &integrator);
    integrator.adapts = !samples;
    /* Noise falls as the root of the samples. Half of that gain is spent on a narrower filter. */
    integrator.filter_share = FILTER_SHARE / sqrtf(sqrtf(fmaxf((float)samples / 4, 1)));
    return (Integral){.integrator = integrator, .casting = casting, .samples = samples};
}

static Frame with_mended_normals(Render *render, int lobe)
{
    Frame frame = render->frames[SOURCE_MAIN];
    cl_mem mended = render_new_image(render);
    LAUNCH(render->compute, CORE, lobe == LOBE_DIFFUSE ? "face_normals" : "mend_normals",
           compute_packets(render->compute, frame.lens.width), frame.lens.height, FRAME_ARGS(frame, frame),
           ARG(mended, mended));
    frame.surfaces = mended;
    return frame;
}

/* The frame's outlines are not the transparent surface's. */
static Frame interface_of(Render *render)
{
    Frame frame = render->frames[SOURCE_MAIN];
    frame.surfaces = frame_share_pass(render->compute, render->gbuffer, PASS_SURFACE_NORMAL);
    frame.mix_places = frame.mixes = NULL;
    return frame;
}

void integrals_prepare(Render *render)
{
    Effect effect = render->effect;
    bool is_rough = has_rough_pixels(render);
    if (effect_has(effect, LAYER_FRAME))
        render->layers[LAYER_FRAME] =
            integral_of(render, effect.frame_lobe, with_mended_normals(render, effect.frame_lobe), is_rough, false);
    if (!effect_has(effect, LAYER_TRANSMITTED))
        return;
    const Params *params = render->params;
    Frame interface = interface_of(render);
    bool from_below = effect.is_water && water_prepare(render, &interface);
    if (effect.is_water)
        is_rough = params->water.roughness > 0 || (params->water.ripples > 0 && effect_makes_surface(params));
    render->layers[LAYER_TRANSMITTED] = integral_of(render, LOBE_TRANSMISSION, interface, is_rough, true);
    if (effect_has(effect, LAYER_REFLECTED))
        render->layers[LAYER_REFLECTED] = integral_of(render, LOBE_REFLECTION, interface, is_rough, true);
    Integrator *submerged = &render->layers[from_below ? LAYER_REFLECTED : LAYER_TRANSMITTED].integrator;
    submerged->submerged = effect.is_water;
    for (int i = 0; i < 3 && param_is_given(*params->water.absorption); i++)
        submerged->absorption[i] = (float)params->water.absorption[i];
}

bool integrals_show_looks(const Render *render)
{
    return !param_is_given(render->params->bounces) && effect_reflects_frame(render->effect) && render->selection->mask;
}

bool integrals_leave_out_emission(const Render *render)
{
    return effect_leaves_out_emission(render->params) && render->gbuffer->passes[PASS_ALBEDO];
}

static void repaint(Render *render, Film *film, cl_mem colors)
{
    film->frame.colors = colors;
    if (render->params->fill)
        fill_paint(render, &film->fill, &film->frame);
}

static void leave_out_emission(Render *render, Film *film)
{
    cl_mem bounced = render_new_image(render);
    LAUNCH_OVER(render, "keep_bounced", film->frame, ARG(bounced, bounced));
    repaint(render, film, bounced);
}

/* Gives a film the frame with its new looks. */
static void restyle(Render *render, Film *film)
{
    cl_float4 room = {{0}};
    cl_mem restyled = render_new_image(render);
    vec3_store(room.s, render->tones.mean);
    LAUNCH_OVER(render, "restyle", film->frame, ARG(lobe_table, render->lobe_table), ARG(room, room),
                ARG(restyled, restyled));
    film->bounces = 2;
    repaint(render, film, restyled);
}

static Film open_film(Render *render, const Integral *integral, bool composes)
{
    Integrator integrator = integral->integrator;
    integrator.composes = composes;
    integrator.has_catchers = composes && render->tones.has_catchers && integrator.lobe != LOBE_DIFFUSE;
    /* `reflection` is as sharp as the frame: one that was sampled at its pixels' centres stays so. */
    integrator.refines_edges = integrator.jitters && (composes || render->gbuffer->mix_count);
    integrator.sees_sky = render->sky.settings.present && (composes || !render->sky.is_for_composite);
    /* Lamps that were fitted to the old gloss are for what replaces it. */
    integrator.has_lamps &= composes || render->params->lamp_count;
    Film film = {.integrator = integrator,
                 .frame = render->frames[SOURCE_MAIN],
                 .fill = render->fill,
                 .bounces = (int)param_or(render->params->bounces, 1),
                 .radiance = render_new_image(render),
                 .guides = render_new_image(render)};
    film.frame.pyramid = NULL; /* the film outlives it */
    /* The pass may have been read for the composite alone, and must not change what is asked for beside that. */
    if (!composes && !effect_bounces_off_materials(render->params))
        film.frame.albedo = NULL;
    if (integrals_leave_out_emission(render))
        leave_out_emission(render, &film);
    if (!composes || integrator.on_interface)
        return film;
    film.frame.diffuse_shares = integral->casting.diffuse_shares;
    film.frame.ambient = integral->casting.ambient;
    film.frame.corrections = render->gloss.corrections;
    if (integrals_show_looks(render))
        restyle(render, &film);
    return film;
}

static bool needs_film(const Render *render, Layer layer, int film)
{
    const Params *params = render->params;
    if (film == FILM_COMPOSITE)
        return effect_has(render->effect, layer) && params_want_composite(params);
    return layer == render->effect.shown &&
           (params_want_output(params, OUTPUT_REFLECTION) || params_want_output(params, OUTPUT_CONFIDENCE));
}

static bool keeps_hits(const Render *render, Layer layer)
{
    return layer == render->effect.shown && (render->hits || render->path);
}

bool integral_is_needed(const Render *render, Layer layer)
{
    return needs_film(render, layer, FILM_PLAIN) || needs_film(render, layer, FILM_COMPOSITE) ||
           keeps_hits(render, layer);
}

Integral *integral_open(Render *render, Layer layer)
{
    Integral *integral = &render->layers[layer];
    integral->keeps_hits = keeps_hits(render, layer);
    integral->integrator.composes = needs_film(render, layer, FILM_COMPOSITE);
    for (int film = 0; film < FILM_COUNT; film++)
        if (needs_film(render, layer, film))
            integral->films[film] = open_film(render, integral, film == FILM_COMPOSITE);
    return integral;
}
