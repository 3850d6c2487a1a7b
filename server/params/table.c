#include "params/table.h"

#include "base/text.h"

#include <stddef.h>
#include <string.h>

#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define ROW(key_, type_, field, help_) \
    .key = (key_), .type = (type_), .offset = offsetof(Params, field), .help = (help_)
#define NUMBER(key, field, low, high, value, help) \
    ROW(key, PARAM_NUMBER, field, help), .min = (low), .max = (high), .fallback = (value)
#define INTEGER(key, field, low, high, value, help) \
    ROW(key, PARAM_INTEGER, field, help), .min = (low), .max = (high), .fallback = (value)
#define FLAG(key, field, value, help) ROW(key, PARAM_FLAG, field, help), .fallback = (value)
#define CHOICE(key, field, names, help) ROW(key, PARAM_CHOICE, field, help), .choices = (names)
#define CHANNELS(name, pass)                          \
    ROW("channels." name, PARAM_TEXT, channels[pass], \
        "The `" name "` pass: a layer's name, or channel names with commas.")

#define LOOK(name, type_, field, low, high, help_)                                                               \
    .key = "materials.*." name, .type = (type_), .offset = offsetof(Look, field), .help = (help_), .min = (low), \
    .max = (high), .fallback = NAN

#define LAMP(name, type_, field, low, high, value, help_)                                                           \
    .key = "lights.*." name, .type = (type_), .offset = offsetof(LampParams, field), .help = (help_), .min = (low), \
    .max = (high), .fallback = (value)

#define TINY 1e-9
#define VAST 1e12

enum {
    DDA = 1 << TRACER_DDA,
    GRID = 1 << TRACER_GRID,
    FRUSTUM = 1 << TRACER_FRUSTUM,
    HIZ = 1 << TRACER_HIZ,
    LINEAR = 1 << TRACER_LINEAR
};

