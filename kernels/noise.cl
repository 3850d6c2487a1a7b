/* Low-discrepancy numbers from 0 to 1, from Roberts' R2 sequence in 32-bit fixed point. */
#pragma once

#include "maths.cl"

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
    return unit_interval(to_unsigned(x) * 3242174889u + to_unsigned(y) * 2447445414u + scrambled(seed));
}

/* Each pixel of an 8x8 block takes its own run of the sequence, in Bayer's order, so that both a pixel's samples and
 * those of any patch around it are evenly spread. Blocks are shifted a little against each other to hide the repeat. */
INLINE void sample_square(Int x, Int y, int sample, int samples, uint seed, Float *u, Float *v)
{
    Uint a = to_unsigned(x ^ y), b = to_unsigned(y);
    Uint rank = (a & 1u) | (b & 1u) << 1 | (a & 2u) << 1 | (b & 2u) << 2 | (a & 4u) << 2 | (b & 4u) << 3;
    Uint n = rank * (uint)samples + (uint)sample,
         block = to_unsigned(x >> 3) * 0x9E3779B1u + to_unsigned(y >> 3) * 0x85EBCA77u;
    *u = unit_interval(n * 3242174889u + scrambled(2 * seed + 1) + (block >> 4));
    *v = unit_interval(n * 2447445414u + scrambled(2 * seed + 2) + (block * 0xC2B2AE3Du >> 4));
}
