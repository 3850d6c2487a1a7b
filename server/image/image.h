/* Image files as named channels of floats. */
#pragma once

#include "base/bytes.h"
#include "base/pool.h"
#include "base/problem.h"
#include "color/profile.h"

enum { MAX_CHANNEL_NAME = 256, MAX_IMAGE_SIDE = 32768, MAX_EXR_PARTS = 1024, MAX_EYES = 8 };

typedef struct {
    int x, y, width, height;
} Window;

typedef enum { SAMPLE_FLOAT, SAMPLE_HALF, SAMPLE_INTEGER } SampleType;

typedef struct {
    char name[MAX_CHANNEL_NAME];
    SampleType type;
    Window window; /* where it has data, from the display window's top left corner */
    int part;
    const char *name_in_part;
    const char *eye; /* the view that its part names, or NULL */
} ImageChannel;

typedef struct {
    double pixels;
    int channels;
} ImageLimits;

/* Row-vector matrices as OpenEXR stores them, and the horizontal field of view. */
typedef struct {
    bool has_world_to_camera, has_world_to_clip;
    double world_to_camera[4][4], world_to_clip[4][4];
    double fov_x; /* degrees; 0 if absent */
} HeaderCamera;

/* One kind of Cryptomatte, as the header describes it. The texts last until the image is closed. */
typedef struct {
    const char *name, *manifest; /* the manifest is NULL where the header holds none */
} CryptoHeader;

enum { MAX_CRYPTO_LAYERS = 32 };

typedef struct ImageFormat ImageFormat;

typedef struct {
    const ImageFormat *format;
    const char *label; /* the part's name, for messages */
    Bytes bytes;
    Pool *pool;
    Window display;
    ImageChannel *channels;
    int channel_count;
    float integer_white;  /* the stored value of full white where colour is sRGB integers; 0 where it is linear */
    double integer_range; /* the largest value of its integer type; 0 for floats, and in an EXR */
    bool straight_alpha;
    ColorProfile profile;
    int orientation;    /* as TIFF and EXIF number it. `display` and the channels' windows are as it is shown */
    const char *oddity; /* a warning that follows the part's name, or NULL */
    /* Of a stereo EXR, the default first. See stereo.h. */
    const char *eyes[MAX_EYES];
    int eye_count, stored_channel_count;
    double pixel_aspect; /* width over height */
    HeaderCamera camera;
    CryptoHeader cryptomattes[MAX_CRYPTO_LAYERS];
    int cryptomatte_count;
    void *decoder;
} Image;

/* Where one channel goes: pixel i of the window read is written at data[i * stride]. */
typedef struct {
    int channel;
    float *data;
    int stride;
    bool keeps_bits; /* wide integers, which a float would round, are written as the bits of their low word */
} ChannelTarget;

/* One row for each format, in image.c. */
struct ImageFormat {
    const char *name, *magic;
    /* The largest width and height that the header claims, with no library and no allocation. */
    bool (*peek)(Bytes bytes, double *width, double *height);
    bool (*open)(Image *image, const ImageLimits *limits, Problem *problem);
    /* All targets' channels share one part, and `window` is their own. */
    bool (*read)(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem);
    void (*close)(Image *image);
};

/* What a header says that reading the file will take. */
typedef struct {
    double width, height;
    double decoder_bytes; /* beside the pixels that are read */
} ImageClaim;

/* Tells the format and holds the claimed size to the limits. Safe on any bytes, and decodes nothing. */
bool image_check(Bytes bytes, const char *label, const ImageLimits *limits, ImageClaim *claim, Problem *problem);

/* Calls `visit` with the name of each part and channel of an EXR, and for no other format. As safe as image_check. */
typedef void NameVisitor(void *context, const char *name);
void image_visit_names(Bytes bytes, NameVisitor *visit, void *context);

/* One attribute of an EXR's header, as it is stored. It points into the file. */
typedef struct {
    const char *name, *type;
    Bytes value;
} ExrAttribute;

/* Calls `visit` with each attribute of one part of an EXR. */
typedef void PartVisitor(void *context, const ExrAttribute *attribute);
void image_visit_attributes(Bytes bytes, int part, PartVisitor *visit, void *context);

/* Reads the header. `bytes`, `label` and `pool` must outlive the image, which is closed even if this fails. */
bool image_open(Image *image, Bytes bytes, const char *label, const ImageLimits *limits, Pool *pool, Problem *problem);

/* Has the image read as another orientation says. */
void image_orient(Image *image, int orientation);

/* Reads stored values, unscaled. Pixels of `window` that a channel does not cover become 0. */
bool image_read(Image *image, const ChannelTarget *targets, int count, Window window, Problem *problem);
void image_close(Image *image);

static inline size_t window_pixels(Window window)
{
    return (size_t)window.width * (size_t)window.height;
}

static inline bool image_is_sideways(const Image *image)
{
    return image->orientation >= 5;
}

static inline bool image_has_wide_integers(const Image *image, int channel)
{
    return image->channels[channel].type == SAMPLE_INTEGER &&
           !(image->integer_range > 0 && image->integer_range <= UINT16_MAX);
}
