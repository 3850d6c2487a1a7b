/* Writes ZIP scanline EXRs. OpenEXR's core library lays the file out; ISA-L deflates the chunks in parallel. */
#include "base/parallel.h"
#include "base/text.h"
#include "image/deflate.h"
#include "image/formats.h"
#include "image/write.h"

#include <assert.h>
#include <errno.h>
#include <openexr.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { CHUNK_LINES = 16, CHUNKS_AT_ONCE = 32, MAX_LAYERS = 16 };

typedef struct {
    char name[64];
    const float *samples; /* four floats apart */
    bool as_half;
} Channel;

typedef struct {
    int fd;
    off_t start, end;
    int write_error;
    Window data;
    Channel channels[4 * MAX_LAYERS];
    int channel_count;
    size_t pixel_size;
    size_t first_chunk;
    struct {
        uint8_t *bytes;
        size_t size;
    } packed[CHUNKS_AT_ONCE];
} Writing;

static int64_t on_write(exr_const_context_t context, void *user, const void *bytes, uint64_t size, uint64_t offset,
                        exr_stream_error_func_ptr_t report)
{
    (void)context;
    (void)report;
    Writing *writing = user;
    off_t at = writing->start + (off_t)offset;
    writing->end = MAX(writing->end, at + (off_t)size);
    if (lseek(writing->fd, at, SEEK_SET) >= 0 && bytes_write(writing->fd, bytes, size))
        return (int64_t)size;
    writing->write_error = errno;
    return -1;
}

/* ZIP's transform: even bytes, then odd ones, each as its difference from the one before. */
static void predict(uint8_t *restrict out, const uint8_t *restrict raw, size_t size)
{
    size_t half = size / 2;
    out[0] = raw[0];
    out[half] = (uint8_t)(raw[1] - raw[size - 2] + 128);
    for (size_t i = 1; i < half; i++) {
        out[i] = (uint8_t)(raw[2 * i] - raw[2 * i - 2] + 128);
        out[half + i] = (uint8_t)(raw[2 * i + 1] - raw[2 * i - 1] + 128);
    }
}

/* Deflates `size` bytes in place where that makes them smaller, as the format asks. Returns their size. */
static size_t shrink(uint8_t *bytes, size_t size)
{
    uint8_t *predicted = malloc(2 * size);
    if (!predicted)
        return size;
    predict(predicted, bytes, size);
    size_t packed = deflate_into(predicted + size, size - 1, (Bytes){predicted, size}, DEFLATE_ZLIB);
    memcpy(bytes, predicted + size, packed);
    free(predicted);
    return packed ? packed : size;
}

static uint8_t *pack_row(const Channel *channel, size_t first, size_t width, uint8_t *to)
{
    const float *from = channel->samples + 4 * first;
    for (size_t x = 0; channel->as_half && x < width; x++)
        memcpy(to + x * sizeof(uint16_t), &(uint16_t){samples_to_half(from[4 * x])}, sizeof(uint16_t));
    for (size_t x = 0; !channel->as_half && x < width; x++)
        memcpy(to + x * sizeof(float), from + 4 * x, sizeof(float));
    return to + width * (channel->as_half ? sizeof(uint16_t) : sizeof(float));
}

static void pack_chunks(void *context, size_t begin, size_t end)
{
    Writing *writing = context;
    size_t width = writing->data.width;
    for (size_t slot = begin; slot < end; slot++) {
        size_t first = (writing->first_chunk + slot) * CHUNK_LINES,
               lines = MIN(CHUNK_LINES, writing->data.height - first);
        size_t size = lines * width * writing->pixel_size;
        uint8_t *raw = calloc(1, size), *next = raw;
        for (size_t y = first; raw && y < first + lines; y++)
            for (int channel = 0; channel < writing->channel_count; channel++)
                next = pack_row(&writing->channels[channel], y * width, width, next);
        writing->packed[slot].bytes = raw;
        writing->packed[slot].size = raw ? shrink(raw, size) : 0;
    }
}

static bool write_chunks(exr_context_t context, Writing *writing, int top)
{
    size_t chunks = howmany(writing->data.height, CHUNK_LINES);
    bool ok = true;
    for (; ok && writing->first_chunk < chunks; writing->first_chunk += CHUNKS_AT_ONCE) {
        size_t count = MIN(CHUNKS_AT_ONCE, chunks - writing->first_chunk);
        parallel_for(count, 2, pack_chunks, writing);
        for (size_t slot = 0; slot < count; slot++) {
            int y = top + (int)(writing->first_chunk + slot) * CHUNK_LINES;
            ok = ok && writing->packed[slot].size &&
                 !exr_write_scanline_chunk(context, 0, y, writing->packed[slot].bytes, writing->packed[slot].size);
            free(writing->packed[slot].bytes);
        }
    }
    return ok;
}

