/* Between a G-buffer's pixels and its camera's space, for ordinary frames and for a panorama's faces. */
#pragma once

#include "gbuffer/gbuffer.h"

/* A point as a G-buffer's pixel sees it, in its camera's space. */
typedef struct {
    Vec3 sight;         /* unit */
    double solid_angle; /* of the pixel; 0 in an orthographic view */
    Vec3 point;         /* at depth 1 for the sky */
    Vec3 normal;
    bool is_guard; /* another face of the panorama has it too */
} Sighting;

Sighting gbuffer_sighting(const GBuffer *gbuffer, long x, long y);

/* The pixel that a point of the camera's space falls in, or -1, and the point's depth there. */
long gbuffer_locate(const GBuffer *gbuffer, Vec3 point, double *depth);

/* Takes a panorama's space to one face's. */
Mat3 face_rotation(int face);
