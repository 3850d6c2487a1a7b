/* From traced pixels to outputs. */

#include "render/render.h"

#include <sys/param.h>

const char *const outcome_names[] = {"hit", "hidden", "off_screen", "sky", "limit", "view", "no_ray"};

static cl_mem draw_path(Render *render)
{
    size_t size = frame_pixels(render->frames) * sizeof(cl_float4);
    cl_mem canvas = compute_lend(render->compute, pool_take_zeroed(render->pool, size), size);
    LAUNCH(render->compute, CORE, "draw_path", 1, 1, ARG(lens, render->frames->lens), ARG(path, render->path),
           ARG(canvas, canvas));
    return canvas;
}

static cl_mem source_of(Render *render, const Film *film, int output)
{
    if (output == OUTPUT_REFLECTION || IS_COMPOSITE(output))
        return film->radiance;
    return output == OUTPUT_CONFIDENCE ? film->guides : output == OUTPUT_RAY_OVERLAY ? draw_path(render) : render->hits;
}

typedef struct {
    cl_mem lights, guides;
} Rims;

/* Only a frame with shared pixels is antialiased, and only a specular lobe magnifies a rim's steps. */
static Rims prepare_rims(Render *render, const Frame *frame, const Film *film)
{
    if (!film->radiance || film->integrator.lobe != LOBE_REFLECTION || !frame->mixes || !render->params->denoise ||
        render_is_draft(render->params))
        return (Rims){0};
    Rims rims = {render_new_image(render), render_new_image(render)};
    LAUNCH_OVER(render, "prepare_rims", *frame, ARG(integrator, film->integrator), ARG(lobe_table, render->lobe_table),
                ARG(radiance, film->radiance), ARG(lights, rims.lights), ARG(guides, rims.guides));
    return rims;
}

static void launch_develop(Render *render, const Development *job, cl_mem image)
{
    bool composes = IS_COMPOSITE(job->output),
         shows_color = job->output == OUTPUT_FRAME || job->output == OUTPUT_RAY_OVERLAY;
    const Integral *own = &render->layers[composes || shows_color ? LAYER_FRAME : render->effect.shown],
                   *transmitted = &render->layers[LAYER_TRANSMITTED];
    const Film *film = &own->films[composes ? FILM_COMPOSITE : FILM_PLAIN];
    Frame frame = own->casting.depths ? own->casting : render->frames[SOURCE_MAIN];
    cl_mem source = source_of(render, film, job->output);
    bool adds = job->output == OUTPUT_COMPOSITE || job->output == OUTPUT_ADDED;
    Rims rims = adds && !render->added ? prepare_rims(render, &frame, film) : (Rims){0};
    float typical_tone = (float)render->tones.typical;
    LAUNCH(render->compute, CORE, "develop", compute_packets(render->compute, job->width), job->height,
           FRAME_ARGS(frame, frame), FRAME_ARGS(other, transmitted->casting), ARG(integrator, film->integrator),
           ARG(lobe_table, render->lobe_table), ARG(job, *job), ARG(source, source),
           ARG(transmitted, transmitted->films[FILM_COMPOSITE].radiance),
           ARG(reflected, render->layers[LAYER_REFLECTED].films[FILM_COMPOSITE].radiance), ARG(kept, render->kept),
           ARG(added, render->added), ARG(rim_lights, rims.lights), ARG(rim_guides, rims.guides),
           ARG(typical_tone, typical_tone), ARG(image, image));
    compute_drop(render->compute, rims.lights);
    compute_drop(render->compute, rims.guides);
}

static void make_smooth_terms(Render *render)
{
    const Frame *frame = render->frames;
    cl_mem blurs = compute_share(render->compute, render->gbuffer->blur, frame_pixels(frame) * sizeof(PixelBlur)),
           raw = render_new_image(render), terms[2];
    for (int i = 0; i < 2; i++) {
        launch_develop(render,
                       &(Development){.output = i ? OUTPUT_ADDED : OUTPUT_KEPT,
                                      .bits = 32,
                                      .width = frame->lens.width,
                                      .height = frame->lens.height},
                       raw);
        terms[i] = render_new_image(render);
        LAUNCH_OVER(render, "smooth_band", *frame, ARG(blurs, blurs), ARG(from, raw), ARG(to, terms[i]));
    }
    compute_drop(render->compute, raw);
    render->kept = terms[0];
    render->added = terms[1];
}

