#include "gbuffer/convert/position.h"

#include "base/parallel.h"

bool position_is_surface(const float *p)
{
    float largest = fmaxf(fabsf(p[0]), fmaxf(fabsf(p[1]), fabsf(p[2])));
    return !isnan(p[0] + p[1] + p[2]) && largest > 0 && !depth_marks_sky(largest);
}

typedef struct {
    const float *positions;
    const Camera *camera;
    float *depth;
    double tolerance;
    size_t width;
} Conversion;

static void convert_pixels(void *context, size_t begin, size_t end)
{
    const Conversion *job = context;
    const Camera *camera = job->camera;
    Mat3 to_camera = mat3_transpose(camera->to_world);
    for (size_t i = begin; i < end; i++) {
        const float *p = job->positions + 4 * i;
        Vec3 local = mat3_apply(&to_camera, vec3_sub(vec3_load(p), camera->origin));
        size_t row = i / job->width;
        bool in_place = position_is_surface(p) && lens_miss(&camera->lens, local, (double)(i % job->width) + 0.5,
                                                            (double)row + 0.5) < job->tolerance;
        job->depth[i] = in_place ? (float)-local.z : SKY_DEPTH;
    }
}

float *position_to_depth(const float *positions, const Camera *camera, double tolerance, Window window, Pool *pool)
{
    Conversion job = {positions, camera, pool_take(pool, window_pixels(window) * sizeof(float)), tolerance,
                      window.width};
    parallel_for(window_pixels(window), PIXEL_GRAIN, convert_pixels, &job);
    return job.depth;
}
