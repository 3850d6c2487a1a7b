/* JPEG, through libjpeg. */
#include "image/formats.h"

#include <jerror.h>
#include <jpeglib.h>
#include <setjmp.h>
#include <string.h>

/* Each scan of a progressive file costs a pass over the picture. Encoders write about ten. */
enum { MAX_JPEG_SCANS = 100 };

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

static void count_scans(j_common_ptr jpeg)
{
    JpegErrors *errors = (JpegErrors *)jpeg->err;
    if (((j_decompress_ptr)jpeg)->input_scan_number <= MAX_JPEG_SCANS)
        return;
    snprintf(errors->message, sizeof errors->message, "it has more than %d scans, which is the limit; save it again",
             MAX_JPEG_SCANS);
    longjmp(errors->escape, 1);
}

static void read_tags(struct jpeg_decompress_struct *jpeg, Image *image)
{
    static const char exif[] = "Exif\0";
    jpeg_save_markers(jpeg, JPEG_APP0 + 1, UINT16_MAX);
    jpeg_save_markers(jpeg, JPEG_APP0 + 2, UINT16_MAX);
    jpeg_read_header(jpeg, TRUE);
    for (jpeg_saved_marker_ptr marker = jpeg->marker_list; marker; marker = marker->next)
        if (marker->data_length > sizeof exif && !memcmp(marker->data, exif, sizeof exif))
            image_orient(image,
                         tiff_orientation((Bytes){marker->data + sizeof exif, marker->data_length - sizeof exif}));
    JOCTET *profile;
    unsigned size;
    if (jpeg_read_icc_profile(jpeg, &profile, &size)) {
        image->profile.icc = (Bytes){memcpy(pool_take(image->pool, size), profile, size), size};
        free(profile);
    }
}

static void read_rows(struct jpeg_decompress_struct *jpeg, Image *image, const ChannelTarget *targets, int count,
                      Window window)
{
    size_t width = window.width;
    jpeg_read_header(jpeg, TRUE);
    if (jpeg->image_width != width || (int)jpeg->image_height != window.height ||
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

/* With no targets, it reads the tags. */
static bool jpeg_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    struct jpeg_progress_mgr progress = {.progress_monitor = count_scans};
    JpegErrors errors = {0};
    struct jpeg_decompress_struct jpeg = {.err = jpeg_std_error(&errors.manager)};
    errors.manager.error_exit = on_error;
    errors.manager.emit_message = on_message;
    if (!setjmp(errors.escape)) {
        jpeg_create_decompress(&jpeg);
        jpeg.progress = &progress;
        jpeg_mem_src(&jpeg, image->bytes.data, image->bytes.size);
        if (count)
            read_rows(&jpeg, image, targets, count, window);
        else
            read_tags(&jpeg, image);
    }
    jpeg_destroy_decompress(&jpeg);
    return !errors.message[0] || image_damaged(image, errors.message, problem);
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
    image_describe_plain(image, (int)width, (int)height, components, STORED_U8);
    return jpeg_read(image, NULL, 0, image->display, problem);
}

const ImageFormat jpeg_format = {"JPEG", "\xFF\xD8\xFF", jpeg_peek, jpeg_open, jpeg_read, NULL};
