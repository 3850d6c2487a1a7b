/* What a file of a few channels may hold, going by its values. */
#pragma once

#include "image/image.h"

/* Names of passes, the likeliest first. NULL for an image of many layers, or a damaged one. The caller owns it. */
json_t *contents_guess(Image *image);
