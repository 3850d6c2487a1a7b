#include "http/admission.h"

#include "image/image.h"
#include "params/effects.h"

#include <limits.h>
#include <string.h>

/* Bytes for each pixel: of a plain job, of one more pass or layer of output, and of a pass with a pyramid. They are
 * the peaks that `make bench` shows, with a margin for a decoder's own copy. */
enum { JOB_BYTES = 160, PASS_BYTES = 24, LAYER_BYTES = 48, FIXED_BYTES = 32 << 20 };

/* What replacing the old gloss adds to each pixel. */
enum { GLOSS_BYTES = 160 };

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

void admission_add_part(Admission *admission, int pass, Bytes content, double pixels)
{
    Search search = {.passes = pass < 0 ? 0 : 1U << pass};
    if (pass < 0)
        image_visit_names(content, match_name, &search);
    admission->passes |= search.passes;
    double *largest = pass == PASS_ENVIRONMENT ? &admission->environment_pixels : &admission->frame_pixels;
    *largest = fmax(*largest, pixels);
}

/* A view is read as a frame is, and then kept with its pyramid. One sent as passes counts by each of them. */
void admission_add_view(Admission *admission, int pass, double pixels)
{
    admission->view_bytes += pixels * (pass < 0 ? JOB_BYTES : JOB_BYTES / 2);
}

double admission_bytes(const Admission *admission, const Params *params)
{
    double each = JOB_BYTES + PASS_BYTES * (params->output.count - 1);
    for (int pass = PASS_NORMAL + 1; pass < PASS_COUNT; pass++)
        if (pass != PASS_ENVIRONMENT && (admission->passes >> pass & 1 || *params->channels[pass]))
            each += pass == PASS_LAYER2_DEPTH || pass == PASS_CRYPTOMATTE ? LAYER_BYTES : PASS_BYTES;
    if (effect_replaces_gloss(params) && admission->passes & (1U << PASS_SPECULAR_LIGHT | 1U << PASS_SPECULAR_DIRECT))
        each += GLOSS_BYTES;
    /* An environment that is a layer of `gbuffer` has the frame's size. */
    double sky = admission->environment_pixels || !*params->channels[PASS_ENVIRONMENT] ? admission->environment_pixels
                                                                                       : admission->frame_pixels;
    return FIXED_BYTES + admission->view_bytes + admission->frame_pixels * each + sky * LAYER_BYTES;
}
