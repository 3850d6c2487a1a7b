/* The `ids` pass: whole numbers, as simulators and data sets write them. */
#include "gbuffer/sampling.h"
#include "gbuffer/select/matte.h"

#include <string.h>

/* Adds a channel's numbers times `scale`. Those that are not whole are counted. */
static bool add_channel(Image *image, int channel, Window window, uint32_t scale, uint32_t *ids, size_t *broken,
                        Problem *problem)
{
    float *values = pool_take(image->pool, window_pixels(window) * sizeof *values);
    bool ok = image_read(image, &(ChannelTarget){channel, values, 1, true}, 1, window, problem),
         is_wide = image_has_wide_integers(image, channel);
    for (size_t i = 0; ok && i < window_pixels(window); i++) {
        uint32_t id = UINT32_MAX;
        if (is_wide)
            memcpy(&id, values + i, sizeof id);
        else if (values[i] >= 0 && values[i] < 0x1p32F)
            id = (uint32_t)(values[i] + (values[i] < 0x1p23F ? 0.5F : 0));
        *broken += !is_wide && id != UINT32_MAX && values[i] != (float)id;
        ids[i] += id * scale;
    }
    pool_give_back(image->pool, values);
    return ok;
}

/* Grey that was saved as RGB is the number itself. Other colours are read as COCO's panoptic files have them. */
static void unpack_colors(uint32_t *ids, size_t pixels, Report *report)
{
    enum { GREY_STEP = 0x010101 };
    for (size_t i = 0; i < pixels; i++)
        if (ids[i] != (ids[i] & UINT8_MAX) * GREY_STEP) {
            report_assume(report, "ids", "R + 256 G + 65536 B");
            return;
        }
    for (size_t i = 0; i < pixels; i++)
        ids[i] &= UINT8_MAX;
}

bool matte_from_ids(Matte *matte, const Sources *sources, Report *report, Problem *problem)
{
    const PassSource *source = &sources->passes[PASS_IDS];
    Image *image = source->image;
    Window data = sources->framing.data, display = sources->framing.display,
           own = source->is_resampled ? (Window){0, 0, image->display.width, image->display.height} : data;
    uint32_t *stored = pool_take_zeroed(sources->pool, window_pixels(own) * sizeof *stored);
    bool is_color = image->integer_white == UINT8_MAX && image->channel_count >= 3 && !source->choice.channels[0];
    size_t broken = 0;
    for (int i = 0; i < (is_color ? 3 : 1); i++)
        if (!add_channel(image, source->choice.channels[0] + i, own, 1U << 8 * i, stored, &broken, problem))
            return false;
    if (is_color)
        unpack_colors(stored, window_pixels(own), report);
    if (broken)
        report_warn(report,
                    "%zu values of the ids pass are not whole, and were rounded. Save it without antialiasing, "
                    "and enlarge it only by the nearest pixel.",
                    broken);
    *matte = (Matte){.kind = MATTE_IDS, .ids = pool_take(sources->pool, window_pixels(data) * sizeof *matte->ids)};
    for (long y = 0, i = 0; y < data.height; y++)
        for (long x = 0; x < data.width; x++, i++)
            matte->ids[i] =
                1 + stored[source->is_resampled ? nearest_texel(y + data.y, display.height, own.height) * own.width +
                                                      nearest_texel(x + data.x, display.width, own.width)
                                                : i];
    pool_give_back(sources->pool, stored);
    return true;
}
