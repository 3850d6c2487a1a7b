/* Writing results. Each writer appends one whole file at the descriptor's position. */
#pragma once

#include "image/image.h"

typedef struct {
    const uint8_t *pixels; /* RGBA rows; 16-bit samples are big-endian */
    int width, height, bits;
    bool srgb;            /* tags a picture; data is left untagged */
    const char *encoding; /* names any other than sRGB, or is NULL */
} PngPicture;

bool png_write_picture(int fd, const PngPicture *picture, Pool *pool, Problem *problem);

typedef struct {
    const char *name; /* "" for plain R, G, B, A */
    const float *rgba;
    bool as_half;
} ExrLayer;

typedef struct {
    Window data, display; /* `data` is counted from the display window's corner, as in ImageChannel */
    float pixel_aspect;
    const ExrAttribute *attributes; /* those of types that we do not know are left out */
    int attribute_count;
} ExrHeader;

bool exr_write_layers(int fd, const ExrLayer *layers, int count, const ExrHeader *header, Problem *problem);

bool npy_write_rgba(int fd, const float *rgba, int width, int height, Problem *problem);
