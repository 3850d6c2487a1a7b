/* Matching pursuit (Mallat and Zhang, 1993): the round lamp that explains most of the highlights is taken, and its own
 * are subtracted. It is sought all round first, and then ever nearer the best so far. Rooms are often lit by lamps that
 * fill their windows, so those are tried too. */
#include "render/lamp_fit.h"

#include "render/openings.h"

#include <sys/param.h>

enum {
    GRID_PIXELS = 2400,
    MOST_HIGHLIGHTS = 600,
    MOST_FITTED = 4,
    FIRST_TRIALS = 2048,
    LATER_TRIALS = 256,
    ROUNDS = 4,
    SHADOW_ROUNDS = 4
};

/* A lamp must explain this share of all the highlights' squared light. Less is as likely their noise. */
#define LEAST_EXPLAINED 0.08

/* A disc has four free numbers and a window has none, so it wins if it explains this share of what the disc does. */
#define WINDOW_SHARE 0.5

/* Highlights fainter than this share of the typical tone, as a root mean square, need no lamp. */
#define FAINTEST_HIGHLIGHTS 0.1

/* Lamps are sought from a quarter of the median depth away to eight times it. A rough gloss cannot tell a small lamp's
 * size, and a highlight that is too soft looks less wrong than one that is too sharp, so none is under 5 degrees in
 * radius; nor over 25. */
#define NEAREST 0.25
#define DISTANCE_RANGE 32.0
#define LEAST_RADIUS 0.09
#define RADIUS_RANGE 5.0

typedef struct {
    Render *render;
    Highlight *highlights;
    int count;
    Vec3 anchor;   /* amid the highlights */
    Lamp *windows; /* not yet taken */
    int window_count;
} Pursuit;

/* A trial, as four numbers from 0 to 1: height and turn of its direction from the anchor, distance and size. */
typedef struct {
    double at[4];
} Place;

static double mean_light(const Highlight *seen)
{
    return (seen->light[0] + seen->light[1] + seen->light[2]) / 3;
}

/* A floor may run on to the horizon, so no point counts as farther off than the farthest lamp. */
static Vec3 centroid(const Pursuit *pursuit)
{
    double farthest = NEAREST * DISTANCE_RANGE * pursuit->render->gbuffer->median_depth;
    Vec3 sum = {0, 0, 0};
    for (const Highlight *seen = pursuit->highlights; seen < pursuit->highlights + pursuit->count; seen++) {
        Vec3 point = vec3_load(seen->position);
        sum = vec3_add(sum, vec3_scale(point, fmin(farthest / vec3_length(point), 1) / pursuit->count));
    }
    return sum;
}

static void gather(Pursuit *pursuit, const Frame *frame)
{
    Render *render = pursuit->render;
    int spacing = (int)sqrt((double)frame_pixels(frame) / GRID_PIXELS) + 1,
        columns = howmany(frame->lens.width, spacing), rows = howmany(frame->lens.height, spacing), live = 0;
    size_t size = (size_t)columns * rows * sizeof(Highlight);
    cl_mem found = compute_buffer(render->compute, size);
    float typical = (float)render->tones.typical;
    LAUNCH(render->compute, CORE, "gather_highlights", compute_packets(render->compute, columns), rows,
           FRAME_ARGS(frame, *frame), ARG(spacing, spacing), ARG(columns, columns), ARG(rows, rows),
           ARG(typical_tone, typical), ARG(highlights, found));
    Highlight *all = pursuit->highlights = pool_take(render->pool, size);
    compute_read(render->compute, found, all, size);
    for (int i = 0; i < columns * rows; i++)
        if (all[i].weight > 0)
            all[live++] = all[i];
    pursuit->count = MIN(live, MOST_HIGHLIGHTS);
    for (long i = 0; i < pursuit->count; i++)
        all[i] = all[i * live / pursuit->count];
    pursuit->anchor = centroid(pursuit);
}

