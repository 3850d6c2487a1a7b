#include "gbuffer/infer/position_fit.h"

#include "gbuffer/convert/position.h"
#include "gbuffer/sampling.h"

#include <string.h>

enum { TRIED_PIXELS = 8000, MAX_SAMPLES = 600, REWEIGHTINGS = 5 };

PositionSamples position_sample(const PassSource *source, Window window, Pool *pool)
{
    PositionSamples set = {.samples = pool_take(pool, MAX_SAMPLES * sizeof(PositionSample))};
    double sizes[MAX_SAMPLES];
    int tried = scatter_count(window, TRIED_PIXELS),
        stride = (size_t)tried == window_pixels(window) ? tried / MAX_SAMPLES + 1 : 1;
    for (int n = 0; n < tried && set.count < MAX_SAMPLES; n += stride) {
        Pixel pixel = scatter_pixel(window, tried, n);
        const float *p = source->data + 4 * pixel.index;
        if (position_is_surface(p)) {
            sizes[set.count] = vec3_length(vec3_load(p));
            set.samples[set.count++] = (PositionSample){vec3_load(p), pixel.x + 0.5, pixel.y + 0.5};
        }
    }
    set.rounding = quantile(sizes, set.count, 0.8) * (source->type == SAMPLE_HALF ? 0x1p-10 : 0x1p-23);
    return set;
}

double position_miss(const PositionSamples *set, const Camera *camera)
{
    double misses[MAX_SAMPLES];
    for (int i = 0; i < set->count; i++)
        misses[i] = lens_miss(&camera->lens, camera_from_world(camera, set->samples[i].point), set->samples[i].x,
                              set->samples[i].y);
    return quantile(misses, set->count, 0.5);
}

/* Rounds a fit that is within its own error of square pixels and a centred axis. */
static void tidy_lens(Lens *lens, const Framing *framing)
{
    Lens plain = lens_centred(framing, lens->orthographic, (lens->focal_x + lens->focal_y / framing->pixel_aspect) / 2);
    if (fabs(lens->focal_x * framing->pixel_aspect / lens->focal_y - 1) < 1e-4 &&
        hypot(lens->centre_x - plain.centre_x, lens->centre_y - plain.centre_y) < 0.05)
        *lens = plain;
}

/* pixel = slope * value + offset, by least squares that are reweighted against filtered edges. */
static void fit_line(const double *values, const double *pixels, int count, double *slope, double *offset)
{
    for (int round = 0; round < REWEIGHTINGS; round++) {
        double total = 0, v = 0, p = 0, vv = 0, vp = 0;
        for (int i = 0; i < count; i++) {
            double weight = round ? 1 / (0.01 + pow(*slope * values[i] + *offset - pixels[i], 2)) : 1;
            total += weight;
            v += weight * values[i];
            p += weight * pixels[i];
            vv += weight * values[i] * values[i];
            vp += weight * values[i] * pixels[i];
        }
        *slope = (total * vp - v * p) / (total * vv - v * v);
        *offset = (p - *slope * v) / total;
    }
}

static Camera fit_lens_of_kind(const PositionSamples *set, bool orthographic)
{
    double values[2][MAX_SAMPLES], pixels[2][MAX_SAMPLES], slopes[2] = {0}, offsets[2] = {0}, ahead = 0;
    for (int i = 0; i < set->count; i++) {
        const PositionSample *sample = &set->samples[i];
        double scale = orthographic ? 1 : fmax(fabs(sample->point.z), 1e-30);
        values[0][i] = sample->point.x / scale;
        values[1][i] = sample->point.y / scale;
        pixels[0][i] = sample->x;
        pixels[1][i] = sample->y;
        ahead += copysign(1, sample->point.z);
    }
    for (int axis = 0; axis < 2; axis++)
        fit_line(values[axis], pixels[axis], set->count, &slopes[axis], &offsets[axis]);
    return (Camera){
        .lens = {orthographic, fabs(slopes[0]), fabs(slopes[1]), offsets[0], offsets[1]},
        .near = NAN,
        .far = NAN,
        .to_world = {{{copysign(1, slopes[0]), 0, 0}, {0, -copysign(1, slopes[1]), 0}, {0, 0, ahead > 0 ? -1 : 1}}}};
}

static bool is_plausible(const PositionSamples *set, const Camera *camera)
{
    const Lens *lens = &camera->lens;
    return fabs(log(lens->focal_x / lens->focal_y)) < 1 && isfinite(lens->centre_x + lens->centre_y) &&
           position_miss(set, camera) < 1;
}

bool position_fit_lens(const PositionSamples *set, const Framing *framing, Camera *camera)
{
    Camera flat = fit_lens_of_kind(set, true);
    *camera = fit_lens_of_kind(set, false);
    /* A wall that faces the camera fits both, and perspective is the likelier. */
    if (!(position_miss(set, camera) < position_miss(set, &flat) + 0.01))
        *camera = flat;
    tidy_lens(&camera->lens, framing);
    const Lens *lens = &camera->lens;
    /* World positions can fit by chance, but then with the axis far outside the picture or stretched pixels. */
    bool axis_in_sight =
        fabs(lens->centre_x + framing->data.x - framing->display.width / 2.0) < framing->display.width &&
        fabs(lens->centre_y + framing->data.y - framing->display.height / 2.0) < framing->display.height;
    return set->count >= 4 && axis_in_sight && is_plausible(set, camera);
}

