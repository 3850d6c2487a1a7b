#include "gbuffer/infer/agreement.h"

#include "base/wide.h"
#include "gbuffer/sampling.h"

#include <string.h>

/* The squared angle at which errors start to count. */
static double tolerance_squared(const NormalPairs *pairs)
{
    return pairs->strict ? 1e-7 : 1e-4;
}

static const int stencil_x[STENCIL] = {0, -1, 1, 0, 0}, stencil_y[STENCIL] = {0, 0, 0, -1, 1};

/* True under any encoding, since each is smooth in the stored value. */
static bool is_smooth(const float *d, const StoredDepth *stored)
{
    for (int i = 0; i < STENCIL; i++)
        if (d[i] == 0 || depth_marks_sky(fabsf(d[i])))
            return false;
    double rounding = 2 * (stored->step + fabsf(d[0]) * stored->relative_step),
           rise = fabsf(d[2] - d[1]) + fabsf(d[4] - d[3]);
    return fabsf(d[1] + d[2] - 2 * d[0]) + fabsf(d[3] + d[4] - 2 * d[0]) <= 0.25 * rise + 2 * rounding;
}

/* Sites that face one way are rationed, so that a large floor cannot outvote the few surfaces that tell. */
static bool has_room(uint8_t *counts, const float *normal)
{
    enum { SITES_A_DIRECTION = 48 };
    Vec3 unit = vec3_unit(vec3_load(normal));
    int bin = (int)lround(3 * unit.x + 3) * 49 + (int)lround(3 * unit.y + 3) * 7 + (int)lround(3 * unit.z + 3);
    if (vec3_dot(unit, unit) == 0 || counts[bin] == SITES_A_DIRECTION)
        return false;
    counts[bin]++;
    return true;
}

static int stencil_radius(const StoredDepth *stored, int wanted, Window window)
{
    int side = MAX(window.width, window.height);
    /* Coarse depth needs a longer baseline for the same slope. */
    int radius = wanted ? wanted : stored->coarse ? side / 120 : side / 500;
    return MAX(1, MIN(radius, (MIN(window.width, window.height) - 1) / 4));
}

void sites_gather(Sites *sites, const float *depth, const StoredDepth *stored, const float *normals, Window window,
                  int radius)
{
    uint8_t counts[7 * 7 * 7] = {0};
    int tried = scatter_count(window, (int)MIN(MAX(window_pixels(window) / 4, MAX_SITES), 6000));
    sites->count = 0;
    sites->radius = stencil_radius(stored, radius, window);

    for (int n = 0; n < tried && sites->count < MAX_SITES; n++) {
        Pixel pixel = scatter_pixel(window, tried, n);
        if (!pixel_has_margin(pixel, window, sites->radius))
            continue;
        Site site = {.x = pixel.x + 0.5, .y = pixel.y + 0.5};
        for (int i = 0; i < STENCIL; i++)
            site.depths[i] =
                depth[(long)pixel.index + ((long)stencil_y[i] * window.width + stencil_x[i]) * sites->radius];
        if (!is_smooth(site.depths, stored) || (normals && !has_room(counts, normals + 4 * pixel.index)))
            continue;
        if (normals)
            memcpy(site.normal, normals + 4 * pixel.index, sizeof site.normal);
        sites->sites[sites->count++] = site;
    }
}

void sites_read(const Sites *sites, const Site *site, const DepthReading *reading, double nearness[STENCIL])
{
    for (int i = 0; i < STENCIL; i++) {
        double depth = depth_decode(reading, site->depths[i], site->x + stencil_x[i] * sites->radius,
                                    site->y + stencil_y[i] * sites->radius);
        nearness[i] = depth < SKY_DEPTH ? lens_nearness(&reading->camera.lens, depth) : NAN;
    }
}

void pairs_read_depth(NormalPairs *pairs, const Sites *sites, const DepthReading *reading)
{
    pairs->count = sites->count;
    for (int i = 0; i < sites->count; i++) {
        const Site *site = &sites->sites[i];
        double n[STENCIL], span = 2.0 * sites->radius;
        sites_read(sites, site, reading, n);
        pairs->from_depth[i] = lens_plane_normal(&reading->camera.lens, site->x, site->y, n[0], (n[2] - n[1]) / span,
                                                 (n[4] - n[3]) / span);
    }
}

void pairs_read_normals(NormalPairs *pairs, const Sites *sites, const NormalReading *reading)
{
    for (int i = 0; i < sites->count; i++)
        pairs->stored[i] = vec3_unit(normal_decode(reading, sites->sites[i].normal));
}

static double squared_error(const NormalPairs *pairs, const Mat3 *to_camera, int i)
{
    Vec3 difference = vec3_sub(mat3_apply(to_camera, pairs->stored[i]), pairs->from_depth[i]);
    return vec3_dot(difference, difference);
}