const ParamRow param_table[] = {
    {ROW("output", PARAM_CHOICE_LIST, output,
         "What to return. Several are layers of one EXR, or separate outputs of a job."),
     .choices = NAMES("reflection", "composite", "hit_uv", "confidence", "outcome", "steps", "frame", "ray_overlay",
                      "ray_path", "added", "kept", "viewpoints", "objects")},
    {CHOICE("format", format, NAMES("png", "png16", "exr", "exr16", "npy"),
            "The file format of images. `exr16` is half floats, but for `hit_uv` and `steps`. `npy` is float32, height "
            "x width x 4.")},
    {CHOICE("effect", effect, NAMES("reflection", "refraction", "occlusion", "indirect", "water"),
            "Which rays to cast.")},
    {CHOICE("tracer", tracer, NAMES("exact", "dda", "grid", "frustum", "hiz", "linear"),
            "The method that follows rays.")},
    {NUMBER("exposure", exposure, -30, 30, 0, "Stops of gain for PNG pictures.")},
    {CHOICE("tone_map", tone_map, NAMES("none", "reinhard", "filmic"), "How PNG pictures compress highlights.")},
    {ROW("color.input", PARAM_TEXT, color.input,
         "The frame's colour space in the server's OpenColorIO config. Results are then in its scene-linear space.")},
    {ROW("color.display", PARAM_TEXT, color.display,
         "The OpenColorIO display for PNG pictures; the config's default if another `color` parameter is given.")},
    {ROW("color.view", PARAM_TEXT, color.view, "The view of that display. It takes the place of `tone_map`.")},
    {FLAG("fill", fill, 1, "Estimate the colour of rays that end where the camera cannot see.")},
    {CHOICE("filter", filter, NAMES("bilinear", "nearest"), "How colour is read at a hit.")},
    {INTEGER("bounces", bounces, 1, 8, NAN,
             "Reflections of reflections. Left out it is 1, but the selected objects of a composite show each other's "
             "new looks.")},
    {CHOICE("frame.specular", old_specular, NAMES("auto", "replace", "keep"),
            "Whether the composite takes the old gloss out of what it changes. That needs the frame's specular light "
            "passes; `auto` does it where they are found.")},
    {FLAG("frame.blur", blur, 1,
          "Blur reflections to match depth of field and motion blur, as the camera states them or Cryptomatte's "
          "outlines show them.")},
    {INTEGER("samples", samples, 1, 65536, NAN,
             "Rays for each rough pixel. By default, as many as its noise needs; 6 without `denoise`, and 16 for "
             "`occlusion` and `indirect`.")},
    {CHOICE("sampling", sampling, NAMES("both", "lobe", "light"),
            "How rough pixels find bright ones. All three agree in the mean, so one alone serves only as a check.")},
    {CHOICE("quality", quality, NAMES("final", "draft"),
            "`draft` gives the same size and look much sooner, to follow a slider. It applies where every output is "
            "`reflection`, `composite`, `added` or `kept`.")},
    {FLAG("denoise", denoise, 1, "Filter sampled results along surfaces.")},
    {INTEGER("seed", seed, 0, 4294967295.0, 0, "Changes the noise.")},
    {INTEGER("priority", priority, -100, 100, 0, "Jobs with a higher priority start first.")},

    {NUMBER("material.roughness", material.roughness, 0, 1, 0, "Squared for GGX's alpha. A `roughness` pass wins.")},
    {NUMBER("material.smoothness", material.smoothness, 0, 1, NAN, "One minus roughness, in its place.")},
    {NUMBER("material.metallic", material.metallic, 0, 1, 0,
            "A metal reflects in its `albedo`, and keeps none of its matte colour. A `metallic` pass wins.")},
    {NUMBER("material.ior", material.ior, 0.1, 10, 1.5, "Index of refraction, for Fresnel and `refraction`.")},
    {NUMBER("material.strength", material.strength, 0, 100, 1, "Scales the effect in the composite.")},
    {FLAG("material.fresnel", material.fresnel, 1, "Off, surfaces reflect fully at every angle.")},
    {ROW("mask.objects", PARAM_NAMES, mask.objects,
         "Change only these objects of the frame's Cryptomatte, and those that have a look. `*` is a wildcard.")},
    {ROW("mask.materials", PARAM_NAMES, mask.materials, "The same, by the names of materials.")},
    {ROW("mask.ids", PARAM_IDS, mask.ids, "The same, by the numbers of the `ids` pass."), .max = MAX_ID},
    {FLAG("mask.allow_absent", allow_absent, 0,
          "Only warn of a list of names of which none is in this frame. A list of which some are is never refused.")},
    {LOOK("objects", PARAM_NAMES, naming.objects, 0, 0,
          "Objects that get this look, which wins over the passes. Of two looks, the later wins.")},
    {LOOK("materials", PARAM_NAMES, naming.materials, 0, 0, "The same, by the names of materials.")},
    {LOOK("ids", PARAM_IDS, naming.ids, 0, MAX_ID, "The same, by the numbers of the `ids` pass.")},
    {LOOK("roughness", PARAM_NUMBER, roughness, 0, 1, "The look's roughness.")},
    {LOOK("metallic", PARAM_NUMBER, metallic, 0, 1, "How far the look is a metal.")},
    {LOOK("color", PARAM_COLOR, color, 0, 1, "Linear RGB of the look's metal, in place of `albedo`.")},
    {LOOK("ior", PARAM_NUMBER, ior, 0.1, 10, "The look's index of refraction.")},
    {LOOK("strength", PARAM_NUMBER, strength, 0, 100, "The look's strength, in place of `material.strength`.")},
    {LAMP("type", PARAM_CHOICE, type, 0, 0, NAN,
          "A lamp that lit the frame, but that no camera sees. It adds specular light, and casts shadows."),
     .choices = NAMES("sun", "point", "spot", "area")},
    {LAMP("color", PARAM_COLOR, color, 0, 1e6, NAN, "Linear RGB; white by default.")},
    {LAMP("intensity", PARAM_NUMBER, intensity, 0, VAST, 1,
          "A sun's irradiance (Blender's strength), a point's or spot's radiant intensity (watts / 4 pi), or an area's "
          "radiance (watts / (pi x area)).")},
    {LAMP("position", PARAM_COLOR, position, -VAST, VAST, NAN,
          "The centre, but for a sun. Lamps are in the world's space, or the camera's where there is no pose.")},
    {LAMP("direction", PARAM_COLOR, direction, -VAST, VAST, NAN,
          "Where a sun, spot or area shines to; any length. An area is dark from behind.")},
    {LAMP("right", PARAM_COLOR, right, -VAST, VAST, NAN, "The axis of an area's width.")},
    {LAMP("width", PARAM_NUMBER, width, TINY, VAST, NAN, "An area's whole width.")},
    {LAMP("height", PARAM_NUMBER, height, TINY, VAST, NAN, "An area's whole height.")},
    {LAMP("radius", PARAM_NUMBER, radius, 0, VAST, 0, "Of a point or a spot.")},
    {LAMP("angle", PARAM_NUMBER, angle, 0, 180, NAN,
          "In degrees: a sun's diameter, 0 by default, or a spot's whole cone.")},
    {LAMP("blend", PARAM_NUMBER, blend, 0, 1, 0, "The share of a spot's cone over which it fades, as in Blender.")},
    {CHOICE("glossy.method", glossy_method, NAMES("ggx", "cone"),
            "Sample the GGX lobe, or blur one ray through a colour pyramid.")},
    {NUMBER("water.level", water.level, -VAST, VAST, NAN,
            "For `effect=water`: its height along the world's up axis. Left out, the surface is `surface_depth`.")},
    {NUMBER("water.ior", water.ior, 1, 10, 1.33, "Its index of refraction.")},
    {ROW("water.absorption", PARAM_COLOR, water.absorption,
         "For each scene unit under water, exp(-absorption) of red, green and blue passes. None by default."),
     .max = 1e6, .fallback = NAN},
    {NUMBER("water.roughness", water.roughness, 0, 1, 0, "Blurs what it reflects and what lies beneath.")},
    {NUMBER("water.ripples", water.ripples, 0, 0.5, 0,
            "The root mean square slope of ripples at `water.level`. A pond in a breeze has 0.05.")},
    {NUMBER("water.wavelength", water.wavelength, TINY, VAST, 0.6, "Of the longest ripples, in scene units.")},
    {NUMBER("water.time", water.time, -1e9, 1e9, 0,
            "In seconds. Ripples move as in deep water, where a unit is a metre.")},
    {NUMBER("occlusion.radius", occlusion_radius, TINY, VAST, NAN,
            "How far occluders count, in scene units. A tenth of the median depth by default.")},
    {FLAG("indirect.emission", indirect_emission, 0,
          "Lamps in view light the frame too: for one that lacks their light. They are known by a black `albedo`.")},
    {NUMBER("fade.edge", fade_edge, 0, 0.5, 0, "Fade hits within this share of the frame's edge.")},
    {NUMBER("fade.distance", fade_distance, TINY, VAST, NAN, "Fade hits out by this ray length, in scene units.")},

    {ROW("environment.color", PARAM_COLOR, environment.color,
         "Linear RGB of the sky, when there is no `environment` part."),
     .max = 1e6, .fallback = NAN},
    {CHOICE("environment.source", environment.source, NAMES("auto", "frame", "none"),
            "Where the sky comes from. With no environment given, `auto` lets the composite use the sky that the frame "
            "shows, and leaves it transparent in `reflection`.")},
    {NUMBER("environment.intensity", environment.intensity, 0, 1e6, 1, "Scales the environment.")},
    {NUMBER("environment.rotation", environment.rotation, -360, 360, 0, "Degrees about the up axis.")},
    {CHOICE("environment.up", environment.up, NAMES("auto", "y", "z"),
            "The world's up axis; `auto` takes the one that keeps the horizon level.")},

    {NUMBER("camera.fov_x", camera.fov_x, 0.01, 179, NAN, "Horizontal field of view in degrees.")},
    {NUMBER("camera.fov_y", camera.fov_y, 0.01, 179, NAN, "Vertical field of view in degrees.")},
    {NUMBER("camera.focal_length", camera.focal_length, TINY, VAST, NAN,
            "With `camera.sensor_width`, in the same unit.")},
    {NUMBER("camera.sensor_width", camera.sensor_width, TINY, VAST, NAN,
            "The width that the frame covers on the sensor.")},
    {NUMBER("camera.intrinsics.fx", camera.fx, 1e-3, 1e9, NAN, "Horizontal focal length in pixels, as in OpenCV.")},
    {NUMBER("camera.intrinsics.fy", camera.fy, 1e-3, 1e9, NAN, "Vertical focal length in pixels.")},
    {NUMBER("camera.intrinsics.cx", camera.cx, -1e9, 1e9, NAN,
            "Principal point's column; pixel centres are whole numbers.")},
    {NUMBER("camera.intrinsics.cy", camera.cy, -1e9, 1e9, NAN, "Principal point's row, from the top.")},
    {NUMBER("camera.ortho_width", camera.ortho_width, TINY, VAST, NAN,
            "Width of an orthographic view, in scene units.")},
    {ROW("camera.projection", PARAM_MATRIX, camera.projection, "OpenGL's projection matrix."), .fallback = NAN},
    {ROW("camera.camera_to_world", PARAM_MATRIX, camera.camera_to_world,
         "The pose of a camera that looks down -z with y up."),
     .fallback = NAN},
    {NUMBER("camera.aperture", camera.aperture, 0, VAST, NAN,
            "For depth of field: the lens's diameter in scene units, which is its focal length over its f-number. Left "
            "out, it is the header's, or fitted.")},
    {NUMBER("camera.focus_distance", camera.focus_distance, TINY, VAST, NAN, "The depth that is in focus.")},
    {NUMBER("camera.shutter", camera.shutter, 0, 100, NAN,
            "For motion blur: the share of a frame for which the shutter is open. It goes with a `vector` pass or "
            "`camera.next_to_world`.")},
    {ROW("camera.next_to_world", PARAM_MATRIX, camera.next_to_world, "The camera's pose one frame later."),
     .fallback = NAN},
    {FLAG("camera.panorama", camera.panorama, 0,
          "For a view: it is equirectangular, with radial depth. Its top is the camera's +y, and its middle -z.")},
    {NUMBER("camera.near", camera.near, 0, VAST, NAN, "The near plane, for `device`, `reversed` and `log` depth.")},
    {NUMBER("camera.far", camera.far, TINY, 1e300, NAN, "The far plane. Leave it out for an infinite one.")},

    {CHOICE("depth.encoding", depth.encoding, NAMES("auto", "planar", "radial", "inverse", "device", "reversed", "log"),
            "What depth values mean. `device` is 0 near and 1 far; `log` is ln(z/near) / ln(far/near).")},
    {NUMBER("depth.scale", depth.scale, 1e-12, VAST, NAN,
            "Scene units per stored unit. A PNG's stored unit is one integer step.")},
    {NUMBER("depth.offset", depth.offset, -VAST, VAST, NAN,
            "Added to stored values before they are decoded: a stereo rig's `doffs`, or a network's shift. Fitted "
            "where normals allow.")},
    {CHOICE("depth.packing", depth.packing,
            NAMES("auto", "none", "rgb", "bgr", "rg", "gr", "float_rgba", "float_bgra", "float_argb", "float_abgr"),
            "How one value is spread over 8-bit channels: an integer from its high byte down, or a float's bytes from "
            "the lowest up.")},
    {CHOICE("normal.space", normal.space, NAMES("auto", "world", "camera"), "The space of the normal pass.")},
    {CHOICE("normal.axes", normal.axes, NAMES("auto", "opengl", "opencv", "left_handed", "y_down"),
            "Axes of camera-space normals: `opencv` flips y and z, `left_handed` z, `y_down` y.")},
    {CHOICE("normal.encoding", normal.encoding,
            NAMES("auto", "signed", "unsigned", "octahedral", "octahedral_unsigned", "octahedral_packed"),
            "`unsigned` is 0 to 1; `octahedral_packed` is two 12-bit values in RGB.")},
    {CHOICE("position.space", position_space, NAMES("auto", "world", "camera"), "The space of the position pass.")},

    {ROW("channels.layer", PARAM_TEXT, layer,
         "The view layer to read, where a file has several; or the eye of a stereo file.")},
    {CHANNELS("color", PASS_COLOR)},
    {CHANNELS("depth", PASS_DEPTH)},
    {CHANNELS("position", PASS_POSITION)},
    {CHANNELS("normal", PASS_NORMAL)},
    {CHANNELS("roughness", PASS_ROUGHNESS)},
    {CHANNELS("smoothness", PASS_SMOOTHNESS)},
    {CHANNELS("metallic", PASS_METALLIC)},
    {CHANNELS("mask", PASS_MASK)},
    {CHANNELS("specular", PASS_SPECULAR)},
    {CHANNELS("albedo", PASS_ALBEDO)},
    {CHANNELS("back_depth", PASS_BACK_DEPTH)},
    {CHANNELS("layer2_depth", PASS_LAYER2_DEPTH)},
    {CHANNELS("layer2_color", PASS_LAYER2_COLOR)},
    {CHANNELS("surface_depth", PASS_SURFACE_DEPTH)},
    {CHANNELS("surface_normal", PASS_SURFACE_NORMAL)},
    {CHANNELS("environment", PASS_ENVIRONMENT)},
    {CHANNELS("specular_light", PASS_SPECULAR_LIGHT)},
    {CHANNELS("specular_direct", PASS_SPECULAR_DIRECT)},
    {CHANNELS("specular_indirect", PASS_SPECULAR_INDIRECT)},
    {CHANNELS("specular_albedo", PASS_SPECULAR_ALBEDO)},
    {CHANNELS("coat_light", PASS_COAT_LIGHT)},
    {CHANNELS("diffuse_direct", PASS_DIFFUSE_DIRECT)},
    {CHANNELS("diffuse_indirect", PASS_DIFFUSE_INDIRECT)},
    {CHANNELS("ids", PASS_IDS)},
    {CHANNELS("vector", PASS_VECTOR)},

    {NUMBER("trace.thickness", trace.thickness, 0, VAST, NAN,
            "Assumed depth of surfaces, in scene units. A share of the median depth by default."),
     .tracers = DDA | GRID | FRUSTUM | HIZ | LINEAR},
    {FLAG("trace.infinite_thickness", trace.infinite_thickness, 0, "Surfaces reach back for ever."),
     .tracers = DDA | LINEAR},
    {NUMBER("trace.thickness_share", trace.thickness_share, 0, 10, 0.01,
            "Share of a surface's depth added to its thickness."),
     .tracers = FRUSTUM},
    {NUMBER("trace.stride", trace.stride, 1, 1024, 1, "Pixels for each step."), .tracers = DDA},
    {NUMBER("trace.jitter", trace.jitter, 0, 1, 0,
            "Share of a step by which rays start apart, trading bands for noise."),
     .tracers = DDA | LINEAR},
    {INTEGER("trace.max_steps", trace.max_steps, 1, 65535, NAN,
             "The step limit. For `frustum` (128) and `linear` (256), the step count."),
     .tracers = DDA | GRID | FRUSTUM | HIZ | LINEAR},
    {NUMBER("trace.max_distance", trace.max_distance, TINY, VAST, NAN,
            "The longest ray, in scene units. Unlimited, but for `linear`: twice the median depth."),
     .tracers = DDA | GRID | FRUSTUM | HIZ | LINEAR},
    {INTEGER("trace.refine_steps", trace.refine_steps, 0, 16, NAN,
             "Binary-search steps within the last step: 0 for `dda`, 5 for `frustum`."),
     .tracers = DDA | FRUSTUM},
    {FLAG("trace.behind", trace.behind, 1, "Carry on behind surfaces."), .tracers = GRID | HIZ},
    {FLAG("trace.towards_camera", trace.towards_camera, 1, "Trace rays that head towards the camera."),
     .tracers = GRID | HIZ},
    {FLAG("trace.clip", trace.clip, 1, "Clip rays to the frustum before dividing them into steps."),
     .tracers = FRUSTUM},
    {FLAG("trace.potential_hits", trace.potential_hits, 1, "Search the closest overshoot when no step hit."),
     .tracers = FRUSTUM},
    {FLAG("trace.adaptive_steps", trace.adaptive_steps, 1, "Take fewer steps for rays that are short on screen."),
     .tracers = FRUSTUM},
    {INTEGER("trace.start_level", trace.start_level, 0, 12, 0, "The pyramid level at which rays start."),
     .tracers = HIZ},
    {INTEGER("trace.stop_level", trace.stop_level, 0, 12, 0, "The finest level, at which hits are taken."),
     .tracers = HIZ},
    {FLAG("trace.half_resolution", trace.half_resolution, 0, "Trace one pixel in four and upsample by depth."),
     .tracers = HIZ},

    {INTEGER("probe.x", probe_x, 0, 1e6, NAN, "Column of the pixel for `ray_path` and `ray_overlay`.")},
    {INTEGER("probe.y", probe_y, 0, 1e6, NAN, "Row of that pixel, from the top.")},
};

