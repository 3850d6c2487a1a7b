/* Stored depth to canonical depth: planar, in scene units, and SKY_DEPTH where there is no surface. */
#pragma once

#include "gbuffer/camera.h"

/* What a sample of the stored values shows. */
typedef struct {
    double offset;          /* added first */
    double sign;            /* -1 where the values are then negative, as camera-space z is */
    double white;           /* the largest integer, or 0 for floats */
    double step;            /* the smallest change, for integers */
    double relative_step;   /* the same for floats, as a share of the value */
    double median, largest; /* the largest but for stray values */
    bool coarse;            /* neighbouring pixels are too alike to give a slope */
} StoredDepth;

typedef struct {
    DepthEncoding encoding;
    StoredDepth stored;
    double scale; /* NaN where not given */
    Camera camera;
} DepthReading;

/* The error of a depth z is at most constant + linear * z + quadratic * z * z. */
typedef struct {
    double constant, linear, quadratic;
} DepthError;

/* Renderers write 1e10 for the sky, which half floats clamp to 65504. */
static inline bool depth_marks_sky(float value)
{
    return !(value < 1e9F) || value == 65504;
}

/* Whether the encoding runs from 0 to 1 between the clipping planes. */
static inline bool depth_is_normalised(DepthEncoding encoding)
{
    return encoding == DEPTH_DEVICE || encoding == DEPTH_REVERSED || encoding == DEPTH_LOG;
}

static inline double depth_error_at(const DepthError *error, double depth)
{
    return error->constant + fabs(depth) * (error->linear + fabs(depth) * error->quadratic);
}

StoredDepth depth_examine(const PassSource *source, Window window, double offset);
double depth_decode(const DepthReading *reading, float value, double x, double y);
void depth_decode_pass(const DepthReading *reading, float *values, Window window);
DepthError depth_error(const DepthReading *reading);

/* Of the surfaces in canonical depth, or NaN if there are none. */
double depth_median(const float *depth, Window window);
