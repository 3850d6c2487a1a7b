/* The request's lamps, in the main camera's space. */
#pragma once

#include "render/render.h"

void lamps_prepare(Render *render);

void lamps_use(Render *render, cl_mem lamps, int count);
