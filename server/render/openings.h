/* Windows and skylights: where a frame shows the sky through a flat rim. */
#pragma once

#include "render/render.h"

enum { MOST_OPENINGS = 6 };

/* Writes a black area lamp that fills each of the largest, and returns how many there are. */
int openings_find(const GBuffer *gbuffer, Pool *pool, Lamp lamps[MOST_OPENINGS]);
