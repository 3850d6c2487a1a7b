/* An equirectangular view, made into six pinhole faces that the tracer takes as they are. */
#pragma once

#include "gbuffer/gbuffer.h"

/* As gbuffer_read. Normals are derived from each face's depth, so the file needs none. */
bool panorama_read(GBuffer *gbuffer, const Reading *reading, Pool *pool, Report *report, Problem *problem);
