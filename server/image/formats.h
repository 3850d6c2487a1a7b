/* The formats' own entry points, and what they share. */
#pragma once

#include "image/image.h"

extern const ImageFormat exr_format, png_format, jpeg_format, npy_format, hdr_format, tiff_little_format,
    tiff_big_format, pfm_grey_format, pfm_color_format;

/* Refuses a file of no format that we read, by its format's name where that is known. Returns false. */
bool image_refuse_foreign(Bytes bytes, const char *label, Problem *problem);

bool image_check_size(double width, double height, const char *label, const ImageLimits *limits, Problem *problem);

/* Reports a damaged file. Returns false. */
bool image_damaged(const Image *image, const char *reason, Problem *problem);

typedef enum {
    STORED_U8,
    STORED_I8,
    STORED_U16,
    STORED_I16,
    STORED_U32,
    STORED_I32,
    STORED_U64,
    STORED_I64,
    STORED_F16,
    STORED_F32,
    STORED_F64,
    STORED_BOOLEAN, /* a byte, of which any but 0 is 1 */
    STORED_WORD     /* four bytes, which are copied as they are */
} StoredType;

/* Describes a file without channel names: Y, YA, RGB or RGBA by their count. */
void image_describe_plain(Image *image, int width, int height, int channel_count, StoredType type);

/* Of a TIFF, or of the EXIF block that has its layout; 1 where it states none. */
int tiff_orientation(Bytes tiff);

static inline StoredType target_type(const ChannelTarget *target, StoredType type)
{
    return target->keeps_bits && type >= STORED_U32 && type <= STORED_I64 ? STORED_WORD : type;
}

/* Converts `count` little-endian samples, `step` bytes apart and of any alignment, to floats `stride` apart. */
void samples_to_floats(const uint8_t *from, size_t step, StoredType type, float *to, size_t stride, size_t count);
/* Rounds to nearest, and holds what is too large at the largest half. */
uint16_t samples_to_half(float value);
size_t samples_size(StoredType type);
