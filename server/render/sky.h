/* What rays see where they meet nothing. */
#pragma once

#include "render/render.h"

/* Rows that take camera space to one with y up. */
Mat3 sky_upright(const Render *render);

/* The given environment, or the sky that the frame shows, as environment.source asks. */
void sky_prepare(Render *render);
