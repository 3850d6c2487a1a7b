#include "gbuffer/gbuffer.h"

#include "base/text.h"
#include "color/ocio.h"
#include "gbuffer/convert/colors.h"
#include "gbuffer/convert/depth_repair.h"
#include "gbuffer/convert/far_sky.h"
#include "gbuffer/convert/light_passes.h"
#include "gbuffer/convert/sensor.h"
#include "gbuffer/infer/infer.h"
#include "gbuffer/optics.h"
#include "gbuffer/outlines/blur.h"
#include "gbuffer/outlines/outlines.h"
#include "gbuffer/sampling.h"

static const PassId depth_passes[] = {PASS_DEPTH, PASS_BACK_DEPTH, PASS_LAYER2_DEPTH, PASS_SURFACE_DEPTH};

static bool check_passes(const Sources *sources, unsigned required, Problem *problem)
{
    const PassSource *passes = sources->passes;
    for (int pass = 0; pass < PASS_COUNT; pass++)
        if (required >> pass & 1 && !passes[pass].image)
            return sources_missing(sources, pass, problem);
    if (!passes[PASS_LAYER2_DEPTH].image != !passes[PASS_LAYER2_COLOR].image)
        return sources_missing(sources, passes[PASS_LAYER2_DEPTH].image ? PASS_LAYER2_COLOR : PASS_LAYER2_DEPTH,
                               problem);
    for (int i = 1; i < COUNT_OF(depth_passes); i++)
        if (passes[depth_passes[i]].image && !passes[PASS_DEPTH].image)
            return sources_missing(sources, PASS_DEPTH, problem);
    return true;
}

static unsigned passes_to_read(const Sources *sources, const Reading *reading)
{
    unsigned unused = infer_needs_position(sources, reading->params) ? 0 : 1U << PASS_POSITION;
    if (sources->passes[PASS_ROUGHNESS].image)
        unused |= 1U << PASS_SMOOTHNESS;
    return reading->needs.wanted & ~unused;
}

/* An orthographic camera's place along its axis means nothing, so it is moved to a standard distance. Defaults that
 * are shares of depth then mean what they do in perspective. */
static void standardise_distance(GBuffer *gbuffer)
{
    Window window = gbuffer->framing.data;
    double distance = MAX(window.width, window.height) / gbuffer->camera.lens.focal_x,
           shift = distance - gbuffer->median_depth;
    for (int i = 0; i < COUNT_OF(depth_passes); i++)
        for (float *depth = gbuffer->passes[depth_passes[i]], *end = depth ? depth + window_pixels(window) : NULL;
             depth != end; depth++)
            *depth = *depth < SKY_DEPTH ? (float)(*depth + shift) : SKY_DEPTH;
    gbuffer->depth_error =
        (DepthError){depth_error_at(&gbuffer->depth_error, fabs(gbuffer->median_depth) + distance / 2), 0, 0};
    gbuffer->median_depth = distance;
    gbuffer->depth_shift = shift;
}

/* The depth's error, in pixel footprints. */
static double coarseness_of(const GBuffer *gbuffer, const DepthError *error)
{
    return depth_error_at(error, gbuffer->median_depth) / lens_footprint(&gbuffer->camera.lens, gbuffer->median_depth);
}

/* In footprints: interpolation leaves kinks of about this depth. */
#define RESAMPLED_ERROR 0.25

/* In footprints: a sensor's smoothed depth is taken to be at least this good. */
#define SENSED_ERROR 8.0

