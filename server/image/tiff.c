/* The first image of a TIFF or BigTIFF, through libtiff. */
#include "base/text.h"
#include "image/formats.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>
#include <tiffio.h>

enum { BIG_VERSION = 43, MOST_SAMPLES = 4 };

/* An ordinary tile may exceed a tiny image. A larger one is allocated whole, so it counts as the image's size. */
enum { ORDINARY_TILE = 1024 };

/* An unsigned number in the file's byte order, or 0 past its end. */
static uint64_t number_at(Bytes file, uint64_t offset, size_t size)
{
    const uint8_t *bytes = bytes_slice(file, offset, size).data;
    uint64_t value = 0;
    for (size_t i = 0; bytes && i < size; i++)
        value = value << 8 | bytes[file.data[0] == 'M' ? i : size - 1 - i];
    return value;
}

static bool tiff_peek(Bytes bytes, double *width, double *height)
{
    bool big = number_at(bytes, 2, 2) == BIG_VERSION;
    size_t word = big ? 8 : 4, count_size = big ? 8 : 2, entry_size = 4 + 2 * word;
    uint64_t directory = number_at(bytes, word, word), count = number_at(bytes, directory, count_size);
    if (!count || count > UINT16_MAX || !bytes_slice(bytes, directory + count_size, count * entry_size).data)
        return false;
    for (uint64_t at = directory + count_size; count--; at += entry_size) {
        uint64_t tag = number_at(bytes, at, 2), type = number_at(bytes, at + 2, 2);
        double value = (double)number_at(bytes, at + 4 + word, type == TIFF_SHORT ? 2 : type == TIFF_LONG8 ? word : 4);
        if (tag == TIFFTAG_IMAGEWIDTH || (tag == TIFFTAG_TILEWIDTH && value > ORDINARY_TILE))
            *width = fmax(*width, value);
        if (tag == TIFFTAG_IMAGELENGTH || (tag == TIFFTAG_TILELENGTH && value > ORDINARY_TILE))
            *height = fmax(*height, value);
    }
    return true;
}

typedef struct {
    Bytes file;
    uint64_t position;
    TIFF *tiff;
    StoredType type;
    uint32_t block_width, block_height; /* of a strip or a tile */
    bool is_planar;
} TiffDecoder;

/* libtiff before 4.5 has only handlers for the whole process. A worker decodes one file at a time. */
static char last_error[256];

__attribute__((format(printf, 2, 0))) static void on_error(const char *module, const char *format, va_list arguments)
{
    (void)module;
    vsnprintf(last_error, sizeof last_error, format, arguments);
}

static tmsize_t on_read(thandle_t handle, void *to, tmsize_t size)
{
    TiffDecoder *decoder = handle;
    size_t taken =
        decoder->position < decoder->file.size ? MIN((size_t)size, decoder->file.size - decoder->position) : 0;
    if (taken)
        memcpy(to, decoder->file.data + decoder->position, taken);
    decoder->position += taken;
    return (tmsize_t)taken;
}

static toff_t on_seek(thandle_t handle, toff_t offset, int whence)
{
    TiffDecoder *decoder = handle;
    return decoder->position = offset + (whence == SEEK_CUR   ? decoder->position
                                         : whence == SEEK_END ? decoder->file.size
                                                              : 0);
}

static toff_t on_size(thandle_t handle)
{
    return ((TiffDecoder *)handle)->file.size;
}

static int on_close(thandle_t handle)
{
    (void)handle;
    return 0;
}

static unsigned short_field(TIFF *tiff, uint32_t tag, uint16_t fallback)
{
    TIFFGetField(tiff, tag, &fallback);
    return fallback;
}

/* -1 for samples that we do not read. */
static int stored_type(unsigned format, unsigned bits)
{
    int width = bits == 8 ? 0 : bits == 16 ? 1 : bits == 32 ? 2 : bits == 64 ? 3 : -1;
    if (width < 0 || format > SAMPLEFORMAT_IEEEFP || (format == SAMPLEFORMAT_IEEEFP && !width))
        return -1;
    return format == SAMPLEFORMAT_IEEEFP ? STORED_F16 + width - 1
                                         : STORED_U8 + 2 * width + (format == SAMPLEFORMAT_INT);
}

