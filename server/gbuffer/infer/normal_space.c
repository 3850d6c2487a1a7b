/* The space and axes of the normal pass. */
#include "gbuffer/infer/infer.h"

/* A stated convention is kept unless a freely fitted turn beats it by this much. */
#define CLEARLY_BETTER 1.0

/* A given pose is kept against a fit that is itself more than this many degrees off. */
#define TRUSTED_FIT_DEGREES 10.0

typedef struct {
    Space space;
    Axes axes;
    Turn turn;
} Convention;

static Mat3 flip_of(Axes axes)
{
    double y = axes == AXES_OPENCV || axes == AXES_Y_DOWN ? -1 : 1,
           z = axes == AXES_OPENCV || axes == AXES_LEFT_HANDED ? -1 : 1;
    return (Mat3){{{1, 0, 0}, {0, y, 0}, {0, 0, z}}};
}

/* For world normals, other axes mean that the pose is of a camera with those axes. The cost is infinite if the
 * parameters leave no convention. */
static Convention best_convention(const Inference *inference, const NormalPairs *pairs)
{
    const Camera *camera = &inference->depth.camera;
    Space wanted = inference->params->normal.space;
    Axes wanted_axes = inference->params->normal.axes;
    Convention best = {.turn = {MAT3_IDENTITY, INFINITY}};
    for (Axes axes = AXES_OPENGL; axes < AXES_COUNT; axes++)
        for (Space space = camera->has_pose ? SPACE_WORLD : SPACE_CAMERA; space <= SPACE_CAMERA; space++) {
            if ((wanted != SPACE_AUTO && space != wanted) || (wanted_axes != AXES_AUTO && axes != wanted_axes))
                continue;
            Mat3 turn =
                space == SPACE_WORLD ? mat3_multiply(flip_of(axes), mat3_transpose(camera->to_world)) : flip_of(axes);
            double cost = pairs_cost(pairs, &turn);
            if (cost < best.turn.cost - 0.1)
                best = (Convention){space, axes, {turn, cost}};
        }
    return best;
}

static bool take_fitted_turn(Inference *inference, const NormalPairs *pairs, const Turn *fitted)
{
    Camera *camera = &inference->depth.camera;
    double degrees = pairs_median_degrees(pairs, &fitted->to_camera);
    bool fixed = pairs_fix_a_turn(pairs);
    /* On one plane the twist about its normal is unknown, which matters only if the normals vary. */
    if (!pairs->count || (!fixed && degrees > 0.5))
        return problem_set(
            inference->problem, PROBLEM_UNDECIDABLE, "camera.camera_to_world",
            "The normals are not in camera space, and the frame has too few surfaces to fit the camera's rotation to. "
            "Send camera.camera_to_world, or normal.space=camera if that is what they are.");
    if (camera->has_pose)
        report_warn(inference->report, "The camera's pose contradicts the normals, so a fitted rotation is used. "
                                       "Correct camera.camera_to_world, or leave it out.");
    inference->normal.to_camera = fitted->to_camera;
    camera->to_world = fixed ? mat3_transpose(fitted->to_camera) : camera->to_world;
    camera->has_pose = fixed;
    report_pin_choice(inference->report, "normal.space", SPACE_WORLD);
    report_assume(inference->report, "normal.space",
                  "world, %s-handed, with the camera's rotation fitted to depth; median error %.2g degrees",
                  mat3_determinant(fitted->to_camera) > 0 ? "right" : "left", degrees);
    return true;
}

static void take_convention(Inference *inference, const NormalPairs *pairs, const Convention *convention)
{
    inference->normal.to_camera = convention->turn.to_camera;
    if (convention->space == SPACE_WORLD)
        inference->depth.camera.to_world = mat3_transpose(convention->turn.to_camera);
    if (!inference->sources->passes[PASS_NORMAL].image)
        return;
    const char *space = report_pin_choice(inference->report, "normal.space", convention->space);
    const char *axes = report_pin_choice(inference->report, "normal.axes", convention->axes);
    if (inference->params->normal.space == SPACE_AUTO ||
        (inference->params->normal.axes == AXES_AUTO && convention->axes != AXES_OPENGL))
        report_assume(inference->report, "normal.space",
                      "%s, with %s axes, from agreement with depth at %d pixels; median error %.2g degrees", space,
                      axes, pairs->count, pairs_median_degrees(pairs, &convention->turn.to_camera));
}

bool infer_normal_space(Inference *inference, NormalPairs *pairs)
{
    const Params *params = inference->params;
    bool has_normals = inference->sources->passes[PASS_NORMAL].image, has_pose = inference->depth.camera.has_pose;
    pairs->count = has_normals ? pairs->count : 0;
    Convention convention = best_convention(inference, pairs);
    Turn fitted = pairs_best_turn(pairs);
    bool outdone = fitted.cost < convention.turn.cost - CLEARLY_BETTER;
    bool may_fit = params->normal.space != SPACE_CAMERA &&
                   (!has_pose || (params->normal.space == SPACE_AUTO && pairs_fix_a_turn(pairs) &&
                                  pairs_median_degrees(pairs, &fitted.to_camera) < TRUSTED_FIT_DEGREES));
    if (has_normals && outdone && may_fit) {
        pairs->strict = true;
        fitted = pairs_best_turn(pairs);
        if (!take_fitted_turn(inference, pairs, &fitted))
            return false;
    } else {
        take_convention(inference, pairs, &convention);
    }
    double degrees = pairs_median_degrees(pairs, &inference->normal.to_camera);
    if (degrees > 20 || (outdone && !may_fit))
        report_warn(inference->report,
                    "The normals contradict depth by %.0f degrees under the best reading. Check the camera, "
                    "depth.encoding, depth.offset, normal.space and normal.encoding.",
                    degrees);
    return true;
}
