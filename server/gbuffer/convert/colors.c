#include "gbuffer/convert/colors.h"

#include "base/linalg.h"
#include "base/parallel.h"
#include "base/wide.h"
#include "color/ocio.h"
#include "gbuffer/convert/white.h"

typedef struct {
    float *rgba;
    int stored_count;
    float white;
    bool is_srgb;
    const float *linear; /* sRGB's curve by stored integer, or NULL */
    bool straight_alpha;
} Linearising;

/* Also bounds the value, so that sums of many cannot overflow. */
static inline float finite_or_zero(float value)
{
    return fabsf(value) < 1e30F ? value : 0;
}

static void linearise_pixels(void *context, size_t begin, size_t end)
{
    const Linearising job = *(const Linearising *)context;
    bool grey = job.stored_count < 3, has_alpha = job.stored_count % 2 == 0;
    for (float *p = job.rgba + 4 * begin; p < job.rgba + 4 * end; p += 4) {
        float alpha = has_alpha ? finite_or_zero(p[job.stored_count - 1]) / job.white : 1;
        /* The curve applies to straight colour. */
        bool is_associated = !job.straight_alpha && alpha > 0 && alpha < 1;
        if (grey)
            p[1] = p[2] = p[0];
        for (int c = 0; c < 3; c++) {
            float share = finite_or_zero(p[c]) / job.white;
            if (job.is_srgb && is_associated)
                p[c] = srgb_to_linear(fminf(fmaxf(share / alpha, 0), 1)) * alpha;
            else if (job.linear)
                p[c] = job.linear[(int)(p[c] > 0 ? p[c] < job.white ? p[c] + 0.5F : job.white : 0)];
            else
                p[c] = job.is_srgb ? srgb_to_linear(fmaxf(share, 0)) : share;
            p[c] *= job.straight_alpha ? alpha : 1;
        }
        p[3] = alpha;
    }
}

/* The commonest case, in a form that vectorises. */
WIDE static void clean_linear_pixels(void *context, size_t begin, size_t end)
{
    const Linearising *job = context;
    float *restrict rgba = job->rgba;
    for (size_t i = 4 * begin; i < 4 * end; i++)
        rgba[i] = finite_or_zero(rgba[i]);
    for (size_t i = begin; job->stored_count == 3 && i < end; i++)
        rgba[4 * i + 3] = 1;
}

/* By an OpenColorIO space if there is one, or else by the profile. */
static bool convert_space(float *rgba, size_t pixels, const char *space, const ColorProfile *profile, Problem *problem)
{
    for (float *p = rgba; p < rgba + 4 * pixels; p += 4)
        vec3_store(p, vec3_scale(vec3_load(p), p[3] > 0 ? 1 / p[3] : 1));
    if (!*space)
        profile_to_linear(profile, rgba, pixels);
    bool ok = !*space || ocio_to_linear(space, rgba, pixels, problem);
    for (size_t i = 0; i < 4 * pixels; i++)
        rgba[i] = finite_or_zero(i % 4 < 3 && rgba[i | 3] > 0 ? rgba[i] * rgba[i | 3] : rgba[i]);
    return ok;
}

static ProfileKind choose_curve(const Image *image, double white, Report *report)
{
    ProfileKind kind = profile_kind(&image->profile), usual = white ? PROFILE_SRGB : PROFILE_LINEAR;
    char topic[64];
    snprintf(topic, sizeof topic, "%s.encoding", image->label);
    if (kind == PROFILE_DAMAGED)
        report_warn(report,
                    "'%s' has a colour profile that cannot be used, so it was read as %s. Save it again with "
                    "a standard one, or set color.input.",
                    image->label, white ? "sRGB" : "linear");
    if (kind <= PROFILE_DAMAGED)
        return usual;
    if (kind != usual)
        report_assume(report, topic, "as its %s says", image->profile.icc.size ? "ICC profile" : "gAMA or cHRM chunk");
    return kind;
}

bool colors_linearise(const PassSource *source, Window window, const char *space, Report *report, Problem *problem)
{
    const Image *image = source->image;
    double white = white_of_color(source, window, report);
    ProfileKind curve = *space ? PROFILE_OTHER : choose_curve(image, white, report);
    Linearising job = {source->data, source->choice.count, white ? (float)white : 1, curve == PROFILE_SRGB,
                       NULL,         image->straight_alpha};
    float *linear = job.is_srgb && white && white <= UINT16_MAX
                        ? pool_take(image->pool, ((size_t)white + 1) * sizeof(float))
                        : NULL;
    for (int i = 0; linear && i <= white; i++)
        linear[i] = srgb_to_linear((float)(i / white));
    job.linear = linear;
    bool is_plain = !white && !job.is_srgb && job.stored_count >= 3 && !job.straight_alpha;
    parallel_for(window_pixels(window), PIXEL_GRAIN, is_plain ? clean_linear_pixels : linearise_pixels, &job);
    pool_give_back(image->pool, linear);
    return curve != PROFILE_OTHER ||
           convert_space(source->data, window_pixels(window), space, &image->profile, problem);
}

void colors_normalise_scalar(const PassSource *source, PassId pass, Window window, Report *report)
{
    float white = (float)white_of_share(source, pass, window, report);
    for (float *value = source->data; value < source->data + window_pixels(window); value++) {
        float share = *value > 0 ? *value < white ? *value / white : 1 : 0;
        *value = pass == PASS_SMOOTHNESS ? 1 - share : share;
    }
}
