#include "render/lights.h"

#include "base/wide.h"
#include "render/integrals.h"
#include "render/light_clusters.h"

#include <sys/param.h>

/* A pixel seen more edge-on than this cosine is mostly rim, and its normal says little about its area. A ball
 * loses half this share of its seen side to the bound. */
#define LEAST_COSINE 0.08

typedef struct {
    Render *render;
    const Sky *sky;
    Emitter *emitters; /* NULL while they are only counted, which gives an upper bound */
    size_t count;
    float *pdfs[MAX_SOURCES], *sky_pdfs;
    double sky_level; /* in the sky's own units */
} Search;

/* Lays out a pdf for each of an image's pixels when its first light is found. NULL while counting. */
static Emitter *add_emitter(Search *search, float **pdfs, size_t pixels, size_t pixel, const float *color, double level)
{
    search->count++;
    if (!search->emitters)
        return NULL;
    if (!*pdfs)
        *pdfs = pool_take_zeroed(search->render->pool, pixels * sizeof(float));
    Emitter *emitter = &search->emitters[search->count - 1];
    *emitter = (Emitter){.color = color, .excess = (float)(tone_of(color) - level), .pdf = *pdfs + pixel};
    return emitter;
}

static void place_in_sky(const Search *search, Emitter *emitter, Vec3 direction, double solid_angle)
{
    double distance = search->sky->settings.distance;
    vec3_store(emitter->position, vec3_scale(direction, distance));
    emitter->area = (float)(solid_angle * distance * distance);
    emitter->source = SOURCE_SKY;
}

/* `view` is NULL for the main frame. */
static void place_on_surface(Emitter *emitter, const Lens *lens, const View *view, const Sighting *seen)
{
    double cosine = -vec3_dot(seen->normal, seen->sight);
    Vec3 facing = cosine ? vec3_scale(seen->normal, 1 / copysign(fmax(fabs(cosine), LEAST_COSINE), cosine))
                         : vec3_scale(seen->sight, -1);
    vec3_store(emitter->position, view ? view_to_main(view, seen->point) : seen->point);
    vec3_store(emitter->facing, view ? view_turn_to_main(view, facing) : facing);
    emitter->area = (float)(lens->orthographic ? 1 / (lens->focal_x * lens->focal_y)
                                               : seen->solid_angle * vec3_dot(seen->point, seen->point));
}

/* A lamp that several frames show is sampled in the first, whose colour a ray would read. */
static bool is_shown_earlier(const Render *render, const View *view, const Sighting *seen)
{
    Vec3 point = view_to_main(view, seen->point);
    bool shown = seen->is_guard || view_judge_point(render->gbuffer, point, 0) == POINT_ON_SURFACE;
    for (const View *earlier = render->views; !shown && earlier < view; earlier++)
        shown = earlier->is_used &&
                view_judge_point(earlier->gbuffer, view_from_main(earlier, point), 0) == POINT_ON_SURFACE;
    return shown;
}

/* Lights are few, so runs of this many pixels are first looked over in a form that vectorises. */
enum { RUN_PIXELS = 32 };

WIDE static bool is_run_dark(const float *colors, float level)
{
    int bright = 0;
    for (int i = 0; i < 4 * RUN_PIXELS; i++)
        bright |= (colors[i] >= level) & (i % 4 < 3);
    return !bright;
}

/* The frame's surfaces, or its sky. */
static void search_frame(Search *search, int source, bool of_sky)
{
    const View *view = source == SOURCE_MAIN ? NULL : &search->render->views[source - SOURCE_FIRST_VIEW];
    const GBuffer *frame = view ? view->gbuffer : search->render->gbuffer;
    Window window = frame->framing.data;
    double level = of_sky ? search->sky_level : search->render->tones.lamp;
    /* What is bright in an object that gets a new look may be its old one. */
    const float *changed =
        !view && !of_sky && integrals_show_looks(search->render) ? search->render->selection->mask : NULL;
    const float *albedo =
        !view && !of_sky && integrals_leave_out_emission(search->render) ? frame->passes[PASS_ALBEDO] : NULL;
    for (size_t i = 0; i < window_pixels(window); i++) {
        while (i % RUN_PIXELS == 0 && i + RUN_PIXELS < window_pixels(window) &&
               is_run_dark(frame->passes[PASS_COLOR] + 4 * i, (float)level))
            i += RUN_PIXELS;
        const float *color = frame->passes[PASS_COLOR] + 4 * i;
        if (!(tone_of(color) > level) || (frame->passes[PASS_DEPTH][i] < SKY_DEPTH) == of_sky ||
            (changed && changed[i] > 0) || (albedo && !(tone_of(albedo + 4 * i) > BLACKEST_PAINT)))
            continue;
        Sighting seen = search->emitters ? gbuffer_sighting(frame, (long)(i % window.width), (long)(i / window.width))
                                         : (Sighting){0};
        if (view && search->emitters && is_shown_earlier(search->render, view, &seen))
            continue;
        Emitter *emitter = add_emitter(search, &search->pdfs[source], window_pixels(window), i, color, level);
        if (!emitter)
            continue;
        emitter->source = source;
        if (of_sky)
            place_in_sky(search, emitter, seen.sight, seen.solid_angle);
        else
            place_on_surface(emitter, &frame->camera.lens, view, &seen);
    }
}

