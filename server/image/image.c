#include "base/text.h"
#include "image/exr.h"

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

bool image_check(Bytes bytes, const char *label, const ImageLimits *limits, ImageClaim *claim, Problem *problem)
{
    Image image = {.format = format_of(bytes), .label = label};
    if (!bytes.size)
        return problem_set(problem, PROBLEM_BAD_IMAGE, label,
                           "'%s' is empty. Send the file's contents; with curl, put @ before its name.", label);
    if (!image.format)
        return image_refuse_foreign(bytes, label, problem);
    *claim = (ImageClaim){0};
    if (!image.format->peek(bytes, &claim->width, &claim->height))
        return image_damaged(&image, "its header is cut short or malformed", problem);
    return image_check_size(claim->width, claim->height, label, limits, problem) &&
           (image.format != &exr_format || exr_check_layout(bytes, label, limits, &claim->decoder_bytes, problem));
}

bool image_open(Image *image, Bytes bytes, const char *label, const ImageLimits *limits, Pool *pool, Problem *problem)
{
    ImageClaim claim;
    *image = (Image){
        .format = format_of(bytes), .label = label, .bytes = bytes, .pool = pool, .orientation = 1, .pixel_aspect = 1};
    return image_check(bytes, label, limits, &claim, problem) && image->format->open(image, limits, problem);
}

void image_describe_plain(Image *image, int width, int height, int channel_count, StoredType type)
{
    static const double ranges[] = {UINT8_MAX, INT8_MAX, UINT16_MAX, INT16_MAX,           UINT32_MAX,
                                    INT32_MAX, 0x1p64,   0x1p63,     [STORED_BOOLEAN] = 1};
    image->integer_range = ranges[type];
    image->integer_white = type == STORED_U8 || type == STORED_U16 || type == STORED_BOOLEAN ? (float)ranges[type] : 0;
    image->display = (Window){0, 0, width, height};
    image->channel_count = channel_count;
    image->channels = pool_take_zeroed(image->pool, channel_count * sizeof *image->channels);
    for (int i = 0; i < channel_count; i++)
        image->channels[i] = (ImageChannel){.name = {(channel_count < 3 ? "YA" : "RGBA")[i]},
                                            .type = ranges[type]         ? SAMPLE_INTEGER
                                                    : type == STORED_F16 ? SAMPLE_HALF
                                                                         : SAMPLE_FLOAT,
                                            .window = image->display};
}

static Window transposed(Window window)
{
    return (Window){window.y, window.x, window.height, window.width};
}

void image_orient(Image *image, int orientation)
{
    bool was_sideways = image_is_sideways(image);
    image->orientation = orientation;
    if (was_sideways == image_is_sideways(image))
        return;
    image->display = transposed(image->display);
    for (int i = 0; i < image->channel_count; i++)
        image->channels[i].window = image->display;
}

/* Where a pixel of the picture as it is shown lies in the file. The cases are those of TIFF 6.0's Orientation tag. */
static size_t stored_place(const Image *image, Window stored, long x, long y)
{
    int turn = image->orientation;
    long column = image_is_sideways(image) ? y : x, row = image_is_sideways(image) ? x : y;
    if (turn == 2 || turn == 3 || turn == 7 || turn == 8)
        column = stored.width - 1 - column;
    if (turn == 3 || turn == 4 || turn == 6 || turn == 7)
        row = stored.height - 1 - row;
    return (size_t)(row * stored.width + column);
}

/* Reads a channel over its own window, then turns, crops and pads it to the wanted one. */
static bool read_reframed(Image *image, ChannelTarget target, Window window, Problem *problem)
{
    Window own = image->channels[target.channel].window;
    Window stored = image_is_sideways(image) ? transposed(own) : own;
    ChannelTarget whole = {target.channel, pool_take(image->pool, window_pixels(own) * sizeof(float)), 1,
                           target.keeps_bits};
    bool ok = image->format->read(image, &whole, 1, stored, problem);
    for (size_t i = 0; ok && i < window_pixels(window); i++) {
        long x = (long)(i % window.width) + window.x - own.x, y = (long)(i / window.width) + window.y - own.y;
        bool covered = x >= 0 && x < own.width && y >= 0 && y < own.height;
        target.data[i * target.stride] = covered ? whole.data[stored_place(image, stored, x, y)] : 0;
    }
    pool_give_back(image->pool, whole.data);
    return ok;
}

/* A stereo file lists a channel under two names. */
static bool are_one_channel(const Image *image, int first, int second)
{
    const char *name = image->channels[first].name_in_part;
    return first == second || (name && name == image->channels[second].name_in_part);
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
        if (image->orientation != 1 || memcmp(&leader->window, &window, sizeof window) != 0) {
            ok = read_reframed(image, targets[first], window, problem);
            continue;
        }
        int size = 0;
        for (int i = first; i < count; i++) {
            bool fits = !done[i] && image->channels[targets[i].channel].part == leader->part;
            for (int j = 0; j < size; j++)
                fits &= !are_one_channel(image, group[j].channel, targets[i].channel);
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
