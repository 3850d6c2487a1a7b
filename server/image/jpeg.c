/* JPEG, through libjpeg. */
#include "image/formats.h"

#include <jerror.h>
#include <jpeglib.h>
#include <setjmp.h>

typedef struct {
    struct jpeg_error_mgr manager;
    jmp_buf escape;
    char message[JMSG_LENGTH_MAX];
} JpegErrors;

/* The frame header's precision, height, width and component count. */
static Bytes find_frame(Bytes bytes)
{
    const uint8_t *b = bytes.data;
    for (size_t at = 2; at + 4 <= bytes.size && b[at] == 0xFF;) {
        uint8_t marker = b[at + 1];
        if ((marker & 0xF0) == 0xC0 && marker != 0xC4 && marker != 0xC8 && marker != 0xCC)
            return bytes_slice(bytes, at + 4, 6);
        at += marker == 0xFF ? 1 : 2 + (b[at + 2] << 8 | b[at + 3]);
    }
    return (Bytes){0};
}

static bool jpeg_peek(Bytes bytes, double *width, double *height)
{
    Bytes frame = find_frame(bytes);
    if (frame.size) {
        *height = frame.data[1] << 8 | frame.data[2];
        *width = frame.data[3] << 8 | frame.data[4];
    }
    return frame.size;
}

static bool jpeg_open(Image *image, const ImageLimits *limits, Problem *problem)
{
    (void)limits;
    double width = 0, height = 0;
    Bytes frame = find_frame(image->bytes);
    if (!frame.data || !jpeg_peek(image->bytes, &width, &height))
        return image_damaged(image, "it has no frame header", problem);
    int components = frame.data[5];
    if (components != 1 && components != 3)
        return problem_set(problem, PROBLEM_UNSUPPORTED_FORMAT, image->label, "'%s' is a CMYK JPEG. Save it as RGB.",
                           image->label);
    image_describe_plain(image, (int)width, (int)height, components, SAMPLE_INTEGER);
    image->integer_white = 255;
    return true;
}

static void on_error(j_common_ptr jpeg)
{
    JpegErrors *errors = (JpegErrors *)jpeg->err;
    errors->manager.format_message(jpeg, errors->message);
    longjmp(errors->escape, 1);
}

/* libjpeg only warns of missing data, and paints grey in its place. */
static void on_message(j_common_ptr jpeg, int level)
{
    int code = jpeg->err->msg_code;
    if (level < 0 &&
        (code == JWRN_JPEG_EOF || code == JWRN_HIT_MARKER || code == JWRN_HUFF_BAD_CODE || code == JWRN_MUST_RESYNC))
        on_error(jpeg);
}

static void read_rows(struct jpeg_decompress_struct *jpeg, Image *image, const ChannelTarget *targets, int count)
{
    size_t width = image->display.width;
    jpeg_mem_src(jpeg, image->bytes.data, image->bytes.size);
    jpeg_read_header(jpeg, TRUE);
    if (jpeg->image_width != width || (int)jpeg->image_height != image->display.height ||
        jpeg->num_components != image->channel_count)
        ERREXIT(jpeg, JERR_SOF_DUPLICATE);
    jpeg_start_decompress(jpeg);
    uint8_t *row = pool_take(image->pool, width * 4);
    for (size_t y = 0; y < jpeg->output_height; y++) {
        jpeg_read_scanlines(jpeg, &row, 1);
        for (const ChannelTarget *target = targets; target < targets + count; target++)
            samples_to_floats(row + target->channel, image->channel_count, STORED_U8,
                              target->data + y * width * target->stride, target->stride, width);
    }
}

static bool jpeg_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    (void)window;
    JpegErrors errors = {0};
    struct jpeg_decompress_struct jpeg = {.err = jpeg_std_error(&errors.manager)};
    errors.manager.error_exit = on_error;
    errors.manager.emit_message = on_message;
    if (!setjmp(errors.escape)) {
        jpeg_create_decompress(&jpeg);
        read_rows(&jpeg, image, targets, count);
    }
    jpeg_destroy_decompress(&jpeg);
    return !errors.message[0] || image_damaged(image, errors.message, problem);
}

const ImageFormat jpeg_format = {"JPEG", "\xFF\xD8\xFF", jpeg_peek, jpeg_open, jpeg_read, NULL};
