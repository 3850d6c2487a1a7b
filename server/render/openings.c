#include "render/openings.h"

#include "gbuffer/sighting.h"

#include <sys/param.h>

enum {
    GRID_CELLS = 40000,
    BAR_CELLS = 1,    /* panes this far apart, half a hundredth of the frame, are one window */
    LEAST_CELLS = 16, /* fewer give no outline */
    PLANE_TRIALS = 64,
    TURN_TRIALS = 45
};

/* A rim's point is in the window's plane within this share of its depth, which allows for the frame's mouldings. */
#define RIM_TOLERANCE 0.02

/* The rest of the rim may be curtains and plants that stand in front. */
#define LEAST_FLAT_SHARE 0.5

/* Seen more edge-on than this cosine, the plane is the ground and the rim a horizon. */
#define LEAST_COSINE 0.1

typedef struct {
    const GBuffer *gbuffer;
    int spacing, columns, rows;
    bool *visited;
    int *cells, cell_count; /* of the opening at hand */
    Vec3 *rim;
    int rim_count;
} Grid;

typedef struct {
    Vec3 point, normal;
} RimPlane;

static Sighting sighting_of(const Grid *grid, int cell)
{
    return gbuffer_sighting(grid->gbuffer, (long)(cell % grid->columns) * grid->spacing,
                            (long)(cell / grid->columns) * grid->spacing);
}

static bool is_sky(const Grid *grid, int cell)
{
    size_t row = cell / grid->columns, column = cell % grid->columns;
    return grid->gbuffer->passes[PASS_DEPTH][(row * grid->gbuffer->framing.data.width + column) * grid->spacing] >=
           SKY_DEPTH;
}

/* A cell has four sides, so the rim has at most four points for each. */
static void flood_from(Grid *grid, int first)
{
    grid->visited[first] = true;
    grid->cells[0] = first;
    grid->cell_count = 1;
    grid->rim_count = 0;
    for (int next = 0, reach = BAR_CELLS + 1; next < grid->cell_count; next++) {
        int column = grid->cells[next] % grid->columns, row = grid->cells[next] / grid->columns;
        for (int y = MAX(row - reach, 0); y <= MIN(row + reach, grid->rows - 1); y++)
            for (int x = MAX(column - reach, 0); x <= MIN(column + reach, grid->columns - 1); x++) {
                int cell = y * grid->columns + x;
                if (!is_sky(grid, cell)) {
                    if (abs(x - column) + abs(y - row) == 1)
                        grid->rim[grid->rim_count++] = sighting_of(grid, cell).point;
                } else if (!grid->visited[cell]) {
                    grid->visited[cell] = true;
                    grid->cells[grid->cell_count++] = cell;
                }
            }
    }
}

static int count_within(const Grid *grid, RimPlane plane)
{
    int count = 0;
    for (const Vec3 *point = grid->rim; point < grid->rim + grid->rim_count; point++)
        count += fabs(vec3_dot(vec3_sub(*point, plane.point), plane.normal)) < RIM_TOLERANCE * fabs(point->z);
    return count;
}

/* RANSAC (Fischler and Bolles, 1981), with Roberts' R3 sequence for the triples. The normal faces the camera. */
static bool fit_rim(const Grid *grid, RimPlane *best)
{
    static const double steps[3] = {0.8191725134, 0.6710436067, 0.5497004779};
    int most = 0;
    for (int trial = 1; trial <= PLANE_TRIALS && grid->rim_count; trial++) {
        Vec3 corners[3];
        for (int i = 0; i < 3; i++)
            corners[i] = grid->rim[(int)(fmod(steps[i] * trial, 1) * grid->rim_count)];
        Vec3 normal = vec3_unit(vec3_cross(vec3_sub(corners[1], corners[0]), vec3_sub(corners[2], corners[0])));
        double cosine = vec3_dot(normal, vec3_unit(corners[0]));
        RimPlane plane = {corners[0], vec3_scale(normal, cosine < 0 ? 1 : -1)};
        int count = fabs(cosine) > LEAST_COSINE ? count_within(grid, plane) : 0;
        if (count > most) {
            most = count;
            *best = plane;
        }
    }
    return most > LEAST_FLAT_SHARE * grid->rim_count;
}

/* Puts the opening's cells in `rim`, as offsets within the plane. Returns a cell's side there, or 0 if one misses it.
 */
