#include "gbuffer/normals.h"

#include "base/parallel.h"
#include "gbuffer/sampling.h"

/* Facets that meet at less than this angle, about 14 degrees, are one smooth surface. */
#define SMOOTH_COSINE 0.97F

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
        return unfold_octahedron((round(v.x * 255) + 256 * (blue - 16 * high)) / 2047.5 - 1,
                                 (round(v.y * 255) + 256 * high) / 2047.5 - 1);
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
    Window window;
} NormalPass;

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
        double next = nearness_at(pass, x + sign * dx, y + sign * dy),
               beyond = nearness_at(pass, x + 2 * sign * dx, y + 2 * sign * dy);
        slopes[side] = (next - own) * (double)sign;
        bends[side] = isnan(next)     ? INFINITY
                      : isnan(beyond) ? fabs(next - own)
                                      : fabs(2 * next - beyond - own) + 0.01 * fabs(next - own);
    }
    if (isinf(bends[0]) && isinf(bends[1]))
        return 0;
    bool smooth = fmax(bends[0], bends[1]) < 2 * fmin(bends[0], bends[1]) &&
                  fabs(slopes[0] - slopes[1]) < 2 * fmax(bends[0], bends[1]);
    return smooth ? (slopes[0] + slopes[1]) / 2 : slopes[bends[1] < bends[0]];
}

static Vec3 geometric_normal(const NormalPass *pass, long x, long y)
{
    return lens_plane_normal(pass->lens, (double)x + 0.5, (double)y + 0.5, nearness_at(pass, x, y),
                             slope_at(pass, x, y, 1, 0), slope_at(pass, x, y, 0, 1));
}

static void derive_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * pass->window.width; x < pass->window.width; x++, i++) {
            vec3_store(pass->normals + 4 * i,
                       pass->depth[i] < SKY_DEPTH ? geometric_normal(pass, x, y) : (Vec3){0, 0, 0});
            pass->normals[4 * i + 3] = pass->depth[i];
        }
}

typedef struct {
    const float *from;
    float *to;
    Window window;
    bool vertical;
} Smoothing;

static bool is_alike(const float *a, const float *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] > SMOOTH_COSINE;
}

/* Depth shows a mesh's facets, which its shading hid. Pairs of pixels on opposite sides are averaged, so that an
 * evenly curved surface is not tilted, out to the first crease. */
static void smooth_rows(void *context, size_t begin, size_t end)
{
    const Smoothing *job = context;
    long width = job->window.width, step = 4 * (job->vertical ? width : 1),
         radius = MIN(MAX(width, job->window.height) / 320 + 1, 8);
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0; x < width; x++) {
            const float *own = job->from + 4 * (y * width + x);
            long room = MIN(radius, job->vertical ? MIN(y, job->window.height - 1 - y) : MIN(x, width - 1 - x));
            float sum[3] = {own[0], own[1], own[2]}, *out = job->to + 4 * (y * width + x);
            for (long k = 1; k <= room && is_alike(own, own - k * step) && is_alike(own, own + k * step); k++)
                for (int axis = 0; axis < 3; axis++)
                    sum[axis] += own[axis - k * step] + own[axis + k * step];
            vec3_store(out, vec3_unit(vec3_load(sum)));
            out[3] = own[3];
        }
}

float *normals_from_depth(const float *depth, const Lens *lens, Window window, Pool *pool)
{
    size_t size = window_pixels(window) * 4 * sizeof(float), grain = PIXEL_GRAIN / window.width + 1;
    NormalPass pass = {.lens = lens, .depth = depth, .normals = pool_take(pool, size), .window = window};
    float *between = pool_take(pool, size);
    Smoothing across = {pass.normals, between, window, false}, down = {between, pass.normals, window, true};
    parallel_for(window.height, grain, derive_rows, &pass);
    parallel_for(window.height, grain, smooth_rows, &across);
    parallel_for(window.height, grain, smooth_rows, &down);
    pool_give_back(pool, between);
    return pass.normals;
}

typedef float Float4 __attribute__((vector_size(16)));

static Float4 column_of(const Mat3 *m, int column)
{
    Vec3 v = mat3_transpose(*m).row[column];
    return (Float4){(float)v.x, (float)v.y, (float)v.z, 0};
}

static void decode_pixels(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    const NormalReading *reading = pass->reading;
    const Float4 x = column_of(&reading->to_camera, 0), y = column_of(&reading->to_camera, 1),
                 z = column_of(&reading->to_camera, 2);
    for (size_t i = begin; i < end; i++) {
        float *normal = pass->normals + 4 * i;
        if (reading->encoding != NORMAL_SIGNED)
            vec3_store(normal, normal_decode(reading, normal));
        float length = sqrtf(normal[0] * normal[0] + normal[1] * normal[1] + normal[2] * normal[2]);
        bool usable = pass->depth[i] < SKY_DEPTH && length > 1e-12F && length < INFINITY;
        Float4 result = usable ? (x * normal[0] + y * normal[1] + z * normal[2]) * (1 / length) : (Float4){0};
        *(Float4 *)normal = result + (Float4){0, 0, 0, pass->depth[i]};
    }
}

/* Eight bits tilt a floor by a third of a degree, which moves far reflections by many pixels. Where the depth's own
 * normal would have been stored as nearly the same values, it is the better one. */
static void refine_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    double rounding = 1.8 * pass->reading->unit;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * pass->window.width; x < pass->window.width; x++, i++) {
            Vec3 derived = pass->depth[i] < SKY_DEPTH ? geometric_normal(pass, x, y) : (Vec3){0, 0, 0};
            if (vec3_length(vec3_sub(derived, vec3_load(pass->normals + 4 * i))) < rounding)
                vec3_store(pass->normals + 4 * i, derived);
        }
}

void normals_decode_pass(const NormalReading *reading, float *normals, const float *depth, const Lens *lens,
                         Window window)
{
    NormalPass pass = {reading, lens, depth, normals, window};
    parallel_for(window_pixels(window), PIXEL_GRAIN, decode_pixels, &pass);
    if (reading->unit == 1.0 / UINT8_MAX && reading->encoding != NORMAL_OCTAHEDRAL_PACKED)
        parallel_for(window.height, PIXEL_GRAIN / window.width + 1, refine_rows, &pass);
}
