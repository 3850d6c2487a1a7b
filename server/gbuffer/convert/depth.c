#include "gbuffer/convert/depth.h"

#include "base/parallel.h"
#include "base/wide.h"
#include "gbuffer/sampling.h"

#include <string.h>

StoredDepth depth_examine(const PassSource *source, Window window, double offset)
{
    enum { SAMPLES = 1024, HALF_LACKS_BITS = 0x1FFF, ENOUGH_VARIETY = 32 };
    double sizes[SAMPLES];
    int tried = scatter_count(window, SAMPLES), count = 0, negative = 0, fine_bits = 0;
    uint32_t mantissas = 0;
    for (int n = 0; n < tried; n++) {
        float value = source->data[scatter_pixel(window, tried, n).index];
        uint32_t bits;
        memcpy(&bits, &value, sizeof bits);
        if (value == 0 || depth_marks_sky(fabsf(value)))
            continue;
        negative += value + offset < 0;
        fine_bits += (bits & HALF_LACKS_BITS) != 0;
        mantissas |= 1U << (bits >> 13) % ENOUGH_VARIETY;
        sizes[count++] = fabs(value + offset);
    }
    /* Half floats are often widened on the way, so the values tell more than the file's type. */
    SampleType type = source->type;
    bool half = type == SAMPLE_HALF ||
                (type == SAMPLE_FLOAT && !fine_bits && __builtin_popcount(mantissas) > ENOUGH_VARIETY / 2);
    return (StoredDepth){offset,
                         negative > 0.9 * count ? -1 : 1,
                         source->white,
                         type == SAMPLE_INTEGER,
                         half ? 0x1p-10 : 0x1p-23,
                         quantile(sizes, count, 0.5),
                         quantile(sizes, count, 0.98),
                         half || (type == SAMPLE_INTEGER && source->white <= UINT16_MAX) || source->is_resampled};
}

/* Integers of a 0..1 encoding are scaled before decoding; everything else after. */
static double scale_before(const DepthReading *reading)
{
    return depth_is_normalised(reading->encoding) && reading->stored.white
               ? param_or(reading->scale, 1 / reading->stored.white)
               : 1;
}

static double scale_after(const DepthReading *reading)
{
    return depth_is_normalised(reading->encoding) && reading->stored.white ? 1 : param_or(reading->scale, 1);
}

/* `closeness` runs from 1 at the near plane to 0 at the far one. */
static double from_closeness(const Camera *camera, double closeness)
{
    if (!(closeness > 0))
        return SKY_DEPTH;
    if (camera->lens.orthographic)
        return camera->far + closeness * (camera->near - camera->far);
    double at_far = 1 / param_or(camera->far, INFINITY);
    return 1 / (at_far + closeness * (1 / camera->near - at_far));
}

static inline double decode_unscaled(const DepthReading *reading, double value, double x, double y)
{
    const Camera *camera = &reading->camera;
    switch (reading->encoding) {
    case DEPTH_RADIAL:
        return camera->lens.orthographic ? value : value / vec3_length(lens_unproject(&camera->lens, x, y, 1));
    case DEPTH_INVERSE:
        return 1 / value;
    case DEPTH_DEVICE:
        return from_closeness(camera, 1 - value);
    case DEPTH_REVERSED:
        return from_closeness(camera, value);
    case DEPTH_LOG:
        return value < 1 ? camera->near * pow(camera->far / camera->near, value) : SKY_DEPTH;
    default:
        /* Some renderers clear depth to the far plane. */
        return fabs(value - camera->far) < 1e-5 * value ? SKY_DEPTH : value;
    }
}

double depth_decode(const DepthReading *reading, float value, double x, double y)
{
    bool saturated = value == reading->stored.white && reading->stored.sign > 0 && reading->encoding != DEPTH_INVERSE &&
                     reading->encoding != DEPTH_REVERSED;
    if (value == 0 || saturated || depth_marks_sky(fabsf(value)))
        return SKY_DEPTH;
    double depth =
        decode_unscaled(reading, (value + reading->stored.offset) * reading->stored.sign * scale_before(reading), x, y);
    double scaled = depth * scale_after(reading);
    return fabs(depth) < 1e9 && fabs(scaled) < 1e15 && (scaled > 1e-15 || reading->camera.lens.orthographic)
               ? scaled
               : SKY_DEPTH;
}

typedef struct {
    const DepthReading *reading;
    float *values;
    size_t width;
} Decoding;

/* The commonest reading, in a form that vectorises. It must agree with depth_decode. */
WIDE static void clean_planar_rows(void *context, size_t begin, size_t end)
{
    const Decoding *job = context;
    float far = (float)job->reading->camera.far;
    for (float *value = job->values + begin * job->width, *last = job->values + end * job->width; value < last;
         value++) {
        int is_surface =
            (*value > 1e-15F) & (*value < 1e9F) & (*value != 65504) & !(fabsf(*value - far) < 1e-5F * *value);
        *value = is_surface ? *value : SKY_DEPTH;
    }
}

static void decode_rows(void *context, size_t begin, size_t end)
{
    const Decoding *job = context;
    const DepthReading reading = *job->reading;
    for (size_t y = begin; y < end; y++)
        for (size_t x = 0; x < job->width; x++) {
            float *value = job->values + y * job->width + x;
            *value = (float)depth_decode(&reading, *value, (double)x + 0.5, (double)y + 0.5);
        }
}

void depth_decode_pass(const DepthReading *reading, float *values, Window window)
{
    Decoding job = {reading, values, window.width};
    bool plain = reading->encoding == DEPTH_PLANAR && reading->stored.sign > 0 && !reading->stored.white &&
                 !reading->stored.offset && !param_is_given(reading->scale) && !reading->camera.lens.orthographic;
    parallel_rows(window.width, window.height, plain ? clean_planar_rows : decode_rows, &job);
}

DepthError depth_error(const DepthReading *reading)
{
    const Camera *camera = &reading->camera;
    double step = (reading->stored.step + fabs(reading->stored.offset) * reading->stored.relative_step) *
                  scale_before(reading),
           relative = reading->stored.relative_step, scale = scale_after(reading);
    /* Floats just below 1 are evenly spaced, like integers. */
    double unit_step = reading->encoding == DEPTH_REVERSED ? step : fmax(step, relative / 2);
    if (reading->encoding == DEPTH_LOG)
        return (DepthError){0, unit_step * log(camera->far / camera->near), 0};
    if (depth_is_normalised(reading->encoding) && camera->lens.orthographic)
        return (DepthError){fmax(step, relative / 2) * (camera->far - camera->near) * scale, 0, 0};
    if (depth_is_normalised(reading->encoding))
        return (DepthError){0, reading->encoding == DEPTH_REVERSED ? relative : 0, unit_step / camera->near / scale};
    if (reading->encoding == DEPTH_INVERSE)
        return (DepthError){0, relative, step / scale};
    return (DepthError){step * scale, relative, 0};
}

double depth_median(const float *depth, Window window)
{
    enum { SAMPLES = 2048 };
    double found[SAMPLES];
    int tried = scatter_count(window, SAMPLES), count = 0;
    for (int n = 0; n < tried; n++) {
        found[count] = depth[scatter_pixel(window, tried, n).index];
        count += found[count] < SKY_DEPTH;
    }
    for (size_t i = 0; !count && i < window_pixels(window); i++)
        if (depth[i] < SKY_DEPTH)
            return depth[i];
    return count ? quantile(found, count, 0.5) : NAN;
}
