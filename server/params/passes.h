/* The passes that a request can carry, each as a part of its own or as channels of `gbuffer`. */
#pragma once

#include <stddef.h>

/* The numbers are part of stored jobs' fingerprints, so a new pass goes last. */
typedef enum {
    PASS_DEPTH,
    PASS_POSITION,
    PASS_COLOR,
    PASS_NORMAL,
    PASS_ROUGHNESS,
    PASS_SMOOTHNESS,
    PASS_MASK,
    PASS_SPECULAR,
    PASS_ALBEDO,
    PASS_BACK_DEPTH,
    PASS_LAYER2_DEPTH,
    PASS_LAYER2_COLOR,
    PASS_SURFACE_DEPTH,
    PASS_SURFACE_NORMAL,
    PASS_ENVIRONMENT,
    PASS_METALLIC,
    PASS_CRYPTOMATTE,
    PASS_SPECULAR_LIGHT,
    PASS_SPECULAR_DIRECT,
    PASS_SPECULAR_INDIRECT,
    PASS_SPECULAR_ALBEDO,
    PASS_COAT_LIGHT,
    PASS_DIFFUSE_DIRECT,
    PASS_DIFFUSE_INDIRECT,
    PASS_IDS,
    PASS_VECTOR,
    PASS_COUNT
} PassId;

/* The light passes, as a bit for each. */
enum { LIGHT_PASSES = (2 << PASS_DIFFUSE_INDIRECT) - (1 << PASS_SPECULAR_LIGHT) };

typedef enum { PASS_KIND_SCALAR, PASS_KIND_VECTOR, PASS_KIND_COLOR } PassKind;

typedef struct {
    const char *name;
    PassKind kind;
    /* Layer names that mean this pass, best first, between bars, in lower case without spaces, dashes or
     * underscores. A leading * matches any start, and an empty name is the unnamed RGB layer. */
    const char *aliases;
    const char *help;
} PassInfo;

extern const PassInfo pass_table[PASS_COUNT];

/* The pass with this part name, or -1. */
int pass_by_name(const char *name);

/* The place of a layer's name among the pass's aliases, or INT_MAX. */
int pass_alias_rank(PassId pass, const char *word, size_t word_length);
