/* Low-discrepancy numbers from 0 to 1. */
#pragma once

#include "foundations/maths.cl"
#include "shared.h"

/* The steps of Roberts' R2 sequence along each axis, in 32-bit fixed point. */
#define R2_STEP_X 3242174889u
#define R2_STEP_Y 2447445414u

/* The golden ratio, which spreads points best along one axis. */
#define GOLDEN_STEP 2654435769u

/* Wellons' "lowbias32" hash. */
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

INLINE Uint reversed_bits(Uint bits)
{
    bits = (bits & 0x55555555u) << 1 | (bits >> 1 & 0x55555555u);
    bits = (bits & 0x33333333u) << 2 | (bits >> 2 & 0x33333333u);
    bits = (bits & 0x0F0F0F0Fu) << 4 | (bits >> 4 & 0x0F0F0F0Fu);
    bits = (bits & 0x00FF00FFu) << 8 | (bits >> 8 & 0x00FF00FFu);
    return bits << 16 | bits >> 16;
}

/* Puts a zero between the low 16 bits. */
INLINE Uint spread_bits(Uint bits)
{
    bits = (bits | bits << 8) & 0x00FF00FFu;
    bits = (bits | bits << 4) & 0x0F0F0F0Fu;
    bits = (bits | bits << 2) & 0x33333333u;
    return (bits | bits << 1) & 0x55555555u;
}

/* Flips each bit by a hash of those below it, which on reversed bits is Owen's scrambling. The multipliers are from
 * Burley, "Practical Hash-based Owen Scrambling", 2020. */
INLINE Uint scrambled_upwards(Uint bits, uint seed)
{
    bits += seed;
    bits ^= bits * 0x6C50B47Cu;
    bits ^= bits * 0xB82F1E52u;
    bits ^= bits * 0xC7AFE638u;
    return bits ^ bits * 0x8D22F6E6u;
}

/* Sobol's second dimension, with its bits reversed: the index times Pascal's triangle. The first is the index. */
INLINE Uint sobol_second(Uint index)
{
    index ^= index >> 1 & 0x55555555u;
    index ^= index >> 2 & 0x33333333u;
    index ^= index >> 4 & 0x0F0F0F0Fu;
    index ^= index >> 8 & 0x00FF00FFu;
    return index ^ index >> 16;
}

typedef struct {
    Float u, v;
} Sample;

/* What a pair of numbers is drawn for. */
enum { DRAW_LOBE, DRAW_POSITION, DRAW_LIGHT, DRAW_LAMP, DRAW_BOUNCE };

/* Pixels take Sobol points in a shuffled Morton order, so that every block of them is stratified and no pattern
 * repeats (Ahmed and Wonka, "Screen-Space Blue-Noise Diffusion of Monte Carlo Sampling Error", 2020). A pixel's
 * samples are its point, shifted digitally by the sequence again. */
INLINE Sample draw(Int x, Int y, Int sample, uint seed, int kind)
{
    seed = scrambled(seed * 3 + (uint)kind + (kind > DRAW_LIGHT ? GOLDEN_STEP : 0));
    Mask of_block = sample == BLOCK_SAMPLE;
    Uint morton = spread_bits(to_unsigned(of_block ? (x >> 1) + 0x8000 : x)) |
                  spread_bits(to_unsigned(of_block ? y >> 1 : y)) << 1;
    Uint rank = reversed_bits(scrambled_upwards(reversed_bits(morton), seed)),
         shift = to_unsigned(of_block ? 0 : sample);
    /* Each kind takes the samples in an order of its own, or their strata would be tied to each other. */
    if (kind != DRAW_LOBE)
        shift = reversed_bits(scrambled_upwards(reversed_bits(shift), seed + 3));
    return (Sample){
        unit_interval(reversed_bits(scrambled_upwards(rank, scrambled(seed + 1)) ^ shift)),
        unit_interval(reversed_bits(scrambled_upwards(sobol_second(rank), scrambled(seed + 2)) ^ sobol_second(shift)))};
}
