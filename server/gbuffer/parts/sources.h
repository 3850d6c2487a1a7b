/* The parts of a request, opened, with each pass traced to its channels. */
#pragma once

#include "gbuffer/parts/channels.h"
#include "gbuffer/report.h"

typedef struct {
    Bytes gbuffer, passes[PASS_COUNT]; /* `data` is NULL for a part that was not sent */
} Upload;

typedef struct {
    Image *image; /* NULL if the pass is absent */
    ChannelChoice choice;
    float *data;       /* stored values, once read: one float a pixel for scalars, else four */
    bool is_resampled; /* its file has another size than the frame */
    float white;       /* of the stored values, as in Image; packing changes it */
    SampleType type;
} PassSource;

/* The pixels that are processed, and the display window that cameras and ST maps refer to. */
typedef struct {
    Window data, display;
    double pixel_aspect; /* width over height */
} Framing;

typedef struct {
    Image images[PASS_COUNT + 1]; /* the last is `gbuffer` */
    PassSource passes[PASS_COUNT];
    Image *cryptomatte; /* the file that holds it, or NULL */
    bool layer_is_eye;  /* channels.layer names an eye of a stereo file, and so no view layer */
    Framing framing;
    Pool *pool;
} Sources;

/* `sources` must be closed even if this fails. */
bool sources_open(Sources *sources, const Upload *upload, const Params *params, const ImageLimits *limits, Pool *pool,
                  Report *report, Problem *problem);

/* Decodes the passes whose bits are set in `wanted`, in one go over each file. Absent ones are skipped. Packed
 * depth is unpacked, and every pass but the environment brought to the frame's size. */
bool sources_read(Sources *sources, unsigned wanted, const Params *params, Report *report, Problem *problem);

/* Says that a pass is missing, and lists what was found. Returns false. */
bool sources_missing(const Sources *sources, PassId pass, Problem *problem);

/* The pixels that a pass is read over. Only the environment has its own. */
Window sources_window(const Sources *sources, PassId pass);
void sources_close(Sources *sources);

static inline const ImageChannel *source_channel(const PassSource *source)
{
    return &source->image->channels[source->choice.channels[0]];
}
