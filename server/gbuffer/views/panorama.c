#include "gbuffer/views/panorama.h"

#include "base/parallel.h"
#include "gbuffer/convert/colors.h"
#include "gbuffer/convert/derived_normals.h"
#include "gbuffer/convert/far_sky.h"
#include "gbuffer/convert/position.h"
#include "gbuffer/outlines/outlines.h"
#include "gbuffer/sighting.h"

#include <string.h>
#include <sys/param.h>

/* Four texels are one surface if they bend by less than this many of their footprints. */
#define SMOOTH_FOOTPRINTS 1.0

/* The nearest one's neighbours lend it colour within this many. */
#define SAME_SURFACE_FOOTPRINTS 12.0

typedef struct {
    const float *distances, *colors;
    long width, height;
    GBuffer *face;
    Mat3 from_face;
} Resampling;

static long texel_at(const Resampling *job, long column, long row)
{
    return MIN(MAX(row, 0), job->height - 1) * job->width + (column + job->width) % job->width;
}

static double nearness_at(const Resampling *job, long column, long row)
{
    return 1 / (double)job->distances[texel_at(job, column, row)];
}

/* The change for each texel towards a neighbour, or where that is another surface the change from the opposite one. */
static double slope_towards(const Resampling *job, long column, long row, long dx, long dy)
{
    double own = nearness_at(job, column, row), out = nearness_at(job, column + dx, row + dy) - own,
           in = own - nearness_at(job, column - dx, row - dy);
    double bend_out = fabs(nearness_at(job, column + 2 * dx, row + 2 * dy) - own - 2 * out),
           bend_in = fabs(own - nearness_at(job, column - 2 * dx, row - 2 * dy) - 2 * in);
    double slack = SMOOTH_FOOTPRINTS * own * M_PI / (double)job->height;
    return MIN(bend_out, fabs(out - in)) < slack + 0.2 * fabs(out) ? out : bend_in < slack + 0.2 * fabs(in) ? in : 0;
}

/* One over the distance is nearly linear across a plane, so the nearest texel's slopes carry it to the pixel. */
static void resample_pixel(const Resampling *job, Vec3 ray, float *depth, float *color)
{
    double length = vec3_length(ray), u = (0.5 + atan2(ray.x, -ray.z) / (2 * M_PI)) * (double)job->width,
           v = acos(ray.y / length) / M_PI * (double)job->height;
    long column = MIN((long)u, job->width - 1), row = MIN((long)v, job->height - 1);
    double across = u - (double)column - 0.5, down = v - (double)row - 0.5,
           own = job->distances[texel_at(job, column, row)], total = 0;
    long dx = across < 0 ? -1 : 1, dy = down < 0 ? -1 : 1;
    double nearness = 1 / own + fabs(across) * slope_towards(job, column, row, dx, 0) +
                      fabs(down) * slope_towards(job, column, row, 0, dy);
    *depth = own < SKY_DEPTH ? (float)(1 / (MAX(nearness, 0.5 / own) * length)) : SKY_DEPTH;
    double sum[4] = {0};
    for (long i = 0; i < 4; i++) {
        long texel = texel_at(job, column + i % 2 * dx, row + i / 2 * dy);
        double weight = (i % 2 ? fabs(across) : 1 - fabs(across)) * (i / 2 ? fabs(down) : 1 - fabs(down));
        weight *= fabs(job->distances[texel] - own) <=
                  SAME_SURFACE_FOOTPRINTS * MIN(own, job->distances[texel]) * M_PI / (double)job->height;
        for (int c = 0; c < 4; c++)
            sum[c] += weight * job->colors[4 * texel + c];
        total += weight;
    }
    for (int c = 0; c < 4; c++)
        color[c] = (float)(sum[c] / total);
}

static void resample_rows(void *context, size_t begin, size_t end)
{
    const Resampling *job = context;
    size_t side = job->face->framing.data.width;
    for (size_t y = begin; y < end; y++)
        for (size_t x = 0, i = y * side; x < side; x++, i++)
            resample_pixel(job,
                           mat3_apply(&job->from_face,
                                      lens_unproject(&job->face->camera.lens, (double)x + 0.5, (double)y + 0.5, 1)),
                           job->face->passes[PASS_DEPTH] + i, job->face->passes[PASS_COLOR] + 4 * i);
}

static const struct {
    PassId pass;
    size_t floats;
} face_passes[] = {{PASS_DEPTH, 1}, {PASS_COLOR, 4}, {PASS_NORMAL, 4}};

static void add_face(GBuffer *faces, Resampling *job, int number)
{
    Pool pool = {0};
    size_t side = faces->face_side;
    Window square = {0, 0, (int)side, (int)side};
    GBuffer face = {.framing = {square, square, 1}, .camera = faces->camera, .depth_error = faces->depth_error};
    face.passes[PASS_DEPTH] = pool_take(&pool, side * side * sizeof(float));
    face.passes[PASS_COLOR] = pool_take(&pool, side * side * 4 * sizeof(float));
    job->face = &face;
    job->from_face = mat3_transpose(face_rotation(number));
    parallel_for(side, 16, resample_rows, job);
    face.passes[PASS_NORMAL] =
        normals_from_depth(&(DepthImage){face.passes[PASS_DEPTH], &face.camera.lens, square}, &pool);
    outlines_unmix(&face, NULL, true, &pool);
    for (size_t i = 0; i < sizeof face_passes / sizeof *face_passes; i++)
        for (size_t y = 0, row = side * face_passes[i].floats; y < side; y++)
            memcpy(faces->passes[face_passes[i].pass] + (y * FACE_COUNT + number) * row,
                   face.passes[face_passes[i].pass] + y * row, row * sizeof(float));
    job->face = NULL;
    pool_release(&pool);
}

