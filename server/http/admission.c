#include "http/admission.h"

#include "params/effects.h"
#include "params/table.h"

#include <limits.h>
#include <string.h>

/* Bytes for each pixel: of a plain job, of one more pass or layer of output, and of a pass with a pyramid. They are
 * the peaks that `make bench` shows, with a margin for a decoder's own copy. */
enum { JOB_BYTES = 160, PASS_BYTES = 24, LAYER_BYTES = 48, FIXED_BYTES = 32 << 20 };

/* What is added to each pixel by replacing the old gloss, and by a transparent surface with its two lobes. */
enum { GLOSS_BYTES = 96, INTERFACE_BYTES = 96 };

/* Of those, the ones that are taken only once the files are decoded. */
enum { TRACING_BYTES = 110 };

/* A cube map is held as it came, and as a larger lat-long map on both the host and the device. */
enum { CUBE_BYTES = 96 };

/* Beyond this many names, the daemon stops matching them and takes every pass to be there. */
enum { MOST_NAMES = 4096 };

typedef struct {
    unsigned passes;
    int names;
} Search;

static void match_name(void *context, const char *name)
{
    Search *search = context;
    if (++search->names > MOST_NAMES) {
        search->passes = UINT_MAX;
        return;
    }
    for (const char *word = name; *word && word < name + MAX_CHANNEL_NAME; word += *word == '.') {
        size_t length = strcspn(word, ".");
        for (int pass = PASS_NORMAL + 1; pass < PASS_COUNT; pass++)
            search->passes |= (unsigned)(pass_alias_rank(pass, word, length) != INT_MAX) << pass;
        /* Each rank of Cryptomatte is a numbered layer. */
        search->passes |= (unsigned)(length > 2 && !strncmp(word + length - 2, "00", 2)) << PASS_CRYPTOMATTE;
        word += length;
    }
}

void admission_add_part(Admission *admission, int pass, Bytes content, const ImageClaim *claim)
{
    Search search = {.passes = pass < 0 ? 0 : 1U << pass};
    if (pass < 0)
        image_visit_names(content, match_name, &search);
    admission->passes |= search.passes;
    admission->decoder_bytes = fmax(admission->decoder_bytes, claim->decoder_bytes);
    double pixels = claim->width * claim->height;
    if (pass == PASS_ENVIRONMENT)
        admission->environment_bytes = pixels * (claim->width == 2 * claim->height ? LAYER_BYTES : CUBE_BYTES);
    else
        admission->frame_pixels = fmax(admission->frame_pixels, pixels);
}

/* A view is read as a frame is, and then kept with its pyramid. One sent as passes counts by each of them. A panorama
 * becomes six faces with its own detail at their middles, beside its colour and depth. */
void admission_add_view(Admission *admission, int pass, const ImageClaim *claim)
{
    double share = pass < 0 ? 1 : 0.5, pixels = claim->width * claim->height,
           side = fmax(claim->width, 2 * claim->height) / M_PI;
    admission->decoder_bytes = fmax(admission->decoder_bytes, claim->decoder_bytes);
    admission->view_bytes += share * pixels * JOB_BYTES;
    admission->panorama_bytes += share * (6 * side * side * JOB_BYTES + pixels * PASS_BYTES);
}

static bool has_panorama(json_t *settings)
{
    const char *key;
    json_t *value;
    json_object_foreach (settings, key, value) {
        const char *rest = param_after_label(key, "view", NULL);
        if (rest && !strcmp(rest, "camera.panorama") && json_is_true(value))
            return true;
    }
    return false;
}

double admission_bytes(const Admission *admission, const Params *params, json_t *settings)
{
    double passes = JOB_BYTES - TRACING_BYTES, tracing = TRACING_BYTES + PASS_BYTES * (params->output.count - 1);
    for (int pass = PASS_NORMAL + 1; pass < PASS_COUNT; pass++)
        if (pass != PASS_ENVIRONMENT && (admission->passes >> pass & 1 || *params->channels[pass]))
            passes += pass == PASS_LAYER2_DEPTH || pass == PASS_CRYPTOMATTE ? LAYER_BYTES : PASS_BYTES;
    if (effect_replaces_gloss(params) && admission->passes & (1U << PASS_SPECULAR_LIGHT | 1U << PASS_SPECULAR_DIRECT))
        tracing += GLOSS_BYTES;
    if (params->effect == EFFECT_WATER)
        tracing += INTERFACE_BYTES;
    /* An environment that is a layer of `gbuffer` has the frame's size. */
    double sky = admission->environment_bytes || !*params->channels[PASS_ENVIRONMENT]
                     ? admission->environment_bytes
                     : admission->frame_pixels * LAYER_BYTES;
    return FIXED_BYTES + sky + (has_panorama(settings) ? admission->panorama_bytes : admission->view_bytes) +
           admission->frame_pixels * passes + fmax(admission->frame_pixels * tracing, admission->decoder_bytes);
}