/* What keeps us from reading the image, or NULL. */
static const char *oddity_of(TIFF *tiff, int type)
{
    unsigned photometric = short_field(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    bool is_jpeg = photometric == PHOTOMETRIC_YCBCR && short_field(tiff, TIFFTAG_COMPRESSION, 0) == COMPRESSION_JPEG &&
                   TIFFSetField(tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    return type < 0 ? "samples that are not of 8, 16, 32 or 64 bits"
           : short_field(tiff, TIFFTAG_SAMPLESPERPIXEL, 1) > MOST_SAMPLES ? "more than four channels"
           : photometric != PHOTOMETRIC_MINISBLACK && photometric != PHOTOMETRIC_RGB && !is_jpeg
               ? "a palette, or colours that are not RGB or grey"
           : short_field(tiff, TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT) != ORIENTATION_TOPLEFT
               ? "rows that do not start at the top left"
               : NULL;
}

static bool tiff_open(Image *image, const ImageLimits *limits, Problem *problem)
{
    TiffDecoder *decoder = image->decoder = pool_take_zeroed(image->pool, sizeof *decoder);
    TIFFSetErrorHandler(on_error);
    TIFFSetWarningHandler(NULL);
    text_copy(last_error, sizeof last_error, "it is cut short");
    decoder->file = image->bytes;
    TIFF *tiff = decoder->tiff =
        TIFFClientOpen(image->label, "rmc", decoder, on_read, on_read, on_seek, on_close, on_size, NULL, NULL);
    uint32_t width = 0, height = 0;
    if (!tiff || !TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &width) || !TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &height))
        return image_damaged(image, last_error, problem);
    int type = stored_type(short_field(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT),
                           short_field(tiff, TIFFTAG_BITSPERSAMPLE, 1));
    const char *oddity = oddity_of(tiff, type);
    if (oddity)
        return problem_set(problem, PROBLEM_UNSUPPORTED_FORMAT, image->label,
                           "'%s' is a TIFF with %s. Convert it: oiiotool in.tif --reorient -o out.exr", image->label,
                           oddity);
    decoder->type = type;
    decoder->is_planar = short_field(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_SEPARATE;
    decoder->block_width = width;
    decoder->block_height = height;
    TIFFGetField(tiff, TIFFTAG_TILEWIDTH, &decoder->block_width);
    TIFFGetField(tiff, TIFFIsTiled(tiff) ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &decoder->block_height);
    decoder->block_height = TIFFIsTiled(tiff) ? decoder->block_height : MIN(decoder->block_height, height);
    /* The library may have read the tags otherwise than tiff_peek did. */
    ImageLimits of_blocks = {fmax(limits->pixels, ORDINARY_TILE * ORDINARY_TILE), limits->channels};
    if (!image_check_size(width, height, image->label, limits, problem) ||
        !image_check_size(decoder->block_width, decoder->block_height, image->label, &of_blocks, problem))
        return false;
    image_describe_plain(image, (int)width, (int)height, (int)short_field(tiff, TIFFTAG_SAMPLESPERPIXEL, 1),
                         type == STORED_F16  ? SAMPLE_HALF
                         : type > STORED_F16 ? SAMPLE_FLOAT
                                             : SAMPLE_INTEGER);
    uint16_t extra_count = 0, *extras = NULL;
    TIFFGetField(tiff, TIFFTAG_EXTRASAMPLES, &extra_count, &extras);
    image->integer_white = type == STORED_U8 ? 255.0F : type == STORED_U16 ? 65535.0F : 0.0F;
    image->straight_alpha = extra_count && *extras == EXTRASAMPLE_UNASSALPHA;
    return true;
}

static bool tiff_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    const TiffDecoder *decoder = image->decoder;
    TIFF *tiff = decoder->tiff;
    size_t sample = samples_size(decoder->type), pixel = sample * (decoder->is_planar ? 1 : image->channel_count),
           row = pixel * decoder->block_width, width = window.width, height = window.height;
    uint8_t *block = pool_take(image->pool, row * decoder->block_height);
    for (size_t top = 0; top < height; top += decoder->block_height)
        for (size_t left = 0; left < width; left += decoder->block_width)
            for (const ChannelTarget *target = targets; target < targets + count; target++) {
                size_t rows = MIN(decoder->block_height, height - top);
                uint16_t plane = (uint16_t)(decoder->is_planar ? target->channel : 0);
                tmsize_t size = (tmsize_t)(row * (TIFFIsTiled(tiff) ? decoder->block_height : rows));
                if ((decoder->is_planar || target == targets) &&
                    (TIFFIsTiled(tiff)
                         ? TIFFReadEncodedTile(tiff, TIFFComputeTile(tiff, (uint32_t)left, (uint32_t)top, 0, plane),
                                               block, size)
                         : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, (uint32_t)top, plane), block, size)) !=
                        size)
                    return image_damaged(image, last_error, problem);
                for (size_t y = 0; y < rows; y++)
                    samples_to_floats(block + y * row + (target->channel - plane) * sample, pixel, decoder->type,
                                      target->data + ((top + y) * width + left) * target->stride, target->stride,
                                      MIN(decoder->block_width, width - left));
            }
    pool_give_back(image->pool, block);
    return true;
}

static void tiff_close(Image *image)
{
    if (((TiffDecoder *)image->decoder)->tiff)
        TIFFClose(((TiffDecoder *)image->decoder)->tiff);
}

const ImageFormat tiff_little_format = {"TIFF", "II", tiff_peek, tiff_open, tiff_read, tiff_close},
                  tiff_big_format = {"TIFF", "MM", tiff_peek, tiff_open, tiff_read, tiff_close};
