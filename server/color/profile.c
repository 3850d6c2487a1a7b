#include "color/profile.h"

#include "base/parallel.h"

#include <lcms2.h>

/* Programs write about 1 / 2.2 to mean sRGB, and viewers show it so. */
#define SRGB_GAMMA 0.4545
#define GAMMA_SLACK 0.01

/* Published sRGB profiles differ from each other by less than this, in linear light. */
#define SAME_COLOR 0.003

typedef struct {
    cmsHTRANSFORM transform; /* NULL if the profile cannot be used */
    bool is_grey;
    float *rgba;
} Conversion;

float srgb_to_linear(float encoded)
{
    return encoded <= 0.04045F ? encoded / 12.92F : powf((encoded + 0.055F) / 1.055F, 2.4F);
}

/* A gamma of 0 is sRGB's curve. */
static cmsHPROFILE make_profile(const Primaries *primaries, double gamma)
{
    static const double srgb[] = {2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045};
    const float *xy = primaries_checked(*primaries).xy[7] ? primaries->xy : rec709_primaries.xy;
    cmsToneCurve *curve = gamma ? cmsBuildGamma(NULL, 1 / gamma) : cmsBuildParametricToneCurve(NULL, 4, srgb);
    cmsHPROFILE made =
        curve ? cmsCreateRGBProfile(&(cmsCIExyY){xy[6], xy[7], 1},
                                    &(cmsCIExyYTRIPLE){{xy[0], xy[1], 1}, {xy[2], xy[3], 1}, {xy[4], xy[5], 1}},
                                    (cmsToneCurve *[]){curve, curve, curve})
              : NULL;
    cmsFreeToneCurve(curve);
    return made;
}

static Conversion open_conversion(const ColorProfile *profile)
{
    cmsHPROFILE from = profile->icc.size
                           ? cmsOpenProfileFromMem(profile->icc.data, (cmsUInt32Number)profile->icc.size)
                           : make_profile(&profile->primaries,
                                          fabs(profile->gamma - SRGB_GAMMA) < GAMMA_SLACK ? 0 : profile->gamma),
                to = make_profile(&rec709_primaries, 1);
    Conversion conversion = {.is_grey = from && cmsGetColorSpace(from) == cmsSigGrayData};
    /* Grey is read from the first of a pixel's four floats. */
    cmsUInt32Number format = conversion.is_grey ? TYPE_GRAY_FLT | EXTRA_SH(3) : TYPE_RGBA_FLT;
    if (from && to)
        conversion.transform =
            cmsCreateTransform(from, format, to, TYPE_RGBA_FLT, INTENT_RELATIVE_COLORIMETRIC, cmsFLAGS_NOCACHE);
    if (from)
        cmsCloseProfile(from);
    if (to)
        cmsCloseProfile(to);
    return conversion;
}

static void convert_pixels(void *context, size_t begin, size_t end)
{
    const Conversion *job = context;
    cmsDoTransform(job->transform, job->rgba + 4 * begin, job->rgba + 4 * begin, (cmsUInt32Number)(end - begin));
}

/* A profile is known by what it does to a few colours, whatever its name. */
ProfileKind profile_kind(const ColorProfile *profile)
{
    if (!profile->icc.size && !profile->gamma && !profile->primaries.xy[7])
        return PROFILE_NONE;
    Conversion conversion = open_conversion(profile);
    if (!conversion.transform)
        return PROFILE_DAMAGED;
    static const float probes[][4] = {{0.2F, 0.2F, 0.2F}, {0.6F, 0.6F, 0.6F}, {0.9F, 0.1F, 0.3F}, {0.1F, 0.8F, 0.5F}};
    bool is_srgb = true, is_linear = true;
    for (int i = 0; i < (conversion.is_grey ? 2 : 4); i++) {
        float linear[4];
        cmsDoTransform(conversion.transform, probes[i], linear, 1);
        for (int c = 0; c < 3; c++) {
            is_srgb &= fabsf(linear[c] - srgb_to_linear(probes[i][c])) < SAME_COLOR;
            is_linear &= fabsf(linear[c] - probes[i][c]) < SAME_COLOR;
        }
    }
    cmsDeleteTransform(conversion.transform);
    return is_srgb ? PROFILE_SRGB : is_linear ? PROFILE_LINEAR : PROFILE_OTHER;
}

void profile_to_linear(const ColorProfile *profile, float *rgba, size_t pixels)
{
    Conversion conversion = open_conversion(profile);
    conversion.rgba = rgba;
    if (!conversion.transform)
        return;
    parallel_for(pixels, PIXEL_GRAIN, convert_pixels, &conversion);
    cmsDeleteTransform(conversion.transform);
}
