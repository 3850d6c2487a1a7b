/* The blur that a frame's lens and shutter are stated to give. */
#pragma once

#include "gbuffer/gbuffer.h"

/* The sigma of an even spread over a disc of diameter 1, and over a line of length 1. */
#define DISC_SIGMA 0.25
#define LINE_SIGMA 0.2887

/* Takes the lens and the camera's motion from the parameters. A header's lens is taken only where `trusts_header`,
 * since renderers write one for frames that are sharp. */
bool optics_read(GBuffer *gbuffer, const CameraParams *params, bool trusts_header, Report *report, Problem *problem);

/* Widens the G-buffer's blur to what its optics and its vector pass give each pixel. It may stay NULL. */
void optics_add_blur(GBuffer *gbuffer, double shutter, Pool *pool);
