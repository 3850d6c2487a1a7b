#include "render/seen_sky.h"

#include <sys/param.h>

enum { COARSE_HEIGHT = 48, FINEST_HEIGHT = 512 };

/* The share of a cell that passes to the next. A sky changes less along the horizon than above it. */
#define CARRY_ACROSS 0.9
#define CARRY_DOWN 0.5

/* A frame with less sky than this is a room with a window, and what it does not show is more of the room. */
#define OUTDOOR_SHARE 0.03

typedef struct {
    Vec3 color;
    double weight;
} Cell;

typedef struct {
    Cell *cells;
    int width, height;
    double sky_share, opaque_share; /* of the pixels added */
} Gathering;

/* Every `stride`th pixel each way. A sky that was rendered transparent has no colour to give. */
static void gather(Gathering *map, const GBuffer *frame, const Mat3 *to_upright, int stride, double ceiling)
{
    Window window = frame->framing.data;
    double each = (double)stride * stride / (double)window_pixels(window);
    for (long y = 0; y < window.height; y += stride)
        for (long x = 0; x < window.width; x += stride) {
            const float *color = frame->passes[PASS_COLOR] + 4 * (y * window.width + x);
            if (frame->passes[PASS_DEPTH][y * window.width + x] < SKY_DEPTH)
                continue;
            map->sky_share += each;
            if (color[3] < 0.99F)
                continue;
            map->opaque_share += each;
            Vec3 d = mat3_apply(to_upright, gbuffer_sighting(frame, x, y).sight);
            int column = (int)((0.5 + atan2(d.x, -d.z) / (2 * M_PI)) * map->width),
                row = (int)(acos(fmax(fmin(d.y, 1), -1)) / M_PI * map->height);
            Cell *cell =
                &map->cells[MAX(MIN(row, map->height - 1), 0) * map->width + MAX(MIN(column, map->width - 1), 0)];
            *cell = (Cell){vec3_add(cell->color, tone_dimmed(color, ceiling)), cell->weight + 1};
        }
}

/* Each empty cell takes what its neighbour has, a little weaker, unless it holds something stronger. */
static void carry(Cell *to, const Cell *from, double share)
{
    if (to->weight < 1)
        *to = (Cell){vec3_add(to->color, vec3_scale(from->color, share * (1 - to->weight))),
                     to->weight + from->weight * share * (1 - to->weight)};
}

static void spread(Gathering *map)
{
    long width = map->width, height = map->height;

    /* Twice round, so that it crosses the seam. */
    for (Cell *row = map->cells; row < map->cells + width * height; row += width) {
        for (long i = 1; i < 2 * width; i++)
            carry(&row[i % width], &row[(i - 1) % width], CARRY_ACROSS);
        for (long i = 2 * width - 1; i > 0; i--)
            carry(&row[(i - 1) % width], &row[i % width], CARRY_ACROSS);
    }
    for (long i = width; i < width * height; i++)
        carry(&map->cells[i], &map->cells[i - width], CARRY_DOWN);
    for (long i = width * (height - 1) - 1; i >= 0; i--)
        carry(&map->cells[i], &map->cells[i + width], CARRY_DOWN);
}

/* Where a cell was not seen, `outdoors` is the share of it that is sky and not `room`. */
static float *to_texels(Gathering *map, Vec3 room, double outdoors, double ceiling, Pool *pool)
{
    size_t count = (size_t)map->width * map->height;
    float *texels = pool_take(pool, count * sizeof(cl_float4));
    /* A sun stays in the cells where it was seen, and is not spread into those that were not. */
    for (size_t i = 0; i < count; i++) {
        Cell *cell = &map->cells[i];
        vec3_store(texels + 4 * i, vec3_scale(cell->color, cell->weight ? 1 / cell->weight : 0));
        texels[4 * i + 3] = cell->weight > 0 ? 1.0F : 0.0F;
        *cell = (Cell){tone_dimmed(texels + 4 * i, ceiling), texels[4 * i + 3]};
    }
    spread(map);
    for (size_t i = 0; i < count; i++) {
        const Cell *cell = &map->cells[i];
        if (texels[4 * i + 3])
            continue;
        double sky = cell->weight > 0 ? fmax(outdoors, pow(cell->weight, 8)) : 0;
        vec3_store(texels + 4 * i,
                   vec3_add(vec3_scale(cell->color, sky ? sky / cell->weight : 0), vec3_scale(room, 1 - sky)));
        texels[4 * i + 3] = 1;
    }
    pool_give_back(pool, map->cells);
    return texels;
}

SeenSky seen_sky_of_frame(const Render *render)
{
    enum { SAMPLES_ACROSS = 256 };
    Window window = render->gbuffer->framing.data;
    Gathering map = {pool_take_zeroed(render->pool, sizeof(Cell) * 2 * COARSE_HEIGHT * COARSE_HEIGHT),
                     2 * COARSE_HEIGHT, COARSE_HEIGHT, 0, 0};
    double ceiling = tones_measure(render->gbuffer->passes[PASS_COLOR], NULL, window).lamp;
    gather(&map, render->gbuffer, &render->upright, MAX(window.width, window.height) / SAMPLES_ACROSS + 1,
           fmax(ceiling, render->tones.lamp));
    bool shown = map.opaque_share > 0.5 * map.sky_share;
    if (!shown && (map.sky_share || !render->params->fill))
        return (SeenSky){0};
    return (SeenSky){to_texels(&map, render->tones.mean,
                               render->params->fill ? fmin(map.sky_share / OUTDOOR_SHARE, 1) : 1, INFINITY,
                               render->pool),
                     map.width, map.height,
                     shown ? "the sky that the frame shows" : "the frame's mean colour, since it shows no sky"};
}

SeenSky seen_sky_of_views(const Render *render)
{
    int side = 0;
    for (const View *view = render->views; view < render->views + render->view_count; view++)
        side = MAX(side, view->is_used ? view->gbuffer->face_side : 0);
    if (!side)
        return (SeenSky){0};
    /* Each cell then gets some pixels of a face, but for those at the poles. */
    int height = MIN(side, FINEST_HEIGHT);
    Gathering map = {pool_take_zeroed(render->pool, sizeof(Cell) * 2 * height * height), 2 * height, height, 0, 0};
    for (const View *view = render->views; view < render->views + render->view_count; view++) {
        Mat3 to_upright = mat3_multiply(render->upright, mat3_transpose(view->rotation));
        if (view->is_used && view->gbuffer->face_side)
            gather(&map, view->gbuffer, &to_upright, 1, INFINITY);
    }
    if (map.opaque_share > 0.5 * map.sky_share)
        return (SeenSky){to_texels(&map, render->tones.mean, fmin(map.sky_share / OUTDOOR_SHARE, 1), render->tones.lamp,
                                   render->pool),
                         map.width, map.height, "the panoramas' background"};
    pool_give_back(render->pool, map.cells);
    return (SeenSky){0};
}
