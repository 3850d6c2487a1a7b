/* NumPy's .npy: a Python dict literal, then one array. */
#include "base/parallel.h"
#include "base/text.h"
#include "image/formats.h"

#include <string.h>

typedef struct {
    char type_code[8];
    bool fortran_order;
    int dimensions;
    double shape[4];
    size_t data_offset;
} NpyHeader;

typedef struct {
    const uint8_t *data;
    StoredType type;
    size_t row_step, column_step, channel_step; /* bytes */
} NpyArray;

static const char *value_of(const char *dict, const char *key)
{
    const char *found = strstr(dict, key), *colon = found ? strchr(found, ':') : NULL;
    return colon ? colon + 1 + strspn(colon + 1, " ") : "";
}

static bool parse_header(Bytes bytes, NpyHeader *header)
{
    if (bytes.size < 12)
        return false;
    size_t length_size = bytes.data[6] == 1 ? 2 : 4, length = 0;
    memcpy(&length, bytes.data + 8, length_size);
    char dict[1024] = "";
    Bytes text = bytes_slice(bytes, 8 + length_size, length);
    if (!text.size)
        return false;
    memcpy(dict, text.data, length < sizeof dict ? length : sizeof dict - 1);
    *header =
        (NpyHeader){.data_offset = 8 + length_size + length, .fortran_order = *value_of(dict, "fortran_order") == 'T'};
    sscanf(value_of(dict, "descr"), "%*1['\"]%7[^'\"]", header->type_code);
    const char *cursor = value_of(dict, "shape");
    if (*cursor++ != '(')
        return false;
    for (char *end;; cursor = end + strspn(end, "L, ")) {
        double size = (double)strtoull(cursor, &end, 10);
        if (end == cursor)
            return *cursor == ')';
        if (header->dimensions < COUNT_OF(header->shape))
            header->shape[header->dimensions] = size;
        header->dimensions++;
    }
}

/* Channels first, as PyTorch has them, where the last axis is too long to be channels. */
static bool is_channels_first(const NpyHeader *header)
{
    return header->dimensions == 3 && header->shape[2] > 4 && header->shape[0] <= 4;
}

static bool npy_peek(Bytes bytes, double *width, double *height)
{
    NpyHeader header;
    if (!parse_header(bytes, &header))
        return false;
    bool is_image = header.dimensions == 2 || header.dimensions == 3;
    *height = is_image ? header.shape[is_channels_first(&header)] : 1;
    *width = is_image ? header.shape[is_channels_first(&header) + 1] : 1;
    return true;
}

static const uint8_t *byte_swapped(Pool *pool, Bytes data, size_t size)
{
    uint8_t *swapped = pool_take(pool, data.size);
    for (size_t i = 0; i < data.size; i++)
        swapped[i] = data.data[i ^ (size - 1)];
    return swapped;
}

static bool npy_open(Image *image, const ImageLimits *limits, Problem *problem)
{
    (void)limits;
    static const char *const codes[] = {"u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", NULL};
    NpyHeader header;
    if (!parse_header(image->bytes, &header))
        return image_damaged(image, "its header is malformed", problem);
    bool boolean = !strcmp(header.type_code, "|b1"), first = is_channels_first(&header);
    int type = boolean ? STORED_BOOLEAN : text_index(codes, header.type_code + 1);
    if (type < 0)
        return problem_set(problem, PROBLEM_UNSUPPORTED_FORMAT, image->label,
                           "'%s' holds '%s' elements, not plain numbers. Save it with astype('float32').", image->label,
                           header.type_code);
    double channels = header.dimensions == 2 ? 1 : header.shape[first ? 0 : 2];
    if (header.dimensions < 2 || header.dimensions > 3 || channels < 1 || channels > 4)
        return problem_set(problem, PROBLEM_BAD_IMAGE, image->label,
                           "'%s' is not shaped like an image. Save it as (height, width) or (height, width, 1 to 4).",
                           image->label);
    size_t size = samples_size(type), shape[3] = {(size_t)header.shape[0], (size_t)header.shape[1],
                                                  header.dimensions == 2 ? 1 : (size_t)header.shape[2]};
    Bytes data = bytes_slice(image->bytes, header.data_offset, shape[0] * shape[1] * shape[2] * size);
    if (!data.size)
        return image_damaged(image, "it has fewer values than its shape says", problem);
    size_t c_steps[3] = {shape[1] * shape[2] * size, shape[2] * size, size};
    size_t fortran_steps[3] = {size, shape[0] * size, shape[0] * shape[1] * size};
    const size_t *steps = header.fortran_order ? fortran_steps : c_steps;
    NpyArray *array = image->decoder = pool_take(image->pool, sizeof *array);
    *array = (NpyArray){header.type_code[0] == '>' ? byte_swapped(image->pool, data, size) : data.data, type,
                        steps[first], steps[first + 1], steps[first ? 0 : 2]};
    image_describe_plain(image, (int)shape[first + 1], (int)shape[first], (int)channels, type);
    image->straight_alpha = image->integer_range > 0;
    return true;
}

typedef struct {
    const NpyArray *array;
    const ChannelTarget *targets;
    int count;
    size_t width;
} RowCopy;

static void copy_rows(void *context, size_t begin, size_t end)
{
    const RowCopy *copy = context;
    const NpyArray *array = copy->array;
    for (size_t y = begin; y < end; y++)
        for (const ChannelTarget *target = copy->targets; target < copy->targets + copy->count; target++)
            samples_to_floats(array->data + y * array->row_step + target->channel * array->channel_step,
                              array->column_step, target_type(target, array->type),
                              target->data + y * copy->width * target->stride, target->stride, copy->width);
}

static bool npy_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem)
{
    (void)problem;
    RowCopy copy = {image->decoder, targets, count, window.width};
    parallel_rows(window.width, window.height, copy_rows, &copy);
    return true;
}

const ImageFormat npy_format = {"NumPy", "\x93NUMPY", npy_peek, npy_open, npy_read, NULL};
