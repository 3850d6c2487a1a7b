/* Types and constants that the host and the kernels share. Only ints and floats, so that both lay them out alike. */
#pragma once

/* Finite, so that arithmetic on background pixels makes no NaN. */
#define SKY_DEPTH 1e18F

/* A surface that is darker than this, and not opaque, catches shadows. It is one step of 8-bit sRGB, and noise. */
#define CATCHER_BLACK 1e-3F

/* In the order of their names in the parameter table. */
enum { SAMPLING_BOTH, SAMPLING_LOBE, SAMPLING_LIGHT };
enum {
    OUTPUT_REFLECTION,
    OUTPUT_COMPOSITE,
    OUTPUT_HIT_UV,
    OUTPUT_CONFIDENCE,
    OUTPUT_OUTCOME,
    OUTPUT_STEPS,
    OUTPUT_FRAME,
    OUTPUT_RAY_OVERLAY,
    OUTPUT_RAY_PATH,
    OUTPUT_ADDED,
    OUTPUT_KEPT,
    OUTPUT_VIEWPOINTS,
    OUTPUT_OBJECTS,
    OUTPUT_COUNT
};
#define IS_DOCUMENT(output) ((output) == OUTPUT_RAY_PATH || (output) == OUTPUT_VIEWPOINTS || (output) == OUTPUT_OBJECTS)
#define IS_COMPOSITE(output) ((output) == OUTPUT_COMPOSITE || (output) == OUTPUT_ADDED || (output) == OUTPUT_KEPT)
enum { TONE_MAP_NONE, TONE_MAP_REINHARD, TONE_MAP_FILMIC };

enum { LOBE_DIFFUSE, LOBE_REFLECTION, LOBE_TRANSMISSION };

enum { OUTCOME_HIT, OUTCOME_HIDDEN, OUTCOME_OFF_SCREEN, OUTCOME_SKY, OUTCOME_LIMIT, OUTCOME_VIEW, OUTCOME_NO_RAY };

/* A hit's info word: the outcome, a flag, the source and the step count. It stays below 2^24, so a float can hold it.
 */
enum {
    INFO_OUTCOME = 7,
    INFO_BACKFACE = 8,  /* a hidden ray that ended in or just behind a known surface */
    INFO_SOURCE = 0xF0, /* the frame that the ray met */
    INFO_SOURCE_SHIFT = 4,
    INFO_STEPS_SHIFT = 8,
    MAX_STEPS = 65535
};

enum { MAX_VIEWS = 8 };
enum {
    SOURCE_MAIN,
    SOURCE_SECOND_LAYER,
    SOURCE_FIRST_VIEW,
    MAX_SOURCES = SOURCE_FIRST_VIEW + MAX_VIEWS,
    SOURCE_LAMP = 14,
    SOURCE_SKY = 15
};

/* Rays are numbered tile by tile, and each record below is stored as one row of TILE_RAYS floats for each field. */
enum { TILE_WIDTH = 8, TILE_HEIGHT = 4, TILE_RAYS = 32 };
enum {
    RAY_X,
    RAY_Y,
    RAY_DEPTH,
    RAY_DIRECTION,
    RAY_WEIGHT = RAY_DIRECTION + 3, /* the lobe over its pdf, without Fresnel */
    RAY_FRESNEL,                    /* the facet's Fresnel term over the lobe's mean one */
    RAY_PDF,                        /* for each steradian */
    RAY_PIXEL_X,                    /* these three only where the batch is a list */
    RAY_PIXEL_Y,
    RAY_SAMPLE,
    RAY_REACH,                         /* these only for a shadow ray: how far it is traced, */
    RAY_CLEAR,                         /* how far it must come freely, */
    RAY_CONTRIBUTION,                  /* what it then adds, */
    RAY_SOURCE = RAY_CONTRIBUTION + 3, /* the frame that showed the light, */
    RAY_LIGHT_FRESNEL,                 /* and its own RAY_FRESNEL */
    RAY_FIELDS
};
enum { HIT_X, HIT_Y, HIT_LENGTH, HIT_INFO, HIT_IN_VIEW, HIT_CLEAR, HIT_FIELDS };

/* A lost ray's HIT_CLEAR has a bit for each of this many points along it, set where some view sees the point empty. */
enum { CLEAR_POINTS = 20 };
enum { LIGHT_RGBA, LIGHT_CONFIDENCE = 4, LIGHT_REACH, LIGHT_GUESSED, LIGHT_FIELDS };
enum { BOUNCE_THROUGHPUT, BOUNCE_COVERED = 3, BOUNCE_CEILING = 6, BOUNCE_FIELDS };

