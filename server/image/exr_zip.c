/* Reads ZIP and uncompressed scanline parts with ISA-L; docs/architecture.md has the gain over OpenEXR 3.1. */
#include "base/parallel.h"
#include "base/wide.h"
#include "image/exr.h"

#include <isa-l/igzip_lib.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#ifdef __x86_64__
#include <immintrin.h>
#endif

typedef struct {
    const ExrZipPart *part;
    size_t line_size;
    atomic_bool failed;
} Reading;

#ifdef __x86_64__
/* sum_differences() for whole vectors. Sums run within 8 bytes, then 16, then 32. Returns how many bytes it did. */
__attribute__((target("avx2"))) static size_t sum_vectors(uint8_t *bytes, size_t size)
{
    const __m256i bias = _mm256_set1_epi8((char)128), last_byte = _mm256_set1_epi8(15),
                  seventh_above = _mm256_set_epi64x(0x0707070707070707, -1, 0x0707070707070707, -1);
    __m256i carried = bias;
    size_t i = 0;
    for (; i + sizeof carried <= size; i += sizeof carried) {
        __m256i sums = _mm256_xor_si256(_mm256_loadu_si256((const __m256i *)(bytes + i)), bias);
        sums = _mm256_add_epi8(sums, _mm256_slli_epi64(sums, 8));
        sums = _mm256_add_epi8(sums, _mm256_slli_epi64(sums, 16));
        sums = _mm256_add_epi8(sums, _mm256_slli_epi64(sums, 32));
        sums = _mm256_add_epi8(sums, _mm256_shuffle_epi8(sums, seventh_above));
        __m256i totals = _mm256_shuffle_epi8(sums, last_byte), swapped = _mm256_permute2x128_si256(totals, totals, 1);
        sums = _mm256_add_epi8(sums, _mm256_blend_epi32(swapped, _mm256_setzero_si256(), 0x0F));
        _mm256_storeu_si256((__m256i *)(bytes + i), _mm256_add_epi8(sums, carried));
        carried = _mm256_add_epi8(carried, _mm256_add_epi8(totals, swapped));
    }
    return i;
}
#endif

/* ZIP chunks store each byte as its difference from the one before, plus 128. */
static void sum_differences(uint8_t *bytes, size_t size)
{
    size_t i = 0;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        i = sum_vectors(bytes, size);
#endif
    for (uint8_t previous = i ? bytes[i - 1] : 128; i < size; i++)
        previous = bytes[i] = (uint8_t)(previous + bytes[i] - 128);
}

/* They also hold the even bytes in their first half and the odd ones in their second. */
WIDE static void interleave(uint8_t *restrict out, const uint8_t *restrict even, const uint8_t *restrict odd,
                            size_t pairs)
{
    for (size_t i = 0; i < pairs; i++) {
        out[2 * i] = even[i];
        out[2 * i + 1] = odd[i];
    }
}

static Bytes find_chunk(const ExrZipPart *part, size_t index)
{
    uint64_t offset;
    int32_t line_and_size[2];
    Bytes entry = bytes_slice(part->file, part->offset_table + index * sizeof offset, sizeof offset);
    if (!entry.data)
        return entry;
    memcpy(&offset, entry.data, sizeof offset);
    offset += part->multi_part ? sizeof(int32_t) : 0;
    Bytes head = bytes_slice(part->file, offset, sizeof line_and_size);
    if (!head.data)
        return head;
    memcpy(line_and_size, head.data, sizeof line_and_size);
    if (line_and_size[0] != part->first_line + (long)index * part->chunk_lines)
        return (Bytes){0};
    return bytes_slice(part->file, offset + sizeof line_and_size, (uint32_t)line_and_size[1]);
}

static bool inflate_exactly(struct inflate_state *inflater, Bytes chunk, uint8_t *out, size_t size)
{
    isal_inflate_init(inflater);
    inflater->crc_flag = ISAL_ZLIB;
    inflater->next_in = (uint8_t *)chunk.data;
    inflater->avail_in = (uint32_t)chunk.size;
    inflater->next_out = out;
    inflater->avail_out = (uint32_t)size;
    bool ok = size <= UINT32_MAX && isal_inflate_stateless(inflater) == ISAL_DECOMP_OK && !inflater->avail_out;
    wide_release();
    return ok;
}

/* `scratch` has room for a chunk and one line more. */
static bool read_chunk(const Reading *reading, size_t index, struct inflate_state *inflater, uint8_t *scratch)
{
    const ExrZipPart *part = reading->part;
    size_t first = index * part->chunk_lines, lines = MIN((size_t)part->chunk_lines, part->height - first);
    size_t size = lines * reading->line_size, at = 0;
    Bytes chunk = find_chunk(part, index);
    bool packed = chunk.size < size;
    if (!chunk.data || chunk.size > size || (packed && !inflate_exactly(inflater, chunk, scratch, size)))
        return false;
    if (packed)
        sum_differences(scratch, size);
    for (size_t y = first; y < first + lines; y++)
        for (const ExrStoredChannel *channel = part->channels; channel < part->channels + part->channel_count;
             channel++) {
            size_t sample = samples_size(channel->type), run = sample * part->width;
            const ChannelTarget *target = channel->target;
            if (target && packed)
                interleave(scratch + size, scratch + at / 2, scratch + (size + at) / 2, run / 2);
            if (target)
                samples_to_floats(packed ? scratch + size : chunk.data + at, sample, target_type(target, channel->type),
                                  target->data + y * part->width * target->stride, target->stride, part->width);
            at += run;
        }
    return true;
}

static void read_chunks(void *context, size_t begin, size_t end)
{
    Reading *reading = context;
    struct inflate_state *inflater = malloc(sizeof *inflater);
    uint8_t *scratch = malloc(reading->line_size * (reading->part->chunk_lines + 1));
    for (size_t index = begin; index < end && !reading->failed; index++)
        if (!inflater || !scratch || !read_chunk(reading, index, inflater, scratch))
            reading->failed = true;
    free(scratch);
    free(inflater);
}

bool exr_zip_read(const ExrZipPart *part)
{
    Reading reading = {.part = part};
    for (int i = 0; i < part->channel_count; i++)
        reading.line_size += samples_size(part->channels[i].type) * part->width;
    if (!part->offset_table || !reading.line_size)
        return false;
    size_t chunks = howmany(part->height, part->chunk_lines);
    bool is_wide = reading.line_size * part->chunk_lines > EXR_LARGE_CHUNK;
    parallel_for(chunks, is_wide ? chunks : (size_t)PIXEL_GRAIN / 2 / ((size_t)part->width * part->chunk_lines) + 1,
                 read_chunks, &reading);
    return !reading.failed;
}
