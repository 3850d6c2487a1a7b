/* What a shared pixel would hold if one of its surfaces filled it. */
#pragma once

#include "gbuffer/outlines/blends.h"

typedef struct {
    float color[4], surface[4];
    int side;       /* the one that it becomes; -1 where its depth is of neither */
    int32_t source; /* the pixel whose material it takes */
    bool is_source; /* of another, for want of a purer pixel */
} Pure;

/* The mix's proxies must show their surfaces alone. */
Pure purify(const Surfaces *frame, Filtering filtering, long pixel, const Mix *mix);
