/* Between memory and lanes, in the way that is fastest for each width. */
#pragma once

#include "foundations/lanes.cl"

typedef Float __attribute__((aligned(4))) LooseFloat;

/* LANES neighbouring floats. */
INLINE Float load_lanes(global const float *from)
{
    return *(global const LooseFloat *)from;
}

INLINE void store_lanes(global float *to, Float value)
{
    *(global LooseFloat *)to = value;
}

/* Asks a CPU for a line that is soon needed. Tiles stride through rows, which its own prefetcher does not follow. */
INLINE void foresee(global const void *place)
{
#if LANES > 4
    __builtin_prefetch((const void *)(size_t)place);
#endif
}

typedef union {
    Int all;
    uint each[LANES];
#if LANES > 1
    ulong pairs[LANES / 2];
#endif
} IntLanes;

/* Puts lanes where each can be read alone. Intel's CPUs are slow to read back the upper half of a 64-byte store. */
INLINE void spread_lanes(volatile IntLanes *to, Int value)
{
#if LANES == 16
    ((volatile int8 *)to)[0] = value.lo;
    ((volatile int8 *)to)[1] = value.hi;
#else
    to->all = value;
#endif
}

/* Each lane's own element. Every index must be valid, in idle lanes too. */
INLINE Float fetch(global const float *from, Int index)
{
#if LANES == 16
    return __builtin_ia32_gathersiv16sf((Float)0, (const void *)(size_t)from, index, 0xFFFF, 4);
#elif LANES == 8
    return __builtin_ia32_gatherd_ps256((Float)0, (const float *)(size_t)from, index, bits_float((Int)-1), 4);
#elif LANES == 4
    return (Float)(from[index.s0], from[index.s1], from[index.s2], from[index.s3]);
#else
    return from[index];
#endif
}

#if LANES > 1
/* Transposes each 4x4 block: a vector's groups of four are shuffled apart, which is what CPUs do fastest. */
#if LANES == 16
#define PAIRS(a, b, k)                                                                                          \
    __builtin_shufflevector(a, b, k, k + 16, k + 1, k + 17, k + 4, k + 20, k + 5, k + 21, k + 8, k + 24, k + 9, \
                            k + 25, k + 12, k + 28, k + 13, k + 29)
#elif LANES == 8
#define PAIRS(a, b, k) __builtin_shufflevector(a, b, k, k + 8, k + 1, k + 9, k + 4, k + 12, k + 5, k + 13)
#else
#define PAIRS(a, b, k) (k ? (Float)(a.s2, b.s2, a.s3, b.s3) : (Float)(a.s0, b.s0, a.s1, b.s1))
#endif

INLINE Quad transpose(Quad q)
{
    Float low_xz = PAIRS(q.x, q.z, 0), high_xz = PAIRS(q.x, q.z, 2), low_yw = PAIRS(q.y, q.w, 0),
          high_yw = PAIRS(q.y, q.w, 2);
    return (Quad){PAIRS(low_xz, low_yw, 0), PAIRS(low_xz, low_yw, 2), PAIRS(high_xz, high_yw, 0),
                  PAIRS(high_xz, high_yw, 2)};
}
#endif

/* The kth of four vectors that transpose() turns into a Quad, given each lane's float4 as at(lane). */
#if LANES == 16
#define COLUMN(at, k) (Float)(at(k), at(k + 4), at(k + 8), at(k + 12))
#elif LANES == 8
#define COLUMN(at, k) (Float)(at(k), at(k + 4))
#else
#define COLUMN(at, k) at(k)
#endif
#define TRANSPOSED(at) transpose((Quad){COLUMN(at, 0), COLUMN(at, 1), COLUMN(at, 2), COLUMN(at, 3)})

#if LANES > 1
/* The other way: `all` takes what transpose() makes of a Quad, and QUAD_OF_LANE reads one lane's float4. */
typedef union {
    Quad all;
    float4 each[4][LANES / 4];
} LaneQuads;
#define QUAD_OF_LANE(quads, lane) (quads).each[(lane) % 4][(lane) / 4]

/* fetch_quad for indexes that are in memory already, and doubled, as a CPU's addressing wants them. */
INLINE Quad fetch_listed(global const float4 *from, const volatile IntLanes *doubled)
{
    /* Two at a time, since a CPU has room for few loads in flight. */
    ulong pairs[LANES / 2];
#pragma unroll
    for (int i = 0; i < LANES / 2; i++)
        pairs[i] = doubled->pairs[i];
#define LISTED(lane) \
    (*(global const float4 *)((global const float2 *)from + (uint)(pairs[(lane) / 2] >> (lane) % 2 * 32)))
    return TRANSPOSED(LISTED);
}
#endif

/* Each lane's own float4. One load a lane and a transposition do the work of four gathers, which are slow on many
 * CPUs. Indexes go through memory, which takes fewer shuffles than extracting them from a register. */
INLINE Quad fetch_quad(global const float4 *from, Int index)
{
#if LANES == 1
    float4 value = from[index];
    return (Quad){value.x, value.y, value.z, value.w};
#else
    volatile IntLanes doubled;
    spread_lanes(&doubled, index + index);
    return fetch_listed(from, &doubled);
#endif
}

