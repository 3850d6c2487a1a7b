#include "worker/self_test.h"

#include "worker/test_room.h"

#include <math.h>
#include <string.h>

/* A hit is right within this many pixels. Rays that start or end at the frame's border or the wall's foot may miss. */
#define TOLERANCE 1.5
#define LEAST_RIGHT 0.9

static double share_right(const float *uv, Window frame)
{
    double foot = frame.height / 2.0 + frame.width / 2.0 * EYE_HEIGHT / WALL_DISTANCE, right = 0, all = 0;
    for (int y = (int)foot + 2; y < frame.height; y++)
        for (int x = 0; x < frame.width; x++, all++) {
            const float *hit = uv + 2 * ((size_t)y * frame.width + x);
            right += hypot(hit[0] * (double)frame.width - (x + 0.5),
                           (1.0 - hit[1]) * frame.height - (2 * foot - y - 0.5)) < TOLERANCE;
        }
    return right / fmax(all, 1);
}

static json_t *trace_room(const Pipeline *pipeline, Window frame, const char *tracer, const char *outputs,
                          Problem *problem)
{
    Pool pool = {0};
    Bytes depth = test_room_depth(frame.width, frame.height, &pool);
    float *uv = pool_take_zeroed(&pool, 2 * sizeof *uv * window_pixels(frame));
    json_t *request = json_pack("{s:s, s:{s:i, s:s, s:s, s:s, s:s*}, s:{s:[i,i], s:[i,i]}}", "kind", "job", "settings",
                                "camera.fov_x", 90, "depth.encoding", "planar", "format", "exr", "output", outputs,
                                "tracer", tracer, "parts", "depth", 0, (int)depth.size, "color", 0, (int)depth.size);
    json_t *stats = test_room_render(pipeline, request, depth, frame, uv, problem), *report = NULL;
    double right = stats ? share_right(uv, frame) : -1;
    const json_t *ms = json_object_get(stats, "ms");
    if (right >= LEAST_RIGHT)
        report = json_sprintf("%.1f%% of hits right; %dx%d traced in %.1f ms, %.0f ms in all", 100 * right, frame.width,
                              frame.height, json_number_value(json_object_get(ms, "trace")),
                              json_number_value(json_object_get(ms, "total")));
    else if (right >= 0)
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                    "The device gives wrong results: %.1f%% of known hits are right. Update its driver, or choose "
                    "another with --device.",
                    100 * right);
    pool_release(&pool);
    json_decref(stats);
    return report;
}

bool self_test_briefly(const Pipeline *pipeline, Problem *problem)
{
    json_t *report = trace_room(pipeline, (Window){0, 0, 32, 32}, NULL, "hit_uv,reflection", problem);
    json_decref(report);
    return report;
}

json_t *self_test(const Pipeline *pipeline, const char *tracer, Problem *problem)
{
    /* The first run compiles the tracer. */
    json_t *report = NULL;
    for (int run = 0; !run || (run == 1 && report); run++) {
        json_decref(report);
        report = trace_room(pipeline, (Window){0, 0, 1920, 1080}, tracer, "hit_uv", problem);
    }
    return report ? json_pack("{s:o}", "report", report) : NULL;
}

/* The frame is black. A view that is twice as tall shows a bright patch of the wall above it. */
enum { SHADED_WIDTH = 96, SHADED_HEIGHT = 48, PATCH_ROW = 12, PATCH_SIDE = 6 };
#define PATCH_RADIANCE 200.0
#define SHADED_ROUGHNESS 0.5
#define LAMP_INTENSITY 30.0

/* Outlines and the filter cost a few hundredths. */
#define SHADING_TOLERANCE 0.1

/* What the floor at `point` sends to the camera, for each unit of intensity at `lamp`: GGX, with no Fresnel term. */
static double true_light(Vec3 point, Vec3 lamp, bool faces_camera)
{
    double alpha2 = pow(SHADED_ROUGHNESS, 4);
    Vec3 offset = vec3_sub(lamp, point), light = vec3_unit(offset), view = vec3_unit(vec3_scale(point, -1));
    double height = vec3_unit(vec3_add(light, view)).y,
           value = alpha2 / M_PI / pow(height * height * (alpha2 - 1) + 1, 2) / (4 * view.y);
    for (int i = 0; i < 2; i++) {
        double cosine = i ? light.y : view.y;
        value *= 2 * cosine / (cosine + sqrt(alpha2 + (1 - alpha2) * cosine * cosine));
    }
    return value * (faces_camera ? -light.z : 1) / vec3_dot(offset, offset);
}

