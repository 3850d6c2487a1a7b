#include "gbuffer/select/selection.h"

#include "gbuffer/outlines/coverage.h"
#include "gbuffer/select/choices.h"

#include <string.h>
#include <sys/param.h>

/* Mattes of objects and of materials cover the same pixels, so the larger coverage counts. A pixel's look is that of
 * the chosen ID that covers most of it. */
static void add_matte(const GBuffer *frame, const Choices *choices, int index, float *coverage, float *looks,
                      Pool *pool)
{
    const Matte *matte = &frame->mattes[index];
    size_t pixels = window_pixels(frame->framing.data);
    float *own = pool_take(pool, pixels * sizeof(float));
    int look = NOT_CHOSEN;
    for (size_t i = 0; i < pixels; i++) {
        if (!i || matte->ids[i] != matte->ids[i - 1])
            look = choices_look_of(choices, index, matte->ids[i]);
        own[i] = look != NOT_CHOSEN ? 1 : 0;
        if (looks && look > 0)
            looks[i] = MAX(looks[i], (float)look);
    }
    for (const Rank *rank = matte->ranks; rank < matte->ranks + matte->rank_count; rank++) {
        look = choices_look_of(choices, index, rank->id);
        if (look > 0 && looks && !own[rank->pixel])
            looks[rank->pixel] = MAX(looks[rank->pixel], (float)look);
        own[rank->pixel] += look != NOT_CHOSEN ? rank->coverage : 0;
    }
    for (size_t i = 0; i < pixels; i++)
        coverage[i] = own[i] > WHOLE_COVERAGE ? 1 : MAX(own[i], coverage[i]);
    pool_give_back(pool, own);
}

/* The pixel's own coverage is dealt out to the proxies that are masked. A high power ignores an impure one's trace. */
static void deal_mask(const Surfaces *frame, float coverage, Mix *mix)
{
    const float coverages[2] = {mix->coverage, 1 - mix->coverage};
    float masks[2], weights[2];
    for (int side = 0; side < 2; side++) {
        masks[side] = surface_is_sky(frame, mix->proxies[side]) ? 0 : frame->mask ? frame->mask[mix->proxies[side]] : 1;
        weights[side] = coverages[side] * masks[side] * masks[side] * masks[side] * masks[side];
    }
    float most = (masks[0] > 0 ? coverages[0] : 0) + (masks[1] > 0 ? coverages[1] : 0);
    float total = MIN(coverage, most);
    for (int side = 0; side < 2; side++)
        mix->amounts[side] = weights[side] > 0 ? total * weights[side] / (weights[0] + weights[1]) : 0;
}

/* The mask is surer of a pixel's coverage than its outline is. Where neither of the pixel's surfaces is masked, but a
 * third is, that one matters more than the second. */
static void make_room_for_mask(const Surfaces *frame, long pixel, float coverage, Mix *mix)
{
    const float slack = 0.02F, first = frame->mask[mix->proxies[0]], second = frame->mask[mix->proxies[1]];
    if (coverage < first * mix->coverage + second * (1 - mix->coverage) + slack)
        return;
    if (coverage > MAX(first, second) + slack) {
        long third = coverage_find_masked(frame, pixel % frame->width, pixel / frame->width);
        mix->proxies[1] = third < 0 ? (int)pixel : (int)third;
    }
    float kept = frame->mask[mix->proxies[0]], other = frame->mask[mix->proxies[1]];
    if (fabsf(kept - other) > slack)
        mix->coverage = mix->color_share[0] = mix->color_share[1] = mix->color_share[2] =
            MIN(MAX((coverage - other) / (kept - other), 0), 1);
}

/* A shared pixel holds one surface, so it takes that one's mask and look; its mix says how much of it changes. */
static Mix *select_mixes(const GBuffer *frame, float *mask, float *looks, Pool *pool)
{
    Mix *mixes =
        memcpy(pool_take(pool, frame->mix_count * sizeof *mixes), frame->mixes, frame->mix_count * sizeof *mixes);
    const MixPlace *places = frame->mix_pixels;
    for (size_t i = 0; i < frame->mix_count; i++) {
        mixes[i].amounts[0] = mask ? mask[places[i].pixel] : 1;
        if (mask)
            mask[places[i].pixel] = mask[places[i].source];
        if (looks)
            looks[places[i].pixel] = looks[places[i].source];
    }
    Surfaces surfaces = surfaces_of(frame, mask);
    for (size_t i = 0; i < frame->mix_count; i++) {
        if (mask)
            make_room_for_mask(&surfaces, places[i].pixel, mixes[i].amounts[0], &mixes[i]);
        deal_mask(&surfaces, mixes[i].amounts[0], &mixes[i]);
    }
    return mixes;
}

bool selection_make(Selection *selection, const GBuffer *frame, const Params *params, Pool *pool, Report *report,
                    Problem *problem)
{
    size_t pixels = window_pixels(frame->framing.data);
    const float *painted = frame->passes[PASS_MASK];
    bool has_names = params_name_objects(params);
    float *mask = has_names || painted ? pool_take_zeroed(pool, pixels * sizeof(float)) : NULL,
          *looks = params->look_count ? pool_take_zeroed(pool, pixels * sizeof(float)) : NULL;
    Choices choices;
    bool ok = choices_make(&choices, frame, params, report, problem);
    for (int index = 0; ok && mask && index < frame->matte_count; index++)
        if (choices.trees[index])
            add_matte(frame, &choices, index, mask, looks, pool);
    choices_free(&choices);
    for (size_t i = 0; painted && mask && i < pixels; i++)
        mask[i] = has_names ? mask[i] * painted[i] : painted[i];
    *selection = (Selection){mask, looks, frame->mix_count ? select_mixes(frame, mask, looks, pool) : NULL};
    return ok;
}
