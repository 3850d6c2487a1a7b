/* What a PNG, a JPEG or a TIFF says of its colours, and the way from those to linear ones, through Little CMS. */
#pragma once

#include "base/bytes.h"
#include "color/primaries.h"

/* All zero where the file says nothing. An ICC profile wins over the rest. */
typedef struct {
    Bytes icc;
    double gamma; /* PNG's: the exponent that encoded the samples */
    Primaries primaries;
} ColorProfile;

typedef enum { PROFILE_NONE, PROFILE_DAMAGED, PROFILE_SRGB, PROFILE_LINEAR, PROFILE_OTHER } ProfileKind;

ProfileKind profile_kind(const ColorProfile *profile);

/* From straight RGBA of 0 to 1 to linear Rec. 709, in place. Alpha stays. The kind must be one of the last three. */
void profile_to_linear(const ColorProfile *profile, float *rgba, size_t pixels);

float srgb_to_linear(float encoded);
