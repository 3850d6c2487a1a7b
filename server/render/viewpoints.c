/* output=viewpoints. Candidates lie on lost rays, where the frame shows room for a camera. Each is judged against
 * every lost ray, and they are taken greedily by what they add. */
#include "render/render.h"

#include <sys/param.h>

enum { GRID_SIDE = 96, CANDIDATES = 400, CANDIDATE_TRIES = 4000 };

/* A camera needs this share of the median depth free around it, or a nearby surface fills its view. */
#define CLEARANCE 0.02

/* A further viewpoint must add this share of the lost rays. */
#define WORTHWHILE 0.02

typedef struct {
    Render *render;
    LostRay *lost;
    cl_float4 *candidates;
    float *chances; /* a row of lost rays for each candidate */
    int lost_count, candidate_count;
    double weight;
} Survey;

static void find_lost(Survey *survey)
{
    Render *render = survey->render;
    const Integral *shown = &render->layers[render->effect.shown];
    const Frame *frame = &shown->casting;
    /* Even, so that it meets the pixels that half resolution traces. */
    int spacing = roundup(MAX(frame->lens.width, frame->lens.height) / GRID_SIDE + 1, 4),
        columns = howmany(frame->lens.width, spacing), rows = howmany(frame->lens.height, spacing);
    size_t size = (size_t)columns * rows * sizeof(LostRay);
    cl_mem lost = compute_buffer(render->compute, size);
    LAUNCH(render->compute, CORE, "describe_lost", compute_packets(render->compute, columns), rows,
           FRAME_ARGS(frame, *frame), FILL_ARGS(render->fill), ARG(integrator, shown->integrator),
           ARG(hits, render->hits), ARG(spacing, spacing), ARG(columns, columns), ARG(rows, rows), ARG(lost, lost));
    survey->lost = pool_take(render->pool, size);
    compute_read(render->compute, lost, survey->lost, size);
    for (const LostRay *ray = survey->lost; ray < survey->lost + (size_t)columns * rows; ray++)
        if (ray->weight > 0) {
            survey->weight += ray->weight;
            survey->lost[survey->lost_count++] = *ray;
        }
}

/* Whether the frame sees past the point, and past six more around it. */
static bool has_room(const GBuffer *frame, Vec3 point)
{
    double reach = CLEARANCE * frame->median_depth;
    for (int i = 0; i < 7; i++) {
        double way = i % 2 ? reach : -reach;
        if (view_judge_point(frame, vec3_add(point, (Vec3){way * (i / 2 == 0), way * (i / 2 == 1), way * (i / 2 == 2)}),
                             0) != POINT_IN_THE_OPEN)
            return false;
    }
    return true;
}

static void find_candidates(Survey *survey)
{
    survey->candidates = pool_take(survey->render->pool, CANDIDATES * sizeof(cl_float4));
    for (int n = 0; survey->lost_count && n < CANDIDATE_TRIES && survey->candidate_count < CANDIDATES; n++) {
        /* Roberts' R2 sequence chooses the ray and the place on it. */
        const LostRay *ray = &survey->lost[(int)(fmod(0.5 + 0.7548776662 * n, 1) * survey->lost_count)];
        Vec3 point = vec3_add(vec3_load(ray->origin),
                              vec3_scale(vec3_load(ray->direction), fmod(0.5 + 0.5698402910 * n, 1) * ray->length));
        if (has_room(survey->render->gbuffer, point))
            survey->candidates[survey->candidate_count++] =
                (cl_float4){{(float)point.x, (float)point.y, (float)point.z, 0}};
    }
}

static void judge_candidates(Survey *survey)
{
    Render *render = survey->render;
    Compute *compute = render->compute;
    size_t size = (size_t)survey->lost_count * survey->candidate_count * sizeof(float);
    cl_mem lost = compute_share(compute, survey->lost, survey->lost_count * sizeof(LostRay)),
           candidates = compute_share(compute, survey->candidates, survey->candidate_count * sizeof(cl_float4)),
           chances = compute_buffer(compute, size);
    LAUNCH(compute, CORE, "judge_viewpoints", compute_packets(compute, survey->lost_count), survey->candidate_count,
           ARG(lens, render->frames->lens), ARG(depths, render->frames->depths), ARG(lost, lost),
           ARG(lost_count, survey->lost_count), ARG(candidates, candidates),
           ARG(candidate_count, survey->candidate_count), ARG(chances, chances));
    survey->chances = pool_take(render->pool, size);
    compute_read(compute, chances, survey->chances, size);
}

/* Two views from nearby see the same things, so a ray counts by its best viewpoint alone. */
static double gain_of(const Survey *survey, int candidate, const float *best_so_far)
{
    double gain = 0;
    for (int i = 0; i < survey->lost_count; i++)
        gain += survey->lost[i].weight *
                fmaxf(survey->chances[(size_t)candidate * survey->lost_count + i] - best_so_far[i], 0);
    return gain / survey->weight;
}

json_t *render_viewpoints(Render *render, Problem *problem)
{
    const GBuffer *frame = render->gbuffer;
    Survey survey = {.render = render};
    find_lost(&survey);
    find_candidates(&survey);
    if (survey.candidate_count)
        judge_candidates(&survey);
    if (!compute_finish(render->compute, problem))
        return NULL;
    json_t *places = json_array(), *gains = json_array();
    float *seen = pool_take_zeroed(render->pool, survey.lost_count * sizeof(float));
    while (survey.candidate_count && json_array_size(places) < MAX_VIEWS) {
        int best = 0;
        double most = 0;
        for (int candidate = 0; candidate < survey.candidate_count; candidate++) {
            double gain = gain_of(&survey, candidate, seen);
            best = gain > most ? candidate : best;
            most = fmax(gain, most);
        }
        if (!(most > (json_array_size(places) < 2 ? 0 : WORTHWHILE)))
            break;
        for (int i = 0; i < survey.lost_count; i++)
            seen[i] = fmaxf(seen[i], survey.chances[(size_t)best * survey.lost_count + i]);
        Vec3 place = vec3_add(frame->camera.origin,
                              mat3_apply(&frame->camera.to_world, vec3_add(vec3_load(survey.candidates[best].s),
                                                                           (Vec3){0, 0, frame->depth_shift})));
        json_array_append_new(places, json_pack("[f,f,f]", place.x, place.y, place.z));
        json_array_append_new(gains, json_real(most));
    }
    return json_pack("{s:o, s:o}", "viewpoints", places, "gains", gains);
}