static void repair_depths(GBuffer *gbuffer, const Inference *inference)
{
    const double noticeable = 0.02;
    Window window = gbuffer->framing.data;
    const Lens *lens = &gbuffer->camera.lens;
    Pool *pool = inference->sources->pool;
    DepthError noise = depth_measure_noise(gbuffer->passes[PASS_DEPTH], window, lens, gbuffer->median_depth,
                                           !gbuffer->passes[PASS_NORMAL]);
    /* Rounding shows as noise too, and is known better from the format. */
    bool is_noisy = coarseness_of(gbuffer, &noise) > 5 * (noticeable + coarseness_of(gbuffer, &gbuffer->depth_error));
    if (is_noisy) {
        gbuffer->depth_error = noise;
        report_assume(inference->report, "depth.noise", "%.1f pixel widths, measured and smoothed",
                      coarseness_of(gbuffer, &noise));
    }
    /* A resampled pass is known only as well as its own coarser pixels. */
    if (inference->sources->passes[PASS_DEPTH].is_resampled &&
        coarseness_of(gbuffer, &gbuffer->depth_error) < RESAMPLED_ERROR)
        gbuffer->depth_error.linear +=
            RESAMPLED_ERROR * lens_footprint(lens, gbuffer->median_depth) / gbuffer->median_depth;
    bool is_sensed = is_noisy && !gbuffer->passes[PASS_NORMAL];
    if (is_sensed)
        sensor_fill_holes(gbuffer->passes[PASS_DEPTH], window, lens, &gbuffer->depth_error);
    if (is_noisy || inference->position_is_filtered)
        depth_sharpen_edges(gbuffer->passes[PASS_DEPTH], window, lens, pool);
    for (int i = 0; coarseness_of(gbuffer, &gbuffer->depth_error) > noticeable && i < COUNT_OF(depth_passes); i++)
        if (gbuffer->passes[depth_passes[i]])
            depth_smooth(gbuffer->passes[depth_passes[i]], window, lens, &gbuffer->depth_error, pool);
    if (!is_sensed)
        return;
    sensor_flatten_planes(gbuffer->passes[PASS_DEPTH], window, lens, &gbuffer->depth_error, gbuffer->median_depth);
    /* Rays start above their surface by the error, so what smoothing has removed must not count. */
    double left = fmin(SENSED_ERROR / coarseness_of(gbuffer, &noise), 1);
    gbuffer->depth_error = (DepthError){left * noise.constant, left * noise.linear, left * noise.quadratic};
}

static void make_depths(GBuffer *gbuffer, const Inference *inference)
{
    Window window = gbuffer->framing.data;
    const Lens *lens = &gbuffer->camera.lens;
    for (int i = 0; i < COUNT_OF(depth_passes); i++)
        if (gbuffer->passes[depth_passes[i]])
            depth_decode_pass(&inference->depth, gbuffer->passes[depth_passes[i]], window);
    if (inference->position_depth)
        gbuffer->passes[PASS_DEPTH] = inference->position_depth;
    const char *sky = far_sky_clear(gbuffer->passes[PASS_DEPTH], window, &gbuffer->camera);
    if (sky)
        report_assume(inference->report, "sky", "%s", sky);
    gbuffer->depth_error = depth_error(&inference->depth);
    gbuffer->median_depth = depth_median(gbuffer->passes[PASS_DEPTH], window);
    if (isnan(gbuffer->median_depth)) {
        report_warn(inference->report, "Every pixel is background. Check the depth pass and depth.encoding.");
        gbuffer->median_depth = 1;
    }
    if (lens->orthographic)
        standardise_distance(gbuffer);
    double coarseness = coarseness_of(gbuffer, &gbuffer->depth_error);
    if (coarseness > (inference->position_depth ? 1 : 4))
        report_warn(inference->report, "%s precision: one stored step is %.1f pixels deep, so hits will be rough. %s",
                    inference->position_depth ? "Positions are so far from the origin that they have lost"
                                              : "Depth has little",
                    coarseness,
                    inference->position_depth ? "Send depth, or camera-space positions, as 32-bit floats."
                                              : "Send it as 32-bit floats.");
    repair_depths(gbuffer, inference);
}

static void make_normals(GBuffer *gbuffer, const Inference *inference, PassId normal, PassId depth)
{
    const Image *image = inference->sources->passes[normal].image;
    DepthImage surface = {gbuffer->passes[depth], &gbuffer->camera.lens, gbuffer->framing.data};
    if (gbuffer->passes[normal]) {
        NormalReading reading = inference->normal;
        reading.unit = image->integer_white ? 1.0 / image->integer_white : 1;
        if (reading.encoding == NORMAL_AUTO || (reading.encoding == NORMAL_SIGNED && image->integer_white))
            reading.encoding = image->integer_white ? NORMAL_UNSIGNED : NORMAL_SIGNED;
        normals_decode_pass(&reading, gbuffer->passes[normal], &surface);
    } else if (gbuffer->passes[depth]) {
        gbuffer->passes[normal] = normals_from_depth(&surface, inference->sources->pool);
        report_assume(inference->report, pass_table[normal].name, "derived from %s", pass_table[depth].name);
    }
}

