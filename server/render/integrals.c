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

/* Gives a film the frame with its new looks. */
static void restyle(Render *render, Film *film)
{
    cl_float4 room = {{0}};
    cl_mem restyled = render_new_image(render);
    vec3_store(room.s, render->tones.mean);
    LAUNCH_OVER(render, "restyle", film->frame, ARG(lobe_table, render->lobe_table), ARG(room, room),
                ARG(restyled, restyled));
    film->frame.colors = restyled;
    film->bounces = 2;
    if (render->params->fill)
        fill_paint(render, &film->fill, &film->frame);
}

static Film open_film(Render *render, const Integral *integral, bool composes)
{
    Integrator integrator = integral->integrator;
    integrator.composes = composes;
    integrator.has_catchers = composes && render->tones.has_catchers && integrator.lobe != LOBE_DIFFUSE;
    /* `reflection` is as sharp as the frame: one that was sampled at its pixels' centres stays so. */
    integrator.refines_edges = integrator.jitters && (composes || render->gbuffer->mix_count);
    integrator.sees_sky = render->sky.settings.present && (composes || !render->sky.is_for_composite);
    Film film = {.integrator = integrator,
                 .frame = render->frames[SOURCE_MAIN],
                 .fill = render->fill,
                 .bounces = (int)param_or(render->params->bounces, 1),
                 .radiance = render_new_image(render),
                 .guides = render_new_image(render)};
    if (!composes || integrator.on_interface)
        return film;
    film.frame.diffuse_shares = integral->casting.diffuse_shares;
    film.frame.ambient = integral->casting.ambient;
    if (integrals_show_looks(render))
        restyle(render, &film);
    return film;
}

bool integral_open_films(Render *render, Layer layer)
{
    const Params *params = render->params;
    Integral *integral = &render->layers[layer];
    bool is_shown = layer == render->effect.shown,
         composes = effect_has(render->effect, layer) && params_want_composite(params),
         is_plain = is_shown &&
                    (params_want_output(params, OUTPUT_REFLECTION) || params_want_output(params, OUTPUT_CONFIDENCE));
    integral->keeps_hits = is_shown && (render->hits || render->path);
    integral->integrator.composes = composes;
    if (is_plain)
        integral->films[FILM_PLAIN] = open_film(render, integral, false);
    if (composes)
        integral->films[FILM_COMPOSITE] = open_film(render, integral, true);
    return is_plain || composes || integral->keeps_hits;
}
