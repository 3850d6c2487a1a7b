/* From the effect's lobes and the outputs to what is integrated, and on which films. */
#pragma once

#include "render/render.h"

/* Sets each layer's surface and integrator. The main frame must be on the device. */
void integrals_prepare(Render *render);

/* Whether any output needs the layer's rays. */
bool integral_is_needed(const Render *render, Layer layer);

/* Gives a layer the films that the outputs need. */
Integral *integral_open(Render *render, Layer layer);

/* Whether a composite's changed objects show each other's new looks, though `bounces` was left out. */
bool integrals_show_looks(const Render *render);

/* Whether rays bring only the light that the frame's surfaces reflect. */
bool integrals_leave_out_emission(const Render *render);
