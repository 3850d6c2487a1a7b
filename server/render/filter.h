/* From a study's samples to a smooth picture. */
#pragma once

#include "render/render.h"

void filter_study(Render *render, Study *study);
