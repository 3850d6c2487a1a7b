#include "gbuffer/outlines/blends.h"

#include "base/parallel.h"
#include "base/wide.h"

#include <stdatomic.h>
#include <string.h>
#include <sys/param.h>

/* Pixel filters are up to three pixels wide, so two pixels from a shared one there is one surface alone. */
enum { SIDE = 2, MARGIN = SIDE + 1 };

/* Normals 30 degrees apart are two surfaces; over one pixel, a surface turns by less than 20. */
#define CREASE_COSINE 0.87
#define SMOOTH_COSINE 0.94

/* A smaller share is within the noise of the estimate. */
#define LEAST_SHARE 0.03

static inline float nearness_at(const Surfaces *frame, long pixel)
{
    return frame->lens->orthographic ? -frame->depths[pixel] : 1 / frame->depths[pixel];
}

/* Nearness is linear across a plane, so its second difference shows a break of half a footprint or more. */
static inline bool breaks_along(const Surfaces *frame, long pixel, long step)
{
    float own = nearness_at(frame, pixel),
          bend = nearness_at(frame, pixel - SIDE * step) + nearness_at(frame, pixel + SIDE * step) - 2 * own;
    return fabsf(bend) * (float)frame->lens->focal_x > 0.5F * (frame->lens->orthographic ? 1 : own);
}

static bool has_margin(const Surfaces *frame, long x, long y, long step)
{
    return step == 1 ? x >= MARGIN && x + MARGIN < frame->width : y >= MARGIN && y + MARGIN < frame->height;
}

/* breaks_along() for a run of pixels, in a form that vectorises. */
WIDE static void mark_breaks(Surfaces frame, long first, long count, long step, int32_t *restrict marks)
{
    const Lens lens = *frame.lens;
    frame.lens = &lens;
    for (long i = 0; i < count; i++)
        marks[i] |= breaks_along(&frame, first + i, step);
}

void blends_mark_breaks(const Surfaces *frame, long y, int32_t *marks)
{
    memset(marks, 0, frame->width * sizeof *marks);
    if (frame->width > 2L * SIDE)
        mark_breaks(*frame, y * frame->width + SIDE, frame->width - 2L * SIDE, 1, marks + SIDE);
    if (y >= SIDE && y + SIDE < frame->height)
        mark_breaks(*frame, y * frame->width, frame->width, frame->width, marks);
}

static double normal_cosine(const Surfaces *frame, long a, long b)
{
    return vec3_dot(vec3_load(frame->normals + 4 * a), vec3_load(frame->normals + 4 * b));
}

static bool goes_on(const Surfaces *frame, long pixel, long step)
{
    return surface_gap(frame, pixel + step, pixel) < SILHOUETTE_GAP &&
           (surface_is_sky(frame, pixel) || normal_cosine(frame, pixel, pixel + step) > SMOOTH_COSINE);
}

static bool is_between_surfaces(const Surfaces *frame, long pixel, long step)
{
    long a = pixel - SIDE * step, b = pixel + SIDE * step;
    if (!breaks_along(frame, pixel, step) || (surface_is_sky(frame, a) && surface_is_sky(frame, b)))
        return false;
    return (normal_cosine(frame, a, b) < CREASE_COSINE || surface_gap(frame, a, b) > SILHOUETTE_GAP) &&
           goes_on(frame, a, -step) && goes_on(frame, b, step);
}

typedef enum { SIGNAL_MASK, SIGNAL_DEPTH, SIGNAL_NORMAL, SIGNAL_COLOR, SIGNAL_COUNT } Signal;

/* The share of the earlier side in a pixel, by one pass; NaN where the sides look too alike in it. */
static double share_by(const Surfaces *frame, Signal signal, long pixel, long a, long b)
{
    if (signal == SIGNAL_MASK)
        return frame->mask && fabsf(frame->mask[a] - frame->mask[b]) > 0.5F
                   ? (frame->mask[pixel] - frame->mask[b]) / (frame->mask[a] - frame->mask[b])
                   : NAN;
    if (signal == SIGNAL_DEPTH)
        return surface_gap(frame, a, b) > 4 * SILHOUETTE_GAP && surface_gap(frame, a, b) < INFINITY
                   ? (frame->depths[pixel] - frame->depths[b]) / (frame->depths[a] - frame->depths[b])
                   : NAN;
    if (signal == SIGNAL_NORMAL) {
        /* The mean was normalised, so it is resolved into the two sides' normals. */
        double between = normal_cosine(frame, a, b), to_a = normal_cosine(frame, pixel, a),
               to_b = normal_cosine(frame, pixel, b);
        return fabs(between) < SMOOTH_COSINE && !surface_is_sky(frame, a) && !surface_is_sky(frame, b) &&
                       to_a + to_b > 0
                   ? (to_a - between * to_b) / ((to_a + to_b) * (1 - between))
                   : NAN;
    }
    double along = 0, contrast = 0, size = 0;
    for (int c = 0; c < 4; c++) {
        double first = frame->colors[4 * a + c], second = frame->colors[4 * b + c];
        along += (frame->colors[4 * pixel + c] - second) * (first - second);
        contrast += (first - second) * (first - second);
        size += c < 3 ? first * first + second * second : 0;
    }
    /* Texture and noise reach about a fifth of a colour. */
    return contrast > 0.04 * size ? along / contrast : NAN;
}

typedef struct {
    atomic_int crossings, blended;
} Evidence;