const int param_count = COUNT_OF(param_table);

/* Users often leave out a key's group, so its last word counts as a match too. */
static int key_distance(const char *typed, const char *key)
{
    const char *leaf = strrchr(key, '.');
    int whole = text_distance(typed, key), partial = leaf ? text_distance(typed, leaf + 1) + 1 : whole;
    if (!strncmp(typed, key, strlen(typed)) && strlen(typed) > 3)
        return 1;
    return whole < partial ? whole : partial;
}

const char *param_after_label(const char *key, const char *group, char label[MAX_LABEL + 1])
{
    size_t start = strlen(group) + 1;
    if (strncmp(key, group, start - 1) != 0 || key[start - 1] != '.')
        return NULL;
    size_t length = strcspn(key + start, ".");
    if (!length || length > MAX_LABEL || !key[start + length])
        return NULL;
    if (label)
        snprintf(label, MAX_LABEL + 1, "%.*s", (int)length, key + start);
    return key + start + length + 1;
}

static bool is_in_groups(const char *key, const char *const *groups, int count)
{
    for (int i = 0; i < count; i++)
        if (!strncmp(key, groups[i], strlen(groups[i])))
            return true;
    return false;
}

bool param_is_of_views(const char *key)
{
    static const char *const groups[] = {"camera.", "depth.", "normal.", "position.", "channels.", "color.input"};
    return is_in_groups(key, groups, COUNT_OF(groups));
}

