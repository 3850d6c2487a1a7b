/* Radiance .hdr: RGBE pixels, flat or run-length coded by scanline (Ward, "Real Pixels", Graphics Gems II). */
#include "image/formats.h"

#include <math.h>
#include <string.h>

typedef struct {
    double width, height;
    bool bottom_up, right_to_left, xyz;
    size_t data_offset;
} HdrHeader;

static bool parse_header(Bytes bytes, HdrHeader *header)
{
    const uint8_t *blank = memmem(bytes.data, bytes.size, "\n\n", 2);
    const uint8_t *line = blank ? blank + 2 : NULL,
                  *end = line ? memchr(line, '\n', bytes.data + bytes.size - line) : NULL;
    char text[64] = "", rows[3], columns[3], height[12], width[12];
    if (!end || end - line >= (long)sizeof text)
        return false;
    memcpy(text, line, end - line);
    if (sscanf(text, "%2s %11[0-9] %2s %11[0-9]", rows, height, columns, width) != 4 || rows[1] != 'Y' ||
        columns[1] != 'X')
        return false;
    *header = (HdrHeader){strtod(width, NULL),
                          strtod(height, NULL),
                          rows[0] == '+',
                          columns[0] == '-',
                          memmem(bytes.data, blank - bytes.data, "_xyze", 5) != NULL,
                          end + 1 - bytes.data};
    return true;
}

static bool hdr_peek(Bytes bytes, double *width, double *height)
{
    HdrHeader header = {0};
    bool ok = parse_header(bytes, &header);
    *width = header.width;
    *height = header.height;
    return ok;
}

static bool hdr_open(Image *image, const ImageLimits *limits, Problem *problem)
{
    (void)limits;
    HdrHeader *header = image->decoder = pool_take(image->pool, sizeof *header);
    if (!parse_header(image->bytes, header))
        return image_damaged(image, "its header is malformed", problem);
    if (header->xyz)
        return problem_set(problem, PROBLEM_UNSUPPORTED_FORMAT, image->label,
                           "'%s' holds XYZE colour. Save it as RGBE or EXR.", image->label);
    image_describe_plain(image, (int)header->width, (int)header->height, 3, STORED_F32);
    return true;
}

/* The next `count` bytes of `input`, or NULL at its end. */
static const uint8_t *take(Bytes *input, size_t count)
{
    const uint8_t *taken = bytes_slice(*input, 0, count).data;
    *input = bytes_slice(*input, count, input->size - count);
    return taken;
}

static bool read_coded_row(Bytes *input, uint8_t *row, int width)
{
    for (int component = 0; component < 4; component++)
        for (int x = 0; x < width;) {
            const uint8_t *code = take(input, 1);
            bool run = code && *code > 128;
            int length = code ? *code - (run ? 128 : 0) : 0;
            const uint8_t *values = take(input, run ? 1 : length);
            if (!length || !values || x + length > width)
                return false;
            for (int i = 0; i < length; i++)
                row[4 * x++ + component] = values[run ? 0 : i];
        }
    return true;
}

/* In the older coding, a pixel of 1, 1, 1 repeats the one before it. */
static bool read_flat_row(Bytes *input, uint8_t *row, int width)
{
    for (int x = 0, shift = 0; x < width;) {
        const uint8_t *pixel = take(input, 4);
        if (!pixel || shift > 16)
            return false;
        bool repeat = x && !memcmp(pixel, "\1\1\1", 3);
        for (int count = repeat ? pixel[3] << shift : 1; count && x < width; count--, x++)
            memcpy(row + 4L * x, repeat ? row + 4L * (x - 1) : pixel, 4);
        shift = repeat ? shift + 8 : 0;
    }
    return true;
}

static bool hdr_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    const HdrHeader *header = image->decoder;
    Bytes input = bytes_slice(image->bytes, header->data_offset, image->bytes.size - header->data_offset);
    uint8_t *row = pool_take(image->pool, 4L * window.width);
    const uint8_t marker[4] = {2, 2, (uint8_t)(window.width >> 8), (uint8_t)window.width};
    for (int y = 0; y < window.height; y++) {
        bool coded = window.width >= 8 && input.size >= 4 && !memcmp(input.data, marker, 4) && take(&input, 4);
        if (!(coded ? read_coded_row : read_flat_row)(&input, row, window.width))
            return image_damaged(image, "a scanline is cut short or malformed", problem);
        size_t start = (size_t)(header->bottom_up ? window.height - 1 - y : y) * window.width;
        for (int x = 0; x < window.width; x++) {
            const uint8_t *rgbe = row + 4L * (header->right_to_left ? window.width - 1 - x : x);
            float scale = rgbe[3] ? ldexpf(1, rgbe[3] - 136) : 0;
            for (int i = 0; i < count; i++)
                targets[i].data[(start + x) * targets[i].stride] = (float)rgbe[targets[i].channel] * scale;
        }
    }
    return true;
}

const ImageFormat hdr_format = {"Radiance", "#?", hdr_peek, hdr_open, hdr_read, NULL};
