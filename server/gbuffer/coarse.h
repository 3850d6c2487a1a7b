/* A frame and its selection at a fraction of their size, for drafts. */
#pragma once

#include "gbuffer/select/selection.h"

typedef struct {
    GBuffer gbuffer;
    Selection selection;
} CoarseFrame;

/* Takes every `step`th pixel of every `step`th row, from the first. Nothing is averaged, so every surface is real. */
void coarse_frame_make(CoarseFrame *coarse, const GBuffer *frame, const Selection *selection, int step, Pool *pool);
