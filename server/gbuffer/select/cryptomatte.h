/* Cryptomatte 1.2 (Friedman and Jones, Psyop): for each pixel, ranked pairs of an ID and its coverage. */
#pragma once

#include "gbuffer/parts/sources.h"
#include "gbuffer/select/manifest.h"

enum { MAX_RANK_LAYERS = 16 };

/* How much of each ID the file has kept. */
typedef enum { IDS_WHOLE, IDS_PXR24, IDS_HALF, IDS_DWA } IdPrecision;

/* One kind of Cryptomatte in an open file. */
typedef struct {
    const CryptoHeader *header;
    bool of_materials;
    IdPrecision precision;
    int channels[MAX_RANK_LAYERS][4], layer_count; /* each layer holds two ranks */
} Cryptomatte;

typedef struct {
    Image *image;
    Cryptomatte items[MAX_CRYPTO_LAYERS]; /* those of objects first */
    int count;
} Cryptomattes;

/* Two ranks of one pixel. IDs are floats in the file, but only their bits mean anything. 0 is no object. */
typedef struct {
    struct {
        uint32_t id;
        float coverage;
    } rank[2];
} RankPair;

/* Those of the geometry's view layer. They last as long as the sources. */
void cryptomattes_find(Cryptomattes *found, const Sources *sources);

/* Over a window of the frame, whatever size the file has. */
bool cryptomatte_read_ranks(Image *image, const Cryptomatte *matte, int layer, const Framing *framing, Window window,
                            RankPair *pairs, Problem *problem);

/* Adds to the report each layer's kind and names, and the name at the probed pixel. */
void cryptomattes_describe(const Cryptomattes *mattes, const Framing *framing, const Params *params, Report *report);
