/* How much memory a request will need, judged from its headers alone. */
#pragma once

#include "image/image.h"
#include "params/params.h"

typedef struct {
    double frame_pixels, environment_bytes, decoder_bytes;
    double view_bytes, panorama_bytes; /* of the views, if none is a panorama and if all are */
    unsigned passes;                   /* a bit for each pass that the upload may hold */
} Admission;

/* `pass` is -1 for `gbuffer`, whose passes are told by their names. */
void admission_add_part(Admission *admission, int pass, Bytes content, const ImageClaim *claim);
void admission_add_view(Admission *admission, int pass, const ImageClaim *claim);
double admission_bytes(const Admission *admission, const Params *params, json_t *settings);
