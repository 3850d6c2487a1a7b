/* Stored normals to canonical ones: four floats a pixel, a camera-space unit vector and the pixel's depth. A pixel
 * with no usable normal has a zero vector. */
#pragma once

#include "gbuffer/convert/derived_normals.h"

typedef struct {
    NormalEncoding encoding;
    double unit; /* multiplies stored values: one over an integer format's white */
    Mat3 to_camera;
} NormalReading;

/* In the file's own axes, and not normalised. */
Vec3 normal_decode(const NormalReading *reading, const float *stored);

/* Converts in place. */
void normals_decode_pass(const NormalReading *reading, float *normals, const DepthImage *image);

/* Turns round the canonical normals of surfaces that are inside out. */
void normals_orient(float *normals, const DepthImage *image);
