/* Stored samples to floats. */
#include "image/formats.h"

#include <math.h>
#include <string.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "decoders assume a little-endian host");

/* Shifts the bits into a float's places and mends the exponent. Subnormals go through an integer, since
 * multiplying subnormal floats is slow. */
static inline float half_to_float(uint16_t half)
{
    uint32_t magnitude = half & 0x7FFFU, bits = (magnitude << 13) + (magnitude >= 0x7C00 ? 0x70000000 : 0x38000000);
    float value;
    if (magnitude < 0x400) {
        value = (float)magnitude * 0x1p-24F;
        memcpy(&bits, &value, sizeof bits);
    }
    bits |= (half & 0x8000U) << 16;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static float half_values[1 << 16];

__attribute__((constructor)) static void tabulate_halves(void)
{
    for (unsigned half = 0; half < 1 << 16; half++)
        half_values[half] = half_to_float((uint16_t)half);
}

#define CONVERT(Stored, expression)                    \
    for (size_t i = 0; i < count; i++) {               \
        Stored value;                                  \
        memcpy(&value, from + i * step, sizeof value); \
        to[i * stride] = (float)(expression);          \
    }                                                  \
    return

void samples_to_floats(const uint8_t *from, size_t step, StoredType type, float *to, size_t stride, size_t count)
{
    switch (type) {
    case STORED_U8:
        CONVERT(uint8_t, value);
    case STORED_I8:
        CONVERT(int8_t, value);
    case STORED_U16:
        CONVERT(uint16_t, value);
    case STORED_I16:
        CONVERT(int16_t, value);
    case STORED_U32:
        CONVERT(uint32_t, value);
    case STORED_I32:
        CONVERT(int32_t, value);
    case STORED_U64:
        CONVERT(uint64_t, value);
    case STORED_I64:
        CONVERT(int64_t, value);
    case STORED_F16:
        CONVERT(uint16_t, half_values[value]);
    case STORED_F32:
        CONVERT(float, value);
    case STORED_F64:
        CONVERT(double, value);
    case STORED_BOOLEAN:
        CONVERT(uint8_t, value != 0);
    case STORED_WORD:
        for (size_t i = 0; i < count; i++)
            memcpy(to + i * stride, from + i * step, sizeof *to);
    }
}

size_t samples_size(StoredType type)
{
    static const size_t sizes[] = {1, 1, 2, 2, 4, 4, 8, 8, 2, 4, 8, 1, 4};
    return sizes[type];
}

uint16_t samples_to_half(float value)
{
    float size = fabsf(value) < 65504 ? fabsf(value) : 65504;
    uint32_t bits;
    memcpy(&bits, &size, sizeof bits);
    uint32_t half =
        size < 0x1p-14F ? (uint32_t)lrintf(size * 0x1p24F) : (bits - 0x38000000 + 0xFFF + (bits >> 13 & 1)) >> 13;
    return (uint16_t)(half | (signbit(value) ? 0x8000 : 0));
}
