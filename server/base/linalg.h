/* The small linear algebra that fitting cameras and planes needs. */
#pragma once

#include <math.h>
#include <stdbool.h>

/* Steps of this share of a turn spread any number of points evenly. */
#define GOLDEN_TURN 0.6180339887498949

typedef struct {
    double x, y, z;
} Vec3;

typedef struct {
    Vec3 row[3];
} Mat3;

#define MAT3_IDENTITY ((Mat3){{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}})

static inline Vec3 vec3_load(const float *xyz)
{
    return (Vec3){xyz[0], xyz[1], xyz[2]};
}
static inline Vec3 vec3_add(Vec3 a, Vec3 b)
{
    return (Vec3){a.x + b.x, a.y + b.y, a.z + b.z};
}
static inline Vec3 vec3_sub(Vec3 a, Vec3 b)
{
    return (Vec3){a.x - b.x, a.y - b.y, a.z - b.z};
}
static inline Vec3 vec3_scale(Vec3 a, double factor)
{
    return (Vec3){a.x * factor, a.y * factor, a.z * factor};
}
static inline double vec3_dot(Vec3 a, Vec3 b)
{
    return a.x * b.x + a.y * b.y + a.z * b.z;
}
static inline double vec3_length(Vec3 a)
{
    return sqrt(vec3_dot(a, a));
}
static inline Vec3 vec3_cross(Vec3 a, Vec3 b)
{
    return (Vec3){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline void vec3_store(float *xyz, Vec3 a)
{
    xyz[0] = (float)a.x;
    xyz[1] = (float)a.y;
    xyz[2] = (float)a.z;
}

/* Zero for a vector with no direction, NaN and infinity included. */
static inline Vec3 vec3_unit(Vec3 a)
{
    double length = vec3_length(a);
    return length > 0 && length < INFINITY ? vec3_scale(a, 1 / length) : (Vec3){0, 0, 0};
}

static inline Vec3 mat3_apply(const Mat3 *m, Vec3 v)
{
    return (Vec3){vec3_dot(m->row[0], v), vec3_dot(m->row[1], v), vec3_dot(m->row[2], v)};
}

Mat3 mat3_transpose(Mat3 m);
Mat3 mat3_multiply(Mat3 a, Mat3 b);
Mat3 mat3_scale(Mat3 m, double factor);
double mat3_determinant(Mat3 m);
Mat3 mat3_inverse(Mat3 m);

/* Adds weight * to * transpose(from). */
static inline void mat3_accumulate(Mat3 *sum, Vec3 to, Vec3 from, double weight)
{
    sum->row[0] = vec3_add(sum->row[0], vec3_scale(from, to.x * weight));
    sum->row[1] = vec3_add(sum->row[1], vec3_scale(from, to.y * weight));
    sum->row[2] = vec3_add(sum->row[2], vec3_scale(from, to.z * weight));
}

/* The rotation that best takes each `from` to its `to`, given their accumulated products. */
Mat3 mat3_best_rotation(Mat3 products);

enum { MAX_EIGEN_SIZE = 12 };

/* Eigenvalues of a symmetric size x size matrix, smallest first, and their vectors as rows. Destroys `matrix`. */
void eigen_symmetric(int size, double *matrix, double *values, double *vectors);

/* The value at `share` of the sorted values, which it reorders; 0 if there are none. */
double quantile(double *values, int count, double share);