static cl_float4 trial_at(const Pursuit *pursuit, Place place)
{
    double height = 2 * place.at[0] - 1, ring = sqrt(1 - height * height), turn = 2 * M_PI * place.at[1],
           distance = NEAREST * pow(DISTANCE_RANGE, place.at[2]) * pursuit->render->gbuffer->median_depth;
    cl_float4 trial = {{[3] = (float)(LEAST_RADIUS * pow(RADIUS_RANGE, place.at[3]) * distance)}};
    vec3_store(trial.s,
               vec3_add(pursuit->anchor, vec3_scale((Vec3){ring * cos(turn), height, ring * sin(turn)}, distance)));
    return trial;
}

/* The nth of an even scatter within `reach` of `centre`, which is the first. It is Roberts' R4 sequence. */
static Place scattered(Place centre, double reach, int n)
{
    static const double steps[4] = {0.8566748839, 0.7338918566, 0.6287067210, 0.5385972572};
    for (int i = 0; i < 4; i++) {
        double moved = centre.at[i] + reach * (2 * fmod(0.5 + steps[i] * n, 1) - 1);
        centre.at[i] = i == 1 ? moved : fmin(fmax(moved, 0), 1);
    }
    return centre;
}

/* Moves `best` to the trial that explains most, and returns how much that is. `values` may be NULL. */
static double try_around(const Pursuit *pursuit, Place *best, double reach, int count, float *values)
{
    Compute *compute = pursuit->render->compute;
    cl_float4 *numbers = pool_take(pursuit->render->pool, count * sizeof *numbers);
    for (int n = 0; n < count; n++)
        numbers[n] = trial_at(pursuit, scattered(*best, reach, n));
    cl_mem highlights = compute_share(compute, pursuit->highlights, pursuit->count * sizeof(Highlight)),
           trials = compute_share(compute, numbers, count * sizeof *numbers),
           sums = compute_buffer(compute, count * sizeof *numbers),
           written = values ? compute_buffer(compute, pursuit->count * sizeof(float)) : NULL;
    LAUNCH(compute, CORE, "try_lamps", compute_packets(compute, count), 1, ARG(lens, pursuit->render->frames->lens),
           ARG(highlights, highlights), ARG(count, pursuit->count), ARG(trials, trials), ARG(trial_count, count),
           ARG(sums, sums), ARG(values, written));
    compute_drop(compute, trials);
    compute_drop(compute, highlights);
    compute_read(compute, sums, numbers, count * sizeof *numbers);
    if (values)
        compute_read(compute, written, values, pursuit->count * sizeof(float));
    double most = 0;
    int winner = 0;
    for (int n = 0; n < count; n++) {
        double explained = numbers[n].s[0] > 0 && numbers[n].s[1] > 0
                               ? (double)numbers[n].s[0] * numbers[n].s[0] / numbers[n].s[1]
                               : 0;
        winner = explained > most ? n : winner;
        most = fmax(explained, most);
    }
    *best = scattered(*best, reach, winner);
    return most;
}

static double seek_disc(const Pursuit *pursuit, Place *best)
{
    *best = (Place){{0.5, 0.5, 0.5, 0.5}};
    double explained = try_around(pursuit, best, 0.5, FIRST_TRIALS, NULL);
    for (int round = 1; round < ROUNDS; round++)
        explained = try_around(pursuit, best, 0.5 / pow(3, round), LATER_TRIALS, NULL);
    return explained;
}

/* Least squares for a lamp whose white highlights are `values`. A pixel with under half of what `expected` would give
 * it is taken to be in shadow, and left out. */
static Vec3 fit_color(const Pursuit *pursuit, const float *values, Vec3 expected)
{
    Vec3 sum = {0, 0, 0};
    double squares = 1e-300, least = (expected.x + expected.y + expected.z) / 3 / 2;
    for (int i = 0; i < pursuit->count; i++) {
        const Highlight *seen = &pursuit->highlights[i];
        if (least > 0 && mean_light(seen) < least * values[i])
            continue;
        sum = vec3_add(sum, vec3_scale(vec3_load(seen->light), (double)seen->weight * values[i]));
        squares += (double)seen->weight * values[i] * values[i];
    }
    return (Vec3){fmax(sum.x / squares, 0), fmax(sum.y / squares, 0), fmax(sum.z / squares, 0)};
}