/* What count_outcomes writes in each row: a count for each outcome, then these. */
enum {
    TALLY_TILES = 32, /* of a batch, for each row */
    TALLY_STEPS = OUTCOME_NO_RAY,
    TALLY_MOST_STEPS,
    TALLY_VIEWS,
    TALLY_FIELDS = TALLY_VIEWS + MAX_VIEWS
};

/* A probed ray is its steps, then two more points. */
enum { MAX_PATH_POINTS = 8192, PATH_ORIGIN = MAX_PATH_POINTS, PATH_END, PATH_POINTS };

/* The packets that a CPU traces together. Half as many are compacted too often, and twice as many outgrow the L1 cache.
 */
enum { CPU_STREAM_PACKETS = 32 };

enum { MAX_PLANES = 16, PYRAMID_MARGIN = 20 };

/* What has a lower albedo reflects no diffuse light, so any that it shows is its own. */
#define BLACKEST_PAINT 0.005f

/* A pixel is on a fitted plane within two footprints, and with its shading normal within 25 degrees. */
#define ON_PLANE_FOOTPRINTS 2.0f
#define ON_PLANE_COSINE 0.9f

/* Camera space is OpenGL's. Depth is -z. Pixel centres are at +0.5, from the top left. */
typedef struct {
    int width, height, orthographic;
    float focal_x, focal_y, centre_x, centre_y;
    float pixel_width, pixel_height;                     /* one over the focal lengths */
    float error_constant, error_linear, error_quadratic; /* of stored depth, as a polynomial in depth */
    float median_depth;
    float detail_scale; /* pixels for each of those in which things' sizes are judged; see frame.c */
    int top_level;      /* of depth and colour pyramids */
    int is_view;        /* its surfaces are thin, since it is asked only about what it sees */
    int face_side;      /* where it is a panorama's faces side by side, each with this lens; else 0 */
} FrameLens;

/* Takes the main frame's camera space to a frame's own: rotation * point + shift. */
typedef struct {
    float rotation[9]; /* by rows */
    float shift[3];
} Pose;

/* What surfaces are made of where no pass and no look says. */
typedef struct {
    float roughness, metallic, ior, strength;
    int fresnel;
} Material;

/* A frame's buffers, as X(frame, element type, name). The host's Frame, the kernels' Frame and the arguments between
 * them are all made from this list. Any may be null but `depths` and `colors`. */
#define FRAME_BUFFERS(X, frame)                                                                                        \
    X(frame, float, depths)                                                                                            \
    X(frame, float, back_depths)                                                                                       \
    X(frame, float4, surfaces) /* the normal, or zero, and the depth */                                                \
    X(frame, float4, colors)                                                                                           \
    X(frame, float4, color_levels)                                                                                     \
    X(frame, float4, pyramid) /* the tracer's own */                                                                   \
    X(frame, float, roughness)                                                                                         \
    X(frame, float, mask)                                                                                              \
    X(frame, float4, specular)                                                                                         \
    X(frame, float4, albedo)                                                                                           \
    X(frame, float, metallic)                                                                                          \
    X(frame, float, looks)       /* 0, or a place in look_table */                                                     \
    X(frame, float4, look_table) /* for each: roughness, metallic, ior and strength, then colour; negative if unset */ \
    X(frame, float, mix_places)  /* ints, as in GBuffer */                                                             \
    X(frame, float4, mixes)                                                                                            \
    X(frame, float4, diffuse_shares) /* of the colour, once the old gloss is out; see gloss/split.cl */                \
    X(frame, float4, ambient)        /* the light from other surfaces that the old gloss measured */                   \
    X(frame, float4, corrections)    /* of unseen light, by the old gloss; see gloss/calibrate.cl */                   \
    X(frame, float, light_pdfs)      /* for each unit of area, of light sampling; 0 where the pixel is no light */

/* A pixel that two surfaces share. It now holds one of them, and each is shaded as its proxy is: the nearest pixel that
 * holds that surface. */
typedef struct {
    float color[4];   /* as it was sent; the frame now holds that of the surface whose depth the pixel has */
    float amounts[2]; /* how much of the pixel each proxy's effect covers: its coverage times its mask */
    int proxies[2];
    float coverage;          /* of the first */
    float color_share[3];    /* the first's part of the colour */
    float normal[3], unused; /* the mean of both */
} Mix;

/* Of the object that covers most of a pixel: the sigmas of its blur, in pixels, and a number that tells it from its
 * neighbours. `outline` is the widest sigma of any object in the pixel. */
typedef struct {
    float across, down, object, outline;
} PixelBlur;

/* How the camera itself blurs a point p of its space, as sigmas. Its lens gives defocus * |1 / depth - focus_nearness|
 * pixels, and its motion moves the point by cross(turn, p) + travel. */
