/* Where a frame shows that its planes end. */
#pragma once

#include "gbuffer/gbuffer.h"

/* Widens each axis to all that is seen of its plane, and sets the ends past which the frame sees through it. */
void plane_ends_find(const GBuffer *gbuffer, Plane *planes, int count);
