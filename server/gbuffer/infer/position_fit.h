/* The camera that a position pass implies. */
#pragma once

#include "gbuffer/convert/depth.h"

typedef struct {
    Vec3 point;
    double x, y;
} PositionSample;

typedef struct {
    PositionSample *samples;
    int count;
    double rounding; /* the stored numbers' step, in scene units */
} PositionSamples;

PositionSamples position_sample(const PassSource *source, Window window, Pool *pool);

/* The median distance in pixels between samples and where this camera would see them. */
double position_miss(const PositionSamples *set, const Camera *camera);

/* Fit the lens to camera-space positions, and the lens and pose to world ones. False where the data cannot decide. */
bool position_fit_lens(const PositionSamples *set, const Framing *framing, Camera *camera);
bool position_fit_camera(const PositionSamples *set, const Framing *framing, Camera *camera);
