/* Greedy sample consensus: each sampled pixel proposes its own plane, and the one with most support is taken. */
#include "render/planes.h"

#include "gbuffer/sampling.h"
#include "render/plane_ends.h"

#include <string.h>

enum { INNER_SAMPLES = 1500, PROPOSALS = 48, GRID_SIDE = 96, SMALLEST_CELL = 4, BODY_GRID_SIDE = 384 };

/* A plane that the frame's border cuts is larger than it shows, so the border gets a share of samples to itself. With
 * this one, a sliver along a tenth of it is certain. */
enum { INNER_FOR_EACH_ON_BORDER = 8, SAMPLES = INNER_SAMPLES + INNER_SAMPLES / INNER_FOR_EACH_ON_BORDER };

/* A plane must cover this share of the frame. */
#define SMALLEST_SHARE 0.006

typedef struct {
    Vec3 point, normal;
    double tolerance;
    const float *color;
} Patch;

typedef struct {
    Patch *patches;
    int count;
} Patches;

/* Normals come from depth, since shading normals may be bumped. */
static bool read_patch(const GBuffer *gbuffer, Pixel pixel, int radius, Patch *patch)
{
    const Lens *lens = &gbuffer->camera.lens;
    const float *centre = gbuffer->passes[PASS_DEPTH] + pixel.index;
    long row = (long)radius * gbuffer->framing.data.width;
    const float depths[5] = {*centre, centre[-radius], centre[radius], centre[-row], centre[row]};
    double n[5], x = pixel.x + 0.5, y = pixel.y + 0.5;
    for (int i = 0; i < 5; i++) {
        if (!(depths[i] < SKY_DEPTH))
            return false;
        n[i] = lens_nearness(lens, depths[i]);
    }
    *patch = (Patch){lens_unproject(lens, x, y, *centre),
                     lens_plane_normal(lens, x, y, n[0], (n[2] - n[1]) / (2 * radius), (n[4] - n[3]) / (2 * radius)),
                     lens_footprint(lens, *centre) + depth_error_at(&gbuffer->depth_error, *centre),
                     gbuffer->passes[PASS_COLOR] + 4 * pixel.index};
    /* Patches across a straight silhouette would agree on a plane that is not there. */
    double bend = fabs(n[1] + n[2] - 2 * n[0]) + fabs(n[3] + n[4] - 2 * n[0]);
    return bend < 4 * fabs(lens_nearness(lens, *centre + patch->tolerance) - n[0]);
}

/* The nth of an even scatter round the frame, a margin inside it. */
static Pixel border_pixel(Window window, int margin, int n)
{
    int across = window.width - 1 - 2 * margin, down = window.height - 1 - 2 * margin;
    int pair = n / 2, along = (int)(fmod(pair * GOLDEN_TURN + 0.5, 1) * (across + down));
    int x = margin + (along < across ? along : n % 2 * across),
        y = margin + (along < across ? n % 2 * down : along - across);
    return (Pixel){x, y, (size_t)y * window.width + x};
}

static void add_patch(const GBuffer *gbuffer, Pixel pixel, int radius, Patches *set)
{
    set->count += pixel_has_margin(pixel, gbuffer->framing.data, radius) &&
                  read_patch(gbuffer, pixel, radius, &set->patches[set->count]);
}

/* Returns how many pixels were tried within the frame. Any prefix of the set has its share of the border. */
static int read_patches(const GBuffer *gbuffer, int wanted, Patches *set)
{
    Window window = gbuffer->framing.data;
    int tried = scatter_count(window, wanted), radius = MAX(window.width, window.height) / 400 + 1;
    for (int n = 1; n <= tried; n++) {
        add_patch(gbuffer, scatter_pixel(window, tried, n - 1), radius, set);
        if (n % INNER_FOR_EACH_ON_BORDER == 0)
            add_patch(gbuffer, border_pixel(window, radius, n / INNER_FOR_EACH_ON_BORDER), radius, set);
    }
    return tried;
}