typedef struct {
    float defocus, focus_nearness;
    float turn[3], travel[3];
} Optics;

/* The widest sigma that is measured. */
#define MOST_BLUR 24.0f

/* Rays that are traced and shaded together: one for each pixel of a run of tiles, or a list of any of their pixels. */
typedef struct {
    int first_tile, tile_count, tiles_across;
    int spacing; /* pixels between rays: 2 at half resolution */
    int ray_count, is_list;
    int sample, bounce;
} Batch;

/* The rounds in which pixels are given rays. */
enum { PLAN_FIRST, PLAN_EVEN, PLAN_REFINE };

typedef struct {
    int round, tiles_across, tiles_down;
    float typical_tone;
    float effort; /* scales the rays that refine */
} Plan;

/* The sample of a ray that stands for a 2x2 block in the first round. */
enum { BLOCK_SAMPLE = -1 };

/* A pixel that gets this many further rays starts afresh. Its first ray, if it strayed far, is the very reason for
 * them, and would stay as a speck. */
enum { FRESH_START_RAYS = 4 };

/* Side of the table of the lobe's means, over the view's cosine and roughness. */
enum { LOBE_TABLE_SIDE = 32 };

/* Lights are bright pixels in clusters. Each has LIGHT_POINTS points, drawn in proportion to their power. */
enum { MAX_LIGHT_CLUSTERS = 16, LIGHT_POINTS = 128 };

enum { LIGHT_SURFACE, LIGHT_ENVIRONMENT };

typedef struct {
    int type;
    float centre[3], radius;
    float facing[3], evenness; /* towards a direction it shines as max(dot(facing, direction), 0) + evenness */
    float power, area;         /* radiance times area, and the area that holds most of it */
} LightCluster;

typedef struct {
    float position[3], pdf;
    float facing[3], source; /* the normal over its cosine to the camera that saw it; zero for the sky */
    float power[3], size;    /* the cluster's power in this point's colour, and a pixel's footprint there */
} LightPoint;

/* In the order of their names in the parameter table; then a point that was fitted, whose outline is not known. */
enum { LAMP_SUN, LAMP_POINT, LAMP_SPOT, LAMP_AREA, LAMP_SOFT };

typedef struct {
    int type;
    float color[3]; /* times its intensity */
    float position[3], direction[3];
    float right[3], up[3], half_width, half_height; /* of an area */
    float radius;                                   /* a sun's is the sine of an angle */
    float outer_cosine, inner_cosine;               /* between which a spot fades */
} Lamp;

/* A pixel whose old gloss holds direct light that nothing explains. */
typedef struct {
    float position[3], alpha;
    float normal[3], weight; /* 0 for a pixel that is not changed */
    float light[3], unused;
} Highlight;

/* The roughnesses, evenly from 0 to 1, that are tried against the old gloss's albedo. */
enum { ROUGHNESS_TRIALS = 41 };

/* The filter's images are rows of planes, each plane a multiple of 16 floats long. */
enum { SHAPE_NORMAL, SHAPE_ROUGHNESS = 3, SHAPE_DEPTH, SHAPE_PLANES };
enum { SUM_RGBA, SUM_REACH = 4, SUM_WEIGHT, SUM_PLANES };
#define PLANE_PITCH(width) (((width) + 15) / 16 * 16)

/* The rows that one launch of the filter takes. Its images are rings, which hold only the latest rows. */
typedef struct {
    int first_row;
    int ring_rows; /* a power of two */
} Band;

typedef struct {
    float thickness, thickness_share, stride, jitter, max_distance;
    int max_steps, refine_steps, start_level, stop_level;
    int behind, towards_camera, clip, potential_hits, adaptive_steps;
    int solid_backs; /* the main frame has back faces, so a hit on one is sure */
    int to_lights;   /* rays end at their RAY_REACH */
    int steep_rays;  /* rays may end within a pixel or two, which marchers skip */
    unsigned seed;
} TraceSettings;

/* A level surface in camera space. */
typedef struct {
    float up[3];
    float height;     /* of the camera over it */
    float wave_slope; /* the steepest of each wave */
    float alpha;      /* of its facets, without the ripples */
    int wave_count;
} Water;

