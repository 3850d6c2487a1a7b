#include "base/linalg.h"

#include <string.h>

Mat3 mat3_transpose(Mat3 m)
{
    const Vec3 *r = m.row;
    return (Mat3){{{r[0].x, r[1].x, r[2].x}, {r[0].y, r[1].y, r[2].y}, {r[0].z, r[1].z, r[2].z}}};
}

Mat3 mat3_multiply(Mat3 a, Mat3 b)
{
    Mat3 columns = mat3_transpose(b);
    return (Mat3){{mat3_apply(&columns, a.row[0]), mat3_apply(&columns, a.row[1]), mat3_apply(&columns, a.row[2])}};
}

Mat3 mat3_scale(Mat3 m, double factor)
{
    return (Mat3){{vec3_scale(m.row[0], factor), vec3_scale(m.row[1], factor), vec3_scale(m.row[2], factor)}};
}

double mat3_determinant(Mat3 m)
{
    return vec3_dot(m.row[0], vec3_cross(m.row[1], m.row[2]));
}

Mat3 mat3_inverse(Mat3 m)
{
    Mat3 cofactors = {{vec3_cross(m.row[1], m.row[2]), vec3_cross(m.row[2], m.row[0]), vec3_cross(m.row[0], m.row[1])}};
    return mat3_scale(mat3_transpose(cofactors), 1 / mat3_determinant(m));
}

/* Horn, "Closed-form solution of absolute orientation using unit quaternions", 1987. */
Mat3 mat3_best_rotation(Mat3 products)
{
    Mat3 s = mat3_transpose(products);
    Vec3 a = s.row[0], b = s.row[1], c = s.row[2];
    double n[16] = {a.x + b.y + c.z, b.z - c.y, c.x - a.z, a.y - b.x,      b.z - c.y,       a.x - b.y - c.z,
                    a.y + b.x,       c.x + a.z, c.x - a.z, a.y + b.x,      b.y - a.x - c.z, b.z + c.y,
                    a.y - b.x,       c.x + a.z, b.z + c.y, c.z - a.x - b.y};
    double values[4], vectors[16];
    eigen_symmetric(4, n, values, vectors);
    double w = vectors[12], x = vectors[13], y = vectors[14], z = vectors[15];
    return (Mat3){{{1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)},
                   {2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)},
                   {2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)}}};
}

static void rotate_pair(double *first, double *second, long stride, int count, double cosine, double sine)
{
    for (long k = 0; k < count; k++) {
        double a = first[k * stride], b = second[k * stride];
        first[k * stride] = cosine * a - sine * b;
        second[k * stride] = sine * a + cosine * b;
    }
}

/* One sweep of Jacobi's rotations. False once the matrix is diagonal. */
static bool jacobi_sweep(long size, double *matrix, double *basis)
{
    bool rotated = false;
    for (long p = 0; p < size; p++)
        for (long q = p + 1; q < size; q++) {
            double off = matrix[p * size + q], first = matrix[p * size + p], second = matrix[q * size + q];
            if (!(fabs(off) > 1e-15 * (fabs(first) + fabs(second))))
                continue;
            double ratio = (second - first) / (2 * off),
                   tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1));
            double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
            rotate_pair(matrix + p, matrix + q, size, (int)size, cosine, sine);
            rotate_pair(matrix + p * size, matrix + q * size, 1, (int)size, cosine, sine);
            rotate_pair(basis + p * size, basis + q * size, 1, (int)size, cosine, sine);
            rotated = true;
        }
    return rotated;
}

void eigen_symmetric(int size, double *matrix, double *values, double *vectors)
{
    double basis[MAX_EIGEN_SIZE * MAX_EIGEN_SIZE] = {0};
    bool placed[MAX_EIGEN_SIZE] = {false};
    for (long i = 0; i < size; i++)
        basis[i * size + i] = 1;
    for (int sweep = 0; sweep < 30 && jacobi_sweep(size, matrix, basis); sweep++)
        ;
    for (long rank = 0; rank < size; rank++) {
        long least = -1;
        for (long i = 0; i < size; i++)
            if (!placed[i] && (least < 0 || matrix[i * size + i] < matrix[least * size + least]))
                least = i;
        placed[least] = true;
        values[rank] = matrix[least * size + least];
        memcpy(vectors + rank * size, basis + least * size, size * sizeof(double));
    }
}

/* Hoare's selection. */
double quantile(double *values, int count, double share)
{
    int wanted = (int)(share * (count - 1));
    for (int low = 0, high = count - 1; low < high;) {
        double pivot = values[wanted];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (pivot < values[j])
                j--;
            if (i <= j) {
                double moved = values[i];
                values[i++] = values[j];
                values[j--] = moved;
            }
        }
        low = j < wanted ? i : low;
        high = wanted < i ? j : high;
    }
    return count ? values[wanted] : 0;
}
