/* The surface of effect=water. */
#pragma once

#include "render/render.h"

/* Gives a transparent surface water's material, and at water.level its shape. Returns whether it is seen from below. */
bool water_prepare(Render *render, Frame *interface);