/* How one lobe is integrated over the picture. */
typedef struct {
    int lobe;
    int on_interface; /* rays start on a transparent surface before the frame */
    int occludes;     /* what is measured is the open share of the directions, and not their light */
    int scatters;     /* some pixel is no mirror */
    int cone, sampling, has_lamps;
    int adapts;         /* rough pixels get rays by their noise */
    int jitters;        /* further samples start anywhere in their pixel */
    float filter_share; /* the filter's width over the lobe's */
    unsigned seed;
    int submerged;       /* its rays run through water, and never reach the sky */
    float absorption[3]; /* there, for each unit of length */

    /* The rest differ between the films that take the same rays. */
    int composes;      /* the light is for the composite, so samples are weighted by Fresnel */
    int refines_edges; /* edges inside reflections get further samples */
    int sees_sky;
    int calibrates;   /* the old lobe is traced, and the guides take its light by kind; see gloss/calibrate.cl */
    int has_catchers; /* of shadows: surfaces that are black and not opaque */
} Integrator;

typedef struct {
    int present, width, height, top_level; /* a width of 0 means the plain colour */
    int from_frame;                        /* where the frame shows the sky, its pixels win over the map */
    float distance;                        /* at which its lights are placed */
    float color[3];
    float from_camera[9]; /* rows that take a camera-space direction to the map's space, in which y is up */
} Environment;

typedef struct {
    int nearest, fill;
    float fade_edge, fade_distance, max_distance;
} Shading;

/* How far a plane is seen to run along one of its axes. */
typedef struct {
    float direction[3];
    float low, high;
    float low_end, high_end; /* beyond these the frame sees past it, so it has surely ended */
} PlaneAxis;

/* A large plane of the scene: points p with dot(normal, p) + offset = 0. The normal faces the camera. */
typedef struct {
    float normal[3], offset;
    float extent;   /* the radius of its visible part */
    float color[3]; /* the mean of that part */
    PlaneAxis axes[2];
    float grain[3];  /* its texture is taken to run along this, and across it */
    float certainty; /* a small plane comes and goes between frames, so it counts for less */
    int is_ground, is_ceiling;
} Plane;

/* A texture's repeats are sought on the largest planes, from this many points, at this many shifts along each of two
 * axes, and the best is kept from each octave of them. See fill/repeats.cl. */
enum {
    TEXTURED_PLANES = 6,
    PLANE_SAMPLES = 192,
    TRIED_SHIFTS = 256,
    SHIFT_OCTAVES = 5,
    PLANE_REPEATS = 2 * SHIFT_OCTAVES
};

/* How many planes there are, and the coarse screen-space grid on which each one's colour and presence are kept. The
 * planes themselves are a buffer, because some drivers crash on indexing into an argument. */
typedef struct {
    int count, columns, rows;
    int body_cell; /* pixels across a cell of the thickness map */
    float up[3];
    float mean_color[3];
    float shadow_level; /* the frame's darkest tones over its typical ones: 1 where lighting is even */
    float lamp_level;   /* a brighter pixel is taken to give light, not to receive it */
    int has_catchers;
} Backdrop;

typedef struct {
    int output, bits;                                  /* 8 or 16 for PNG samples, 32 for floats */
    int width, height, left, top;                      /* the image made, and its corner among the frame's pixels */
    int data_x, data_y, display_width, display_height; /* the frame's place in the display window */
    int tone_map, is_picture;
    float gain;
    float to_rec709[9]; /* by rows, from the frame's primaries */
    int for_display;    /* the floats are for a PNG, through OpenColorIO */
} Development;

/* Bayer's 4x4 matrix, from 0 to 15. An ordered dither repeats, so it costs a PNG little. */
#define DITHER_AT(x, y) ((((x) ^ (y)) & 1) << 3 | ((y)&1) << 2 | (((x) ^ (y)) & 2) | ((y)&2) >> 1)

/* A panorama is traced as the six faces of a cube. Each row is x, y and z of a face's space, as the number of the
 * panorama's axis plus one, negative where it is reversed. Faces overlap by FACE_GUARD pixels, so that no lookup
 * leaves its own. */
#define FACE_AXES                                                   \
    {                                                               \
        {1, 2, 3}, {3, 2, -1}, {-1, 2, -3}, {-3, 2, 1}, {1, 3, -2}, \
        {                                                           \
            1, -3, 2                                                \
        }                                                           \
    }
enum { FACE_COUNT = 6, FACE_GUARD = 3 };

/* What output=viewpoints knows of a lost ray. */
typedef struct {
    float origin[3], weight;    /* 0 for a ray that is not lost */
    float direction[3], length; /* as far as the frame follows it */
    float end[3], unused;       /* its likely end */
} LostRay;

/* Levels above 0 lie side by side in rows as wide as the image, with room for sizes that round up. */
#define PYRAMID_PITCH(width) ((width) + PYRAMID_MARGIN)
#define PYRAMID_UPPER_ROWS(height) (((height) + 1) / 2)
#define PYRAMID_SIDE(side, level) ((((side)-1) >> (level)) + 1)
