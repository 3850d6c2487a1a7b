#include "gbuffer/sighting.h"

Mat3 face_rotation(int face)
{
    static const int axes[FACE_COUNT][3] = FACE_AXES;
    Mat3 turn;
    for (int i = 0; i < 3; i++) {
        int axis = abs(axes[face][i]), sign = axes[face][i] < 0 ? -1 : 1;
        turn.row[i] = (Vec3){sign * (axis == 1), sign * (axis == 2), sign * (axis == 3)};
    }
    return turn;
}

Sighting gbuffer_sighting(const GBuffer *gbuffer, long x, long y)
{
    const Lens *lens = &gbuffer->camera.lens;
    long pixel = y * gbuffer->framing.data.width + x, side = gbuffer->face_side, column = side ? x % side : x;
    double depth = gbuffer->passes[PASS_DEPTH][pixel];
    Sighting seen = {{0, 0, -1},
                     0,
                     lens_unproject(lens, (double)column + 0.5, (double)y + 0.5, depth < SKY_DEPTH ? depth : 1),
                     vec3_load(gbuffer->passes[PASS_NORMAL] + 4 * pixel),
                     false};
    if (lens->orthographic)
        return seen;
    seen.sight = vec3_unit(seen.point);
    seen.solid_angle = -seen.sight.z * seen.sight.z * seen.sight.z / (lens->focal_x * lens->focal_y);
    if (!side)
        return seen;
    Mat3 back = mat3_transpose(face_rotation((int)(x / side)));
    return (Sighting){mat3_apply(&back, seen.sight), seen.solid_angle, mat3_apply(&back, seen.point),
                      mat3_apply(&back, seen.normal),
                      column < FACE_GUARD || y < FACE_GUARD || column >= side - FACE_GUARD || y >= side - FACE_GUARD};
}

long gbuffer_locate(const GBuffer *gbuffer, Vec3 point, double *depth)
{
    const Lens *lens = &gbuffer->camera.lens;
    Window window = gbuffer->framing.data;
    Vec3 local = point;
    int face = 0;
    for (int other = 1; gbuffer->face_side && other < FACE_COUNT; other++) {
        Mat3 turn = face_rotation(other);
        Vec3 turned = mat3_apply(&turn, point);
        face = turned.z < local.z ? other : face;
        local = turned.z < local.z ? turned : local;
    }
    *depth = -local.z;
    double scale = lens->orthographic ? 1 : *depth,
           x = lens->centre_x + local.x / scale * lens->focal_x + face * gbuffer->face_side,
           y = lens->centre_y - local.y / scale * lens->focal_y;
    return *depth > gbuffer->depth_shift && x >= 0 && y >= 0 && x < window.width && y < window.height
               ? (long)y * window.width + (long)x
               : -1;
}
