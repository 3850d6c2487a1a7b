#include "gbuffer/camera.h"

#include <string.h>

#define DEGREES (M_PI / 180)

double lens_miss(const Lens *lens, Vec3 point, double x, double y)
{
    double scale = lens->orthographic ? 1 : -point.z;
    if (!(scale > 0))
        return INFINITY;
    double dx = lens->centre_x + point.x / scale * lens->focal_x - x,
           dy = lens->centre_y - point.y / scale * lens->focal_y - y;
    return sqrt(dx * dx + dy * dy);
}

Lens lens_centred(const Framing *framing, bool orthographic, double focal)
{
    return (Lens){orthographic, focal, focal * framing->pixel_aspect, framing->display.width / 2.0 - framing->data.x,
                  framing->display.height / 2.0 - framing->data.y};
}

static double focal_for_fov(int pixels, double degrees)
{
    return pixels / 2.0 / tan(degrees * DEGREES / 2);
}

void lens_describe(const Lens *lens, const Framing *framing, char *buffer, size_t size)
{
    double span = framing->display.width / lens->focal_x;
    snprintf(buffer, size, lens->orthographic ? "ortho_width %.5g" : "fov_x %.2f",
             lens->orthographic ? span : 2 * atan(span / 2) / DEGREES);
}

void lens_pin(const Camera *camera, const Framing *framing, json_t *settings)
{
    const Lens *lens = &camera->lens;
    double width = framing->display.width, height = framing->display.height;
    double x = lens->centre_x + framing->data.x, y = lens->centre_y + framing->data.y;
    bool plain = x == width / 2 && y == height / 2 && lens->focal_x * framing->pixel_aspect == lens->focal_y;
    json_t *pins;
    if (plain && lens->orthographic)
        pins = json_pack("{s:f}", "camera.ortho_width", width / lens->focal_x);
    else if (plain)
        pins = json_pack("{s:f}", "camera.fov_x", 2 * atan(width / lens->focal_x / 2) / DEGREES);
    else if (lens->orthographic)
        pins = json_pack("{s:[[f,i,i,f], [i,f,i,f], [i,i,i,i], [i,i,i,i]]}", "camera.projection",
                         2 * lens->focal_x / width, 0, 0, 2 * x / width - 1, 0, 2 * lens->focal_y / height, 0,
                         1 - 2 * y / height, 0, 0, 0, 0, 0, 0, 0, 1);
    else
        pins = json_pack("{s:f, s:f, s:f, s:f}", "camera.intrinsics.fx", lens->focal_x, "camera.intrinsics.fy",
                         lens->focal_y, "camera.intrinsics.cx", x - 0.5, "camera.intrinsics.cy", y - 0.5);
    json_object_update_new(settings, pins);
}

Vec3 camera_from_world(const Camera *camera, Vec3 point)
{
    Mat3 to_camera = mat3_transpose(camera->to_world);
    return mat3_apply(&to_camera, vec3_sub(point, camera->origin));
}

static Matrix4 transposed(const double (*m)[4])
{
    Matrix4 result;
    for (int i = 0; i < 16; i++)
        result.m[i / 4][i % 4] = m[i % 4][i / 4];
    return result;
}

static bool is_near(double value, double wanted)
{
    return fabs(value - wanted) < 1e-4;
}

/* Takes OpenGL's form, and Direct3D's and Vulkan's, which look down +z or flip y. */
static bool read_projection(Camera *camera, const Matrix4 *matrix, const Framing *framing)
{
    const double(*p)[4] = matrix->m;
    bool orthographic = is_near(p[3][2], 0) && is_near(p[3][3], 1),
         perspective = is_near(fabs(p[3][2]), 1) && is_near(p[3][3], 0);
    double scale = fabs(p[0][0]), forward = perspective ? p[3][2] : p[2][2] > 0 ? 1 : -1;
    int shift = orthographic ? 3 : 2;
    const double zeros[] = {p[0][1] / scale, p[1][0] / scale, p[2][0], p[2][1], p[3][0], p[3][1]};
    bool ok = (orthographic || perspective) && p[0][0] > 1e-12 && fabs(p[1][1]) > 1e-12;
    for (size_t i = 0; i < sizeof zeros / sizeof *zeros; i++)
        ok = ok && fabs(zeros[i]) < 1e-3;
    if (!ok)
        return false;
    double half_width = framing->display.width / 2.0, half_height = framing->display.height / 2.0,
           sign = orthographic ? 1 : forward;
    Lens *lens = &camera->lens;
    *lens = lens_centred(framing, orthographic, p[0][0] * half_width);
    lens->focal_y = fabs(p[1][1]) * half_height;
    lens->centre_x += p[0][shift] * sign * half_width;
    lens->centre_y -= p[1][shift] * sign * copysign(half_height, p[1][1]);

    /* Clip z is slope * depth + offset, and runs from -1 (or from 0, looking down +z) to 1. Reversed z swaps them. */
    double slope = p[2][2] * forward, offset = p[2][3], start = forward > 0 || (perspective && offset > 0) ? 0 : -1;
    double first = orthographic ? (start - offset) / slope : offset / (start - slope),
           last = orthographic ? (1 - offset) / slope : offset / (1 - slope);
    if (perspective) {
        first = first > 0 ? first : INFINITY;
        last = last > 0 ? last : INFINITY;
    }
    if (isfinite(fmin(first, last)) && first != last) {
        camera->near = fmin(first, last);
        camera->far = fmax(first, last);
    }
    return true;
}

