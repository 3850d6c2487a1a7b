/* Writes ZIP scanline EXRs. OpenEXR's core library lays the file out; ISA-L deflates the chunks in parallel. */
#include "base/parallel.h"
#include "base/text.h"
#include "image/write.h"

#include <assert.h>
#include <errno.h>
#include <isa-l/igzip_lib.h>
#include <openexr.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { CHUNK_LINES = 16, CHUNKS_AT_ONCE = 32, MAX_LAYERS = 16 };

typedef struct {
    char name[64];
    const float *samples; /* four floats apart */
} Channel;

typedef struct {
    int fd;
    off_t start, end;
    int write_error;
    Window data;
    Channel channels[4 * MAX_LAYERS];
    int channel_count;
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

/* Deflates `size` bytes in place where that makes them smaller, as the format asks. 0 means out of memory. */
static size_t shrink(uint8_t *bytes, size_t size)
{
    uint8_t *workspace = calloc(1, ISAL_DEF_LVL1_DEFAULT), *predicted = malloc(2 * size);
    struct isal_zstream stream;
    isal_deflate_stateless_init(&stream);
    stream.level = 1;
    stream.level_buf = workspace;
    stream.level_buf_size = ISAL_DEF_LVL1_DEFAULT;
    stream.gzip_flag = IGZIP_ZLIB;
    stream.end_of_stream = 1;
    stream.avail_in = (uint32_t)size;
    stream.avail_out = (uint32_t)size - 1;
    if (workspace && predicted) {
        predict(predicted, bytes, size);
        stream.next_in = predicted;
        stream.next_out = predicted + size;
        if (isal_deflate_stateless(&stream) == COMP_OK) {
            memcpy(bytes, predicted + size, stream.total_out);
            size = stream.total_out;
        }
    }
    free(workspace);
    free(predicted);
    return size;
}

static void pack_chunks(void *context, size_t begin, size_t end)
{
    Writing *writing = context;
    size_t width = writing->data.width;
    for (size_t slot = begin; slot < end; slot++) {
        size_t first = (writing->first_chunk + slot) * CHUNK_LINES,
               lines = MIN(CHUNK_LINES, writing->data.height - first);
        size_t size = lines * width * writing->channel_count * sizeof(float);
        float *raw = calloc(1, size), *next = raw;
        for (size_t y = first; raw && y < first + lines; y++)
            for (int channel = 0; channel < writing->channel_count; channel++)
                for (size_t x = 0; x < width; x++)
                    *next++ = writing->channels[channel].samples[4 * (y * width + x)];
        writing->packed[slot].bytes = (uint8_t *)raw;
        writing->packed[slot].size = raw ? shrink((uint8_t *)raw, size) : 0;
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

static bool write_header(exr_context_t context, const Writing *writing, Window data, Window display)
{
    exr_attr_box2i_t data_box = box_of(data), display_box = box_of(display);
    exr_attr_v2f_t centre = {0};
    int part;
    bool ok = !exr_add_part(context, NULL, EXR_STORAGE_SCANLINE, &part) &&
              !exr_initialize_required_attr(context, part, &display_box, &data_box, 1, &centre, 1,
                                            EXR_LINEORDER_INCREASING_Y, EXR_COMPRESSION_ZIP);
    for (int i = 0; ok && i < writing->channel_count; i++)
        ok = !exr_add_channel(context, part, writing->channels[i].name, EXR_PIXEL_FLOAT, EXR_PERCEPTUALLY_LOGARITHMIC,
                              1, 1);
    return ok && !exr_write_header(context);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const Channel *)a)->name, ((const Channel *)b)->name);
}

bool exr_write_layers(int fd, const ExrLayer *layers, int count, Window data, Window display, Problem *problem)
{
    assert(count <= MAX_LAYERS);
    Writing writing = {
        .fd = fd, .start = lseek(fd, 0, SEEK_CUR), .data = data, .channel_count = 4 * count, .write_error = ENOMEM};
    for (int i = 0; i < writing.channel_count; i++) {
        const ExrLayer *layer = &layers[i / 4];
        text_append(writing.channels[i].name, sizeof writing.channels[i].name, "%s%s%c", layer->name,
                    *layer->name ? "." : "", "RGBA"[i % 4]);
        writing.channels[i].samples = layer->rgba + i % 4;
    }
    qsort(writing.channels, writing.channel_count, sizeof(Channel), by_name);
    data.x += display.x;
    data.y += display.y;

    exr_context_initializer_t setup = EXR_DEFAULT_CONTEXT_INITIALIZER;
    setup.user_data = &writing;
    setup.write_fn = on_write;
    exr_context_t context = NULL;
    bool ok = !exr_start_write(&context, "output", EXR_WRITE_FILE_DIRECTLY, &setup) &&
              write_header(context, &writing, data, display) && write_chunks(context, &writing, data.y);
    ok = !exr_finish(&context) && ok && lseek(fd, writing.end, SEEK_SET) >= 0;
    errno = writing.write_error;
    return ok || problem_from_errno(problem, "write the EXR");
}