bool render_develop(Render *render, int output, Developed *developed, Problem *problem)
{
    /* The time since the last output went into writing it. */
    if (!compute_finish(render->compute, problem))
        return false;
    const Params *params = render->params;
    if (IS_COMPOSITE(output) && !render->kept && render->gbuffer->blur && render->gbuffer->mix_count &&
        params->denoise && !render_is_draft(params))
        make_smooth_terms(render);
    Window data = render->gbuffer->framing.data, display = render->gbuffer->framing.display;
    Window made = params_want_exr(params) ? data : (Window){0, 0, display.width, display.height};
    bool is_picture = output == OUTPUT_REFLECTION || output == OUTPUT_COMPOSITE || output == OUTPUT_FRAME ||
                      output == OUTPUT_RAY_OVERLAY || output == OUTPUT_ADDED;
    bool for_display = is_picture && params_want_display(params);
    Development job = {.output = output,
                       .bits = params_want_floats(params) || for_display ? 32
                               : params->format == FORMAT_PNG16          ? 16
                                                                         : 8,
                       .width = made.width,
                       .height = made.height,
                       .left = made.x - data.x,
                       .top = made.y - data.y,
                       .data_x = data.x,
                       .data_y = data.y,
                       .display_width = display.width,
                       .display_height = display.height,
                       .tone_map = params->tone_map,
                       .is_picture = is_picture,
                       .gain = (float)exp2(params->exposure),
                       .for_display = for_display};
    Mat3 to_rec709;
    primaries_conversion(&render->gbuffer->primaries, &rec709_primaries, &to_rec709);
    for (long i = 0; i < 3; i++)
        vec3_store(job.to_rec709 + 3 * i, to_rec709.row[i]);
    size_t size = window_pixels(made) * job.bits / 2;
    cl_mem image = compute_buffer(render->compute, size);
    launch_develop(render, &job, image);
    *developed = (Developed){
        image, compute_map(render->compute, image, size), made.width, made.height, job.bits, job.is_picture};
    compute_lap(render->compute, &render->stats.ms.shade);
    return compute_finish(render->compute, problem);
}

json_t *render_path(Render *render)
{
    static cl_float4 points[PATH_POINTS];
    compute_read(render->compute, render->path, points, sizeof points);
    const float *origin = points[PATH_ORIGIN].s, *end = points[PATH_END].s;
    Window data = render->gbuffer->framing.data;
    int info = (int)end[3], count = info >> INFO_STEPS_SHIFT;
    int view = ((info & INFO_SOURCE) >> INFO_SOURCE_SHIFT) - SOURCE_FIRST_VIEW;
    json_t *steps = json_array();
    for (int i = 0; i < MIN(count, MAX_PATH_POINTS); i++)
        json_array_append_new(steps, json_pack("{s:f, s:f, s:f, s:i}", "x", (double)points[i].s[0] + data.x, "y",
                                               (double)points[i].s[1] + data.y, "depth", (double)points[i].s[2],
                                               "level", (int)points[i].s[3]));
    return json_pack("{s:s, s:s, s:{s:f, s:f}, s:{s:f, s:f, s:f}, s:i, s:o, s:s*}", "tracer",
                     params_choice_name("tracer", render->params->tracer), "outcome",
                     outcome_names[info & INFO_OUTCOME], "origin", "x", (double)origin[0] + data.x, "y",
                     (double)origin[1] + data.y, "end", "x", (double)end[0] + data.x, "y", (double)end[1] + data.y,
                     "length", (double)end[2], "step_count", count, "steps", steps, "view",
                     view >= 0 ? render->views[view].label : NULL);
}
