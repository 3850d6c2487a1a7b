/* A request's parameters. The table in table.c describes each one; everything else is driven by it. */
#pragma once

#include "base/bytes.h"
#include "base/problem.h"
#include "params/passes.h"
#include "shared.h"

#include <math.h>

/* Choices, in the order of their names in the table. Those that kernels also need are in kernels/shared.h. */
typedef enum {
    DEPTH_AUTO,
    DEPTH_PLANAR,
    DEPTH_RADIAL,
    DEPTH_INVERSE,
    DEPTH_DEVICE,
    DEPTH_REVERSED,
    DEPTH_LOG
} DepthEncoding;
typedef enum { SPACE_AUTO, SPACE_WORLD, SPACE_CAMERA } Space;
typedef enum { AXES_AUTO, AXES_OPENGL, AXES_OPENCV, AXES_LEFT_HANDED, AXES_Y_DOWN, AXES_COUNT } Axes;
typedef enum {
    NORMAL_AUTO,
    NORMAL_SIGNED,
    NORMAL_UNSIGNED,
    NORMAL_OCTAHEDRAL,
    NORMAL_OCTAHEDRAL_UNSIGNED,
    NORMAL_OCTAHEDRAL_PACKED
} NormalEncoding;
typedef enum { TRACER_EXACT, TRACER_DDA, TRACER_GRID, TRACER_FRUSTUM, TRACER_HIZ, TRACER_LINEAR } Tracer;
typedef enum { EFFECT_REFLECTION, EFFECT_REFRACTION, EFFECT_OCCLUSION, EFFECT_INDIRECT, EFFECT_WATER } EffectId;
typedef enum { SPECULAR_AUTO, SPECULAR_REPLACE, SPECULAR_KEEP } OldSpecular;
typedef enum { QUALITY_FINAL, QUALITY_DRAFT } Quality;
typedef enum { GLOSSY_GGX, GLOSSY_CONE } GlossyMethod;
typedef enum { FILTER_BILINEAR, FILTER_NEAREST } HitFilter;
typedef enum { UP_AUTO, UP_Y, UP_Z } UpAxis;
typedef enum { SKY_AUTO, SKY_FRAME, SKY_NONE } SkySource;
typedef enum { FORMAT_PNG, FORMAT_PNG16, FORMAT_EXR, FORMAT_EXR16, FORMAT_NPY } Format;
typedef enum {
    PACKING_AUTO,
    PACKING_NONE,
    PACKING_RGB,
    PACKING_BGR,
    PACKING_RG,
    PACKING_GR,
    PACKING_FLOAT_RGBA,
    PACKING_FLOAT_BGRA,
    PACKING_FLOAT_ARGB,
    PACKING_FLOAT_ABGR,
    PACKING_COUNT
} Packing;

enum { MAX_CHANNEL_LIST = 512 };

/* The most looks, the longest label of a look or a view, and limits on a list of Cryptomatte names. */
enum { MAX_LOOKS = 32, MAX_LABEL = 40, MAX_NAMES = 1024, MAX_NAME_BYTES = 1024, MAX_WILDCARD_NAMES = 64 };

/* Rows, applied to column vectors. */
typedef struct {
    double m[4][4];
} Matrix4;

/* Numbers with no default are NaN until they are given; so is the first element of such a vector or matrix. */
typedef struct {
    double fov_x, fov_y, focal_length, sensor_width, fx, fy, cx, cy, ortho_width, near, far;
    double aperture, focus_distance, shutter;
    Matrix4 projection, camera_to_world, next_to_world;
    int panorama;
} CameraParams;

typedef struct {
    double thickness, thickness_share, stride, jitter, max_steps, max_distance, refine_steps, start_level, stop_level;
    int infinite_thickness, behind, towards_camera, clip, potential_hits, adaptive_steps, half_resolution;
} TraceParams;

typedef struct {
    int count, items[OUTPUT_COUNT];
} ChoiceList;

/* One less than the most that 32 bits hold, which is -1, and means no object. */
#define MAX_ID 4294967294.0

/* Cryptomatte's names, and numbers of the `ids` pass. Each is one JSON value or a list, borrowed from the settings, or
 * NULL. */
