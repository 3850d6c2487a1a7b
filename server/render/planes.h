#pragma once

#include "render/tones.h"

/* Finds the frame's largest planes, from a sample of its pixels. `up` is the world's up in camera space. */
Backdrop planes_find(const GBuffer *gbuffer, const Tones *tones, Vec3 up, Plane planes[MAX_PLANES]);