static void search_map(Search *search)
{
    const Sky *sky = search->sky;
    long width = sky->settings.width, height = sky->settings.height;
    Mat3 to_camera = mat3_transpose(sky->from_camera);
    for (long i = 0; i < width * height; i++) {
        Emitter *emitter =
            tone_of(sky->texels + 4 * i) > search->sky_level
                ? add_emitter(search, &search->sky_pdfs, width * height, i, sky->texels + 4 * i, search->sky_level)
                : NULL;
        if (!emitter)
            continue;
        long row = i / width;
        double turn = (((double)(i % width) + 0.5) / (double)width - 0.5) * 2 * M_PI,
               polar = ((double)row + 0.5) / (double)height * M_PI;
        place_in_sky(search, emitter,
                     mat3_apply(&to_camera, (Vec3){sin(polar) * sin(turn), cos(polar), -sin(polar) * cos(turn)}),
                     sin(polar) * 2 * M_PI * M_PI / (double)(width * height));
    }
}

static void search_all(Search *search)
{
    const Sky *sky = search->sky;
    search->count = 0;
    for (int source = 0; source < MAX_SOURCES; source++)
        if (source != SOURCE_SECOND_LAYER && search->render->frames[source].depths)
            search_frame(search, source, false);
    if (sky->settings.from_frame && !search->render->gbuffer->camera.lens.orthographic)
        search_frame(search, SOURCE_MAIN, true);
    else if (sky->texels)
        search_map(search);
}

/* A light in the sky must outshine both the rest of the sky and the frame's surfaces. Rays to the sky are the
 * cheapest to trace, so its line is drawn lower. */
static double sky_level(const Render *render, const Sky *sky)
{
    const GBuffer *frame = render->gbuffer;
    Tones own = sky->texels
                    ? tones_measure(sky->texels, NULL, (Window){0, 0, sky->settings.width, sky->settings.height})
                    : tones_measure(frame->passes[PASS_COLOR], NULL, frame->framing.data);
    return fmax(own.lamp / 2, render->tones.lamp / render->params->environment.intensity);
}

static void share_lights(Search *search)
{
    Render *render = search->render;
    LightClusters *made = pool_take_zeroed(render->pool, sizeof *made);
    light_clusters_make(made, search->emitters, search->count, render->gbuffer->median_depth, render->pool);
    for (int i = 0; i < made->count; i++) {
        float gain = made->points[i]->source == SOURCE_SKY ? (float)render->params->environment.intensity : 1;
        made->clusters[i].power *= gain;
        for (LightPoint *point = made->points[i]; point < made->points[i] + LIGHT_POINTS; point++)
            vec3_store(point->power, vec3_scale(vec3_load(point->power), gain));
    }
    render->lights.clusters = compute_share(render->compute, made->clusters, sizeof made->clusters);
    render->lights.points = compute_share(render->compute, made->points, sizeof made->points);
    render->lights.count = made->count;
    render->sky.pdfs = compute_share(render->compute, search->sky_pdfs,
                                     (size_t)render->sky.settings.width * render->sky.settings.height * sizeof(float));
    for (int source = 0; source < MAX_SOURCES; source++)
        render->frames[source].light_pdfs =
            compute_share(render->compute, search->pdfs[source], frame_pixels(&render->frames[source]) * sizeof(float));
}

void lights_prepare(Render *render)
{
    const Params *params = render->params;
    if (!render_scatters(render) || render->layers[render->effect.shown].integrator.cone || render->effect.occludes ||
        params->sampling == SAMPLING_LOBE)
        return;
    Search search = {render, &render->sky, .sky_level = sky_level(render, &render->sky)};
    search_all(&search);
    if (!search.count)
        return;
    search.emitters = pool_take(render->pool, search.count * sizeof(Emitter));
    search_all(&search);
    share_lights(&search);
    pool_give_back(render->pool, search.emitters);
}