static void subtract(Pursuit *pursuit, const float *values, Vec3 color)
{
    for (int i = 0; i < pursuit->count; i++)
        vec3_store(pursuit->highlights[i].light,
                   vec3_sub(vec3_load(pursuit->highlights[i].light), vec3_scale(color, values[i])));
}

static Lamp take_disc(Pursuit *pursuit, Place place)
{
    float values[MOST_HIGHLIGHTS];
    try_around(pursuit, &place, 0, 1, values);
    cl_float4 trial = trial_at(pursuit, place);
    Lamp lamp = {.type = LAMP_SOFT, .position = {trial.s[0], trial.s[1], trial.s[2]}, .radius = trial.s[3]};
    Vec3 color = fit_color(pursuit, values, (Vec3){0, 0, 0});
    vec3_store(lamp.color, color);
    subtract(pursuit, values, color);
    return lamp;
}

/* Returns how much the window explains, and writes its white highlights. */
static double try_window(const Pursuit *pursuit, Lamp *window, float *values)
{
    Compute *compute = pursuit->render->compute;
    cl_float4 numbers[MOST_HIGHLIGHTS];
    cl_mem highlights = compute_share(compute, pursuit->highlights, pursuit->count * sizeof(Highlight)),
           lamp = compute_share(compute, window, sizeof *window), written = compute_buffer(compute, sizeof numbers);
    LAUNCH(compute, CORE, "try_window", compute_packets(compute, pursuit->count), 1, ARG(highlights, highlights),
           ARG(count, pursuit->count), ARG(lamp, lamp), ARG(values, written));
    compute_drop(compute, lamp);
    compute_drop(compute, highlights);
    compute_read(compute, written, numbers, pursuit->count * sizeof *numbers);
    double products = 0, squares = 1e-300;
    for (int i = 0; i < pursuit->count; i++) {
        const Highlight *seen = &pursuit->highlights[i];
        values[i] = numbers[i].s[0];
        products += seen->weight * values[i] * mean_light(seen);
        squares += (double)seen->weight * values[i] * values[i];
    }
    return products > 0 ? products * products / squares : 0;
}

/* Takes the window that explains most, if that is more than `least`. */
static bool take_window(Pursuit *pursuit, double least, Lamp *lamp)
{
    float values[MOST_HIGHLIGHTS];
    Lamp *best = NULL;
    for (Lamp *window = pursuit->windows; window < pursuit->windows + pursuit->window_count; window++) {
        double explained = try_window(pursuit, window, values);
        best = explained > least ? window : best;
        least = fmax(explained, least);
    }
    if (!best)
        return false;
    try_window(pursuit, best, values);
    *lamp = *best;
    Vec3 color = {0, 0, 0};
    for (int round = 0; round < SHADOW_ROUNDS; round++)
        color = fit_color(pursuit, values, color);
    vec3_store(lamp->color, color);
    subtract(pursuit, values, color);
    *best = pursuit->windows[--pursuit->window_count];
    return true;
}

int lamp_fit(Render *render, const Frame *frame, cl_mem *found)
{
    Pursuit pursuit = {.render = render};
    gather(&pursuit, frame);
    double whole = 0;
    for (const Highlight *seen = pursuit.highlights; seen < pursuit.highlights + pursuit.count; seen++)
        whole += seen->weight * pow(mean_light(seen), 2);
    if (!(whole > pursuit.count * FAINTEST_HIGHLIGHTS * FAINTEST_HIGHLIGHTS * render->tones.typical))
        return 0;
    pursuit.windows = pool_take(render->pool, MOST_OPENINGS * sizeof(Lamp));
    pursuit.window_count = openings_find(render->gbuffer, render->pool, pursuit.windows);
    Lamp *lamps = pool_take(render->pool, MOST_FITTED * sizeof *lamps);
    int count = 0;
    for (; count < MOST_FITTED; count++) {
        Place best;
        double explained = seek_disc(&pursuit, &best), least = LEAST_EXPLAINED * whole;
        if (take_window(&pursuit, fmax(WINDOW_SHARE * explained, least), &lamps[count]))
            continue;
        if (explained < least)
            break;
        lamps[count] = take_disc(&pursuit, best);
    }
    *found = compute_share(render->compute, count ? lamps : NULL, count * sizeof *lamps);
    return count;
}
