/* What an input's header says that is still true of the outputs. */
#pragma once

#include "color/primaries.h"
#include "gbuffer/parts/sources.h"

enum { MAX_KEPT_ATTRIBUTES = 96 };

typedef enum { TOPIC_SHOT, TOPIC_COLOR, TOPIC_CAMERA } Topic;

/* Attributes point into the upload. */
typedef struct {
    ExrAttribute attributes[MAX_KEPT_ATTRIBUTES];
    Topic topics[MAX_KEPT_ATTRIBUTES];
    int count;
} Metadata;

/* From the colour's part of its file, then from the first parts of the colour's and the geometry's files. */
void metadata_read(Metadata *metadata, const Sources *sources);
void metadata_drop(Metadata *metadata, Topic topic);

/* Copies the attributes into the pool, so that they outlive the upload. */
void metadata_detach(Metadata *metadata, Pool *pool);

/* Adds them if they are known. They must outlive the metadata. */
void metadata_state_primaries(Metadata *metadata, const Primaries *primaries);

/* Unknown for a linear file that does not say. Integer formats are sRGB. */
Primaries metadata_primaries(const PassSource *source);
