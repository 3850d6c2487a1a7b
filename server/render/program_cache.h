/* Compiled programs on disk, for every driver. The folder is the one that SSRD_PROGRAM_CACHE names; without it, or if
 * it cannot be written, programs are just built each time. */
#pragma once

#include "base/bytes.h"

#include <jansson.h>
#include <limits.h>

typedef struct {
    char path[PATH_MAX]; /* empty where there is no cache */
} ProgramEntry;

/* The entry for these texts, which together must decide the binary. The list ends with NULL. */
ProgramEntry program_cache_entry(const char *const *key);

/* The binary and its kernels' argument names, which drivers need not keep in it. `data` is NULL if the entry is
 * missing or damaged. The caller frees both. */
Bytes program_cache_load(const ProgramEntry *entry, json_t **signatures);
void program_cache_save(const ProgramEntry *entry, Bytes binary, const json_t *signatures);