static bool supports(const Patch *patch, const Patch *plane)
{
    return vec3_dot(patch->normal, plane->normal) > 0.995 &&
           fabs(vec3_dot(vec3_sub(patch->point, plane->point), plane->normal)) < 2 * patch->tolerance;
}

static int most_supported(const Patches *set, Patch *best)
{
    int most = 0;
    for (int i = 0; i < MIN(set->count, PROPOSALS); i++) {
        int support = 0;
        for (int j = 0; j < set->count; j++)
            support += supports(&set->patches[j], &set->patches[i]);
        if (support > most) {
            most = support;
            *best = set->patches[i];
        }
    }
    return most;
}

/* Moves a proposal's supporters out of the set, and returns them. They are kept in its unused end. */
static Patches take_supporters(Patches *set, const Patch *proposal)
{
    Patch supporters[SAMPLES];
    int kept = 0, taken = 0;
    for (const Patch *patch = set->patches; patch < set->patches + set->count; patch++)
        *(supports(patch, proposal) ? &supporters[taken++] : &set->patches[kept++]) = *patch;
    set->count = kept;
    return (Patches){memcpy(set->patches + kept, supporters, taken * sizeof *supporters), taken};
}

/* Near patches count more, being better measured. */
static Plane mean_plane(const Patches *set)
{
    Vec3 point = {0, 0, 0}, normal = {0, 0, 0}, middle = {0, 0, 0};
    double weights = 0, squares = 0;
    for (const Patch *patch = set->patches; patch < set->patches + set->count; patch++) {
        double weight = 1 / (patch->tolerance * patch->tolerance);
        point = vec3_add(point, vec3_scale(patch->point, weight));
        normal = vec3_add(normal, vec3_scale(patch->normal, weight));
        weights += weight;
        middle = vec3_add(middle, patch->point);
        squares += vec3_dot(patch->point, patch->point);
    }
    middle = vec3_scale(middle, 1.0 / set->count);
    normal = vec3_unit(normal);
    Plane plane = {.offset = (float)(-vec3_dot(normal, point) / weights),
                   .extent = (float)sqrt(fmax(squares / set->count - vec3_dot(middle, middle), 1e-30))};
    vec3_store(plane.normal, normal);
    return plane;
}

/* By its own points, since a ragged part of a floor gives a tilted plane, which may pass beneath it elsewhere. */
static bool lies_below(const Patches *members, const Plane *plane)
{
    int below = 0;
    for (const Patch *patch = members->patches; patch < members->patches + members->count; patch++)
        below += vec3_dot(vec3_load(plane->normal), patch->point) + plane->offset < -2 * patch->tolerance;
    return 2 * below > members->count;
}

/* Highlights are dimmed, so that one of them cannot light up the whole plane. */
static Vec3 mean_color(const Patches *members)
{
    double tones[SAMPLES];
    Vec3 sum = {0, 0, 0};
    for (int i = 0; i < members->count; i++)
        tones[i] = tone_of(members->patches[i].color);
    double ceiling = 4 * quantile(tones, members->count, 0.6);
    for (const Patch *patch = members->patches; patch < members->patches + members->count; patch++)
        sum = vec3_add(sum, tone_dimmed(patch->color, ceiling));
    return vec3_scale(sum, 1.0 / members->count);
}

/* Walls, doors and table tops are mostly upright rectangles, so one around the visible part tells where the rest is. */
static void outline_plane(Plane *plane, const Patches *members, Vec3 up)
{
    Vec3 normal = vec3_load(plane->normal);
    Vec3 level = vec3_cross(fabs(vec3_dot(normal, up)) < 0.99 ? up : (Vec3){1, 0, 0}, normal);
    const Vec3 directions[2] = {vec3_unit(level), vec3_unit(vec3_cross(normal, level))};
    for (int i = 0; i < 2; i++) {
        PlaneAxis *axis = &plane->axes[i];
        *axis = (PlaneAxis){.low = SKY_DEPTH, .high = -SKY_DEPTH, .low_end = -SKY_DEPTH, .high_end = SKY_DEPTH};
        vec3_store(axis->direction, directions[i]);
        for (const Patch *patch = members->patches; patch < members->patches + members->count; patch++) {
            float along = (float)vec3_dot(patch->point, directions[i]);
            axis->low = fminf(axis->low, along);
            axis->high = fmaxf(axis->high, along);
        }
    }
}

