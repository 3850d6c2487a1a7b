/* In the right order of bytes depth is smooth, and in any other it is noise. */
#include "gbuffer/parts/packing.h"

#include "base/linalg.h"
#include "gbuffer/sampling.h"

#include <string.h>

enum { SAMPLES = 2000, NO_CHANNEL = -1 };

/* Channels from the lowest byte up. */
static const int orders[PACKING_COUNT][4] = {
    [PACKING_RGB] = {2, 1, 0, NO_CHANNEL},         [PACKING_BGR] = {0, 1, 2, NO_CHANNEL},
    [PACKING_RG] = {1, 0, NO_CHANNEL, NO_CHANNEL}, [PACKING_GR] = {0, 1, NO_CHANNEL, NO_CHANNEL},
    [PACKING_FLOAT_RGBA] = {0, 1, 2, 3},           [PACKING_FLOAT_BGRA] = {2, 1, 0, 3},
    [PACKING_FLOAT_ARGB] = {3, 0, 1, 2},           [PACKING_FLOAT_ABGR] = {3, 2, 1, 0}};

static int byte_count(Packing packing)
{
    return packing >= PACKING_FLOAT_RGBA ? 4 : packing >= PACKING_RG ? 2 : 3;
}

static float unpacked(const float *rgba, Packing packing)
{
    uint32_t bits = 0;
    float value;
    for (int i = 0; i < byte_count(packing); i++)
        bits |= (uint32_t)rgba[orders[packing][i]] << 8 * i;
    memcpy(&value, &bits, sizeof value);
    return byte_count(packing) == 4 ? value : (float)bits;
}

typedef struct {
    const float *rgba;
    Window window;
    int channels, tried;
} Picture;

/* The typical step between neighbours, over the spread of the values. Infinite where they are no depths. */
static double roughness_of(const Picture *picture, Packing packing)
{
    double steps[SAMPLES], values[SAMPLES];
    int count = 0, absurd = 0;
    for (int n = 0; n < picture->tried; n++) {
        Pixel pixel = scatter_pixel(picture->window, picture->tried, n);
        if (!pixel_has_margin(pixel, picture->window, 1))
            continue;
        const float *own = picture->rgba + 4 * pixel.index;
        double value = unpacked(own, packing), step = fabs(unpacked(own + 4, packing) - value) +
                                                      fabs(unpacked(own + 4L * picture->window.width, packing) - value);
        absurd += value != 0 && !isinf(value) && !(value > 1e-6 && value < 1e20);
        values[count] = value;
        steps[count] = step;
        count += step > 0 && step < INFINITY;
    }
    double spread = quantile(values, count, 0.75) - quantile(values, count, 0.25);
    return absurd > picture->tried / 20 || !(spread > 0) ? INFINITY : quantile(steps, count, 0.6) / spread;
}

/* Bits for the channels that vary, and whether they differ from each other. */
static unsigned varying_channels(const Picture *picture, bool *is_grey)
{
    unsigned varying = 0;
    *is_grey = true;
    for (int n = 0; n < picture->tried; n++) {
        const float *own = picture->rgba + 4 * scatter_pixel(picture->window, picture->tried, n).index;
        for (int c = 0; c < picture->channels; c++)
            varying |= (unsigned)(own[c] != picture->rgba[c]) << c;
        /* JPEG leaves grey a little off. */
        *is_grey &= fabsf(own[0] - own[1]) + fabsf(own[1] - own[2]) < 4;
    }
    return varying;
}

/* Packed bytes wrap round wherever the next one steps. A colour map's channels never do. */
static bool wraps(const Picture *picture, Packing packing)
{
    const int *order = orders[packing], top = byte_count(packing) - 1;
    int steps = 0, jumps = 0;
    for (size_t i = 4L * picture->window.width; i < 4 * window_pixels(picture->window); i += 4) {
        const float *own = picture->rgba + i, *above = own - 4L * picture->window.width;
        float high = own[order[top]] - above[order[top]];
        steps += fabsf(high) == 1;
        jumps += fabsf(high) == 1 && (own[order[top - 1]] - above[order[top - 1]]) * high < -16;
    }
    return steps < 50 || jumps > steps / 4;
}

static Packing guess(const Picture *picture)
{
    /* Noise has steps as large as its spread. A float's top byte may hardly vary, and its other three then pass for an
     * integer, so the float is preferred. */
    const double noise = 0.3, float_favour = 4;
    bool is_grey;
    unsigned varying = varying_channels(picture, &is_grey);
    Packing best = PACKING_NONE;
    double least = noise;
    for (Packing packing = PACKING_RGB; !is_grey && __builtin_popcount(varying) > 1 && packing < PACKING_COUNT;
         packing++) {
        /* Blue that is not used is 0 or 255. */
        bool fits = byte_count(packing) == 4 ? picture->channels == 4 : (byte_count(packing) == 2) == !(varying & 4);
        double roughness =
            fits ? roughness_of(picture, packing) / (byte_count(packing) == 4 ? float_favour : 1) : INFINITY;
        if (roughness < least) {
            least = roughness;
            best = packing;
        }
    }
    return best;
}

bool packing_unpack(PassSource *source, Window window, Packing *packing, Report *report, Problem *problem)
{
    Image *image = source->image;
    bool could_be = image->integer_white == UINT8_MAX && image->channel_count >= 3, is_given = *packing != PACKING_AUTO;
    if (*packing == PACKING_NONE || (!is_given && !could_be)) {
        *packing = PACKING_NONE;
        return true;
    }
    if (!could_be || (is_given && byte_count(*packing) > image->channel_count))
        return problem_set(
            problem, PROBLEM_BAD_PARAMETER, "depth.packing",
            "depth.packing=%s needs that many channels of 8 bits, which '%s' does not have. Leave it out.",
            params_choice_name("depth.packing", *packing), image->label);
    float *rgba = pool_take_zeroed(image->pool, window_pixels(window) * 4 * sizeof(float));
    ChannelTarget targets[4];
    for (int c = 0; c < image->channel_count; c++)
        targets[c] = (ChannelTarget){c, rgba + c, 4, false};
    if (!image_read(image, targets, image->channel_count, window, problem))
        return false;
    Picture picture = {rgba, window, image->channel_count, scatter_count(window, SAMPLES)};
    *packing = is_given ? *packing : guess(&picture);
    if (!is_given && *packing != PACKING_NONE && byte_count(*packing) < 4 && !wraps(&picture, *packing))
        return problem_set(problem, PROBLEM_UNDECIDABLE, image->label,
                           "'%s' looks like a colour map of depth, which has lost the values. Send them as a 16-bit "
                           "PNG, an EXR or a .npy; or send depth.packing if that is wrong.",
                           image->label);
    const char *name = report_pin_choice(report, "depth.packing", *packing);
    if (*packing != PACKING_NONE) {
        for (size_t i = 0; i < window_pixels(window); i++)
            source->data[i] = unpacked(rgba + 4 * i, *packing);
        source->type = byte_count(*packing) == 4 ? SAMPLE_FLOAT : SAMPLE_INTEGER;
        source->white = byte_count(*packing) == 4 ? 0 : (float)((1 << 8 * byte_count(*packing)) - 1);
        if (!is_given)
            report_assume(report, "depth.packing", "%s, the order of bytes in which it is smooth", name);
    }
    pool_give_back(image->pool, rgba);
    return true;
}
