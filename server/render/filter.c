#include "render/filter.h"

#include "render/gloss.h"

#include <sys/param.h>

/* The widest step is about this share of the focal length, which is as far as the widest lobe is filtered. */
#define WIDEST_STEP 0.012

/* A band has at least this many pixels, to fill a GPU. */
enum { BAND_PIXELS = 1 << 17 };

static void soften_guesses(Render *render, Frame frame, const Film *film)
{
    cl_mem between = render_new_image(render);
    for (int vertical = 0; vertical < 2; vertical++)
        LAUNCH(render->compute, CORE, "soften_guesses", compute_packets(render->compute, frame.lens.width),
               frame.lens.height, FRAME_ARGS(frame, frame), ARG(integrator, film->integrator),
               ARG(guides, film->guides), ARG(radiance, film->radiance), ARG(between, between),
               ARG(vertical, vertical));
    compute_drop(render->compute, between);
}

static void drop_guides(Render *render, Film *film)
{
    if (!film->integrator.composes && params_want_output(render->params, OUTPUT_CONFIDENCE))
        return;
    compute_drop(render->compute, film->guides);
    film->guides = NULL;
}

static int widest_step(const FrameLens *lens)
{
    double focal = lens->orthographic ? lens->focal_x * lens->median_depth : lens->focal_x;
    int step = 2;
    while (2 * step <= WIDEST_STEP * fmin(focal, 2.0 * MAX(lens->width, lens->height)))
        step *= 2;
    return step;
}

/* Moves a band to these rows, as far as they are in the frame. Returns how many are. */
static int place_band(Band *band, const FrameLens *lens, int first_row, int rows)
{
    band->first_row = MAX(first_row, 0);
    return MAX(MIN(first_row + rows, lens->height) - band->first_row, 0);
}

/* The levels go down the frame together, each a step behind the one before, whose rows it then has. So only a ring of
 * rows is held, and a level's rows are replaced once the next is past them. */
static void filter_lobes(Render *render, Frame frame, Film *film)
{
    Compute *compute = render->compute;
    const FrameLens *lens = &frame.lens;
    int widest = widest_step(lens), lag = 2 * widest - 1, held = lag + widest;
    Band band = {.ring_rows = 1};
    while (band.ring_rows < held + MIN(howmany(BAND_PIXELS, lens->width), lens->height + lag))
        band.ring_rows *= 2;
    size_t plane = (size_t)PLANE_PITCH(lens->width) * MIN(band.ring_rows, lens->height) * sizeof(float),
           across = compute_packets(compute, PLANE_PITCH(lens->width));
    cl_mem sums[2] = {compute_buffer(compute, plane * SUM_PLANES), compute_buffer(compute, plane * SUM_PLANES)},
           shapes = compute_buffer(compute, plane * SHAPE_PLANES);
    for (int top = 0, rows = band.ring_rows - held; top < lens->height + lag; top += rows) {
        int count = place_band(&band, lens, top, rows);
        LAUNCH(compute, CORE, "start_filter", across, count, FRAME_ARGS(frame, frame),
               ARG(integrator, film->integrator), ARG(band, band), ARG(radiance, film->radiance),
               ARG(guides, film->guides), ARG(shapes, shapes), ARG(sums, sums[0]));
        for (int level = 0, step = 1; step <= widest; level++, step *= 2) {
            cl_mem radiance = step == widest ? film->radiance : NULL;
            count = place_band(&band, lens, top - (2 * step - 1), rows);
            LAUNCH(compute, CORE, "filter_level", across, count, ARG(lens, *lens), ARG(integrator, film->integrator),
                   ARG(band, band), ARG(spacing, step), ARG(shapes, shapes), ARG(from, sums[level % 2]),
                   ARG(to, sums[!(level % 2)]), ARG(radiance, radiance));
        }
    }
    compute_drop(compute, sums[0]);
    compute_drop(compute, sums[1]);
    compute_drop(compute, shapes);
}

