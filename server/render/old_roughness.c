/* A dielectric's albedo climbs towards grazing angles, and the less so the rougher it is. So each object's albedo pass
 * is fitted by a roughness, and by a scale that stands for its index. */
#include "render/old_roughness.h"

#include <sys/param.h>

/* Objects past the last group share it. Each group is fitted to this many of its pixels at most. */
enum { MOST_GROUPS = 255, GROUP_SAMPLES = 96 };

/* The default of Blender's and of many other materials. */
#define USUAL_ROUGHNESS 0.5F

/* Misfits are in stops. A fit is taken if it is this close, and if one that is FAR_TRIALS away is clearly worse. */
#define CLOSE_MISFIT 0.12
#define CLEAR_MISFIT 0.01
enum { FAR_TRIALS = 8 };

typedef struct {
    uint32_t id;
    size_t pixels, passed; /* that it fills */
    int first, count;      /* among the samples */
    float roughness;       /* negative where it is not known */
} Group;

typedef struct {
    const Render *render;
    const uint32_t *ids; /* NULL where the changed pixels are one group */
    Group groups[MOST_GROUPS];
    int count;
    uint8_t *places; /* for each pixel, one more than its group; 0 for none */
} Fit;

static int group_of(Fit *fit, uint32_t id)
{
    int group = 0;
    while (group < fit->count && fit->groups[group].id != id)
        group++;
    if (group == fit->count && fit->count < MOST_GROUPS)
        fit->groups[fit->count++] = (Group){.id = id};
    return MIN(group, MOST_GROUPS - 1);
}

static bool is_filled(const Fit *fit, size_t pixel)
{
    const GBuffer *frame = fit->render->gbuffer;
    return fit->places[pixel] && (!fit->ids || fit->ids[pixel]) && !(frame->mix_places && frame->mix_places[pixel]);
}

/* A shared pixel goes with the object that covers most of the pixel whose material it took. */
static void group_pixels(Fit *fit, size_t pixels)
{
    const GBuffer *frame = fit->render->gbuffer;
    const float *mask = fit->render->selection->mask;
    int group = -1;
    for (size_t i = 0; i < pixels; i++) {
        uint32_t id = fit->ids ? fit->ids[i] : 1;
        bool counts = id && (!mask || mask[i] > 0) && frame->passes[PASS_DEPTH][i] < SKY_DEPTH;
        if (counts && (group < 0 || fit->groups[group].id != id))
            group = group_of(fit, id);
        fit->places[i] = counts ? group + 1 : 0;
        if (is_filled(fit, i))
            fit->groups[group].pixels++;
    }
    for (size_t i = 0; fit->ids && i < frame->mattes->rank_count; i++) {
        const Rank *rank = &frame->mattes->ranks[i];
        if (!fit->places[rank->pixel] && (!mask || mask[rank->pixel] > 0))
            fit->places[rank->pixel] = group_of(fit, rank->id) + 1;
    }
    for (size_t i = 0; i < frame->mix_count; i++)
        fit->places[frame->mix_pixels[i].pixel] = fit->places[frame->mix_pixels[i].source];
}

/* Takes each group's pixels at even steps. Returns how many there are in all. */
static int choose_samples(Fit *fit, size_t pixels, int32_t *samples)
{
    int total = 0;
    for (Group *group = fit->groups; group < fit->groups + fit->count; group++) {
        group->first = total;
        total += (int)MIN(group->pixels, GROUP_SAMPLES);
    }
    for (size_t i = 0; i < pixels; i++) {
        if (!is_filled(fit, i))
            continue;
        Group *group = &fit->groups[fit->places[i] - 1];
        if (group->passed++ * MIN(group->pixels, GROUP_SAMPLES) >= group->count * group->pixels &&
            group->count < GROUP_SAMPLES)
            samples[group->first + group->count++] = (int32_t)i;
    }
    return total;
}

