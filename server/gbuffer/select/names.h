/* Matching the names that users type against Cryptomatte's. */
#pragma once

#include "gbuffer/select/manifest.h"

/* In a pattern, * stands for any run of bytes, and \* for an asterisk. Patterns are at most MAX_NAME_BYTES long. */
bool name_has_wildcard(const char *pattern);
bool name_matches(const char *pattern, const char *name);

/* Copies the pattern up to its first wildcard, without escapes, and returns what follows that; NULL at its end. */
const char *name_take_literal(const char *pattern, char *literal);

enum { NEAREST_NAMES = 3 };

typedef struct {
    const char *names[NEAREST_NAMES]; /* best first; NULL where there are fewer */
    int distances[NEAREST_NAMES];
} NearestNames;

/* Keeps those of the manifest's names that are nearer to `typed` than the ones found so far. */
void names_find_nearest(NearestNames *nearest, const char *typed, const Manifest *manifest);
