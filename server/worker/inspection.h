/* The answer of POST /v1/inspect. */
#pragma once

#include "gbuffer/gbuffer.h"

/* `gbuffer` is NULL where reading failed; the channels are still worth showing then. The caller owns the result. */
json_t *inspection_of(const GBuffer *gbuffer, const Params *params, const Report *report, json_t *settings,
                      const Problem *problem);