/* The mean distance from the best scale. A usual index is likeliest, so the scale's own size counts a little. */
static double misfit_of(const float *ratios, int count)
{
    double sorted[GROUP_SAMPLES], sum = 0;
    for (int i = 0; i < count; i++)
        sorted[i] = ratios[i];
    double scale = quantile(sorted, count, 0.5);
    for (int i = 0; i < count; i++)
        sum += fabs(ratios[i] - scale);
    return sum / MAX(count, 1) + 0.1 * fabs(scale);
}

static float best_roughness(const Group *group, const float *ratios, int total)
{
    double misfits[ROUGHNESS_TRIALS];
    int best = 0;
    for (int trial = 0; trial < ROUGHNESS_TRIALS; trial++) {
        misfits[trial] = misfit_of(ratios + (size_t)trial * total + group->first, group->count);
        best = misfits[trial] < misfits[best] ? trial : best;
    }
    bool is_clear = group->count && misfits[best] < CLOSE_MISFIT;
    for (int trial = best - FAR_TRIALS; trial <= best + FAR_TRIALS; trial += 2 * FAR_TRIALS)
        is_clear &= trial < 0 || trial >= ROUGHNESS_TRIALS || misfits[trial] > misfits[best] + CLEAR_MISFIT;
    return is_clear ? (float)best / (ROUGHNESS_TRIALS - 1) : -1;
}

/* Returns the largest group's. */
static float fit_groups(Fit *fit, Render *render, size_t pixels)
{
    Compute *compute = render->compute;
    int32_t *samples = pool_take_zeroed(render->pool, sizeof(int32_t) * MOST_GROUPS * GROUP_SAMPLES);
    int total = choose_samples(fit, pixels, samples);
    size_t size = sizeof(float) * MAX(total, 1) * ROUGHNESS_TRIALS;
    float *ratios = pool_take(render->pool, size);
    cl_mem places = compute_share(compute, samples, MAX(total, 1) * sizeof *samples),
           misfits = compute_buffer(compute, size),
           albedo = frame_share_pass(compute, render->gbuffer, PASS_SPECULAR_ALBEDO);
    LAUNCH(compute, CORE, "try_roughness", compute_packets(compute, total), ROUGHNESS_TRIALS,
           FRAME_ARGS(frame, render->frames[SOURCE_MAIN]), ARG(albedo, albedo), ARG(lobe_table, render->lobe_table),
           ARG(places, places), ARG(count, total), ARG(misfits, misfits));
    compute_read(compute, misfits, ratios, size);
    compute_drop(compute, albedo);
    Group *largest = fit->groups;
    for (Group *group = fit->groups; group < fit->groups + fit->count; group++) {
        group->roughness = best_roughness(group, ratios, total);
        largest = group->pixels > largest->pixels ? group : largest;
    }
    return fit->count ? largest->roughness : -1;
}

OldRoughness old_roughness_find(Render *render)
{
    const GBuffer *frame = render->gbuffer;
    if (render->frames->roughness)
        return (OldRoughness){render->frames->roughness, render->frames->roughness, -1};
    size_t pixels = window_pixels(frame->framing.data);
    Fit fit = {.render = render,
               .ids = frame->matte_count ? frame->mattes->ids : NULL,
               .places = pool_take_zeroed(render->pool, pixels)};
    float largest = -1;
    if (frame->passes[PASS_SPECULAR_ALBEDO]) {
        group_pixels(&fit, pixels);
        largest = fit_groups(&fit, render, pixels);
    }
    float *assumed = pool_take(render->pool, pixels * sizeof(float)),
          *known = pool_take(render->pool, pixels * sizeof(float));
    for (size_t i = 0; i < pixels; i++) {
        known[i] = fit.places[i] ? fit.groups[fit.places[i] - 1].roughness : -1;
        assumed[i] = known[i] < 0 ? USUAL_ROUGHNESS : known[i];
    }
    pool_give_back(render->pool, fit.places);
    return (OldRoughness){compute_share(render->compute, assumed, pixels * sizeof(float)),
                          compute_share(render->compute, known, pixels * sizeof(float)), largest};
}
