/* Strips of rows are filtered and deflated in parallel by ISA-L. Each ends on a byte boundary, so that together
 * they form one zlib stream, which libpng frames. */
#include "base/parallel.h"
#include "base/wide.h"
#include "image/deflate.h"
#include "image/write.h"

#include <errno.h>
#include <isa-l/igzip_lib.h>
#include <png.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { STRIP_BYTES = 512 << 10, FILTER_PAETH = 4, ADLER_MODULUS = 65521 };

typedef struct {
    uint8_t *coded;
    size_t coded_size, raw_size;
    uint32_t adler;
} Strip;

typedef struct {
    const PngPicture *picture;
    size_t row_size, strip_rows, strip_count, strip_room;
    const uint8_t *zero_row;
    Strip *strips;
} Encoding;

WIDE static void filter_row(uint8_t *restrict out, const uint8_t *restrict row, const uint8_t *restrict above,
                            size_t size, size_t pixel)
{
    *out++ = FILTER_PAETH;
    for (size_t i = 0; i < pixel; i++)
        out[i] = (uint8_t)(row[i] - above[i]);
    for (size_t i = pixel; i < size; i++) {
        int16_t left = row[i - pixel], up = above[i], corner = above[i - pixel];
        int16_t to_left = (int16_t)abs(up - corner), to_up = (int16_t)abs(left - corner),
                to_corner = (int16_t)abs(left + up - 2 * corner);
        int16_t other = (int16_t)(to_up <= to_corner ? up : corner);
        out[i] = (uint8_t)(row[i] - (to_left <= MIN(to_up, to_corner) ? left : other));
    }
}

static void deflate_strip(const Encoding *encoding, size_t index, uint8_t *filtered)
{
    Strip *strip = &encoding->strips[index];
    size_t first = index * encoding->strip_rows,
           end = MIN(first + encoding->strip_rows, (size_t)encoding->picture->height);
    for (size_t y = first; y < end; y++) {
        const uint8_t *row = encoding->picture->pixels + y * encoding->row_size;
        filter_row(filtered + strip->raw_size, row, y ? row - encoding->row_size : encoding->zero_row,
                   encoding->row_size, encoding->picture->bits / 2);
        strip->raw_size += encoding->row_size + 1;
    }
    strip->adler = isal_adler32(1, filtered, strip->raw_size);
    strip->coded_size = deflate_into(strip->coded, encoding->strip_room, (Bytes){filtered, strip->raw_size},
                                     index + 1 == encoding->strip_count ? DEFLATE_LAST_PART : DEFLATE_PART);
}

static void encode_strips(void *context, size_t begin, size_t end)
{
    const Encoding *encoding = context;
    uint8_t *filtered = malloc(encoding->strip_room);
    for (size_t index = begin; filtered && index < end; index++)
        deflate_strip(encoding, index, filtered);
    free(filtered);
}

/* The Adler-32 of two pieces, from each one's own. */
static uint32_t join_adler(uint32_t head, const Strip *tail)
{
    uint64_t head_sum = (head & 0xFFFF) + ADLER_MODULUS - 1;
    uint64_t low = (head_sum + (tail->adler & 0xFFFF)) % ADLER_MODULUS;
    uint64_t high = ((head >> 16) + (tail->adler >> 16) + head_sum * tail->raw_size) % ADLER_MODULUS;
    return (uint32_t)(high << 16 | low);
}

static void on_write(png_structp png, png_bytep data, size_t size)
{
    if (!bytes_write(*(int *)png_get_io_ptr(png), data, size))
        png_longjmp(png, 1);
}

static void write_chunks(png_structp png, png_infop info, const Encoding *encoding)
{
    const PngPicture *picture = encoding->picture;
    png_set_IHDR(png, info, picture->width, picture->height, picture->bits, PNG_COLOR_TYPE_RGBA, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    if (picture->srgb)
        png_set_sRGB_gAMA_and_cHRM(png, info, PNG_sRGB_INTENT_PERCEPTUAL);
    if (picture->encoding)
        png_set_text(png, info,
                     &(png_text){.compression = PNG_TEXT_COMPRESSION_NONE,
                                 .key = "OpenColorIO",
                                 .text = (char *)picture->encoding},
                     1);
    png_write_info(png, info);
    uint8_t zlib_header[2] = {0x78, 0x01}, trailer[4];
    uint32_t adler = 1;
    for (size_t i = 0; i < encoding->strip_count; i++) {
        const Strip *strip = &encoding->strips[i];
        size_t head = i ? 0 : sizeof zlib_header, tail = i + 1 == encoding->strip_count ? sizeof trailer : 0;
        adler = join_adler(adler, strip);
        png_save_uint_32(trailer, adler);
        png_write_chunk_start(png, (png_const_bytep) "IDAT", (uint32_t)(head + strip->coded_size + tail));
        png_write_chunk_data(png, zlib_header, head);
        png_write_chunk_data(png, strip->coded, strip->coded_size);
        png_write_chunk_data(png, trailer, tail);
        png_write_chunk_end(png);
    }
    png_write_chunk(png, (png_const_bytep) "IEND", NULL, 0);
}

static bool write_file(int fd, const Encoding *encoding)
{
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, NULL, NULL, NULL);
    png_infop info = png_create_info_struct(png);
    volatile bool written = false;
    if (info && !setjmp(png_jmpbuf(png))) {
        png_set_write_fn(png, &fd, on_write, NULL);
        write_chunks(png, info, encoding);
        written = true;
    }
    png_destroy_write_struct(&png, &info);
    return written;
}

bool png_write_picture(int fd, const PngPicture *picture, Pool *pool, Problem *problem)
{
    Encoding encoding = {.picture = picture, .row_size = (size_t)picture->width * picture->bits / 2};
    encoding.strip_rows = MIN(STRIP_BYTES / encoding.row_size + 1, (size_t)picture->height);
    encoding.strip_count = howmany(picture->height, encoding.strip_rows);
    /* At worst a byte's code has nine bits. */
    encoding.strip_room = encoding.strip_rows * (encoding.row_size + 1) * 9 / 8 + 4096;
    encoding.zero_row = pool_take_zeroed(pool, encoding.row_size);
    encoding.strips = pool_take(pool, encoding.strip_count * sizeof(Strip));
    uint8_t *coded = pool_take(pool, encoding.strip_count * encoding.strip_room);
    for (size_t i = 0; i < encoding.strip_count; i++)
        encoding.strips[i] = (Strip){.coded = coded + i * encoding.strip_room};
    parallel_for(encoding.strip_count, 1, encode_strips, &encoding);
    bool ok = true;
    errno = ENOMEM;
    for (size_t i = 0; i < encoding.strip_count; i++)
        ok &= encoding.strips[i].coded_size > 0;
    ok = (ok && write_file(fd, &encoding)) || problem_from_errno(problem, "write the PNG");
    pool_give_back(pool, coded);
    return ok;
}
