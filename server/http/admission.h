/* How much memory a request will need, judged from its headers alone. */
#pragma once

#include "params/params.h"

typedef struct {
    double frame_pixels, environment_pixels, view_bytes;
    unsigned passes; /* a bit for each pass that the upload may hold */
} Admission;

/* `pass` is -1 for `gbuffer`, whose passes are told by their names. */
void admission_add_part(Admission *admission, int pass, Bytes content, double pixels);
void admission_add_view(Admission *admission, int pass, double pixels);
double admission_bytes(const Admission *admission, const Params *params);
