/* The request's lamps, in the main camera's space. */
#pragma once

#include "render/render.h"

void lamps_prepare(Render *render);
