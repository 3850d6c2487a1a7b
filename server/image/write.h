/* Writing results. Each writer appends one whole file at the descriptor's position. */
#pragma once

#include "image/image.h"

typedef struct {
    const uint8_t *pixels; /* RGBA rows; 16-bit samples are big-endian */
    int width, height, bits;
    bool srgb; /* tags a picture; data is left untagged */
} PngPicture;

bool png_write_picture(int fd, const PngPicture *picture, Pool *pool, Problem *problem);

typedef struct {
    const char *name; /* "" for plain R, G, B, A */
    const float *rgba;
} ExrLayer;

/* Writes 32-bit floats. `data` is counted from the display window's corner, as in ImageChannel. */
bool exr_write_layers(int fd, const ExrLayer *layers, int count, Window data, Window display, Problem *problem);