static double project_cells(Grid *grid, RimPlane plane)
{
    double area = 0;
    for (int i = 0; i < grid->cell_count; i++) {
        Sighting seen = sighting_of(grid, grid->cells[i]);
        double cosine = -vec3_dot(seen.sight, plane.normal);
        if (!(cosine > LEAST_COSINE))
            return 0;
        double distance = -vec3_dot(plane.point, plane.normal) / cosine;
        grid->rim[i] = vec3_sub(vec3_scale(seen.sight, distance), plane.point);
        area += seen.solid_angle * distance * distance / cosine;
    }
    return sqrt(area / grid->cell_count) * grid->spacing;
}

/* Returns half the projected cells' extent along `axis`, and moves `centre` to its middle. */
static float half_extent(const Grid *grid, Vec3 axis, double side, Vec3 *centre)
{
    double least = INFINITY, most = -INFINITY;
    for (const Vec3 *offset = grid->rim; offset < grid->rim + grid->cell_count; offset++) {
        double along = vec3_dot(*offset, axis);
        least = MIN(along, least);
        most = MAX(along, most);
    }
    *centre = vec3_add(*centre, vec3_scale(axis, (least + most) / 2));
    return (float)((most - least + side) / 2);
}

static float area_of(const Lamp *lamp)
{
    return 4 * lamp->half_width * lamp->half_height;
}

static Lamp smallest_rectangle(const Grid *grid, RimPlane plane, double side)
{
    Vec3 first = vec3_unit(vec3_cross(plane.normal, fabs(plane.normal.y) < 0.9 ? (Vec3){0, 1, 0} : (Vec3){1, 0, 0})),
         second = vec3_cross(plane.normal, first);
    Lamp best = {0};
    for (int trial = 0; trial < TURN_TRIALS; trial++) {
        double turn = M_PI_2 * trial / TURN_TRIALS;
        Vec3 right = vec3_add(vec3_scale(first, cos(turn)), vec3_scale(second, sin(turn))),
             up = vec3_cross(plane.normal, right), centre = plane.point;
        Lamp lamp = {.type = LAMP_AREA};
        lamp.half_width = half_extent(grid, right, side, &centre);
        lamp.half_height = half_extent(grid, up, side, &centre);
        vec3_store(lamp.position, centre);
        vec3_store(lamp.direction, plane.normal);
        vec3_store(lamp.right, right);
        vec3_store(lamp.up, up);
        if (!trial || area_of(&lamp) < area_of(&best))
            best = lamp;
    }
    return best;
}

/* Keeps the lamps in order, the largest first, and returns their new count. */
static int insert_by_area(Lamp *lamps, int count, Lamp lamp)
{
    int at = count;
    for (; at > 0 && area_of(&lamps[at - 1]) < area_of(&lamp); at--)
        if (at < MOST_OPENINGS)
            lamps[at] = lamps[at - 1];
    if (at < MOST_OPENINGS)
        lamps[at] = lamp;
    return MIN(count + 1, MOST_OPENINGS);
}

int openings_find(const GBuffer *gbuffer, Pool *pool, Lamp lamps[MOST_OPENINGS])
{
    if (gbuffer->camera.lens.orthographic)
        return 0;
    Window window = gbuffer->framing.data;
    int spacing = (int)sqrt((double)window_pixels(window) / GRID_CELLS) + 1, count = 0;
    Grid grid = {gbuffer, spacing, .columns = (int)howmany(window.width, spacing),
                 .rows = (int)howmany(window.height, spacing)};
    size_t cells = (size_t)grid.columns * grid.rows;
    grid.visited = pool_take_zeroed(pool, cells * sizeof *grid.visited);
    grid.cells = pool_take(pool, cells * sizeof *grid.cells);
    grid.rim = pool_take(pool, 4 * cells * sizeof *grid.rim);
    for (int cell = 0; cell < (int)cells; cell++) {
        if (grid.visited[cell] || !is_sky(&grid, cell))
            continue;
        flood_from(&grid, cell);
        RimPlane plane = {0};
        double side = grid.cell_count >= LEAST_CELLS && fit_rim(&grid, &plane) ? project_cells(&grid, plane) : 0;
        if (side > 0)
            count = insert_by_area(lamps, count, smallest_rectangle(&grid, plane, side));
    }
    pool_give_back(pool, grid.rim);
    return count;
}
