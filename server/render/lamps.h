/* The request's lamps, in the main camera's space. */
#pragma once

#include "render/render.h"

void lamps_prepare(Render *render);

/* Makes these the lamps. They must outlive the job. */
void lamps_share(Render *render, const Lamp *lamps, int count);
