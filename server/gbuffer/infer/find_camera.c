/* The camera: from the parameters, else the EXR's header, else the position pass. */
#include "gbuffer/convert/position.h"
#include "gbuffer/infer/infer.h"
#include "gbuffer/infer/position_fit.h"

/* Half floats and filtering leave positions about this many pixels from their own. */
#define ACCEPTABLE_MISS 1.5

static bool lens_in_params(const CameraParams *p)
{
    return param_is_given(p->fov_x) || param_is_given(p->fov_y) || param_is_given(p->focal_length) ||
           param_is_given(p->fx) || param_is_given(p->ortho_width) || param_is_given(p->projection.m[0][0]);
}

bool infer_needs_position(const Sources *sources, const Params *params)
{
    return !sources->passes[PASS_DEPTH].image || !lens_in_params(&params->camera) ||
           !sources->passes[PASS_NORMAL].image;
}

static void take_lens(Inference *inference, Lens lens, const char *source)
{
    char description[64];
    inference->depth.camera.lens = lens;
    inference->lens_source = source;
    lens_describe(&lens, &inference->sources->framing, description, sizeof description);
    report_assume(inference->report, "camera", "%s, from %s", description, source);
}

static void take_pose(Camera *camera, const Camera *from)
{
    camera->has_pose = from->has_pose;
    camera->has_origin = from->has_origin;
    camera->to_world = from->to_world;
    camera->origin = from->origin;
}

static void take_header(Inference *inference)
{
    Camera *camera = &inference->depth.camera;
    for (int pass = 0; pass <= PASS_NORMAL; pass++) {
        const Image *image = inference->sources->passes[pass].image;
        if (!image)
            continue;
        Camera header = camera_from_header(&image->camera, &inference->sources->framing);
        inference->header_is_wrong |=
            camera->lens.focal_x && header.lens.focal_x && fabs(header.lens.focal_x / camera->lens.focal_x - 1) > 0.01;
        if (!camera->lens.focal_x && header.lens.focal_x) {
            take_lens(inference, header.lens, "the EXR's header");
            camera->near = param_or(camera->near, header.near);
            camera->far = param_or(camera->far, header.far);
        }
        if (!camera->has_pose && header.has_pose) {
            take_pose(camera, &header);
            report_assume(inference->report, "camera.camera_to_world", "from the EXR's header");
        }
    }
}

/* Keeps a lens that the user gave, and otherwise prefers the fit to one that it contradicts. */
static void weigh_fit(Inference *inference, const PositionSamples *samples, const Camera *fit)
{
    Camera known = *fit;
    known.lens = inference->depth.camera.lens;
    char description[64];
    lens_describe(&fit->lens, &inference->sources->framing, description, sizeof description);
    if (known.lens.focal_x && position_miss(samples, &known) < ACCEPTABLE_MISS)
        return;
    if (known.lens.focal_x)
        report_warn(inference->report, "The camera from %s contradicts the position pass, which fits %s. %s",
                    inference->lens_source, description,
                    inference->lens_is_given ? "Correct the camera, or leave it out." : "The fit is used.");
    if (inference->lens_is_given)
        return;
    inference->header_is_wrong = known.lens.focal_x > 0;
    take_lens(inference, fit->lens, "the position pass");
    report_assume(inference->report, "camera", "%s, fitted to the position pass; median error %.2g px", description,
                  position_miss(samples, fit));
}

/* Finds the camera that sees the position pass, whose pose is a mere turn of axes if the pass is in camera space. */
static bool find_viewer(Inference *inference, const PositionSamples *samples, Camera *viewer)
{
    Camera *camera = &inference->depth.camera;
    const Framing *framing = &inference->sources->framing;
    Space space = inference->params->position_space;
    *viewer = *camera;
    if (space != SPACE_CAMERA && camera->lens.focal_x && camera->has_pose &&
        position_miss(samples, camera) < ACCEPTABLE_MISS)
        return true;
    Camera local, global;
    bool fits_local = space != SPACE_WORLD && position_fit_lens(samples, framing, &local);
    bool fits_global = space != SPACE_CAMERA && position_fit_camera(samples, framing, &global);
    if (fits_local && (!fits_global || position_miss(samples, &local) < position_miss(samples, &global) + 0.02)) {
        *viewer = local;
    } else if (fits_global) {
        *viewer = global;
        if (camera->has_pose && vec3_length(vec3_sub(mat3_transpose(camera->to_world).row[2],
                                                     mat3_transpose(global.to_world).row[2])) > 0.02)
            report_warn(inference->report, "The camera's pose contradicts the position pass, so a fitted pose is used. "
                                           "Correct camera.camera_to_world, or leave it out.");
        take_pose(camera, &global);
        report_assume(inference->report, "camera.camera_to_world", "fitted to the position pass");
    } else {
        return false;
    }
    weigh_fit(inference, samples, viewer);
    return true;
}

/* Where no fit is possible, as for a tiny image, a known camera is taken at its word. */
static bool trust_viewer(Inference *inference, const PositionSamples *samples, Camera *viewer)
{
    const Camera *camera = &inference->depth.camera;
    bool local = inference->params->position_space == SPACE_CAMERA;
    *viewer = local ? (Camera){.lens = camera->lens, .to_world = MAT3_IDENTITY} : *camera;
    if (!camera->lens.focal_x || (!local && !camera->has_pose))
        return problem_set(inference->problem, PROBLEM_UNDECIDABLE,
                           camera->lens.focal_x ? "camera.camera_to_world" : "camera",
                           "No camera fits the position pass; it may show a single plane, or not be positions. Send "
                           "camera.camera_to_world and a lens, such as camera.fov_x.");
    if (position_miss(samples, viewer) >= ACCEPTABLE_MISS)
        report_warn(inference->report,
                    "The camera contradicts the position pass by %.3g px. Check the camera and position.space.",
                    position_miss(samples, viewer));
    return true;
}

static bool read_position(Inference *inference)
{
    Sources *sources = inference->sources;
    const PassSource *source = &sources->passes[PASS_POSITION];
    PositionSamples samples = position_sample(source, sources->framing.data, sources->pool);
    Camera viewer;
    bool found = find_viewer(inference, &samples, &viewer);
    inference->lens_is_proven = found;
    if (sources->passes[PASS_DEPTH].image)
        return true;
    if (!found && !trust_viewer(inference, &samples, &viewer))
        return false;
    const char *space =
        report_pin_choice(inference->report, "position.space", viewer.has_pose ? SPACE_WORLD : SPACE_CAMERA);
    report_assume(inference->report, "depth", "from the position pass, in %s space", space);
    double miss = position_miss(&samples, &viewer), tolerance = ACCEPTABLE_MISS + 8 * miss;
    /* A mean of samples never falls exactly on its pixel's centre. */
    inference->position_is_filtered = miss > 0.005;
    inference->position_depth =
        position_to_depth(source->data, &viewer, tolerance, sources->framing.data, sources->pool);
    inference->position_rounding = samples.rounding;
    return true;
}

bool infer_camera(Inference *inference)
{
    Camera *camera = &inference->depth.camera;
    if (!camera_from_params(camera, &inference->params->camera, &inference->sources->framing, inference->problem))
        return false;
    inference->lens_is_given = lens_in_params(&inference->params->camera);
    inference->lens_source = "params";
    take_header(inference);
    return !inference->sources->passes[PASS_POSITION].data || read_position(inference);
}
