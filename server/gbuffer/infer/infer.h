/* Decides every convention that the parameters leave open. */
#pragma once

#include "gbuffer/infer/agreement.h"

typedef struct {
    const Params *params;
    Sources *sources;
    Report *report;
    Problem *problem;

    DepthReading depth;      /* holds the camera too */
    const char *lens_source; /* for messages: where a known lens came from */
    bool lens_is_given;      /* by the user, so that it is kept even where the passes contradict it */
    bool lens_is_proven;     /* by the position pass, which normals cannot outweigh */
    bool header_is_wrong;
    NormalReading normal;
    float *position_depth; /* canonical depth made from the position pass, where there is no depth pass */
    double position_rounding;
    bool position_is_filtered;
} Inference;

/* Takes the camera from the parameters, the header or the position pass. The lens may stay unknown. */
bool infer_camera(Inference *inference);

/* Whether infer_camera will need the position pass decoded. */
bool infer_needs_position(const Sources *sources, const Params *params);

/* Settles the lens, the depth encoding and the normals' reading. */
bool infer_readings(Inference *inference);

/* Settles the normals' space and axes, given pairs read with the final lens and encodings. */
bool infer_normal_space(Inference *inference, NormalPairs *pairs);