double pairs_cost(const NormalPairs *pairs, const Mat3 *to_camera)
{
    double sum = 0, product = 1, per_tolerance = 1 / tolerance_squared(pairs);
    for (int i = 0; i < pairs->count; i++) {
        product *= 1 + squared_error(pairs, to_camera, i) * per_tolerance;
        if (product > 1e200) {
            sum += log(product);
            product = 1;
        }
    }
    return (sum + log(product)) / MAX(pairs->count, 1);
}

double pairs_median_degrees(const NormalPairs *pairs, const Mat3 *to_camera)
{
    double errors[MAX_SITES];
    for (int i = 0; i < pairs->count; i++)
        errors[i] = squared_error(pairs, to_camera, i);
    return 2 * asin(fmin(sqrt(quantile(errors, pairs->count, 0.5)) / 2, 1)) * 180 / M_PI;
}

enum { ABREAST = 4 };
_Static_assert(MAX_SITES % ABREAST == 0, "the columns are padded to whole vectors");
typedef double Doubles __attribute__((vector_size(ABREAST * sizeof(double))));

/* The pairs by component, so that several are summed at once. A pair of zeros counts for nothing. */
typedef struct {
    Doubles from_depth[MAX_SITES / ABREAST][3], stored[MAX_SITES / ABREAST][3];
    int count;
} Columns;

static void read_columns(Columns *columns, const NormalPairs *pairs)
{
    columns->count = howmany(pairs->count, ABREAST);
    for (int i = 0; i < columns->count * ABREAST; i++) {
        const Vec3 none = {0, 0, 0}, *to = i < pairs->count ? &pairs->from_depth[i] : &none,
                   *from = i < pairs->count ? &pairs->stored[i] : &none;
        const double components[3][2] = {{to->x, from->x}, {to->y, from->y}, {to->z, from->z}};
        for (int c = 0; c < 3; c++) {
            columns->from_depth[i / ABREAST][c][i % ABREAST] = components[c][0];
            columns->stored[i / ABREAST][c][i % ABREAST] = components[c][1];
        }
    }
}

/* What mat3_accumulate() sums. With a turn, each pair weighs less the worse it agrees under that. */
WIDE static Mat3 sum_products(const Columns *columns, const Mat3 *turn, double tolerance)
{
    Doubles sums[3][3] = {0};
    for (int i = 0; i < columns->count; i++) {
        const Doubles *to = columns->from_depth[i], *from = columns->stored[i];
        Doubles spread = (Doubles){0} + tolerance;
        for (int c = 0; turn && c < 3; c++) {
            Doubles error = turn->row[c].x * from[0] + turn->row[c].y * from[1] + turn->row[c].z * from[2] - to[c];
            spread += error * error;
        }
        Doubles weight = 1 / spread;
        for (int row = 0; row < 3; row++)
            for (int c = 0; c < 3; c++)
                sums[row][c] += to[row] * weight * from[c];
    }
    Mat3 products = {0};
    for (int row = 0; row < 3; row++)
        for (int i = 0; i < ABREAST; i++)
            products.row[row] = vec3_add(products.row[row], (Vec3){sums[row][0][i], sums[row][1][i], sums[row][2][i]});
    return products;
}

/* Least squares, then rounds of reweighting that let outliers go. */
static Turn best_turn_of_hand(const NormalPairs *pairs, const Columns *columns, Mat3 products, double hand)
{
    int rounds = pairs->strict ? 12 : 4;
    Turn turn = {MAT3_IDENTITY, 0};
    for (int round = 0; round < rounds; round++) {
        if (round)
            products = sum_products(columns, &turn.to_camera, tolerance_squared(pairs));
        turn.to_camera = mat3_scale(mat3_best_rotation(mat3_scale(products, hand)), hand);
    }
    turn.cost = pairs_cost(pairs, &turn.to_camera);
    return turn;
}

Turn pairs_best_turn(const NormalPairs *pairs)
{
    Columns columns;
    read_columns(&columns, pairs);
    Mat3 products = sum_products(&columns, NULL, 1);
    Turn proper = best_turn_of_hand(pairs, &columns, products, 1),
         mirrored = best_turn_of_hand(pairs, &columns, products, -1);
    /* Two planes fit both hands, and most worlds are right-handed. */
    return mirrored.cost < proper.cost - 0.02 ? mirrored : proper;
}

bool pairs_fix_a_turn(const NormalPairs *pairs)
{
    enum { ENOUGH_SITES = 4 };
    Vec3 mean = {0, 0, 0};
    int apart = 0;
    for (int i = 0; i < pairs->count; i++)
        mean = vec3_add(mean, pairs->from_depth[i]);
    mean = vec3_unit(mean);
    for (int i = 0; i < pairs->count; i++)
        apart += fabs(vec3_dot(mean, pairs->from_depth[i])) < cos(0.15);
    return apart >= ENOUGH_SITES;
}
