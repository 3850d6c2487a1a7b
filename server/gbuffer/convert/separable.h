/* Filters that run across an image and then down it. */
#pragma once

#include "base/parallel.h"
#include "base/pool.h"
#include "image/image.h"

#include <sys/param.h>

typedef struct {
    const float *from;
    float *to;
    Window window;
    bool vertical;
    const void *settings;
} AxisPass;

/* Pixels from one neighbour to the next. */
static inline long axis_step(const AxisPass *pass)
{
    return pass->vertical ? pass->window.width : 1;
}

/* How many neighbours a pixel has on both sides. */
static inline long axis_room(const AxisPass *pass, long x, long y)
{
    return pass->vertical ? MIN(y, pass->window.height - 1 - y) : MIN(x, pass->window.width - 1 - x);
}

typedef struct {
    long first, end;
} AxisRange;

/* Of `count` pixels from `left` on in row y, those that have a neighbour `distance` away on both sides. */
static inline AxisRange axis_paired(const AxisPass *pass, long left, long count, long y, long distance)
{
    if (pass->vertical)
        return (AxisRange){0, distance <= axis_room(pass, left, y) ? count : 0};
    return (AxisRange){MAX(distance - left, 0), MIN(count, pass->window.width - distance - left)};
}

/* Filters `image` in place. `filter_rows` takes an AxisPass. */
static inline void filter_both_ways(ParallelTask *filter_rows, const void *settings, float *image, int channels,
                                    Window window, Pool *pool)
{
    float *between = pool_take(pool, window_pixels(window) * channels * sizeof(float));
    parallel_rows(window.width, window.height, filter_rows, &(AxisPass){image, between, window, false, settings});
    parallel_rows(window.width, window.height, filter_rows, &(AxisPass){between, image, window, true, settings});
    pool_give_back(pool, between);
}
