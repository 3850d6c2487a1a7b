/* Linear RGB spaces, by their primaries and white. */
#pragma once

#include "base/linalg.h"

#include <stddef.h>

/* x and y of red, green, blue and white, as OpenEXR orders them. All zero where unknown. */
typedef struct {
    float xy[8];
} Primaries;

extern const Primaries rec709_primaries;

/* Unknown for an ID that is not one of the Color Interop Forum's linear scene spaces. */
Primaries primaries_by_interop_id(const char *id);

/* Unknown unless they are a proper triangle with a white. */
Primaries primaries_checked(Primaries primaries);

/* False, and the identity, where either is unknown or they are the same. */
bool primaries_conversion(const Primaries *from, const Primaries *to, Mat3 *matrix);
void primaries_convert(float *rgba, size_t pixels, const Primaries *from, const Primaries *to);
