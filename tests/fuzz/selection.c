/* A pattern of names, and then an EXR with a Cryptomatte and its manifest, as far as the selection that they give. */
#include "gbuffer/select/selection.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Bytes file = {data, size};
    char *pattern = take_line(&file);
    json_t *settings = json_object();
    Pool pool = {0};
    Report report = report_new();
    Problem problem;
    Params params;
    GBuffer gbuffer;
    if (settings_add_text(settings, "mask.objects", pattern, &problem) &&
        settings_add_text(settings, "camera.fov_x", "55", &problem) && params_read(&params, settings, &problem) &&
        gbuffer_read(
            &gbuffer,
            &(Reading){&(Upload){.gbuffer = file}, &params, needs_of_request(&params), &(ImageLimits){1024, 32}}, &pool,
            &report, &problem))
        selection_make(&(Selection){0}, &gbuffer, &params, &pool, &report, &problem);
    report_free(&report);
    pool_release(&pool);
    json_decref(settings);
    free(pattern);
    return 0;
}