/* Courses of bricks are level, and boards run along a wall or square to it. */
static Vec3 grain_of(const Plane *plane, const Plane *planes, int count, Vec3 up)
{
    Vec3 normal = vec3_load(plane->normal), level = vec3_cross(up, normal);
    for (int i = 0; vec3_length(level) < 0.5 && i < count; i++)
        level = vec3_cross(vec3_load(planes[i].normal), normal);
    return vec3_length(level) < 0.5 ? vec3_load(plane->axes[0].direction) : vec3_unit(level);
}

/* The highest level plane that faces down. If it is only a shelf's underside, the frame sees past it, and its ends
 * hold. */
static void mark_ceiling(Plane *planes, int count, Vec3 up)
{
    Plane *highest = NULL;
    for (Plane *plane = planes; plane < planes + count; plane++)
        if (vec3_dot(vec3_load(plane->normal), up) < -0.99 && (!highest || plane->offset > highest->offset))
            highest = plane;
    if (highest)
        highest->is_ceiling = true;
}

Backdrop planes_find(const GBuffer *gbuffer, const Tones *tones, Vec3 up, Plane planes[MAX_PLANES])
{
    Window window = gbuffer->framing.data;
    int side = MAX(window.width, window.height), cell = MAX(howmany(side, GRID_SIDE), SMALLEST_CELL);
    Backdrop backdrop = {.columns = howmany(window.width, cell),
                         .rows = howmany(window.height, cell),
                         .body_cell = MAX(howmany(side, BODY_GRID_SIDE), 2),
                         .shadow_level = (float)tones->shadow,
                         .lamp_level = (float)tones->lamp,
                         .has_catchers = tones->has_catchers};
    vec3_store(backdrop.mean_color, tones->mean);
    Patch patches[SAMPLES], proposal = {0};
    Patches set = {patches, 0}, members[MAX_PLANES];
    int tried = read_patches(gbuffer, MIN(INNER_SAMPLES, backdrop.columns * backdrop.rows), &set);
    Plane *ground = NULL;
    double fewest = MAX(SMALLEST_SHARE * tried, 6);
    while (backdrop.count < MAX_PLANES && most_supported(&set, &proposal) >= fewest) {
        Plane *plane = &planes[backdrop.count];
        members[backdrop.count] = take_supporters(&set, &proposal);
        *plane = mean_plane(&members[backdrop.count++]);
        plane->certainty = (float)fmin(members[backdrop.count - 1].count / fewest - 1 + 1 / fewest, 1);
        /* The lowest of the level planes. Without a pose, `up` is only the camera's. */
        if (vec3_dot(vec3_load(plane->normal), up) > (gbuffer->camera.has_pose ? 0.9 : 0.6) &&
            (!ground || lies_below(&members[backdrop.count - 1], ground)))
            ground = plane;
    }

    if (ground)
        ground->is_ground = true;
    vec3_store(backdrop.up, ground ? vec3_load(ground->normal) : up);
    for (int i = 0; i < backdrop.count; i++) {
        outline_plane(&planes[i], &members[i], vec3_load(backdrop.up));
        vec3_store(planes[i].grain, grain_of(&planes[i], planes, backdrop.count, vec3_load(backdrop.up)));
        vec3_store(planes[i].color, mean_color(&members[i]));
    }
    plane_ends_find(gbuffer, planes, backdrop.count);
    mark_ceiling(planes, backdrop.count, vec3_load(backdrop.up));
    return backdrop;
}