json_t *self_test_shading(const Pipeline *pipeline, Problem *problem)
{
    Pool pool = {0};
    Window frame = {0, 0, SHADED_WIDTH, SHADED_HEIGHT};
    const Bytes arrays[] = {
        test_room_depth(frame.width, frame.height, &pool), test_room_array(frame.width, frame.height, &pool),
        test_room_depth(frame.width, 2 * frame.height, &pool), test_room_array(frame.width, 2 * frame.height, &pool)};
    static const char *const names[] = {"depth", "color", "view.1.depth", "view.1.color"};
    for (int i = 0; i < PATCH_SIDE * PATCH_SIDE; i++)
        ((float *)(arrays[3].data + NPY_HEADER))[(PATCH_ROW + i / PATCH_SIDE) * frame.width +
                                                 (frame.width - PATCH_SIDE) / 2 + i % PATCH_SIDE] = PATCH_RADIANCE;
    uint8_t *bytes = pool_take(&pool, 4 * arrays[3].size);
    size_t size = 0;
    json_t *parts = json_object();
    for (int i = 0; i < 4; size += arrays[i++].size) {
        memcpy(bytes + size, arrays[i].data, arrays[i].size);
        json_object_set_new(parts, names[i], json_pack("[i,i]", (int)size, (int)arrays[i].size));
    }
    /* The patch gives red and green alike, and the lamp only green. */
    Vec3 lamp = {1, 1, -3};
    json_t *pose = json_pack("[i,i,i,i, i,i,i,i, i,i,i,i, i,i,i,i]", 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1);
    json_t *settings = json_pack(
        "{s:i, s:i, s:O, s:o, s:s, s:s, s:s, s:f, s:b, s:s, s:s, s:[f,f,f], s:[i,i,i], s:f}", "camera.fov_x", 90,
        "view.1.camera.fov_x", 90, "camera.camera_to_world", pose, "view.1.camera.camera_to_world", pose,
        "depth.encoding", "planar", "format", "exr", "output", "composite", "material.roughness", SHADED_ROUGHNESS,
        "material.fresnel", false, "environment.source", "none", "lights.a.type", "point", "lights.a.position", lamp.x,
        lamp.y, lamp.z, "lights.a.color", 0, 1, 0, "lights.a.intensity", LAMP_INTENSITY);
    float *picture = pool_take_zeroed(&pool, 2 * sizeof(float) * window_pixels(frame));
    json_t *stats =
        test_room_render(pipeline, json_pack("{s:s, s:o, s:o}", "kind", "job", "settings", settings, "parts", parts),
                         (Bytes){bytes, size}, frame, picture, problem);
    double focal = frame.width / 2.0, unit = WALL_DISTANCE / focal, found[2] = {0}, right[2] = {0};
    Vec3 patch = {0, (frame.height - PATCH_ROW - PATCH_SIDE / 2.0) * unit, -WALL_DISTANCE};
    /* On the nearer floor, where the lobe loses little to its own facets. */
    for (int y = frame.height * 7 / 8; y < frame.height; y++)
        for (int x = 0; x < frame.width; x++) {
            double depth = EYE_HEIGHT * focal / (y + 0.5 - frame.height / 2.0);
            Vec3 point = {(x + 0.5 - focal) / focal * depth, -EYE_HEIGHT, -depth};
            const float *pixel = picture + 2 * ((size_t)y * frame.width + x);
            found[0] += pixel[0];
            found[1] += pixel[1] - pixel[0];
            right[0] += PATCH_RADIANCE * pow(PATCH_SIDE * unit, 2) * true_light(point, patch, true);
            right[1] += LAMP_INTENSITY * true_light(point, lamp, false);
        }
    bool was_run = stats;
    json_decref(stats);
    pool_release(&pool);
    /* The composite gives back what the lobe loses to its own facets: about an eighth, at these angles. */
    const double kept = 0.875, shares[2] = {found[0] * kept / right[0], found[1] * kept / right[1]};
    if (was_run && fabs(shares[0] - 1) < SHADING_TOLERANCE && fabs(shares[1] - 1) < SHADING_TOLERANCE)
        return json_pack("{s:o}", "report",
                         json_sprintf("a glossy floor shows %.0f%% of a light in a view, and %.0f%% of a lamp",
                                      100 * shares[0], 100 * shares[1]));
    if (was_run)
        problem_set(problem, PROBLEM_DEVICE_FAILED, NULL,
                    "The device gives wrong results: a glossy floor shows %.0f%% of a light in a view, and %.0f%% of a "
                    "lamp. Update its driver, or choose another with --device.",
                    100 * shares[0], 100 * shares[1]);
    return NULL;
}