/* Counts the pixels through which a clean edge runs, and those among them that are clearly of both sides. */
static void add_evidence(const Surfaces *frame, Signal signal, long pixel, long step, Evidence *evidence)
{
    long a = pixel - SIDE * step, b = pixel + SIDE * step;
    double shares[2 * MARGIN + 1];
    for (long k = -MARGIN; k <= MARGIN; k++)
        shares[k + MARGIN] = share_by(frame, signal, pixel + k * step, a, b);
    if (fabs(shares[0] - 1) < 0.1 && fabs(shares[2L * MARGIN]) < 0.1 && shares[MARGIN - 1] - shares[MARGIN + 1] > 0.5) {
        evidence->crossings++;
        evidence->blended += fabs(shares[MARGIN] - 0.5) < 0.3;
    }
}

typedef struct {
    const Surfaces *frame;
    long row_step;
    Evidence evidence[SIGNAL_COUNT];
} Survey;

static void survey_rows(void *context, size_t begin, size_t end)
{
    Survey *survey = context;
    const Surfaces *frame = survey->frame;
    for (long y = (long)begin * survey->row_step; y < (long)end * survey->row_step; y += survey->row_step)
        for (long x = 0; x < frame->width; x++)
            for (int axis = 0; axis < 2; axis++) {
                long step = axis ? frame->width : 1, pixel = y * frame->width + x;
                if (!has_margin(frame, x, y, step) || !is_between_surfaces(frame, pixel, step))
                    continue;
                for (Signal signal = SIGNAL_MASK; signal < SIGNAL_COUNT; signal++)
                    add_evidence(frame, signal, pixel, step, &survey->evidence[signal]);
            }
}

Filtering blends_find_filtering(const Surfaces *frame)
{
    /* A box filter, the sharpest, blends about 30% of those pixels. The rim of a ball seems to blend up to 5%, and a
     * noisy render's colour up to 15%. */
    const double telling_share = 0.15, telling_color_share = 0.22;
    enum { ROWS = 48, ROWS_A_THREAD = 8, FEWEST_BLENDED = 4 };
    Survey survey = {.frame = frame, .row_step = frame->height / ROWS / 2 * 2 + 1};
    parallel_for(howmany(frame->height, survey.row_step), ROWS_A_THREAD, survey_rows, &survey);
    const Evidence *evidence = survey.evidence;
    bool filtered[SIGNAL_COUNT];
    for (int i = 0; i < SIGNAL_COUNT; i++)
        filtered[i] =
            evidence[i].blended >=
            MAX(FEWEST_BLENDED, (i == SIGNAL_COLOR ? telling_color_share : telling_share) * evidence[i].crossings);
    return (Filtering){filtered[SIGNAL_NORMAL], filtered[SIGNAL_COLOR], filtered[SIGNAL_MASK], filtered[SIGNAL_DEPTH]};
}

/* A mask is the surest evidence, and colour the least sure. */
static bool best_signal(const Surfaces *frame, Filtering filtering, long pixel, long step, Signal *signal)
{
    const bool usable[] = {[SIGNAL_MASK] = filtering.mask,
                           [SIGNAL_DEPTH] = filtering.depth,
                           [SIGNAL_NORMAL] = filtering.normals,
                           [SIGNAL_COLOR] = filtering.colors};
    for (*signal = SIGNAL_MASK; *signal <= SIGNAL_COLOR; ++*signal)
        if (usable[*signal] && !isnan(share_by(frame, *signal, pixel, pixel - SIDE * step, pixel + SIDE * step)))
            return true;
    return false;
}

bool blends_find_sides(const Surfaces *frame, Filtering filtering, long x, long y, Sides *sides)
{
    long pixel = y * frame->width + x;
    double steepest = LEAST_SHARE;
    bool found = false;
    for (int axis = 0; axis < 2; axis++) {
        long step = axis ? frame->width : 1, a = pixel - SIDE * step, b = pixel + SIDE * step;
        Signal signal;
        if (!has_margin(frame, x, y, step) || !is_between_surfaces(frame, pixel, step) ||
            !best_signal(frame, filtering, pixel, step, &signal))
            continue;
        double share = share_by(frame, signal, pixel, a, b), before = share_by(frame, signal, pixel - step, a, b),
               after = share_by(frame, signal, pixel + step, a, b);
        if (!(before - after > steepest) || !(fabs(share - 0.5) < 0.5 - LEAST_SHARE))
            continue;
        steepest = before - after;
        found = true;
        *sides = (Sides){{before > 1 - LEAST_SHARE ? pixel - step : a, after < LEAST_SHARE ? pixel + step : b},
                         (float)share};
    }
    return found;
}

bool blends_find_glow(const Surfaces *frame, long x, long y, Sides *sides)
{
    const float *green = frame->colors + 1;
    long pixel = y * frame->width + x;
    for (int way = 0; way < 4; way++) {
        long axis = way / 2 ? frame->width : 1, step = way % 2 ? axis : -axis, away = pixel - step,
             lamp = pixel + MARGIN * step;
        if (has_margin(frame, x, y, axis) && green[4 * lamp] > GLOW_RATIO * green[4 * pixel] &&
            green[4 * pixel] > 1.25F * green[4 * away] && surface_gap(frame, away, pixel) < SILHOUETTE_GAP &&
            surface_gap(frame, lamp, pixel) > SILHOUETTE_GAP &&
            (!frame->mask || frame->mask[away] == frame->mask[pixel])) {
            /* The least coverage that still makes the lamp the source of all the excess. */
            *sides = (Sides){{away, lamp}, 1 - (green[4 * pixel] - green[4 * away]) / green[4 * lamp]};
            return green[4 * away] >= 0;
        }
    }
    return false;
}
