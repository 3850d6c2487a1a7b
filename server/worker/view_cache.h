/* Views are kept prepared, since a shot sends the same ones with every frame. */
#pragma once

#include "gbuffer/views/view.h"
#include "worker/cache.h"

typedef struct {
    const char *owner;
    const Upload *upload;
    json_t *settings;
    const Primaries *primaries; /* to which its colours are brought */
    const ImageLimits *limits;
} SentView;

/* Fills in the view's G-buffer, which lasts until cache_trim. What was inferred goes into the report either way. */
bool view_cache_get(Cache *cache, View *view, const SentView *sent, Report *report, Problem *problem);
