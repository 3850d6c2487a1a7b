#include "gbuffer/convert/colors.h"

#include "base/linalg.h"
#include "base/parallel.h"
#include "base/wide.h"
#include "color/ocio.h"

typedef struct {
    float *rgba;
    int stored_count;
    float white;
    const float *linear; /* by stored integer; NULL for floats */
    bool straight_alpha;
} Linearising;

/* Also bounds the value, so that sums of many cannot overflow. */
static inline float finite_or_zero(float value)
{
    return fabsf(value) < 1e30F ? value : 0;
}

static void linearise_pixels(void *context, size_t begin, size_t end)
{
    const Linearising job = *(const Linearising *)context;
    bool grey = job.stored_count < 3, has_alpha = job.stored_count % 2 == 0;
    for (float *p = job.rgba + 4 * begin; p < job.rgba + 4 * end; p += 4) {
        float alpha = has_alpha ? finite_or_zero(p[job.stored_count - 1]) / job.white : 1;
        if (grey)
            p[1] = p[2] = p[0];
        for (int c = 0; c < 3; c++)
            p[c] = (job.linear ? job.linear[(int)(p[c] > 0 ? p[c] < job.white ? p[c] + 0.5F : job.white : 0)]
                               : finite_or_zero(p[c])) *
                   (job.straight_alpha ? alpha : 1);
        p[3] = alpha;
    }
}

/* The commonest case, in a form that vectorises. */
WIDE static void clean_linear_pixels(void *context, size_t begin, size_t end)
{
    const Linearising *job = context;
    float *restrict rgba = job->rgba;
    for (size_t i = 4 * begin; i < 4 * end; i++)
        rgba[i] = finite_or_zero(rgba[i]);
    for (size_t i = begin; job->stored_count == 3 && i < end; i++)
        rgba[4 * i + 3] = 1;
}

/* A curve applies to straight colour. */
static bool convert_space(float *rgba, size_t pixels, const char *space, Problem *problem)
{
    for (float *p = rgba; p < rgba + 4 * pixels; p += 4)
        vec3_store(p, vec3_scale(vec3_load(p), p[3] > 0 ? 1 / p[3] : 1));
    bool ok = ocio_to_linear(space, rgba, pixels, problem);
    for (size_t i = 0; i < 4 * pixels; i++)
        rgba[i] = finite_or_zero(i % 4 < 3 && rgba[i | 3] > 0 ? rgba[i] * rgba[i | 3] : rgba[i]);
    return ok;
}

bool colors_linearise(const PassSource *source, Window window, const char *space, Pool *pool, Problem *problem)
{
    int white = (int)source->image->integer_white;
    float *linear = white ? pool_take(pool, (white + 1) * sizeof(float)) : NULL;
    for (int i = 0; linear && i <= white; i++) {
        float encoded = (float)i / (float)white;
        linear[i] = *space ? encoded : encoded <= 0.04045F ? encoded / 12.92F : powf((encoded + 0.055F) / 1.055F, 2.4F);
    }
    Linearising job = {source->data, source->choice.count, white ? (float)white : 1, linear,
                       source->image->straight_alpha};
    parallel_for(window_pixels(window), PIXEL_GRAIN,
                 white || job.stored_count < 3 ? linearise_pixels : clean_linear_pixels, &job);
    return !*space || convert_space(source->data, window_pixels(window), space, problem);
}

void colors_normalise_scalar(const PassSource *source, Window window, bool invert)
{
    float white = source->image->integer_white ? source->image->integer_white : 1;
    for (float *value = source->data; value < source->data + window_pixels(window); value++) {
        float share = *value > 0 ? *value < white ? *value / white : 1 : 0;
        *value = invert ? 1 - share : share;
    }
}
