/* Views that a worker keeps prepared, since a shot sends the same ones with every frame. */
#pragma once

#include "gbuffer/views/view.h"

typedef struct CachedView CachedView;

typedef struct {
    CachedView *newest;
    double budget; /* bytes */
} ViewCache;

/* Fills in the view's G-buffer, in these primaries, which lasts until view_cache_trim. What was inferred goes into the
 * report either way.
 */
bool view_cache_get(ViewCache *cache, View *view, const Upload *upload, json_t *settings, const Primaries *primaries,
                    const ImageLimits *limits, Report *report, Problem *problem);

/* Drops the views that were used longest ago, down to the budget. */
void view_cache_trim(ViewCache *cache);
