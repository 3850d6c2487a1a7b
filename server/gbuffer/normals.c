#include "gbuffer/normals.h"

#include "base/parallel.h"
#include "gbuffer/sampling.h"

#include <stdatomic.h>

/* Shorter than this, a normal is a mean of several directions. 8-bit rounding stays above it. */
#define FULL_LENGTH 0.99

/* Meyer and others, "On floating-point normal vectors", 2010. */
static Vec3 unfold_octahedron(double u, double v)
{
    double z = 1 - fabs(u) - fabs(v), fold = fmax(-z, 0);
    return vec3_unit((Vec3){u - copysign(fold, u), v - copysign(fold, v), z});
}

Vec3 normal_decode(const NormalReading *reading, const float *stored)
{
    Vec3 v = vec3_scale(vec3_load(stored), reading->unit);
    switch (reading->encoding) {
    case NORMAL_UNSIGNED:
        /* Black is a cleared pixel; no unit vector encodes to it. */
        return v.x == 0 && v.y == 0 && v.z == 0 ? v : (Vec3){2 * v.x - 1, 2 * v.y - 1, 2 * v.z - 1};
    case NORMAL_OCTAHEDRAL:
        return unfold_octahedron(v.x, v.y);
    case NORMAL_OCTAHEDRAL_UNSIGNED:
        return unfold_octahedron(2 * v.x - 1, 2 * v.y - 1);
    case NORMAL_OCTAHEDRAL_PACKED: {
        /* Red and green hold the low bytes; blue holds both high nibbles, the first value's below the second's. */
        double blue = round(v.z * 255), high = floor(blue / 16);
        return unfold_octahedron((round(v.x * 255) + 256 * (blue - 16 * high)) / 2047.5 - 1, (round(v.y * 255) + 256 * high) / 2047.5 - 1);
    }
    default:
        return v;
    }
}

typedef struct {
    const NormalReading *reading;
    const Lens *lens;
    const float *depth;
    float *normals;
    uint8_t *blurred;
    Window window;
    atomic_size_t blurred_count, surface_count;
} NormalPass;

static Vec3 point_at(const NormalPass *pass, long x, long y)
{
    return lens_unproject(pass->lens, (double)x + 0.5, (double)y + 0.5, pass->depth[y * pass->window.width + x]);
}

static double nearness_at(const NormalPass *pass, long x, long y)
{
    bool inside = x >= 0 && y >= 0 && x < pass->window.width && y < pass->window.height;
    float depth = inside ? pass->depth[y * pass->window.width + x] : SKY_DEPTH;
    return depth < SKY_DEPTH ? lens_nearness(pass->lens, depth) : NAN;
}

/* The slope of nearness along an axis, from the side whose two pixels line up better with this one, so that edges
 * stay sharp (Wu, "Accurate normal reconstruction from depth buffer", 2020). */
static double slope_at(const NormalPass *pass, long x, long y, long dx, long dy)
{
    double own = nearness_at(pass, x, y), slopes[2], bends[2];
    for (long side = 0; side < 2; side++) {
        long sign = 2 * side - 1;
        double next = nearness_at(pass, x + sign * dx, y + sign * dy), beyond = nearness_at(pass, x + 2 * sign * dx, y + 2 * sign * dy);
        slopes[side] = (next - own) * (double)sign;
        bends[side] = isnan(next) ? INFINITY : isnan(beyond) ? fabs(next - own) : fabs(2 * next - beyond - own) + 0.01 * fabs(next - own);
    }
    if (isinf(bends[0]) && isinf(bends[1]))
        return 0;
    bool smooth = fmax(bends[0], bends[1]) < 2 * fmin(bends[0], bends[1]) && fabs(slopes[0] - slopes[1]) < 2 * fmax(bends[0], bends[1]);
    return smooth ? (slopes[0] + slopes[1]) / 2 : slopes[bends[1] < bends[0]];
}

static Vec3 geometric_normal(const NormalPass *pass, long x, long y)
{
    return lens_plane_normal(pass->lens, (double)x + 0.5, (double)y + 0.5, nearness_at(pass, x, y), slope_at(pass, x, y, 1, 0), slope_at(pass, x, y, 0, 1));
}

static void derive_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * pass->window.width; x < pass->window.width; x++, i++) {
            vec3_store(pass->normals + 4 * i, pass->depth[i] < SKY_DEPTH ? geometric_normal(pass, x, y) : (Vec3){0, 0, 0});
            pass->normals[4 * i + 3] = pass->depth[i];
        }
}

float *normals_from_depth(const float *depth, const Lens *lens, Window window, Pool *pool)
{
    NormalPass pass = {.lens = lens, .depth = depth, .normals = pool_take(pool, window_pixels(window) * 4 * sizeof(float)), .window = window};
    parallel_for(window.height, PIXEL_GRAIN / window.width + 1, derive_rows, &pass);
    return pass.normals;
}

static void decode_pixels(void *context, size_t begin, size_t end)
{
    NormalPass *pass = context;
    const NormalReading reading = *pass->reading;
    size_t blurred = 0, surfaces = 0;
    for (size_t i = begin; i < end; i++) {
        float *normal = pass->normals + 4 * i;
        Vec3 turned = mat3_apply(&reading.to_camera, normal_decode(&reading, normal));
        float length = sqrtf((float)vec3_dot(turned, turned));
        bool usable = pass->depth[i] < SKY_DEPTH && length > 1e-12F && length < INFINITY;
        vec3_store(normal, usable ? vec3_scale(turned, 1 / length) : (Vec3){0, 0, 0});
        normal[3] = pass->depth[i];
        blurred += pass->blurred[i] = usable && length < FULL_LENGTH;
        surfaces += usable;
    }
    pass->blurred_count += blurred;
    pass->surface_count += surfaces;
}

/* Takes the normal of the unblurred neighbour whose plane passes closest to the pixel, else the depth's own. */
static Vec3 unblurred_normal(const NormalPass *pass, long x, long y)
{
    Vec3 point = point_at(pass, x, y), best = geometric_normal(pass, x, y);
    double closest = 0.05 * lens_footprint(pass->lens, -point.z);
    for (long ny = MAX(y - 2, 0); ny <= MIN(y + 2, pass->window.height - 1); ny++)
        for (long nx = MAX(x - 2, 0); nx <= MIN(x + 2, pass->window.width - 1); nx++) {
            long i = ny * pass->window.width + nx;
            if (pass->blurred[i] || !(pass->depth[i] < SKY_DEPTH))
                continue;
            Vec3 normal = vec3_load(pass->normals + 4 * i);
            double distance = fabs(vec3_dot(normal, vec3_sub(point, point_at(pass, nx, ny))));
            if (distance < closest && vec3_dot(normal, normal) > 0) {
                closest = distance;
                best = normal;
            }
        }
    return best;
}

static void mend_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * pass->window.width; x < pass->window.width; x++, i++)
            if (pass->blurred[i])
                vec3_store(pass->normals + 4 * i, unblurred_normal(pass, x, y));
}

void normals_decode_pass(const NormalReading *reading, float *normals, const float *depth, const Lens *lens, Window window, Pool *pool)
{
    NormalPass pass = {reading, lens, depth, normals, pool_take(pool, window_pixels(window)), window, 0, 0};
    parallel_for(window_pixels(window), PIXEL_GRAIN, decode_pixels, &pass);
    /* Where many are short, the pass is merely unnormalised. */
    if (pass.blurred_count && pass.blurred_count < pass.surface_count / 4)
        parallel_for(window.height, PIXEL_GRAIN / window.width + 1, mend_rows, &pass);
    pool_give_back(pool, pass.blurred);
}
