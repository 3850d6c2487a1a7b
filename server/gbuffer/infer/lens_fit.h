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

/* Moves a perspective fit's axis off centre where that is clearly better. */
void lens_fit_shift(LensFit *fit, const Sites *sites, NormalPairs *pairs, DepthReading reading, const Framing *framing);

/* Settles the focal length's last digits. The cost stays as it was. */
void lens_fit_polish(LensFit *fit, const Sites *sites, NormalPairs *pairs, DepthReading reading,
                     const Framing *framing);

double lens_cost(const Sites *sites, NormalPairs *pairs, DepthReading reading, Lens lens);
