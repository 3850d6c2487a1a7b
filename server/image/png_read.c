/* PNG, through libpng. Gamma and colour chunks are only noted, since a data pass must keep its values. */
#include "base/text.h"
#include "image/formats.h"

#include <endian.h>
#include <png.h>
#include <string.h>

typedef struct {
    Bytes unread;
    char message[256];
    uint8_t *pixels;
    size_t row_size;
    StoredType type;
} PngDecoder;

static bool png_peek(Bytes bytes, double *width, double *height)
{
    uint32_t size[2];
    if (bytes.size < 24 || memcmp(bytes.data + 12, "IHDR", 4) != 0)
        return false;
    memcpy(size, bytes.data + 16, sizeof size);
    *width = be32toh(size[0]);
    *height = be32toh(size[1]);
    return true;
}

static void on_error(png_structp png, png_const_charp message)
{
    PngDecoder *decoder = png_get_error_ptr(png);
    text_copy(decoder->message, sizeof decoder->message, message);
    png_longjmp(png, 1);
}

static void on_warning(png_structp png, png_const_charp message)
{
    (void)png;
    (void)message;
}

static void on_read(png_structp png, png_bytep data, size_t size)
{
    Bytes *unread = &((PngDecoder *)png_get_io_ptr(png))->unread;
    if (size > unread->size)
        png_error(png, "it is cut short");
    memcpy(data, unread->data, size);
    *unread = bytes_slice(*unread, size, unread->size - size);
}

static void read_tags(png_structp png, png_infop info, Image *image)
{
    png_charp name;
    png_bytep data;
    png_uint_32 size;
    int compression;
    double xy[8];
    if (png_get_eXIf_1(png, info, &size, &data))
        image_orient(image, tiff_orientation((Bytes){data, size}));
    if (png_get_iCCP(png, info, &name, &compression, &data, &size))
        image->profile.icc = (Bytes){memcpy(pool_take(image->pool, size), data, size), size};
    if (png_get_valid(png, info, PNG_INFO_sRGB))
        return;
    png_get_gAMA(png, info, &image->profile.gamma);
    for (int i = 0; i < 8 && png_get_cHRM(png, info, xy + 6, xy + 7, xy, xy + 1, xy + 2, xy + 3, xy + 4, xy + 5); i++)
        image->profile.primaries.xy[i] = (float)xy[i];
}

static void decode(png_structp png, png_infop info, Image *image)
{
    PngDecoder *decoder = image->decoder;
    png_set_read_fn(png, decoder, on_read);
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, NULL, -1);
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_AS_DEFAULT, (png_const_bytep) "gAMA\0cHRM\0sRGB\0iCCP\0eXIf", 5);
    png_read_info(png, info);
    /* Data sets store their labels as a palette's indexes. */
    if (!strcmp(image->label, "ids"))
        png_set_packing(png);
    else
        png_set_expand(png);
    png_set_swap(png);
    int passes = png_set_interlace_handling(png), height = (int)png_get_image_height(png, info);
    png_read_update_info(png, info);
    decoder->type = png_get_bit_depth(png, info) == 16 ? STORED_U16 : STORED_U8;
    decoder->row_size = png_get_rowbytes(png, info);
    decoder->pixels = pool_take(image->pool, decoder->row_size * height);
    for (int row = 0; row < passes * height; row++)
        png_read_row(png, decoder->pixels + row % height * decoder->row_size, NULL);
    image_describe_plain(image, (int)png_get_image_width(png, info), height, png_get_channels(png, info),
                         decoder->type);
    image->straight_alpha = true;
    read_tags(png, info, image);
}

static bool png_open(Image *image, const ImageLimits *limits, Problem *problem)
{
    (void)limits;
    PngDecoder *decoder = image->decoder = pool_take_zeroed(image->pool, sizeof(PngDecoder));
    decoder->unread = image->bytes;
    png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, decoder, on_error, on_warning);
    png_infop info = png_create_info_struct(png);
    if (info && !setjmp(png_jmpbuf(png)))
        decode(png, info, image);
    png_destroy_read_struct(&png, &info, NULL);
    return image->channel_count || image_damaged(image, decoder->message, problem);
}

static bool png_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    (void)problem;
    const PngDecoder *decoder = image->decoder;
    size_t size = samples_size(decoder->type);
    for (const ChannelTarget *target = targets; target < targets + count; target++)
        samples_to_floats(decoder->pixels + target->channel * size, image->channel_count * size, decoder->type,
                          target->data, target->stride, window_pixels(window));
    return true;
}

static void png_close(Image *image)
{
    pool_give_back(image->pool, ((PngDecoder *)image->decoder)->pixels);
}

const ImageFormat png_format = {"PNG", "\x89PNG", png_peek, png_open, png_read, png_close};