static exr_attr_box2i_t box_of(Window window)
{
    exr_attr_box2i_t box;
    box.min.x = window.x;
    box.min.y = window.y;
    box.max.x = window.x + window.width - 1;
    box.max.y = window.y + window.height - 1;
    return box;
}

/* Sizes were checked against types when the file was first looked at. One that the library refuses is left out. */
static void copy_attribute(exr_context_t context, int part, const ExrAttribute *from)
{
    union {
        char text[1024];
        float number;
        double precise;
        int32_t whole;
        exr_attr_chromaticities_t chromaticities;
        exr_attr_rational_t rational;
        exr_attr_timecode_t timecode;
        exr_attr_keycode_t keycode;
        exr_attr_m44f_t m44f;
        exr_attr_m44d_t m44d;
        exr_attr_v2f_t v2f;
        exr_attr_v3f_t v3f;
    } value = {""};
    if (from->value.size >= sizeof value)
        return;
    memcpy(&value, from->value.data, from->value.size);
#define COPY(kind, argument)        \
    if (!strcmp(from->type, #kind)) \
    exr_attr_set_##kind(context, part, from->name, argument)
    COPY(string, value.text);
    COPY(float, value.number);
    COPY(double, value.precise);
    COPY(int, value.whole);
    COPY(chromaticities, &value.chromaticities);
    COPY(rational, &value.rational);
    COPY(timecode, &value.timecode);
    COPY(keycode, &value.keycode);
    COPY(m44f, &value.m44f);
    COPY(m44d, &value.m44d);
    COPY(v2f, &value.v2f);
    COPY(v3f, &value.v3f);
}

static bool write_header(exr_context_t context, const Writing *writing, Window data, const ExrHeader *header)
{
    exr_attr_box2i_t data_box = box_of(data), display_box = box_of(header->display);
    exr_attr_v2f_t centre = {0};
    int part;
    /* Only where it is needed, since readers from before OpenEXR 1.7 refuse the flag. */
    const size_t longest_short_name = 31;
    for (int i = 0; i < header->attribute_count; i++)
        if (strlen(header->attributes[i].name) > longest_short_name)
            exr_set_longname_support(context, true);
    bool ok = !exr_add_part(context, NULL, EXR_STORAGE_SCANLINE, &part) &&
              !exr_initialize_required_attr(context, part, &display_box, &data_box, header->pixel_aspect, &centre, 1,
                                            EXR_LINEORDER_INCREASING_Y, EXR_COMPRESSION_ZIP);
    for (int i = 0; ok && i < writing->channel_count; i++)
        ok = !exr_add_channel(context, part, writing->channels[i].name,
                              writing->channels[i].as_half ? EXR_PIXEL_HALF : EXR_PIXEL_FLOAT,
                              EXR_PERCEPTUALLY_LOGARITHMIC, 1, 1);
    for (int i = 0; ok && i < header->attribute_count; i++)
        copy_attribute(context, part, &header->attributes[i]);
    return ok && !exr_write_header(context);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const Channel *)a)->name, ((const Channel *)b)->name);
}

bool exr_write_layers(int fd, const ExrLayer *layers, int count, const ExrHeader *header, Problem *problem)
{
    Window data = header->data, display = header->display;
    assert(count <= MAX_LAYERS);
    Writing writing = {
        .fd = fd, .start = lseek(fd, 0, SEEK_CUR), .data = data, .channel_count = 4 * count, .write_error = ENOMEM};
    for (int i = 0; i < writing.channel_count; i++) {
        const ExrLayer *layer = &layers[i / 4];
        text_append(writing.channels[i].name, sizeof writing.channels[i].name, "%s%s%c", layer->name,
                    *layer->name ? "." : "", "RGBA"[i % 4]);
        writing.channels[i].samples = layer->rgba + i % 4;
        writing.channels[i].as_half = layer->as_half;
        writing.pixel_size += layer->as_half ? sizeof(uint16_t) : sizeof(float);
    }
    qsort(writing.channels, writing.channel_count, sizeof(Channel), by_name);
    data.x += display.x;
    data.y += display.y;

    exr_context_initializer_t setup = EXR_DEFAULT_CONTEXT_INITIALIZER;
    setup.user_data = &writing;
    setup.write_fn = on_write;
    exr_context_t context = NULL;
    bool ok = !exr_start_write(&context, "output", EXR_WRITE_FILE_DIRECTLY, &setup) &&
              write_header(context, &writing, data, header) && write_chunks(context, &writing, data.y);
    ok = !exr_finish(&context) && ok && lseek(fd, writing.end, SEEK_SET) >= 0;
    errno = writing.write_error;
    return ok || problem_from_errno(problem, "write the EXR");
}