/* A near plane of 0.5 puts -1 in both corners, so only the absence of a shift in the bottom rows can tell. */
static bool read_projection_either_way(Camera *camera, const Matrix4 *matrix, const Framing *framing)
{
    Matrix4 flipped = transposed(matrix->m);
    bool looks_transposed = matrix->m[2][3] == -1 && matrix->m[3][2] != -1;
    return (looks_transposed && read_projection(camera, &flipped, framing)) ||
           read_projection(camera, matrix, framing) || read_projection(camera, &flipped, framing);
}

static bool read_pose(Camera *camera, const Matrix4 *matrix)
{
    const double(*m)[4] = matrix->m;
    Mat3 axes;
    for (int i = 0; i < 3; i++)
        axes.row[i] = vec3_unit((Vec3){m[0][i], m[1][i], m[2][i]});
    if (!is_near(m[3][0], 0) || !is_near(m[3][1], 0) || !is_near(m[3][2], 0) || !is_near(m[3][3], 1) ||
        fabs(mat3_determinant(axes)) < 0.999)
        return false;
    camera->to_world = mat3_transpose(axes);
    camera->origin = (Vec3){m[0][3], m[1][3], m[2][3]};
    return camera->has_pose = camera->has_origin = true;
}

static Lens lens_from_numbers(const CameraParams *p, const Framing *framing)
{
    int width = framing->display.width;
    if (param_is_given(p->fx))
        return (Lens){false, p->fx, p->fy, p->cx + 0.5 - framing->data.x, p->cy + 0.5 - framing->data.y};
    if (param_is_given(p->ortho_width))
        return lens_centred(framing, true, width / p->ortho_width);
    double focal = param_or(width * p->focal_length / p->sensor_width, 0);
    focal = param_or(focal_for_fov(framing->display.height, p->fov_y) / framing->pixel_aspect, focal);
    return lens_centred(framing, false, param_or(focal_for_fov(width, p->fov_x), focal));
}

bool camera_from_params(Camera *camera, const CameraParams *params, const Framing *framing, Problem *problem)
{
    *camera = (Camera){.lens = lens_from_numbers(params, framing), .near = NAN, .far = NAN, .to_world = MAT3_IDENTITY};
    if (param_is_given(params->projection.m[0][0]) && !read_projection_either_way(camera, &params->projection, framing))
        return problem_set(
            problem, PROBLEM_BAD_PARAMETER, "camera.projection",
            "camera.projection is not a perspective or orthographic projection. Its last row must be 0, 0, -1, 0 or "
            "0, 0, 0, 1, with no view matrix multiplied in. Or send camera.fov_x in its place.");
    Matrix4 flipped = transposed(params->camera_to_world.m);
    if (param_is_given(params->camera_to_world.m[0][0]) && !read_pose(camera, &params->camera_to_world) &&
        !read_pose(camera, &flipped))
        return problem_set(problem, PROBLEM_BAD_PARAMETER, "camera.camera_to_world",
                           "camera.camera_to_world is not a rotation and a translation. Its axes must be at right "
                           "angles and its last row 0, 0, 0, 1.");
    camera->near = param_or(params->near, camera->near);
    camera->far = param_or(params->far, camera->far);
    return true;
}

Camera camera_from_header(const HeaderCamera *header, const Framing *framing)
{
    Camera camera = {.near = NAN, .far = NAN, .to_world = MAT3_IDENTITY};
    if (header->fov_x > 0.01 && header->fov_x < 179)
        camera.lens = lens_centred(framing, false, focal_for_fov(framing->display.width, header->fov_x));
    /* OpenEXR's matrices take row vectors; pbrt stores them transposed. */
    bool by_rows = is_near(header->world_to_camera[0][3], 0) && is_near(header->world_to_camera[1][3], 0) &&
                   is_near(header->world_to_camera[2][3], 0);
    Matrix4 view = transposed(header->world_to_camera), clip = transposed(header->world_to_clip), projection = {{{0}}};
    if (!by_rows) {
        view = transposed(view.m);
        clip = transposed(clip.m);
    }
    Camera inverse;
    if (!header->has_world_to_camera || !read_pose(&inverse, &view))
        return camera;
    Mat3 back = mat3_transpose(inverse.to_world);
    camera.origin = vec3_scale(mat3_apply(&back, inverse.origin), -1);
    camera.to_world = mat3_multiply(back, (Mat3){{{1, 0, 0}, {0, 1, 0}, {0, 0, -1}}});
    camera.has_pose = camera.has_origin = true;
    Mat3 axes = mat3_transpose(camera.to_world);
    for (int i = 0; i < 4; i++) {
        Vec3 row = {clip.m[i][0], clip.m[i][1], clip.m[i][2]}, turned = mat3_apply(&axes, row);
        memcpy(projection.m[i], (double[]){turned.x, turned.y, turned.z, vec3_dot(row, camera.origin) + clip.m[i][3]},
               sizeof projection.m[i]);
    }
    /* Rounding in the stored floats grows with the camera's distance from the origin. */
    if (is_near(projection.m[3][2], -1))
        projection.m[3][3] = 0;
    /* The standard's NDC runs from 0 to 1 with y down; Arnold's and Karma's from -1 to 1 with y up. */
    if (projection.m[1][1] < 0)
        for (int j = 0; j < 4; j++) {
            projection.m[0][j] = 2 * projection.m[0][j] - projection.m[3][j];
            projection.m[1][j] = projection.m[3][j] - 2 * projection.m[1][j];
        }
    /* Some Karma files hold only the view there. */
    bool projects = !is_near(projection.m[0][0], 1) || !is_near(projection.m[1][1], 1) ||
                    !is_near(fabs(projection.m[2][2]), 1) || !is_near(projection.m[3][3], 1);
    if (header->has_world_to_clip && projects)
        read_projection(&camera, &projection, framing);
    return camera;
}