/* A face's middle has the map's own detail. */
static void make_faces(GBuffer *faces, Resampling *job, Pool *pool)
{
    int side = faces->face_side = roundup(MAX((int)(MAX(job->width, 2 * job->height) / M_PI), 16), 16);
    faces->framing.data = faces->framing.display = (Window){0, 0, FACE_COUNT * side, side};
    faces->camera.lens = (Lens){false, side / 2.0 - FACE_GUARD, side / 2.0 - FACE_GUARD, side / 2.0, side / 2.0};
    for (size_t i = 0; i < sizeof face_passes / sizeof *face_passes; i++)
        faces->passes[face_passes[i].pass] =
            pool_take(pool, window_pixels(faces->framing.data) * face_passes[i].floats * sizeof(float));
    for (int number = 0; number < FACE_COUNT; number++)
        add_face(faces, job, number);
}

static bool find_pose(Camera *camera, const Sources *sources, const Params *params, Problem *problem)
{
    const Image *image = sources->passes[PASS_COLOR].image;
    if (!camera_from_params(camera, &params->camera, &sources->framing, problem))
        return false;
    if (!camera->has_pose)
        *camera = camera_from_header(&image->camera, &sources->framing);
    return true;
}

/* Stored depth is the distance already, so it is decoded as planar depth is, through a lens that changes nothing. */
static float *read_distances(GBuffer *faces, Sources *sources, const Params *params)
{
    Window window = sources->framing.data;
    const PassSource *depth = &sources->passes[PASS_DEPTH];
    Camera plain = {.lens = {false, 1e9, 1e9, 0, 0}, .near = faces->camera.near, .far = faces->camera.far};
    float *distances = depth->data ? depth->data : pool_take(sources->pool, window_pixels(window) * sizeof(float));
    if (depth->data) {
        DepthReading reading = {params->depth.encoding == DEPTH_AUTO ? DEPTH_PLANAR : params->depth.encoding,
                                depth_examine(depth, window, param_or(params->depth.offset, 0)), params->depth.scale,
                                plain};
        depth_decode_pass(&reading, distances, window);
        faces->depth_error = depth_error(&reading);
    }
    for (size_t i = 0; !depth->data && i < window_pixels(window); i++) {
        const float *point = sources->passes[PASS_POSITION].data + 4 * i;
        Vec3 from = params->position_space == SPACE_CAMERA ? (Vec3){0, 0, 0} : faces->camera.origin;
        distances[i] =
            position_is_surface(point) ? (float)fmax(vec3_length(vec3_sub(vec3_load(point), from)), 1e-15) : SKY_DEPTH;
    }
    far_sky_clear(distances, window, &plain);
    faces->median_depth = param_or(depth_median(distances, window), 1);
    return distances;
}

bool panorama_read(GBuffer *gbuffer, const Reading *reading, Pool *pool, Report *report, Problem *problem)
{
    Sources *sources = pool_take(pool, sizeof *sources);
    const Params *params = reading->params;
    const PassSource *passes = sources->passes;
    *gbuffer = (GBuffer){0};
    bool ok = sources_open(sources, reading->upload, params, reading->limits, pool, report, problem) &&
              (passes[PASS_COLOR].image || sources_missing(sources, PASS_COLOR, problem)) &&
              find_pose(&gbuffer->camera, sources, params, problem);
    Window window = sources->framing.data;
    if (ok && (memcmp(&window, &(Window){0, 0, sources->framing.display.width, sources->framing.display.height},
                      sizeof window) != 0 ||
               window.width < 4 || window.width > 4 * window.height || window.height > window.width))
        ok = problem_set(problem, PROBLEM_SIZE_MISMATCH, "camera.panorama",
                         "A panorama must be whole, and about twice as wide as high, but this is %dx%d. Render all of "
                         "it, or leave camera.panorama out.",
                         window.width, window.height);
    ok = ok &&
         sources_read(sources, 1U << PASS_COLOR | 1U << (passes[PASS_DEPTH].image ? PASS_DEPTH : PASS_POSITION), params,
                      report, problem) &&
         colors_linearise(&passes[PASS_COLOR], window, params->color.input, report, problem);
    if (ok) {
        gbuffer->primaries = *params->color.input ? (Primaries){0} : metadata_primaries(&passes[PASS_COLOR]);
        make_faces(gbuffer,
                   &(Resampling){.distances = read_distances(gbuffer, sources, params),
                                 .colors = passes[PASS_COLOR].data,
                                 .width = window.width,
                                 .height = window.height},
                   pool);
    }
    sources_close(sources);
    return ok;
}
