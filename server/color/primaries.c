#include "color/primaries.h"

#include <string.h>

const Primaries rec709_primaries = {{0.64F, 0.33F, 0.30F, 0.60F, 0.15F, 0.06F, 0.3127F, 0.3290F}};

Primaries primaries_by_interop_id(const char *id)
{
    static const struct {
        const char *id;
        Primaries primaries;
    } known[] = {{"lin_ap1_scene", {{0.713F, 0.293F, 0.165F, 0.830F, 0.128F, 0.044F, 0.32168F, 0.33767F}}},
                 {"lin_ap0_scene", {{0.7347F, 0.2653F, 0, 1, 0.0001F, -0.0770F, 0.32168F, 0.33767F}}},
                 {"lin_rec2020_scene", {{0.708F, 0.292F, 0.170F, 0.797F, 0.131F, 0.046F, 0.3127F, 0.3290F}}},
                 {"lin_p3d65_scene", {{0.680F, 0.320F, 0.265F, 0.690F, 0.150F, 0.060F, 0.3127F, 0.3290F}}},
                 {"lin_adobergb_scene", {{0.64F, 0.33F, 0.21F, 0.71F, 0.15F, 0.06F, 0.3127F, 0.3290F}}}};
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (!strcmp(id, known[i].id))
            return known[i].primaries;
    return !strcmp(id, "lin_rec709_scene") ? rec709_primaries : (Primaries){0};
}

static Vec3 xyz_of(const float *xy)
{
    return (Vec3){xy[0], xy[1], 1 - xy[0] - xy[1]};
}

static Mat3 corners_of(const Primaries *primaries)
{
    return mat3_transpose((Mat3){{xyz_of(primaries->xy), xyz_of(primaries->xy + 2), xyz_of(primaries->xy + 4)}});
}

static Vec3 white_of(const Primaries *primaries)
{
    return vec3_scale(xyz_of(primaries->xy + 6), 1 / primaries->xy[7]);
}

Primaries primaries_checked(Primaries primaries)
{
    Mat3 inverse = mat3_inverse(corners_of(&primaries));
    Vec3 shares = mat3_apply(&inverse, white_of(&primaries));
    return primaries.xy[7] > 0.1F && fmin(fmin(shares.x, shares.y), shares.z) > 1e-3 && vec3_length(shares) < 1e3
               ? primaries
               : (Primaries){0};
}

static Mat3 diagonal(Vec3 v)
{
    return (Mat3){{{v.x, 0, 0}, {0, v.y, 0}, {0, 0, v.z}}};
}

/* To Bradford's cone responses, in units of the space's own white. Two spaces meet there, so white stays white. */
static Mat3 to_adapted_cones(const Primaries *primaries)
{
    const Mat3 bradford = {{{0.8951, 0.2664, -0.1614}, {-0.7502, 1.7135, 0.0367}, {0.0389, -0.0685, 1.0296}}};
    Mat3 corners = corners_of(primaries), inverse = mat3_inverse(corners);
    Vec3 white = white_of(primaries);
    return mat3_multiply(mat3_multiply(mat3_inverse(diagonal(mat3_apply(&bradford, white))), bradford),
                         mat3_multiply(corners, diagonal(mat3_apply(&inverse, white))));
}

bool primaries_conversion(const Primaries *from, const Primaries *to, Mat3 *matrix)
{
    bool differ = false;
    for (int i = 0; from->xy[7] && to->xy[7] && i < 8; i++)
        differ |= fabsf(from->xy[i] - to->xy[i]) > 5e-4F;
    *matrix = differ ? mat3_multiply(mat3_inverse(to_adapted_cones(to)), to_adapted_cones(from)) : MAT3_IDENTITY;
    return differ;
}

void primaries_convert(float *rgba, size_t pixels, const Primaries *from, const Primaries *to)
{
    Mat3 matrix;
    for (size_t i = 0, count = primaries_conversion(from, to, &matrix) ? pixels : 0; i < count; i++)
        vec3_store(rgba + 4 * i, mat3_apply(&matrix, vec3_load(rgba + 4 * i)));
}
