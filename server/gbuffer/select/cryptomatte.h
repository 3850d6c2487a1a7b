/* Cryptomatte 1.2 (Friedman and Jones, Psyop): for each pixel, ranked pairs of an ID and its coverage. */
#pragma once

#include "gbuffer/parts/sources.h"

enum { MAX_MANIFEST_BYTES = 16 << 20, MAX_RANK_LAYERS = 16 };

typedef struct {
    const CryptoHeader *header;
    bool of_materials;
    int channels[MAX_RANK_LAYERS][4], layer_count; /* each layer holds two ranks */
    json_t *manifest;                              /* NULL until it is read, or where there is none */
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

/* Those that have float channels, and are of the geometry's view layer. They last as long as the sources. */
void cryptomattes_find(Cryptomattes *found, const Sources *sources);
void cryptomattes_close(Cryptomattes *found);

/* A missing manifest is no failure; a damaged or oversized one is. */
bool cryptomatte_read_manifest(Cryptomatte *matte, const char *label, Problem *problem);

/* False if the manifest's entry is not eight hexadecimal digits. */
bool cryptomatte_listed_id(const json_t *entry, uint32_t *id);
uint32_t cryptomatte_hash(const char *name);

bool cryptomatte_read_ranks(Image *image, const Cryptomatte *matte, int layer, Window window, RankPair *pairs,
                            Problem *problem);
