#include "gbuffer/parts/contents.h"

#include "base/linalg.h"
#include "gbuffer/parts/channels.h"
#include "gbuffer/sampling.h"

/* Shares of the sampled pixels. Those that are zero or sky do not count in the first five. */
typedef struct {
    double unit, negative, grey, whole, above_one;
    double extreme; /* black or white */
    double flat;    /* the same as the next pixel */
    double rough;   /* unlike the next pixel, as the low byte of a packed number is */
} Traits;

static Traits traits_of(const float *values, int count, Window window, double white)
{
    enum { SAMPLES = 2000 };
    Traits sums = {0};
    int tried = scatter_count(window, SAMPLES);
    double seen = 1e-9;
    for (int n = 0; n < tried; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        const float *own = values + 4 * pixel.index;
        Vec3 value = vec3_scale(vec3_load(own), 1 / white),
             change = vec3_sub(vec3_scale(vec3_load(own + (pixel.x + 1 < window.width ? 4 : 0)), 1 / white), value);
        sums.extreme += *own == 0 || *own == 1 || *own == white;
        sums.flat += !vec3_length(change);
        sums.rough += vec3_length(change) > 0.25;
        if (!vec3_length(value) || !(vec3_length(value) < 1e9))
            continue;
        seen++;
        Vec3 centred = vec3_sub(vec3_scale(value, 2), (Vec3){1, 1, 1});
        sums.unit += fabs(vec3_length(value) - 1) < 0.02 || fabs(vec3_length(centred) - 1) < 0.02;
        sums.negative += fmin(fmin(value.x, value.y), value.z) < -0.01;
        sums.grey += count < 3 || (value.x == value.y && value.y == value.z);
        sums.whole += *own == floorf(*own);
        sums.above_one += fabs(value.x) > 1;
    }
    return (Traits){sums.unit / seen,      sums.negative / seen, sums.grey / seen,  sums.whole / seen,
                    sums.above_one / seen, sums.extreme / tried, sums.flat / tried, sums.rough / tried};
}

/* The shares leave room for outlines, which are blends. */
static json_t *passes_with(Traits is, const Image *image)
{
    if (is.grey > 0.99 && is.extreme > 0.95)
        return json_pack("[sss]", "mask", "metallic", "ids");
    if (is.grey > 0.99 && is.whole > 0.99 && is.flat > 0.85 && image->integer_white != UINT16_MAX)
        return json_pack("[sssss]", "ids", "roughness", "metallic", "depth", "mask");
    if (is.grey > 0.99 && !is.above_one && is.flat > 0.85 && !image->integer_white)
        return json_pack("[ssss]", "roughness", "smoothness", "metallic", "depth");
    if (is.grey > 0.99)
        return json_pack("[sssssss]", "depth", "back_depth", "surface_depth", "roughness", "smoothness", "ids",
                         "color");
    if (is.unit > 0.8)
        return json_pack("[ss]", "normal", "surface_normal");
    if (is.negative > 0.05)
        return json_pack("[s]", "position");
    if (is.rough > 0.3 && image->integer_white == UINT8_MAX)
        return json_pack("[ss]", "depth", "color");
    if (!image->integer_range && image->display.width == 2 * image->display.height)
        return json_pack("[ss]", "environment", "color");
    return json_pack("[sssssss]", "color", "albedo", "specular_light", "environment", "position", "depth", "ids");
}

json_t *contents_guess(Image *image)
{
    Problem unused;
    ChannelChoice choice;
    if (image->channel_count > 4 || !image->channel_count ||
        !channels_find(image, &(ChannelQuery){PASS_COLOR, "", "", NULL, true}, &choice, &unused) || !choice.count)
        return NULL;
    Window window = image->channels[choice.channels[0]].window;
    float *values = pool_take_zeroed(image->pool, 4 * sizeof *values * window_pixels(window));
    ChannelTarget targets[3];
    int count = choice.count < 3 ? 1 : 3;
    for (int i = 0; i < count; i++)
        targets[i] = (ChannelTarget){choice.channels[i], values + i, 4, false};
    json_t *passes = image_read(image, targets, count, window, &unused)
                         ? passes_with(traits_of(values, count, window, fmax(image->integer_white, 1)), image)
                         : NULL;
    pool_give_back(image->pool, values);
    return passes;
}
