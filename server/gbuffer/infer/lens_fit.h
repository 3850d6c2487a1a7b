#pragma once

#include "gbuffer/infer/agreement.h"

typedef struct {
    Lens lens;
    double cost;
    bool decided; /* no clearly different lens fits as well */
} LensFit;

/* The lens under which depth agrees best with the normals already in `pairs`, however those are turned. */
LensFit lens_fit(const Sites *sites, NormalPairs *pairs, DepthReading reading, const Framing *framing,
                 bool orthographic);

/* Polishes the best fit, and moves its axis off centre where that is clearly better. */
void lens_fit_refine(LensFit *fit, const Sites *sites, NormalPairs *pairs, DepthReading reading,
                     const Framing *framing);

double lens_cost(const Sites *sites, NormalPairs *pairs, DepthReading reading, Lens lens);
