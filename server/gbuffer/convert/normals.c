#include "gbuffer/convert/normals.h"

#include "base/parallel.h"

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
        bool usable = pass->image->depth[i] < SKY_DEPTH && length > 1e-12F && length < INFINITY;
        Float4 result = usable ? (x * normal[0] + y * normal[1] + z * normal[2]) * (1 / length) : (Float4){0};
        *(Float4 *)normal = result + (Float4){0, 0, 0, pass->image->depth[i]};
    }
}

/* Eight bits tilt a floor by a third of a degree, which moves far reflections by many pixels. Where the depth's own
 * normal would have been stored as nearly the same values, it is the better one. */
static void refine_rows(void *context, size_t begin, size_t end)
{
    const NormalPass *pass = context;
    double rounding = 1.8 * pass->reading->unit;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, i = y * pass->image->window.width; x < pass->image->window.width; x++, i++) {
            Vec3 derived = normal_from_depth(pass->image, x, y);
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