INLINE void put_quad(global float4 *to, Int index, Quad value, Mask wanted)
{
#if LANES == 1
    if (wanted)
        to[index] = (float4)(value.x, value.y, value.z, value.w);
#else
    LaneQuads quads = {transpose(value)};
    volatile IntLanes places;
    spread_lanes(&places, wanted ? index : -1);
#pragma unroll
    for (int lane = 0; lane < LANES; lane++) {
        uint place = places.each[lane];
        if (place != UINT_MAX)
            to[place] = QUAD_OF_LANE(quads, lane);
    }
#endif
}

#if LANES > 4
/* The float4s of one vector. */
enum { RUN = LANES / 4 };

/* Whether each run of lanes names neighbouring elements. */
INLINE bool in_runs(Int index)
{
    Int start = index - (LANE_INDEX & (RUN - 1));
#if LANES == 16
    return !any_lane(start != start.s000044448888cccc);
#else
    return !any_lane(start != start.s00224466);
#endif
}

/* Every other lane of a and then b, from the kth; and lanes of a and b in turn, from the kth of each. */
#if LANES == 16
#define ALTERNATE(a, b, k)                                                                                       \
    __builtin_shufflevector(a, b, k, k + 2, k + 4, k + 6, k + 8, k + 10, k + 12, k + 14, k + 16, k + 18, k + 20, \
                            k + 22, k + 24, k + 26, k + 28, k + 30)
#define ZIP(a, b, k)                                                                                            \
    __builtin_shufflevector(a, b, k, k + 16, k + 1, k + 17, k + 2, k + 18, k + 3, k + 19, k + 4, k + 20, k + 5, \
                            k + 21, k + 6, k + 22, k + 7, k + 23)
#else
#define ZIP(a, b, k) __builtin_shufflevector(a, b, k, k + 8, k + 1, k + 9, k + 2, k + 10, k + 3, k + 11)
#endif
#endif

#if LANES == 16
INLINE Quad unzip(Float a, Float b, Float c, Float d)
{
    Float low_xz = ALTERNATE(a, b, 0), high_xz = ALTERNATE(c, d, 0), low_yw = ALTERNATE(a, b, 1),
          high_yw = ALTERNATE(c, d, 1);
    return (Quad){ALTERNATE(low_xz, high_xz, 0), ALTERNATE(low_yw, high_yw, 0), ALTERNATE(low_xz, high_xz, 1),
                  ALTERNATE(low_yw, high_yw, 1)};
}
#endif

/* LANES neighbouring float4s. */
INLINE Quad load_quads(global const float4 *from)
{
#if LANES == 1
    return fetch_quad(from, 0);
#elif LANES == 16
#define RUN_FROM(k) load_lanes((global const float *)(from + (k)*RUN))
    return unzip(RUN_FROM(0), RUN_FROM(1), RUN_FROM(2), RUN_FROM(3));
#else
/* Volatile, or the compiler joins the loads and then pays to part them. */
#define NEIGHBOUR(lane) ((volatile global const float4 *)from)[lane]
    return TRANSPOSED(NEIGHBOUR);
#endif
}

/* fetch_quad for lanes that mostly lie side by side, which then take four wide loads. With fewer lanes that gains
 * nothing. */
INLINE Quad fetch_block(global const float4 *from, Int index)
{
#if LANES == 16
    if (in_runs(index)) {
        IntLanes places = {index};
#define RUN_AT(k) load_lanes((global const float *)(from + places.each[(k)*RUN]))
        return unzip(RUN_AT(0), RUN_AT(1), RUN_AT(2), RUN_AT(3));
    }
#endif
    return fetch_quad(from, index);
}

/* The same for put_quad. */
INLINE void put_block(global float4 *to, Int index, Quad value, Mask wanted)
{
#if LANES > 4
    if (in_runs(index) && !any_lane(!wanted)) {
        IntLanes places = {index};
        Float low_xz = ZIP(value.x, value.z, 0), high_xz = ZIP(value.x, value.z, LANES / 2),
              low_yw = ZIP(value.y, value.w, 0), high_yw = ZIP(value.y, value.w, LANES / 2);
        store_lanes((global float *)(to + places.each[0]), ZIP(low_xz, low_yw, 0));
        store_lanes((global float *)(to + places.each[RUN]), ZIP(low_xz, low_yw, LANES / 2));
        store_lanes((global float *)(to + places.each[2 * RUN]), ZIP(high_xz, high_yw, 0));
        store_lanes((global float *)(to + places.each[3 * RUN]), ZIP(high_xz, high_yw, LANES / 2));
        return;
    }
#endif
    put_quad(to, index, value, wanted);
}

/* The first `count` lanes, to neighbouring places. */
INLINE void put_run(global int *to, Int value, int count)
{
    IntLanes lanes = {value};
    if (count >= LANES)
        store_lanes((global float *)to, bits_float(value));
    else
        for (int lane = 0; lane < count; lane++)
            to[lane] = (int)lanes.each[lane];
}
