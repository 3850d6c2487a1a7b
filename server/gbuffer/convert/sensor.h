/* Canonical depth from a sensor, which has holes and noise. */
#pragma once

#include "gbuffer/convert/depth.h"

/* Closes runs of sky that are short and have surfaces at both ends. */
void sensor_fill_holes(float *depth, Window window, const Lens *lens, const DepthError *error);

/* Puts smoothed depth on the large planes that it lies near. A mirror shows the least ripple that smoothing leaves. */
void sensor_flatten_planes(float *depth, Window window, const Lens *lens, const DepthError *error, double median_depth);
