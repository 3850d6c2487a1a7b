#include "base/text.h"
#include "image/formats.h"

#include <string.h>
#include <sys/param.h>

static const ImageFormat *const formats[] = {&exr_format,      &png_format,      &jpeg_format,
                                             &npy_format,      &hdr_format,      &tiff_little_format,
                                             &tiff_big_format, &pfm_grey_format, &pfm_color_format};

static const ImageFormat *format_of(Bytes bytes)
{
    for (int i = 0; i < COUNT_OF(formats); i++)
        if (bytes_start_with(bytes, formats[i]->magic))
            return formats[i];
    return NULL;
}

bool image_check_size(double width, double height, const char *label, const ImageLimits *limits, Problem *problem)
{
    if (!(width >= 1 && height >= 1))
        return problem_set(problem, PROBLEM_BAD_IMAGE, label, "'%s' has no pixels. Export it again.", label);
    if (width > MAX_IMAGE_SIDE || height > MAX_IMAGE_SIDE || width * height > limits->pixels)
        return problem_set(
            problem, PROBLEM_TOO_LARGE, label,
            "'%s' is %.0fx%.0f; the limits are %.0f pixels and %d a side. Send a smaller image, or raise --max-pixels.",
            label, width, height, limits->pixels, MAX_IMAGE_SIDE);
    return true;
}

bool image_damaged(const Image *image, const char *reason, Problem *problem)
{
    return problem_set(problem, PROBLEM_BAD_IMAGE, image->label,
                       "'%s' is not a readable %s file (%.500s). Check that it was written and sent whole.",
                       image->label, image->format->name, reason);
}

bool image_check(Bytes bytes, const char *label, const ImageLimits *limits, double *pixels, Problem *problem)
{
    Image image = {.format = format_of(bytes), .label = label};
    if (!bytes.size)
        return problem_set(problem, PROBLEM_BAD_IMAGE, label,
                           "'%s' is empty. Send the file's contents; with curl, put @ before its name.", label);
    if (!image.format)
        return image_refuse_foreign(bytes, label, problem);
    double width = 0, height = 0;
    if (!image.format->peek(bytes, &width, &height))
        return image_damaged(&image, "its header is cut short or malformed", problem);
    *pixels = width * height;
    return image_check_size(width, height, label, limits, problem);
}

bool image_open(Image *image, Bytes bytes, const char *label, const ImageLimits *limits, Pool *pool, Problem *problem)
{
    double pixels;
    *image = (Image){.format = format_of(bytes), .label = label, .bytes = bytes, .pool = pool, .pixel_aspect = 1};
    return image_check(bytes, label, limits, &pixels, problem) && image->format->open(image, limits, problem);
}

void image_describe_plain(Image *image, int width, int height, int channel_count, SampleType type)
{
    image->display = (Window){0, 0, width, height};
    image->channel_count = channel_count;
    image->channels = pool_take_zeroed(image->pool, channel_count * sizeof *image->channels);
    for (int i = 0; i < channel_count; i++)
        image->channels[i] =
            (ImageChannel){.name = {(channel_count < 3 ? "YA" : "RGBA")[i]}, .type = type, .window = image->display};
}

/* Reads a channel over its own window, then crops and pads it to the wanted one. */
static bool read_reframed(Image *image, ChannelTarget target, Window window, Problem *problem)
{
    Window own = image->channels[target.channel].window;
    ChannelTarget whole = {target.channel, pool_take(image->pool, window_pixels(own) * sizeof(float)), 1};
    bool ok = image->format->read(image, &whole, 1, own, problem);
    for (size_t i = 0; ok && i < window_pixels(window); i++) {
        long x = (long)(i % window.width) + window.x - own.x, y = (long)(i / window.width) + window.y - own.y;
        bool covered = x >= 0 && x < own.width && y >= 0 && y < own.height;
        target.data[i * target.stride] = covered ? whole.data[y * own.width + x] : 0;
    }
    pool_give_back(image->pool, whole.data);
    return ok;
}

/* Targets are sorted into groups that one pass over the file can fill: one part, and no channel twice. */
bool image_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    bool *done = pool_take_zeroed(image->pool, count), ok = true;
    ChannelTarget *group = pool_take(image->pool, count * sizeof *group);
    for (int first = 0; ok && first < count; first++) {
        const ImageChannel *leader = &image->channels[targets[first].channel];
        if (done[first])
            continue;
        if (memcmp(&leader->window, &window, sizeof window) != 0) {
            ok = read_reframed(image, targets[first], window, problem);
            continue;
        }
        int size = 0;
        for (int i = first; i < count; i++) {
            bool fits = !done[i] && image->channels[targets[i].channel].part == leader->part;
            for (int j = 0; j < size; j++)
                fits &= group[j].channel != targets[i].channel;
            if (fits)
                group[size++] = targets[i];
            done[i] |= fits;
        }
        ok = image->format->read(image, group, size, window, problem);
    }
    return ok;
}

void image_close(Image *image)
{
    if (image->decoder && image->format->close)
        image->format->close(image);
    image->decoder = NULL;
}
