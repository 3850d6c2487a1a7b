/* From the depth of one sample in each pixel of a blurred outline to that of the object which covers most of it. */
#include "base/parallel.h"
#include "base/wide.h"
#include "gbuffer/outlines/blur.h"
#include "gbuffer/outlines/coverage.h"
#include "gbuffer/sampling.h"

#include <string.h>

typedef struct {
    GBuffer *frame;
    const RankPair *ranks;
    long width, height;
    float *depths;
} Undithering;

enum { WINDOW_REACH = 3, WINDOW_TAPS = (2 * WINDOW_REACH + 1) * (2 * WINDOW_REACH + 1) };

/* Depths within this share of each other are taken for one object's. */
#define SAME_OBJECT 0.04F

/* The taps, padded to whole vectors. */
enum { VOTE_SLOTS = roundup(WINDOW_TAPS, 8) };

WIDE static void count_votes(const float *restrict depths, const float *restrict weights, float *restrict votes)
{
    memset(votes, 0, VOTE_SLOTS * sizeof *votes);
    for (int voter = 0; voter < WINDOW_TAPS; voter++) {
        const float depth = depths[voter], weight = weights[voter];
        for (int i = 0; i < VOTE_SLOTS; i++)
            votes[i] += fabsf(depth - depths[i]) < SAME_OBJECT * depths[i] ? weight : 0;
    }
}

/* A pixel's depth is an object's as often as that covers it. So of the depths around, that object's is the one whose
 * pixels it covers most; and a plane through those pixels has it at the middle. */
static float undithered(const Undithering *job, long x, long y)
{
    const float *depths = job->frame->passes[PASS_DEPTH];
    long pixel = y * job->width + x, step = 1 + (long)(job->frame->blur[pixel].outline / WINDOW_REACH);
    float found[VOTE_SLOTS] = {0}, weights[WINDOW_TAPS], best = 0, centre = depths[pixel];
    Vec3 places[WINDOW_TAPS];
    for (long i = 0, side = 2 * WINDOW_REACH + 1; i < WINDOW_TAPS; i++) {
        long dx = i % side - WINDOW_REACH, dy = i / side - WINDOW_REACH,
             tap = pixel_within(job->frame->framing.data, x + dx * step, y + dy * step);
        float coverage = job->ranks ? rank_coverage(&job->ranks[tap], job->ranks[pixel].rank[0].id) : 1;
        found[i] = depths[tap];
        weights[i] = found[i] < SKY_DEPTH ? coverage * coverage * coverage : 0;
        places[i] = (Vec3){(double)dx, (double)dy, 1};
    }
    float votes[VOTE_SLOTS];
    count_votes(found, weights, votes);
    for (int i = 0; i < WINDOW_TAPS; i++) {
        centre = votes[i] > best ? found[i] : centre;
        best = MAX(best, votes[i]);
    }
    /* The diagonal keeps the slopes small where the pixels lie in a line. */
    Mat3 moments = {{{0.1, 0, 0}, {0, 0.1, 0}, {0, 0, 0}}};
    Vec3 sums = {0, 0, 0};
    for (int i = 0; i < WINDOW_TAPS; i++) {
        if (!(fabsf(found[i] - centre) < SAME_OBJECT * centre))
            continue;
        Vec3 weighted = vec3_scale(places[i], weights[i]);
        moments.row[0] = vec3_add(moments.row[0], vec3_scale(weighted, places[i].x));
        moments.row[1] = vec3_add(moments.row[1], vec3_scale(weighted, places[i].y));
        moments.row[2] = vec3_add(moments.row[2], weighted);
        sums = vec3_add(sums, vec3_scale(weighted, found[i] - centre));
    }
    Vec3 cofactors = vec3_cross(moments.row[0], moments.row[1]);
    double change = vec3_dot(cofactors, sums) / vec3_dot(cofactors, moments.row[2]);
    return fabs(change) < 2 * SAME_OBJECT * centre ? (float)(centre + change) : centre;
}

/* A stray depth is nearer, or farther, than both its neighbours along some line. No plane or clean outline is. */
static float without_ranks(const Undithering *job, long x, long y)
{
    Window window = job->frame->framing.data;
    const float *depths = job->frame->passes[PASS_DEPTH], own = depths[y * job->width + x];
    bool is_stray = false;
    int sky = 0;
    for (int i = 0; i < 4; i++) {
        float before = depths[pixel_within(window, x + i % 3 - 1, y + i / 3 - 1)],
              after = depths[pixel_within(window, x - i % 3 + 1, y - i / 3 + 1)];
        is_stray |= own * (1 + SAME_OBJECT) < MIN(before, after) || own * (1 - SAME_OBJECT) > MAX(before, after);
        sky += !(before < SKY_DEPTH) + !(after < SKY_DEPTH);
    }
    if (!is_stray || job->frame->blur[y * job->width + x].outline < LEAST_BLUR / 2)
        return own;
    return sky > 4 ? SKY_DEPTH : undithered(job, x, y);
}

static void undither_rows(void *context, size_t begin, size_t end)
{
    const Undithering *job = context;
    for (long y = (long)begin; y < (long)end; y++)
        for (long x = 0, pixel = y * job->width; x < job->width; x++, pixel++) {
            if (!job->ranks) {
                job->depths[pixel] = without_ranks(job, x, y);
                continue;
            }
            const RankPair *pair = &job->ranks[pixel];
            float own = pair->rank[0].coverage, sky = 1 - own - pair->rank[1].coverage;
            if (own > WHOLE_COVERAGE || job->frame->blur[pixel].outline < LEAST_BLUR / 2 ||
                (sky > own && pair->rank[1].coverage > 0))
                job->depths[pixel] = job->frame->passes[PASS_DEPTH][pixel];
            else
                job->depths[pixel] = sky > own ? SKY_DEPTH : undithered(job, x, y);
        }
}

void blur_undither(GBuffer *gbuffer, const RankPair *ranks, Pool *pool)
{
    Window window = gbuffer->framing.data;
    Undithering job = {gbuffer, ranks, window.width, window.height,
                       .depths = pool_take(pool, window_pixels(window) * sizeof(float))};
    parallel_rows(window.width, window.height, undither_rows, &job);
    for (size_t i = 0; i < window_pixels(window); i++) {
        float *surface = gbuffer->passes[PASS_NORMAL] + 4 * i;
        surface[3] = gbuffer->passes[PASS_DEPTH][i] = job.depths[i];
        if (!(surface[3] < SKY_DEPTH))
            surface[0] = surface[1] = surface[2] = 0;
    }
    pool_give_back(pool, job.depths);
}
