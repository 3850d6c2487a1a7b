/* A kept frame is decoded once for each way of reading it. */
#pragma once

#include "worker/cache.h"
#include "worker/job.h"

/* As gbuffer_read, for a job whose request names a kept frame. Returns its memos, or NULL on failure. They and the
 * passes last until cache_trim. */
Memos *frame_cache_get(Cache *cache, GBuffer *gbuffer, const Job *job, const Reading *reading, Report *report,
                       Problem *problem);
