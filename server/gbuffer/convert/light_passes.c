#include "gbuffer/convert/light_passes.h"

#include "base/text.h"
#include "base/wide.h"

#include <string.h>

static const char *name_of(const Sources *sources, PassId pass)
{
    return sources->passes[pass].image ? source_channel(&sources->passes[pass])->name : "";
}

/* Blender writes the light that arrives, where other renderers write what leaves. */
static bool is_blenders(const Sources *sources)
{
    const char *name = name_of(sources, PASS_SPECULAR_DIRECT);
    return strcasestr(name, "Glossy Direct") || strcasestr(name, "GlossDir") || strcasestr(name, "Glossy_Direct");
}

static void forget(Sources *sources, unsigned passes)
{
    for (int pass = 0; pass < PASS_COUNT; pass++)
        if (passes >> pass & 1)
            sources->passes[pass] = (PassSource){0};
}

/* The layer's name, without its channel's. */
static void add_term(char *sum, size_t size, const Sources *sources, PassId pass, const char *sign)
{
    const char *name = name_of(sources, pass), *dot = strrchr(name, '.');
    if (sources->passes[pass].image)
        text_append(sum, size, "%s%.*s", *sum ? sign : "", dot ? (int)(dot - name) : MAX_CHANNEL_NAME,
                    dot ? name : pass_table[pass].name);
}

void light_passes_choose(Sources *sources, Report *report)
{
    PassSource *passes = sources->passes;
    const char *indirect = name_of(sources, PASS_SPECULAR_INDIRECT);
    /* V-Ray's `specular` is only the lamps' part, beside its `reflect`. Arnold's is the whole. */
    if (passes[PASS_SPECULAR_LIGHT].image && !passes[PASS_SPECULAR_DIRECT].image &&
        !sources->images[PASS_SPECULAR_LIGHT].format && strcasestr(indirect, "reflect") &&
        !strcasestr(indirect, "indirect")) {
        passes[PASS_SPECULAR_DIRECT] = passes[PASS_SPECULAR_LIGHT];
        forget(sources, 1U << PASS_SPECULAR_LIGHT);
    }
    /* EEVEE has no indirect passes. */
    bool is_split = is_blenders(sources) ? passes[PASS_SPECULAR_ALBEDO].image != NULL
                                         : passes[PASS_SPECULAR_DIRECT].image && passes[PASS_SPECULAR_INDIRECT].image;
    if (is_split && !sources->images[PASS_SPECULAR_LIGHT].format)
        forget(sources, 1U << PASS_SPECULAR_LIGHT);
    else
        forget(sources, passes[PASS_SPECULAR_LIGHT].image
                            ? 1U << PASS_SPECULAR_DIRECT | 1U << PASS_SPECULAR_INDIRECT | 1U << PASS_DIFFUSE_DIRECT
                            : LIGHT_PASSES);
    if (!passes[PASS_ALBEDO].image || !passes[PASS_DIFFUSE_DIRECT].image || !passes[PASS_DIFFUSE_INDIRECT].image)
        forget(sources, 1U << PASS_DIFFUSE_DIRECT | 1U << PASS_DIFFUSE_INDIRECT);
    char sum[300] = "";
    for (int pass = PASS_SPECULAR_LIGHT; pass <= PASS_COAT_LIGHT; pass++)
        if (pass != PASS_SPECULAR_ALBEDO || is_blenders(sources))
            add_term(sum, sizeof sum, sources, pass, pass == PASS_SPECULAR_ALBEDO ? ", times " : " + ");
    if (*sum)
        report_assume(report, "specular_light", "%s", sum);
}

/* to = (to + more) * factor, where either may be NULL. Noise in a filter's negative lobes is not light. */
WIDE static void fold(float *restrict to, const float *restrict more, const float *restrict factor, size_t floats)
{
    for (size_t i = 0; to && i < floats; i++) {
        float light = (to[i] + (more ? more[i] : 0)) * (factor ? factor[i] : 1);
        to[i] = light > 0 ? light < 1e12F ? light : 1e12F : 0;
    }
}

void light_passes_fold(float *passes[PASS_COUNT], const Sources *sources)
{
    size_t floats = 4 * window_pixels(sources->framing.data);
    bool weights = is_blenders(sources);
    if (!passes[PASS_SPECULAR_INDIRECT]) {
        PassId whole = passes[PASS_SPECULAR_LIGHT] ? PASS_SPECULAR_LIGHT : PASS_SPECULAR_DIRECT;
        passes[PASS_SPECULAR_INDIRECT] = passes[whole];
        passes[whole] = NULL;
    }
    fold(passes[PASS_SPECULAR_DIRECT], NULL, weights ? passes[PASS_SPECULAR_ALBEDO] : NULL, floats);
    fold(passes[PASS_SPECULAR_INDIRECT], passes[PASS_COAT_LIGHT], weights ? passes[PASS_SPECULAR_ALBEDO] : NULL,
         floats);
    fold(passes[PASS_DIFFUSE_DIRECT], passes[PASS_DIFFUSE_INDIRECT], weights ? passes[PASS_ALBEDO] : NULL, floats);
    pool_give_back(sources->pool, passes[PASS_COAT_LIGHT]);
    pool_give_back(sources->pool, passes[PASS_DIFFUSE_INDIRECT]);
    passes[PASS_COAT_LIGHT] = passes[PASS_DIFFUSE_INDIRECT] = NULL;
}