/* Every colour is brought to the frame's primaries. A file that does not say what its are is taken to have those. */
static bool make_color_pass(GBuffer *gbuffer, const Inference *inference, PassId pass)
{
    const PassSource *source = &inference->sources->passes[pass];
    Window window = sources_window(inference->sources, pass);
    const char *space = pass == PASS_COLOR || pass == PASS_LAYER2_COLOR ? inference->params->color.input : "";
    Primaries own = *space ? gbuffer->primaries : metadata_primaries(source);
    if (!colors_linearise(source, window, space, inference->report, inference->problem))
        return false;
    primaries_convert(source->data, window_pixels(window), &own, &gbuffer->primaries);
    return true;
}

static bool make_colors(GBuffer *gbuffer, const Inference *inference)
{
    const Sources *sources = inference->sources;
    gbuffer->primaries =
        *inference->params->color.input ? ocio_scene_primaries() : metadata_primaries(&sources->passes[PASS_COLOR]);
    for (int pass = 0; pass < PASS_COUNT; pass++) {
        if (gbuffer->passes[pass] && pass_table[pass].kind == PASS_KIND_COLOR &&
            !make_color_pass(gbuffer, inference, pass))
            return false;
        if (gbuffer->passes[pass] &&
            (pass == PASS_ROUGHNESS || pass == PASS_SMOOTHNESS || pass == PASS_MASK || pass == PASS_METALLIC))
            colors_normalise_scalar(&sources->passes[pass], pass, gbuffer->framing.data, inference->report);
    }
    light_passes_fold(gbuffer->passes, sources);
    if (gbuffer->passes[PASS_SMOOTHNESS])
        gbuffer->passes[PASS_ROUGHNESS] = gbuffer->passes[PASS_SMOOTHNESS];
    gbuffer->passes[PASS_SMOOTHNESS] = NULL;
    if (!gbuffer->passes[PASS_COLOR])
        gbuffer->passes[PASS_COLOR] =
            pool_take_zeroed(sources->pool, window_pixels(gbuffer->framing.data) * 4 * sizeof(float));
    if (gbuffer->passes[PASS_ENVIRONMENT])
        gbuffer->environment = sources_window(sources, PASS_ENVIRONMENT);
    return true;
}

static void keep_metadata(GBuffer *gbuffer, const Inference *inference)
{
    metadata_read(&gbuffer->metadata, inference->sources);
    if (*inference->params->color.input)
        metadata_drop(&gbuffer->metadata, TOPIC_COLOR);
    if (inference->header_is_wrong)
        metadata_drop(&gbuffer->metadata, TOPIC_CAMERA);
}

/* What is stated of the lens wins over what is fitted. */
static bool find_blur(GBuffer *gbuffer, const Inference *inference, const RankPair *ranks)
{
    const CameraParams *camera = &inference->params->camera;
    Pool *pool = inference->sources->pool;
    Optics fitted = ranks ? blur_measure(gbuffer, ranks, pool) : (Optics){0};
    bool is_measured = gbuffer->blur;
    if (!optics_read(gbuffer, camera, !ranks || is_measured, inference->report, inference->problem))
        return false;
    if (gbuffer->optics.defocus || camera->shutter > 0)
        optics_add_blur(gbuffer, camera->shutter, pool);
    if (fitted.defocus && !gbuffer->optics.focus_nearness) {
        gbuffer->optics.defocus = fitted.defocus;
        gbuffer->optics.focus_nearness = fitted.focus_nearness;
        report_assume(inference->report, "camera.aperture", "%.2g, focused at %.2g, fitted to Cryptomatte's outlines",
                      fitted.defocus / (DISC_SIGMA * gbuffer->camera.lens.focal_x), 1 / fitted.focus_nearness);
    }
    if (!gbuffer->blur)
        return true;
    report_assume(inference->report, "frame.blur", "up to %.1f pixels, %s%s", gbuffer->widest_blur,
                  is_measured ? "fitted to Cryptomatte's outlines" : "from the camera",
                  gbuffer->passes[PASS_VECTOR] ? " and the vector pass" : "");
    blur_undither(gbuffer, ranks, pool);
    return true;
}

