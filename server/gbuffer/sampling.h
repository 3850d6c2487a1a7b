/* An even scatter of pixels, for fits that must not cost a pass over the frame. */
#pragma once

#include "image/image.h"

#include <sys/param.h>

typedef struct {
    int x, y;
    size_t index;
} Pixel;

static inline int scatter_count(Window window, int wanted)
{
    return (int)MIN(window_pixels(window), (size_t)wanted);
}

/* Every pixel of a small window; otherwise Roberts' R2 sequence, any prefix of which covers the window evenly. */
static inline Pixel scatter_pixel(Window window, int count, int n)
{
    uint64_t u = (uint32_t)(0x80000000U + 3242174889U * (uint32_t)n),
             v = (uint32_t)(0x80000000U + 2447445414U * (uint32_t)n);
    bool all = (size_t)count == window_pixels(window);
    int x = all ? n % window.width : (int)(u * window.width >> 32),
        y = all ? n / window.width : (int)(v * window.height >> 32);
    return (Pixel){x, y, (size_t)y * window.width + x};
}

static inline bool pixel_has_margin(Pixel pixel, Window window, int margin)
{
    return pixel.x >= margin && pixel.y >= margin && pixel.x + margin < window.width &&
           pixel.y + margin < window.height;
}

/* Along one axis, the texel in which a pixel's centre lies, where so many of each span the frame. */
static inline long nearest_texel(long pixel, long pixels, long texels)
{
    return MIN(MAX((2 * pixel + 1) * texels / (2 * pixels), 0), texels - 1);
}

/* The index of the window's pixel that is nearest to a place. */
static inline long pixel_within(Window window, long x, long y)
{
    return MIN(MAX(y, 0), window.height - 1) * window.width + MIN(MAX(x, 0), window.width - 1);
}
