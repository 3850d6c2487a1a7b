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

/* One image's list of tags. */
typedef struct {
    Bytes file;
    size_t word, entry_size;
    uint64_t first, end; /* equal where it is absent or cut short */
} Directory;

/* `link` is where the directory's offset is stored; 0 for the first one's. */
static Directory directory_at(Bytes file, uint64_t link)
{
    bool big = number_at(file, 2, 2) == BIG_VERSION;
    size_t word = big ? 8 : 4, count_size = big ? 8 : 2, entry_size = 4 + 2 * word;
    uint64_t start = number_at(file, link ? link : word, word), count = start ? number_at(file, start, count_size) : 0;
    if (count > UINT16_MAX || !bytes_slice(file, start + count_size, count * entry_size).data)
        count = 0;
    return (Directory){file, word, entry_size, start + count_size, start + count_size + count * entry_size};
}

/* The largest of a tag's values, should it be repeated; 0 if it is absent. */
static double tag_value(const Directory *directory, unsigned tag)
{
    double value = 0;
    for (uint64_t at = directory->first; at != directory->end; at += directory->entry_size) {
        uint64_t type = number_at(directory->file, at + 2, 2);
        size_t size = type == TIFF_SHORT ? 2 : type == TIFF_LONG8 ? directory->word : 4;
        if (number_at(directory->file, at, 2) == tag)
            value = fmax(value, (double)number_at(directory->file, at + 4 + directory->word, size));
    }
    return value;
}

static bool tiff_peek(Bytes bytes, double *width, double *height)
{
    Directory first = directory_at(bytes, 0);
    double tile_width = tag_value(&first, TIFFTAG_TILEWIDTH), tile_height = tag_value(&first, TIFFTAG_TILELENGTH);
    *width = fmax(tag_value(&first, TIFFTAG_IMAGEWIDTH), tile_width > ORDINARY_TILE ? tile_width : 0);
    *height = fmax(tag_value(&first, TIFFTAG_IMAGELENGTH), tile_height > ORDINARY_TILE ? tile_height : 0);
    return first.first != first.end;
}

int tiff_orientation(Bytes tiff)
{
    Directory first = directory_at(tiff, 0);
    double orientation = tag_value(&first, TIFFTAG_ORIENTATION);
    return orientation >= ORIENTATION_TOPLEFT && orientation <= ORIENTATION_LEFTBOT ? (int)orientation : 1;
}

/* Thumbnails and the levels of a mip-map are smaller than the first image, and no pages. */
static bool has_second_page(Bytes bytes)
{
    enum { MOST_LOOKED_AT = 32 };
    Directory first = directory_at(bytes, 0), next = first;
    for (int i = 0; i < MOST_LOOKED_AT && next.first != next.end; i++) {
        next = directory_at(bytes, next.end);
        if (tag_value(&next, TIFFTAG_IMAGEWIDTH) >= tag_value(&first, TIFFTAG_IMAGEWIDTH))
            return true;
    }
    return false;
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
                           "'%s' is a TIFF with %s. Convert it: oiiotool in.tif -o out.exr", image->label, oddity);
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
    image_describe_plain(image, (int)width, (int)height, (int)short_field(tiff, TIFFTAG_SAMPLESPERPIXEL, 1), type);
    image_orient(image, tiff_orientation(image->bytes));
    uint16_t extra_count = 0, *extras = NULL;
    TIFFGetField(tiff, TIFFTAG_EXTRASAMPLES, &extra_count, &extras);
    image->straight_alpha = extra_count && *extras == EXTRASAMPLE_UNASSALPHA;
    uint32_t profile_size = 0;
    const uint8_t *profile = NULL;
    if (TIFFGetField(tiff, TIFFTAG_ICCPROFILE, &profile_size, &profile))
        image->profile.icc = (Bytes){profile, profile_size};
    if (has_second_page(image->bytes))
        image->oddity = "is a TIFF of several pages, and only the first is read. Send each pass as a part of its own.";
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
                    samples_to_floats(block + y * row + (target->channel - plane) * sample, pixel,
                                      target_type(target, decoder->type),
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
