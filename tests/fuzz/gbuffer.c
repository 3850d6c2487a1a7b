/* A multi-layer EXR with no parameters, through every fit and inference. */
#include "gbuffer/gbuffer.h"
#include "fuzz.h"
#include "render/planes.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Pool pool = {0};
    Report report = report_new();
    Problem problem;
    Params params;
    GBuffer gbuffer;
    Plane planes[MAX_PLANES];
    if (params_read(&params, NULL, &problem) &&
        gbuffer_read(&gbuffer,
                     &(Reading){&(Upload){.gbuffer = {data, size}}, &params, needs_of_request(&params),
                                &(ImageLimits){1024, 32}},
                     &pool, &report, &problem)) {
        Tones tones = tones_measure(gbuffer.passes[PASS_COLOR], gbuffer.passes[PASS_DEPTH], gbuffer.framing.data);
        planes_find(&gbuffer, &tones, (Vec3){0, 1, 0}, planes);
    }
    report_free(&report);
    pool_release(&pool);
    return 0;
}
