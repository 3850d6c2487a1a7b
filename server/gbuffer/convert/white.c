#include "gbuffer/convert/white.h"

#include "gbuffer/sampling.h"
#include "image/formats.h"

/* No scene is exposed so that half of it is this many times white. */
#define IMPLAUSIBLE_MEDIAN 12.0

typedef struct {
    double largest, median;
    bool is_whole;
} Values;

/* Of a sample of the first channel's values. */
static Values sample_values(const float *data, int stride, Window window)
{
    enum { SAMPLES = 2048 };
    double found[SAMPLES];
    Values values = {.is_whole = true};
    int count = scatter_count(window, SAMPLES);
    for (int n = 0; n < count; n++) {
        found[n] = data[stride * scatter_pixel(window, count, n).index];
        found[n] = isfinite(found[n]) ? found[n] : 0;
        values.largest = fmax(values.largest, found[n]);
        values.is_whole &= found[n] == floor(found[n]);
    }
    values.median = quantile(found, count, 0.5);
    return values;
}

static float largest_of(const PassSource *source, int stride, Window window)
{
    float largest = 0;
    for (const float *pixel = source->data; pixel < source->data + stride * window_pixels(window); pixel += stride)
        for (int c = 0; c < source->choice.count; c++)
            largest = pixel[c] > largest ? pixel[c] : largest;
    return largest;
}

/* Arrays of Python's integers are wide, but hold 8 or 16 bits. */
static double white_of_integers(const Image *image, double largest, Report *report)
{
    double white = fmin(largest <= UINT8_MAX    ? UINT8_MAX
                        : largest <= UINT16_MAX ? UINT16_MAX
                                                : UINT32_MAX,
                        image->integer_range);
    if (white < image->integer_range)
        report_warn(report,
                    "'%s' has wide integers, and from their values %.0f was taken for white. Send uint8, "
                    "uint16 or floats to settle it.",
                    image->label, white);
    return white;
}

double white_of_color(const PassSource *source, Window window, Report *report)
{
    const Image *image = source->image;
    if (image->integer_white || image->format == &exr_format || image->format == &hdr_format)
        return image->integer_white;
    if (image->integer_range)
        return white_of_integers(image, largest_of(source, 4, window), report);
    Values values = sample_values(source->data, 4, window);
    /* Made-up scenes have a few whole values too, but not in the middle of the range. */
    if (values.median < IMPLAUSIBLE_MEDIAN || largest_of(source, 4, window) > UINT8_MAX)
        return 0;
    report_warn(report,
                values.is_whole
                    ? "'%s' has floats that are whole numbers up to 255, so it was read as 8-bit sRGB. Send "
                      "uint8, or linear floats with white at 1, to settle it."
                    : "'%s' was read as linear light, but its values suggest sRGB from 0 to 255. If so, "
                      "send it as uint8.",
                image->label);
    return values.is_whole ? UINT8_MAX : 0;
}

double white_of_share(const PassSource *source, PassId pass, Window window, Report *report)
{
    const Image *image = source->image;
    if (image->format == &exr_format)
        return 1;
    double largest = largest_of(source, 1, window);
    /* Roughness may be all but black, whereas a mask of 0 and 1 means them. */
    if (image->integer_white) {
        bool is_binary = largest == 1 && image->integer_white > 1 && (pass == PASS_MASK || pass == PASS_METALLIC);
        if (is_binary)
            report_assume(report, pass_table[pass].name, "1 is full, since it holds only 0 and 1");
        return is_binary ? 1 : image->integer_white;
    }
    /* Any label but 0 selects, so a mask has a white only if it reaches one. */
    if (pass == PASS_MASK)
        return largest == UINT8_MAX || largest == UINT16_MAX || largest == (float)image->integer_range
                   ? fmax(largest, 1)
                   : 1;
    if (largest <= 1 ||
        (!image->integer_range && (largest > UINT8_MAX || !sample_values(source->data, 1, window).is_whole)))
        return 1;
    if (image->integer_range)
        return white_of_integers(image, largest, report);
    report_warn(report, "'%s' has whole numbers above 1, so 255 was taken for 1. Send floats from 0 to 1 to settle it.",
                image->label);
    return UINT8_MAX;
}