bool param_is_of_appearance(const char *key)
{
    static const char *const of_looks[] = {"roughness", "metallic", "color", "ior", "strength"};
    static const char *const groups[] = {"material.", "format", "exposure", "tone_map", "color.display", "color.view"};
    const char *of_look = param_after_label(key, "materials", NULL);
    return of_look ? is_in_groups(of_look, of_looks, COUNT_OF(of_looks)) : is_in_groups(key, groups, COUNT_OF(groups));
}

/* The key as the table spells it. */
static void generalise(const char *key, char *general, size_t size)
{
    const char *of_look = param_after_label(key, "materials", NULL), *of_view = param_after_label(key, "view", NULL),
               *of_lamp = param_after_label(key, "lights", NULL);
    bool is_shared = of_view && (!*of_view || !strcmp(of_view, "color.") || param_is_of_views(of_view));
    text_copy(general, size, of_look ? "materials.*." : of_lamp ? "lights.*." : "");
    text_append(general, size, "%s", of_look ? of_look : of_lamp ? of_lamp : is_shared ? of_view : key);
}

bool param_is_group(const char *prefix)
{
    char dotted[320], general[320];
    snprintf(dotted, sizeof dotted, "%s.", prefix);
    generalise(dotted, general, sizeof general);
    for (int i = 0; i < param_count; i++)
        if (!strncmp(param_table[i].key, general, strlen(general)))
            return true;
    return !strcmp(prefix, "view");
}

const ParamRow *param_find(const char *key, Problem *problem)
{
    char general[320];
    generalise(key, general, sizeof general);
    for (int i = 0; i < param_count; i++)
        if (!strcmp(param_table[i].key, general))
            return &param_table[i];
    if (!strncmp(general, "view.", 5)) {
        problem_set(problem, PROBLEM_UNKNOWN_PARAMETER, key,
                    "There is no parameter '%.100s'. A view has camera, depth, normal, position and channels, after a "
                    "label of up to 40 bytes: view.1.camera.fov_x.",
                    key);
        return NULL;
    }
    const char *nearest = param_table[0].key;
    for (int i = 1; i < param_count; i++)
        if (key_distance(general, param_table[i].key) < key_distance(general, nearest))
            nearest = param_table[i].key;
    problem_set(problem, PROBLEM_UNKNOWN_PARAMETER, key, "There is no parameter '%.100s'. Did you mean '%s'?%s", key,
                nearest,
                strchr(nearest, '*') ? " The * is a label of your own, of up to 40 bytes and without a dot." : "");
    return NULL;
}

const char *params_choice_name(const char *key, int value)
{
    Problem unused;
    return param_find(key, &unused)->choices[value];
}
