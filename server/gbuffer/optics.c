#include "gbuffer/optics.h"

#include "base/parallel.h"
#include "gbuffer/outlines/blur.h"
#include "gbuffer/sampling.h"

#include <string.h>

static double header_number(const Metadata *metadata, const char *name)
{
    float value = 0;
    for (const ExrAttribute *own = metadata->attributes; own < metadata->attributes + metadata->count; own++)
        if (!strcmp(own->name, name) && !strcmp(own->type, "float"))
            memcpy(&value, own->value.data, sizeof value);
    return value > 0 && isfinite(value) ? value : NAN;
}

/* OpenEXR's standard attributes are an f-number, metres and millimetres. */
static void read_lens(GBuffer *gbuffer, const CameraParams *params, bool trusts_header, Report *report)
{
    const Metadata *header = &gbuffer->metadata;
    bool is_given = param_is_given(params->aperture);
    double length =
               param_or(header_number(header, "effectiveFocalLength"), header_number(header, "nominalFocalLength")),
           aperture = is_given ? params->aperture : 1e-3 * length / header_number(header, "aperture"),
           focus = is_given ? params->focus_distance : header_number(header, "focus");
    if (isnan(aperture * focus) || gbuffer->camera.lens.orthographic || !(is_given || trusts_header))
        return;
    gbuffer->optics.defocus = (float)fmin(DISC_SIGMA * aperture * gbuffer->camera.lens.focal_x, 1e15);
    gbuffer->optics.focus_nearness = (float)fmin(1 / focus, 1e15);
    report_assume(report, "camera.aperture", "%.3g, focused at %.3g, from %s", aperture, focus,
                  is_given ? "params" : "the EXR's header, with a scene unit taken for a metre");
}

static bool read_motion(GBuffer *gbuffer, const CameraParams *params, Problem *problem)
{
    if (!param_is_given(params->next_to_world.m[0][0]))
        return true;
    Camera now, next;
    CameraParams later = *params;
    later.camera_to_world = params->next_to_world;
    if (!camera_from_params(&now, params, &gbuffer->framing, problem) ||
        !camera_from_params(&next, &later, &gbuffer->framing, problem))
        return problem_set(
            problem, PROBLEM_BAD_PARAMETER, "camera.next_to_world",
            "camera.next_to_world is not a rotation and a translation. Give it as camera.camera_to_world is.");
    /* A small rotation's axis times its angle is its matrix's skew part. */
    Mat3 turn = mat3_multiply(mat3_transpose(next.to_world), now.to_world);
    Vec3 axis = {turn.row[2].y - turn.row[1].z, turn.row[0].z - turn.row[2].x, turn.row[1].x - turn.row[0].y};
    vec3_store(gbuffer->optics.turn, vec3_scale(axis, 0.5 * LINE_SIGMA * params->shutter));
    vec3_store(gbuffer->optics.travel, vec3_scale(camera_from_world(&next, now.origin), LINE_SIGMA * params->shutter));
    return true;
}

bool optics_read(GBuffer *gbuffer, const CameraParams *params, bool trusts_header, Report *report, Problem *problem)
{
    read_lens(gbuffer, params, trusts_header, report);
    return read_motion(gbuffer, params, problem);
}

typedef struct {
    const GBuffer *frame;
    double shutter;
} Exposing;

/* As optical_variances() in kernels/shading/blur.cl, but for the vector pass. */
static PixelBlur blur_at(const Exposing *job, long x, long y)
{
    const GBuffer *frame = job->frame;
    const Optics *optics = &frame->optics;
    const Lens *lens = &frame->camera.lens;
    long pixel = y * frame->framing.data.width + x;
    double depth = fmin(frame->passes[PASS_DEPTH][pixel], 1e6 * frame->median_depth),
           defocus = optics->defocus * (1 / depth - optics->focus_nearness), scale = lens->orthographic ? 1 : 1 / depth;
    Vec3 point = lens_unproject(lens, (double)x + 0.5, (double)y + 0.5, depth),
         move = vec3_add(vec3_cross(vec3_load(optics->turn), point), vec3_load(optics->travel));
    move = lens->orthographic ? move : vec3_add(move, vec3_scale(point, move.z * scale));
    Vec3 smear = frame->passes[PASS_VECTOR]
                     ? vec3_scale(vec3_load(frame->passes[PASS_VECTOR] + 4 * pixel), LINE_SIGMA * job->shutter)
                     : (Vec3){move.x * scale * lens->focal_x, move.y * scale * lens->focal_y, 0};
    float across = (float)fmin(fmax(sqrt(defocus * defocus + smear.x * smear.x), 0), MOST_BLUR),
          down = (float)fmin(fmax(sqrt(defocus * defocus + smear.y * smear.y), 0), MOST_BLUR);
    return (PixelBlur){across, down, 0, MAX(across, down)};
}

static void widen_rows(void *context, size_t begin, size_t end)
{
    const Exposing *job = context;
    long width = job->frame->framing.data.width;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0; x < width; x++) {
            PixelBlur *blur = &job->frame->blur[y * width + x], stated = blur_at(job, x, y);
            *blur = (PixelBlur){MAX(blur->across, stated.across), MAX(blur->down, stated.down), blur->object,
                                MAX(blur->outline, stated.outline)};
        }
}

void optics_add_blur(GBuffer *gbuffer, double shutter, Pool *pool)
{
    enum { SAMPLES = 4000 };
    Window window = gbuffer->framing.data;
    Exposing job = {gbuffer, shutter};
    /* A mirror may show what is infinitely far. */
    float widest = MIN(gbuffer->optics.defocus * gbuffer->optics.focus_nearness, MOST_BLUR);
    for (int n = 0, count = scatter_count(window, SAMPLES); n < count; n++) {
        Pixel pixel = scatter_pixel(window, count, n);
        widest = fmaxf(widest, blur_at(&job, pixel.x, pixel.y).outline);
    }
    if (widest < LEAST_BLUR / 2)
        return;
    gbuffer->widest_blur = MAX(gbuffer->widest_blur, widest);
    if (!gbuffer->blur)
        gbuffer->blur = pool_take_zeroed(pool, window_pixels(window) * sizeof *gbuffer->blur);
    parallel_rows(window.width, window.height, widen_rows, &job);
}