typedef struct {
    const json_t *objects, *materials, *ids;
} Naming;

/* One entry of `materials`. */
typedef struct {
    char label[MAX_LABEL + 1];
    Naming naming;
    double roughness, metallic, color[3], ior, strength;
} Look;

enum { MAX_LAMPS = 64 };

/* One entry of `lights`. */
typedef struct {
    char label[MAX_LABEL + 1];
    int type; /* -1 until it is given */
    double color[3], intensity, position[3], direction[3], right[3], width, height, radius, angle, blend;
} LampParams;

/* Choices and flags are ints; a flag with no default is -1 until it is given. */
typedef struct {
    CameraParams camera;
    struct {
        int encoding, packing;
        double scale, offset;
    } depth;
    struct {
        char input[MAX_CHANNEL_LIST], display[MAX_CHANNEL_LIST], view[MAX_CHANNEL_LIST];
    } color;
    struct {
        int space, axes, encoding;
    } normal;
    int position_space;
    char layer[MAX_CHANNEL_LIST], channels[PASS_COUNT][MAX_CHANNEL_LIST];
    int tracer;
    TraceParams trace;
    int effect;
    struct {
        double roughness, smoothness, metallic, ior, strength;
        int fresnel;
    } material;
    struct {
        double level, ior, absorption[3], roughness, ripples, wavelength, time;
    } water;
    Naming mask;
    int allow_absent;
    Look looks[MAX_LOOKS];
    int look_count;
    LampParams lamps[MAX_LAMPS];
    int lamp_count;
    int old_specular, blur;
    struct {
        double color[3], intensity, rotation;
        int up, source;
    } environment;
    int quality, glossy_method, sampling, denoise, filter, fill, indirect_emission;
    double samples, bounces, seed, fade_edge, fade_distance, occlusion_radius;
    ChoiceList output;
    int format, tone_map;
    double exposure, probe_x, probe_y, priority;
} Params;

static inline bool param_is_given(double value)
{
    return !isnan(value);
}

static inline bool params_want_exr(const Params *params)
{
    return params->format == FORMAT_EXR || params->format == FORMAT_EXR16;
}

static inline bool params_want_floats(const Params *params)
{
    return params_want_exr(params) || params->format == FORMAT_NPY;
}

/* Whether PNG pictures go through OpenColorIO. */
static inline bool params_want_display(const Params *params)
{
    return !params_want_floats(params) && (*params->color.input || *params->color.display || *params->color.view);
}

static inline double param_or(double value, double fallback)
{
    return isnan(value) ? fallback : value;
}

/* "Settings" are parameters as one flat JSON object with dotted keys, the form in which jobs carry them. */

/* Adds the contents of a `params` part, in any Unicode encoding, to `settings`. */
bool settings_add_document(json_t *settings, Bytes document, Problem *problem);

/* The same for a part view.LABEL.params. It may be a whole frame's, so what a view does not have is passed over. */
bool settings_add_view_document(json_t *settings, const char *label, Bytes document, Problem *problem);

/* Sets one key from its text in a query string. */
bool settings_add_text(json_t *settings, const char *key, const char *text, Problem *problem);

/* The nested form of `settings`, as users write it. The caller owns it. */
json_t *settings_nest(json_t *settings);

/* Checks `settings`, which must outlive `params`, and lays them over the defaults.  Those of views are passed over. */
bool params_read(Params *params, json_t *settings, Problem *problem);

/* The same for the settings of one view. */
bool params_read_view(Params *params, json_t *settings, const char *label, Problem *problem);

/* The settings under view.LABEL, without that prefix. The caller owns them. */
json_t *settings_of_view(json_t *settings, const char *label);

/* The name of a value of a choice parameter. */
const char *params_choice_name(const char *key, int value);
bool params_want_output(const Params *params, int output);

/* The composite, or one of its terms. */
bool params_want_composite(const Params *params);

/* Any output for which rays are shaded. */
bool params_want_light(const Params *params);

/* Whether objects are chosen by their Cryptomatte names, or their numbers. */
bool params_name_objects(const Params *params);
