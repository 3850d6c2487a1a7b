#include "render/plane_ends.h"

#include <sys/param.h>

/* A grid this fine is looked at, and the frame's border, where a sliver of sky may be all that shows a wall's top. */
enum { GRID_SIDE = 96, BORDER_STEP_DIVISOR = 4 };

static void widen(Plane *plane, Vec3 point)
{
    for (PlaneAxis *axis = plane->axes; axis < plane->axes + 2; axis++) {
        float along = (float)vec3_dot(point, vec3_load(axis->direction));
        axis->low = MIN(axis->low, along);
        axis->high = MAX(axis->high, along);
    }
}

/* A gap beside the seen part ends the plane on that side. One within it is a window, and one off a corner says nothing.
 */
static void bound(Plane *plane, Vec3 gap)
{
    float along[2];
    for (int i = 0; i < 2; i++)
        along[i] = (float)vec3_dot(gap, vec3_load(plane->axes[i].direction));
    for (int i = 0; i < 2; i++) {
        PlaneAxis *axis = &plane->axes[i];
        if (along[!i] < plane->axes[!i].low || along[!i] > plane->axes[!i].high)
            continue;
        if (along[i] < axis->low)
            axis->low_end = MAX(axis->low_end, along[i]);
        if (along[i] > axis->high)
            axis->high_end = MIN(axis->high_end, along[i]);
    }
}

static void look_at(const GBuffer *gbuffer, Plane *planes, int count, long x, long y, bool for_gaps)
{
    const Lens *lens = &gbuffer->camera.lens;
    long pixel = y * gbuffer->framing.data.width + x;
    double depth = gbuffer->passes[PASS_DEPTH][pixel];
    Vec3 eye = lens_unproject(lens, (double)x + 0.5, (double)y + 0.5, 0),
         step = vec3_sub(lens_unproject(lens, (double)x + 0.5, (double)y + 0.5, 1), eye);
    Vec3 facing = vec3_load(gbuffer->passes[PASS_NORMAL] + 4 * pixel);
    facing = vec3_scale(facing, vec3_dot(facing, step) > 0 ? -1 : 1);
    for (Plane *plane = planes; plane < planes + count; plane++) {
        Vec3 normal = vec3_load(plane->normal);
        double approach = -vec3_dot(normal, step), meeting = (vec3_dot(normal, eye) + plane->offset) / approach;
        if (!(approach > 0 && meeting > 0))
            continue;
        /* Towards a plane's horizon its own footprints grow until they would take in any pixel. */
        double nearer = fmin(depth, meeting), behind = (depth - meeting) * approach,
               slack =
                   ON_PLANE_FOOTPRINTS * lens_footprint(lens, nearer) + depth_error_at(&gbuffer->depth_error, nearer);
        Vec3 point = vec3_add(eye, vec3_scale(step, meeting));
        if (for_gaps && behind > 2 * slack)
            bound(plane, point);
        if (!for_gaps && fabs(behind) < slack && vec3_dot(normal, facing) > ON_PLANE_COSINE)
            widen(plane, point);
    }
}

void plane_ends_find(const GBuffer *gbuffer, Plane *planes, int count)
{
    long width = gbuffer->framing.data.width, height = gbuffer->framing.data.height,
         cell = MAX(width, height) / GRID_SIDE + 1, step = cell / BORDER_STEP_DIVISOR + 1;
    for (int for_gaps = 0; for_gaps < 2; for_gaps++) {
        for (long y = cell / 2; y < height; y += cell)
            for (long x = cell / 2; x < width; x += cell)
                look_at(gbuffer, planes, count, x, y, for_gaps);
        for (long side = 0; side < 2; side++) {
            for (long x = 0; x < width; x += step)
                look_at(gbuffer, planes, count, x, side * (height - 1), for_gaps);
            for (long y = 0; y < height; y += step)
                look_at(gbuffer, planes, count, side * (width - 1), y, for_gaps);
        }
    }
}
