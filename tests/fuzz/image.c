/* One file of any format, read whole. */
#include "fuzz.h"
#include "gbuffer/parts/channels.h"
#include "image/stereo.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Pool pool = {0};
    Image image;
    Problem problem;
    ChannelChoice choice;
    bool ok = image_open(&image, (Bytes){data, size}, "color", &(ImageLimits){4096, 32}, &pool, &problem);
    if (ok) {
        stereo_choose_eye(&image, "right");
        profile_kind(&image.profile);
    }
    for (int pass = 0; ok && pass <= PASS_NORMAL; pass++)
        channels_find(&image, &(ChannelQuery){pass, "", "", NULL, pass % 2}, &choice, &problem);
    for (int channel = 0; ok && channel < image.channel_count; channel++) {
        Window window = channel % 2 ? (Window){-1, 1, 7, 5} : image.channels[channel].window;
        ok = image_read(
            &image, &(ChannelTarget){channel, pool_take(&pool, window_pixels(window) * sizeof(float)), 1, channel == 2},
            1, window, &problem);
    }
    image_close(&image);
    pool_release(&pool);
    return 0;
}
