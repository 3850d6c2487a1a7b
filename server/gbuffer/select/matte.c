#include "gbuffer/select/matte.h"

#include <string.h>

/* Returns whether a further layer may hold more. */
static bool add_layer(Matte *matte, const RankPair *pairs, size_t pixels, Pool *pool)
{
    size_t count = 0;
    bool more = false;
    for (size_t i = 0; i < pixels; i++)
        count += matte->ids[i] ? 0 : (pairs[i].rank[0].coverage > 0) + (pairs[i].rank[1].coverage > 0);
    Rank *ranks = pool_take(pool, (matte->rank_count + count) * sizeof *ranks);
    if (matte->rank_count)
        memcpy(ranks, matte->ranks, matte->rank_count * sizeof *ranks);
    pool_give_back(pool, matte->ranks);
    matte->ranks = ranks;
    for (size_t i = 0; i < pixels; i++)
        for (int rank = 0; rank < 2 && !matte->ids[i]; rank++)
            if (pairs[i].rank[rank].coverage > 0) {
                ranks[matte->rank_count++] = (Rank){(uint32_t)i, pairs[i].rank[rank].id, pairs[i].rank[rank].coverage};
                more |= rank;
            }
    return more;
}

bool matte_decode(Matte *matte, Image *image, const Cryptomatte *layers, const Framing *framing, RankPair *first_ranks,
                  Pool *pool, Problem *problem)
{
    size_t pixels = window_pixels(framing->data);
    *matte = (Matte){.kind = layers->of_materials ? MATTE_MATERIALS : MATTE_OBJECTS,
                     .precision = layers->precision,
                     .manifest = manifest_parse(layers->header->manifest, pool),
                     .ids = pool_take(pool, pixels * sizeof(uint32_t))};
    RankPair *spare = pool_take(pool, pixels * sizeof *spare);
    bool ok = true, more = true;
    for (int layer = 0; ok && more && layer < layers->layer_count; layer++) {
        RankPair *pairs = !layer && first_ranks ? first_ranks : spare;
        ok = cryptomatte_read_ranks(image, layers, layer, framing, framing->data, pairs, problem);
        for (size_t i = 0; ok && !layer && i < pixels; i++)
            matte->ids[i] = pairs[i].rank[0].coverage > WHOLE_COVERAGE ? pairs[i].rank[0].id : 0;
        more = ok && add_layer(matte, pairs, pixels, pool);
    }
    pool_give_back(pool, spare);
    return ok;
}

/* PXR24 rounds off 8 bits, halves upwards. A half float rounds off 13, to even, and only exponents from -14 to 15 keep
 * the rest. */
uint32_t matte_stored_id(uint32_t id, IdPrecision precision)
{
    if (precision == IDS_WHOLE || precision == IDS_PXR24)
        return precision == IDS_WHOLE ? id : (id + 0x80) & ~0xFFU;
    uint32_t rounded = (id + 0xFFF + (id >> 13 & 1)) & ~0x1FFFU, exponent = rounded >> 23 & 255;
    return precision == IDS_HALF && exponent >= 127 - 14 && exponent <= 127 + 15 ? rounded : 0;
}
