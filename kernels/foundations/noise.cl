/* Low-discrepancy numbers from 0 to 1, from Roberts' R2 sequence in 32-bit fixed point. */
#pragma once

#include "foundations/maths.cl"

/* The sequence's step along each axis. */
#define R2_STEP_X 3242174889u
#define R2_STEP_Y 2447445414u

/* The golden ratio, which spreads points best along one axis. */
#define GOLDEN_STEP 2654435769u

INLINE uint scrambled(uint value)
{
    value = (value ^ value >> 16) * 0x7FEB352Du;
    value = (value ^ value >> 15) * 0x846CA68Bu;
    return value ^ value >> 16;
}

INLINE Float unit_interval(Uint fixed)
{
    return to_float(to_signed(fixed >> 8)) * 0x1p-24f;
}

/* Well spread over neighbouring pixels, so that a small filter averages it out. */
INLINE Float dither(Int x, Int y, uint seed)
{
    return unit_interval(to_unsigned(x) * R2_STEP_X + to_unsigned(y) * R2_STEP_Y + scrambled(seed));
}

/* The square is cut into one cell for each sample. All pixels take the same cell at once, which keeps neighbouring
 * rays close and so makes them cheaper. Within the cell, each pixel of an 8x8 block takes its own point of the
 * sequence, in Bayer's order, so that any patch of pixels is evenly spread. Blocks are shifted a little to hide the
 * repeat. */
INLINE void sample_square(Int x, Int y, int sample, int samples, uint seed, Float *u, Float *v)
{
    int columns = 1;
    for (int divisor = 2; divisor * divisor <= samples; divisor++)
        columns = samples % divisor ? columns : divisor;
    int column = sample % columns, row = sample / columns, rows = samples / columns;
    Uint a = to_unsigned(x ^ y), b = to_unsigned(y);
    Uint rank = (a & 1u) | (b & 1u) << 1 | (a & 2u) << 1 | (b & 2u) << 2 | (a & 4u) << 2 | (b & 4u) << 3;
    Uint block = to_unsigned(x >> 3) * 0x9E3779B1u + to_unsigned(y >> 3) * 0x85EBCA77u;
    Float across = unit_interval(rank * R2_STEP_X + (uint)row * GOLDEN_STEP + scrambled(2 * seed + 1) + (block >> 4));
    Float down = unit_interval(rank * R2_STEP_Y + (uint)column * GOLDEN_STEP + scrambled(2 * seed + 2) +
                               (block * 0xC2B2AE3Du >> 4));
    *u = ((float)column + across) / (float)columns;
    *v = ((float)row + down) / (float)rows;
}