/* A 3x4 projection of points that are centred and scaled, to pixels that are too. */
typedef struct {
    Vec3 middle;
    double spread, pixel_spread, rows[12];
} Projection;

/* The direct linear transform (Hartley and Zisserman, chapter 7). False if the points do not fix one answer. */
static bool solve_projection(const PositionSamples *set, const Lens *centred, Projection *fit)
{
    double values[12] = {0}, vectors[144];
    for (int round = 0; round < REWEIGHTINGS; round++) {
        double normal[144] = {0};
        for (const PositionSample *sample = set->samples; sample < set->samples + set->count; sample++) {
            Vec3 p = vec3_scale(vec3_sub(sample->point, fit->middle), 1 / fit->spread);
            double u = (sample->x - centred->centre_x) / fit->pixel_spread,
                   v = (centred->centre_y - sample->y) / fit->pixel_spread;
            double equations[2][12] = {{p.x, p.y, p.z, 1, 0, 0, 0, 0, -u * p.x, -u * p.y, -u * p.z, -u},
                                       {0, 0, 0, 0, p.x, p.y, p.z, 1, -v * p.x, -v * p.y, -v * p.z, -v}};
            double residuals[2] = {0}, reach = 1 + vec3_dot(p, p);
            for (int i = 0; i < 24; i++)
                residuals[i / 12] += equations[i / 12][i % 12] * fit->rows[i % 12];
            double weight =
                1 / (reach * pow(0.1, round + 2) + residuals[0] * residuals[0] + residuals[1] * residuals[1]);
            for (int i = 0; i < 144; i++)
                normal[i] += weight * (equations[0][i / 12] * equations[0][i % 12] +
                                       equations[1][i / 12] * equations[1][i % 12]);
        }
        eigen_symmetric(12, normal, values, vectors);
        memcpy(fit->rows, vectors, sizeof fit->rows);
    }
    return values[1] > 20 * values[0] && values[1] > 1e-10 * values[11];
}

/* Splits the projection into a lens and a pose. */
static Camera decompose(const Projection *fit, const Lens *centred)
{
    const double *r = fit->rows;
    Vec3 across = {r[0], r[1], r[2]}, upward = {r[4], r[5], r[6]}, forward = {r[8], r[9], r[10]};
    Camera camera = {.lens = *centred, .near = NAN, .far = NAN, .has_pose = true, .has_origin = true};
    /* Beyond this, perspective shifts nothing by a visible amount. */
    camera.lens.orthographic = vec3_length(forward) < 1e-4 * fabs(r[11]);
    double scale = camera.lens.orthographic ? 1 / r[11] : copysign(1 / vec3_length(forward), r[11]);
    across = vec3_scale(across, scale);
    upward = vec3_scale(upward, scale);
    forward = camera.lens.orthographic ? vec3_unit(vec3_cross(upward, across)) : vec3_scale(forward, scale);
    Mat3 inverse = mat3_inverse((Mat3){{across, upward, forward}});
    Vec3 origin = mat3_apply(&inverse, (Vec3){-r[3] * scale, -r[7] * scale, -r[11] * scale});
    double shift_x = vec3_dot(across, forward), shift_y = vec3_dot(upward, forward);
    Vec3 right = vec3_sub(across, vec3_scale(forward, shift_x)), up = vec3_sub(upward, vec3_scale(forward, shift_y));
    double pixels = fit->pixel_spread / (camera.lens.orthographic ? fit->spread : 1);
    camera.lens.focal_x = vec3_length(right) * pixels;
    camera.lens.focal_y = vec3_length(up) * pixels;
    camera.lens.centre_x += shift_x * fit->pixel_spread;
    camera.lens.centre_y -= shift_y * fit->pixel_spread;
    camera.to_world = mat3_transpose((Mat3){{vec3_unit(right), vec3_unit(up), vec3_scale(forward, -1)}});
    camera.origin = vec3_add(fit->middle, vec3_scale(origin, fit->spread));
    return camera;
}

bool position_fit_camera(const PositionSamples *set, const Framing *framing, Camera *camera)
{
    double coordinates[4][MAX_SAMPLES];
    for (int i = 0; i < set->count; i++) {
        coordinates[0][i] = set->samples[i].point.x;
        coordinates[1][i] = set->samples[i].point.y;
        coordinates[2][i] = set->samples[i].point.z;
    }
    Projection fit = {.middle = {quantile(coordinates[0], set->count, 0.5), quantile(coordinates[1], set->count, 0.5),
                                 quantile(coordinates[2], set->count, 0.5)},
                      .pixel_spread = hypot(framing->data.width, framing->data.height) / 4};
    for (int i = 0; i < set->count; i++)
        coordinates[3][i] = vec3_length(vec3_sub(set->samples[i].point, fit.middle));
    fit.spread = quantile(coordinates[3], set->count, 0.5);
    Lens centred = lens_centred(framing, false, 1);
    if (set->count < 12 || !(fit.spread > 0) || !solve_projection(set, &centred, &fit))
        return false;
    *camera = decompose(&fit, &centred);
    tidy_lens(&camera->lens, framing);
    return is_plausible(set, camera);
}
