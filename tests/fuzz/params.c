/* A query key, its value and a params document, as far as the camera that they describe. */
#include "fuzz.h"
#include "gbuffer/camera.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Bytes document = {data, size};
    char *key = take_line(&document), *value = take_line(&document);
    json_t *settings = json_object();
    Problem problem = {0};
    Params params;
    Camera camera;
    settings_add_document(settings, document, &problem);
    settings_add_text(settings, key, value, &problem);
    if (params_read(&params, settings, &problem))
        camera_from_params(&camera, &params.camera,
                           &(Framing){.display = {0, 0, 4, 3}, .data = {0, 0, 4, 3}, .pixel_aspect = 1}, &problem);
    json_t *described = problem_to_json(&problem);
    if (!described)
        abort();
    json_decref(described);
    json_decref(settings_nest(settings));
    json_decref(settings);
    free(key);
    free(value);
    return 0;
}
