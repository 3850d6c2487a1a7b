#include "gbuffer/outlines/purify.h"

#include <sys/param.h>

/* The depth of a proxy's tangent plane at a pixel. Near a rim it runs away, so it is held close to the proxy's. */
static float depth_beside(const Surfaces *frame, long proxy, long pixel)
{
    enum { MOST_FOOTPRINTS = 24 };
    double depth = frame->depths[proxy], reach = MOST_FOOTPRINTS * lens_footprint(frame->lens, depth);
    long row = pixel / frame->width;
    double x = (double)(pixel % frame->width) + 0.5, y = (double)row + 0.5;
    Vec3 normal = vec3_load(frame->normals + 4 * proxy), level = lens_unproject(frame->lens, x, y, depth);
    double change = vec3_dot(normal, vec3_sub(surface_point(frame, proxy), level)) /
                    vec3_dot(normal, vec3_sub(lens_unproject(frame->lens, x, y, depth + 1), level));
    return (float)(depth + (isfinite(change) ? fmax(fmin(change, reach), -fmin(reach, depth / 2)) : 0));
}

/* A rim's normal is kept this far from edge-on, as a cosine: the mean over the last half pixel of a small ball. */
#define RIM_COSINE 0.2

/* On a round thing, the part of the normal across the line of sight changes evenly on screen, right up to the rim. So
 * it is carried on from the two pixels before the proxy, if they agree that it does. */
static Vec3 normal_beside(const Surfaces *frame, long proxy, long pixel)
{
    long x = proxy % frame->width, y = proxy / frame->width, dx = x - pixel % frame->width,
         dy = y - pixel / frame->width;
    Vec3 own = vec3_load(frame->normals + 4 * proxy);
    if (x + 2 * dx < 0 || x + 2 * dx >= frame->width || y + 2 * dy < 0 || y + 2 * dy >= frame->height)
        return own;
    Vec3 sight = surface_sight(frame, proxy), across[3];
    for (long k = 0; k < 3; k++) {
        Vec3 normal = vec3_load(frame->normals + 4 * (proxy + k * (proxy - pixel)));
        across[k] = vec3_sub(normal, vec3_scale(sight, vec3_dot(normal, sight)));
    }

    Vec3 change = vec3_sub(across[0], across[1]), carried = vec3_add(across[0], change);
    if (!(vec3_length(vec3_sub(change, vec3_sub(across[1], across[2]))) < 0.5 * vec3_length(change)))
        return own;
    double cosine = sqrt(fmax(1 - vec3_dot(carried, carried), RIM_COSINE * RIM_COSINE));
    return vec3_unit(vec3_add(vec3_scale(vec3_unit(carried), sqrt(1 - cosine * cosine)), vec3_scale(sight, -cosine)));
}

/* Surfaces that are fewer footprints apart move little against each other in a reflection. */
#define PARTED_GAP 8.0

/* Radians by which the normal of a ball of up to 200 pixels turns over its last two. */
#define ROUND_TURN 0.03

/* A ratio keeps the pixel's detail. It counts as far as the surface makes up the pixel's colour, and is bounded, since
 * the coverage may be a little off. */
static void split_color(const Surfaces *frame, long pixel, const Mix *mix, int side, float color[4])
{
    const float *own = frame->colors + 4L * mix->proxies[side], *other = frame->colors + 4L * mix->proxies[!side];
    /* Beside a lamp the proxy may hold its glow, so the pixel beyond is taken if that is darker. */
    long beyond = 2L * mix->proxies[side] - pixel;
    if (other[1] > GLOW_RATIO * own[1] && beyond >= 0 && beyond < frame->width * frame->height &&
        surface_gap(frame, beyond, mix->proxies[side]) < SILHOUETTE_GAP && frame->colors[4 * beyond + 1] < own[1])
        own = frame->colors + 4 * beyond;
    float share = side ? 1 - mix->coverage : mix->coverage;
    for (int c = 0; c < 3; c++) {
        float blend = share * own[c] + (1 - share) * other[c],
              ratio = blend > 0 && own[c] >= 0 ? frame->colors[4 * pixel + c] / blend : 1;
        float trust = blend > 0 ? MIN(MAX(share * own[c] / blend, 0), 1) : 0;
        color[c] = own[c] * (1 + trust * trust * (MIN(MAX(ratio, 0.5F), 1.5F) - 1));
    }
    color[3] = own[3];
}

/* The pixel becomes the surface that its depth lies on, or where it floats between them the one that covers more. */
Pure purify(const Surfaces *frame, Filtering filtering, long pixel, const Mix *mix)
{
    const double gaps[2] = {surface_gap(frame, pixel, mix->proxies[0]), surface_gap(frame, pixel, mix->proxies[1])};
    bool floats = filtering.depth && MAX(gaps[0], gaps[1]) < INFINITY;
    /* Across a blurred outline the proxies are too far off for their tangent planes to tell. */
    bool by_coverage = floats || (frame->blur && frame->blur[pixel].outline > 1);
    int side = by_coverage ? mix->coverage < 0.5F : gaps[1] < gaps[0];
    Pure pure = {.side = by_coverage || gaps[side] < 2 * SILHOUETTE_GAP ? side : -1, .source = (int32_t)pixel};
    for (int c = 0; c < 4; c++) {
        pure.color[c] = frame->colors[4 * pixel + c];
        pure.surface[c] = frame->normals[4 * pixel + c];
    }
    if (pure.side < 0)
        return pure;
    pure.source = mix->proxies[side];

    /* Where flat surfaces touch, a ray sees them side by side as the camera does, and the blend is right for it. A
     * round rim stands for all the side behind it. */
    long beyond = 2L * pure.source - pixel;
    bool is_round = beyond >= 0 && beyond < frame->width * frame->height &&
                    vec3_length(vec3_sub(vec3_load(frame->normals + 4 * beyond),
                                         vec3_load(frame->normals + 4L * pure.source))) > ROUND_TURN;
    bool is_parted = MAX(surface_gap(frame, mix->proxies[0], mix->proxies[1]),
                         surface_gap(frame, mix->proxies[1], mix->proxies[0])) > PARTED_GAP;
    if (is_round || (is_parted && (floats || gaps[!side] > SILHOUETTE_GAP / 2)))
        split_color(frame, pixel, mix, side, pure.color);
    if (filtering.normals && !surface_is_sky(frame, pixel))
        vec3_store(pure.surface, normal_beside(frame, pure.source, pixel));
    if (floats)
        pure.surface[3] = depth_beside(frame, pure.source, pixel);
    return pure;
}
