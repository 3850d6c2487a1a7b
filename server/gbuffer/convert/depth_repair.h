/* Mending canonical depth that was rounded, jittered or filtered. */
#pragma once

#include "gbuffer/convert/depth.h"

/* The noise that a sample shows, as a renderer leaves it by averaging jittered samples in each pixel. */
DepthError depth_measure_noise(const float *depth, Window window, const Lens *lens, double median_depth,
                               bool may_be_sensed);

/* Smooths terraces and noise, moving no value by more than its error. */
void depth_smooth(float *depth, Window window, const Lens *lens, const DepthError *error, Pool *pool);

/* Puts pixels that a filter left floating between two surfaces back on one of them. */
void depth_sharpen_edges(float *depth, Window window, const Lens *lens, Pool *pool);