/* Where the frame is antialiased. A plain reflection is left as sharp as it was traced. */
static bool wants_finish(const Render *render, const Frame *frame, const Film *film)
{
    int lobe = film->integrator.lobe;
    return render->params->denoise && (frame->mixes || render->is_draft) &&
           (lobe == LOBE_DIFFUSE || (lobe == LOBE_REFLECTION && film->integrator.composes));
}

static void finish_light(Render *render, Frame frame, const Film *film)
{
    cl_mem images[2] = {film->radiance, render_new_image(render)};
    for (int spacing = 1; spacing <= 2; spacing++)
        LAUNCH_OVER(render, "finish_light", frame, ARG(spacing, spacing), ARG(from, images[spacing - 1]),
                    ARG(to, images[spacing % 2]));
    compute_drop(render->compute, images[1]);
}

static void blur_light(Render *render, const Integral *integral, const Film *film)
{
    Compute *compute = render->compute;
    const Frame *frame = &integral->casting;
    cl_mem blurs = compute_share(compute, render->gbuffer->blur, frame_pixels(frame) * sizeof(PixelBlur)),
           hits = integral->keeps_hits ? render->hits : NULL, images[2] = {film->radiance, render_new_image(render)},
           sigmas[3] = {render_new_image(render), render_new_image(render)};
    int reach = (int)ceilf(2 * render->gbuffer->widest_blur);
    LAUNCH_OVER(render, "choose_blur", *frame, ARG(integrator, film->integrator), ARG(optics, render->gbuffer->optics),
                ARG(blurs, blurs), ARG(hits, hits), ARG(chosen, sigmas[0]));
    for (int vertical = 0; vertical < 2; vertical++)
        LAUNCH(compute, CORE, "spread_blur", compute_packets(compute, frame->lens.width), frame->lens.height,
               ARG(lens, frame->lens), ARG(vertical, vertical), ARG(reach, reach), ARG(chosen, sigmas[vertical]),
               ARG(widened, sigmas[vertical + 1]), ARG(from, images[vertical]), ARG(to, images[!vertical]));
    compute_drop(compute, images[1]);
    compute_drop(compute, sigmas[0]);
    compute_drop(compute, sigmas[1]);
}

static void fill_skipped(Render *render, const Integral *integral, const Film *film, cl_mem hits)
{
    LAUNCH(render->compute, CORE, "fill_skipped", compute_packets(render->compute, integral->casting.lens.width),
           integral->casting.lens.height, FRAME_ARGS(frame, integral->casting), ARG(integrator, integral->integrator),
           ARG(radiance, film->radiance), ARG(guides, film->guides), ARG(hits, hits));
}

void filter_films(Render *render, Integral *integral)
{
    const Params *params = render->params;
    const Integrator *integrator = &integral->integrator;
    Frame frame = integral->casting;
    if (params->trace.half_resolution && integral->keeps_hits && render->hits)
        fill_skipped(render, integral, integral->films, render->hits);
    /* Where every pixel is rough, the lobes' filter smooths the guesses too. */
    bool may_be_sharp = integrator->lobe != LOBE_DIFFUSE && (!integrator->scatters || frame.roughness || frame.looks);
    for (Film *film = integral->films; film < integral->films + FILM_COUNT; film++) {
        if (film->frame.colors != render->frames->colors)
            compute_drop(render->compute, film->frame.colors);
        film->frame.colors = render->frames->colors;
        if (film->radiance && params->trace.half_resolution)
            fill_skipped(render, integral, film, NULL);
        if (film->radiance && params->denoise && params->fill && may_be_sharp)
            soften_guesses(render, frame, film);
        if (film->radiance && params->denoise && integrator->scatters)
            filter_lobes(render, frame, film);
        drop_guides(render, film);
        if (film->frame.corrections)
            gloss_apply(render);
        if (film->radiance && wants_finish(render, &frame, film))
            finish_light(render, frame, film);
        if (film->radiance && render->gbuffer->blur && integrator->lobe == LOBE_REFLECTION && !integrator->on_interface)
            blur_light(render, integral, film);
    }
    compute_lap(render->compute, &render->stats.ms.shade);
}
