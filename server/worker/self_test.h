/* Traces a mirror floor before a wall, where every hit is known from geometry alone. */
#pragma once

#include "worker/pipeline.h"

/* On a tiny frame with the default tracer. It decides readiness, and leaves the kernels compiled for the first job. */
bool self_test_briefly(const Pipeline *pipeline, Problem *problem);

/* On a 1080p frame. Returns {"report"}, which gives the accuracy and the speed; NULL for a wrong result. */
json_t *self_test(const Pipeline *pipeline, const char *tracer, Problem *problem);

/* Holds a glossy composite, with a light in a view and a lamp, to the integral. Returns as self_test does. */
json_t *self_test_shading(const Pipeline *pipeline, Problem *problem);
