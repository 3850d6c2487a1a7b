/* Portable float maps: "Pf" or "PF", width, height and a scale, then rows from the bottom up. Only the sign of the
 * scale counts: negative is little-endian. Stereo sets put other things in its size. */
#include "image/formats.h"

#include <ctype.h>
#include <endian.h>
#include <string.h>

typedef struct {
    double width, height, scale;
    size_t data_offset;
} PfmHeader;

static bool parse_header(Bytes bytes, PfmHeader *header)
{
    char text[128] = "", *end = text + 2;
    memcpy(text, bytes.data, bytes.size < sizeof text ? bytes.size : sizeof text - 1);
    double *fields[] = {&header->width, &header->height, &header->scale};
    for (int i = 0; i < 3; i++) {
        const char *start = end;
        *fields[i] = i < 2 ? (double)strtoull(start, &end, 10) : strtod(start, &end);
        if (end == start || !isspace((unsigned char)*start) || !isspace((unsigned char)*end))
            return false;
    }
    /* Writers end the last line with spaces, or in Windows' way. A first sample may start with such a byte too, so the
     * line's end is passed only if the samples still fit. */
    size_t first = (size_t)(end - text) + 1, line_end = first - 1 + strspn(end, " \t\r");
    double needed = header->width * header->height * (text[1] == 'F' ? 3 : 1) * sizeof(float);
    header->data_offset =
        text[line_end] == '\n' && (double)line_end + 1 + needed <= (double)bytes.size ? line_end + 1 : first;
    return header->scale != 0;
}

static bool pfm_peek(Bytes bytes, double *width, double *height)
{
    PfmHeader header = {0};
    bool ok = parse_header(bytes, &header);
    *width = header.width;
    *height = header.height;
    return ok;
}

static bool pfm_open(Image *image, const ImageLimits *limits, Problem *problem)
{
    (void)limits;
    PfmHeader *header = image->decoder = pool_take(image->pool, sizeof *header);
    if (!parse_header(image->bytes, header))
        return image_damaged(image, "its header is malformed", problem);
    image_describe_plain(image, (int)header->width, (int)header->height, image->bytes.data[1] == 'F' ? 3 : 1,
                         STORED_F32);
    return bytes_slice(image->bytes, header->data_offset,
                       window_pixels(image->display) * image->channel_count * sizeof(float))
               .data ||
           image_damaged(image, "it is cut short", problem);
}

static bool pfm_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    (void)problem;
    const PfmHeader *header = image->decoder;
    size_t pixel = image->channel_count * sizeof(float), width = window.width;
    for (size_t y = 0; y < (size_t)window.height; y++)
        for (const ChannelTarget *target = targets; target < targets + count; target++) {
            const uint8_t *row = image->bytes.data + header->data_offset + (window.height - 1 - y) * width * pixel +
                                 target->channel * sizeof(float);
            for (size_t x = 0; x < width; x++) {
                uint32_t bits;
                memcpy(&bits, row + x * pixel, sizeof bits);
                bits = header->scale < 0 ? bits : be32toh(bits);
                memcpy(target->data + (y * width + x) * target->stride, &bits, sizeof bits);
            }
        }
    return true;
}

const ImageFormat pfm_grey_format = {"PFM", "Pf", pfm_peek, pfm_open, pfm_read, NULL},
                  pfm_color_format = {"PFM", "PF", pfm_peek, pfm_open, pfm_read, NULL};