/* Cryptomatte gives the best outlines even where no name is asked for. One that cannot be read is then no fault. */
static bool make_mattes_and_outlines(GBuffer *gbuffer, const Cryptomattes *found, const Inference *inference,
                                     Needs needs)
{
    const Sources *sources = inference->sources;
    Problem *problem = inference->problem;
    Pool *pool = sources->pool;
    const Framing *framing = &gbuffer->framing;
    bool has_ranks = found->count && found->items->precision <= IDS_PXR24 &&
                     found->image->display.width == framing->display.width,
         ranks_are_read = false;
    RankPair *ranks = has_ranks ? pool_take(pool, window_pixels(framing->data) * sizeof *ranks) : NULL;
    gbuffer->mattes = pool_take(pool, (found->count + 1) * sizeof(Matte));
    for (int i = 0; i < found->count; i++) {
        if (!(found->items[i].of_materials ? needs.material_names : needs.object_names))
            continue;
        if (!matte_decode(&gbuffer->mattes[gbuffer->matte_count++], found->image, &found->items[i], framing,
                          i ? NULL : ranks, pool, problem))
            return false;
        ranks_are_read |= !i;
    }
    Problem unused;
    if (has_ranks && !ranks_are_read)
        has_ranks = cryptomatte_read_ranks(found->image, found->items, 0, framing, framing->data, ranks, &unused);
    if (needs.blur && !find_blur(gbuffer, inference, has_ranks ? ranks : NULL))
        return false;
    outlines_unmix(gbuffer, has_ranks ? ranks : NULL, !sources->passes[PASS_NORMAL].image, pool);
    pool_give_back(pool, ranks);
    return true;
}

static void pin_camera(const Inference *inference)
{
    const Camera *camera = &inference->depth.camera;
    json_t *pinned = inference->report->pinned;
    if (!inference->lens_is_given)
        lens_pin(camera, &inference->sources->framing, pinned);
    if (!inference->lens_is_given && camera->near > 0 && camera->far > camera->near && camera->far < 1e30)
        json_object_update_new(pinned, json_pack("{s:f, s:f}", "camera.near", camera->near, "camera.far", camera->far));
}

bool gbuffer_read(GBuffer *gbuffer, const Reading *reading, Pool *pool, Report *report, Problem *problem)
{
    const Params *params = reading->params;
    Sources *sources = pool_take(pool, sizeof *sources);
    Inference inference = {.params = params, .sources = sources, .report = report, .problem = problem};
    Cryptomattes *mattes = pool_take_zeroed(pool, sizeof *mattes);
    bool ok = sources_open(sources, reading->upload, params, reading->limits, pool, report, problem);
    if (ok)
        light_passes_choose(sources, report);
    cryptomattes_find(mattes, sources);
    if (report->cryptomatte)
        cryptomattes_describe(mattes, &sources->framing, params, report);
    ok = ok && check_passes(sources, reading->needs.required, problem) &&
         sources_read(sources, passes_to_read(sources, reading), params, report, problem) && infer_camera(&inference) &&
         infer_readings(&inference);
    if (ok) {
        pin_camera(&inference);
        *gbuffer = (GBuffer){.framing = sources->framing, .camera = inference.depth.camera};
        for (int pass = 0; pass < PASS_COUNT; pass++)
            gbuffer->passes[pass] = pass == PASS_POSITION ? NULL : sources->passes[pass].data;
        pool_give_back(pool, sources->passes[PASS_POSITION].data);
        make_depths(gbuffer, &inference);
        make_normals(gbuffer, &inference, PASS_NORMAL, PASS_DEPTH);
        make_normals(gbuffer, &inference, PASS_SURFACE_NORMAL, PASS_SURFACE_DEPTH);
        keep_metadata(gbuffer, &inference);
        ok = make_colors(gbuffer, &inference) &&
             make_mattes_and_outlines(gbuffer, mattes, &inference, reading->needs) &&
             (!reading->needs.ids || !sources->passes[PASS_IDS].image ||
              matte_from_ids(&gbuffer->mattes[gbuffer->matte_count++], sources, report, problem));
    }
    sources_close(sources);
    return ok;
}
