#include "gbuffer/convert/normals.h"

#include "base/parallel.h"
#include "base/wide.h"

#include <sys/param.h>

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
    const DepthImage *image;
    float *normals;
} NormalPass;

/* Turns normals to camera space, makes them unit or zero, and puts each pixel's depth after its normal. */
WIDE static void turn_normals(float *restrict normals, const float *restrict depths, size_t count,
                              const Mat3 *to_camera)
{
    float turn[3][3];
    for (int row = 0; row < 3; row++)
        vec3_store(turn[row], to_camera->row[row]);
    for (size_t i = 0; i < count; i++) {
        float x = normals[4 * i], y = normals[4 * i + 1], z = normals[4 * i + 2], length = sqrtf(x * x + y * y + z * z);
        int usable = (depths[i] < SKY_DEPTH) & (length > 1e-12F) & (length < INFINITY);
        for (int row = 0; row < 3; row++) {
            float turned = (turn[row][0] * x + turn[row][1] * y + turn[row][2] * z) * (1 / length);
            normals[4 * i + row] = usable ? turned : 0;
        }
        normals[4 * i + 3] = depths[i];
    }
}

static void decode_pixels(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    if (pass->reading->encoding != NORMAL_SIGNED)
        for (size_t i = begin; i < end; i++)
            vec3_store(pass->normals + 4 * i, normal_decode(pass->reading, pass->normals + 4 * i));
    turn_normals(pass->normals + 4 * begin, pass->image->depth + begin, end - begin, &pass->reading->to_camera);
}

/* Eight bits tilt a floor by a third of a degree, which moves far reflections by many pixels. Where the depth's own
 * normal would have been stored as nearly the same values, it is the better one. */
static void refine_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    double rounding = 1.8 * pass->reading->unit;
    long width = pass->image->window.width;
    NormalRun run;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * width; x < width; x++, i++) {
            long place = x % NORMAL_RUN;
            if (!place)
                normals_derive_run(pass->image, x, MIN(NORMAL_RUN, width - x), y, &run);
            Vec3 derived = {run.axes[0][place], run.axes[1][place], run.axes[2][place]};
            if (vec3_length(vec3_sub(derived, vec3_load(pass->normals + 4 * i))) < rounding)
                vec3_store(pass->normals + 4 * i, derived);
        }
}

void normals_decode_pass(const NormalReading *reading, float *normals, const DepthImage *image)
{
    NormalPass pass = {reading, image, normals};
    Window window = image->window;
    parallel_for(window_pixels(window), PIXEL_GRAIN, decode_pixels, &pass);
    if (reading->unit == 1.0 / UINT8_MAX && reading->encoding != NORMAL_OCTAHEDRAL_PACKED)
        parallel_rows(window.width, window.height, refine_rows, &pass);
}

/* Smooth shading and bumps leave a normal less than 60 degrees past edge-on, or from the surface's own. */
#define FLIPPED_COSINE 0.5

/* How many of a row's normals point along the line of sight. */
WIDE static int count_facing_away(const float *restrict normals, const Lens *lens, long count, long y)
{
    float per_pixel = lens->orthographic ? 0 : (float)(1 / lens->focal_x), left = (float)(0.5 - lens->centre_x),
          up = lens->orthographic ? 0 : (float)((lens->centre_y - (double)y - 0.5) / lens->focal_y);
    int away = 0;
    for (int x = 0; x < (int)count; x++)
        away += normals[4L * x] * (left + (float)x) * per_pixel + normals[4L * x + 1] * up > normals[4L * x + 2];
    return away;
}

static void orient_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    const Lens *lens = pass->image->lens;
    long width = pass->image->window.width;
    NormalRun run;
    for (long y = (long)begin; y < (long)end; y++) {
        float *row = pass->normals + 4 * y * width;
        for (long x = 0, away = count_facing_away(row, lens, width, y); away && x < width; x++) {
            Vec3 normal = vec3_load(row + 4 * x),
                 sight =
                     lens->orthographic ? (Vec3){0, 0, -1} : lens_unproject(lens, (double)x + 0.5, (double)y + 0.5, 1);
            if (!(vec3_dot(normal, sight) > 0))
                continue;
            normals_derive_run(pass->image, x, 1, y, &run);
            if (vec3_dot(normal, (Vec3){run.axes[0][0], run.axes[1][0], run.axes[2][0]}) < -FLIPPED_COSINE ||
                vec3_dot(normal, vec3_unit(sight)) > FLIPPED_COSINE)
                vec3_store(row + 4 * x, vec3_scale(normal, -1));
        }
    }
}

void normals_orient(float *normals, const DepthImage *image)
{
    parallel_rows(image->window.width, image->window.height, orient_rows, &(NormalPass){NULL, image, normals});
}
