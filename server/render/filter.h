/* From a film's samples to a smooth picture. */
#pragma once

#include "render/render.h"

/* Also fills the hits that half resolution skipped. */
void filter_films(Render *render, Integral *integral);
