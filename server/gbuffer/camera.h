/* One camera model for every way of describing one. Camera space is OpenGL's: x right, y up, looking down -z. */
#pragma once

#include "base/linalg.h"
#include "gbuffer/parts/sources.h"

/* Pixels are those of the framing's data window, with centres at +0.5. */
typedef struct {
    bool orthographic;
    double focal_x, focal_y;   /* pixels for each unit of x/z, or of x where orthographic; 0 until the lens is known */
    double centre_x, centre_y; /* where the axis meets the image */
} Lens;

typedef struct {
    Lens lens;
    double near, far; /* NaN where unknown; far may be infinite */
    bool has_pose;
    bool has_origin; /* a pose that was fitted to normals has only its rotation */
    Mat3 to_world;   /* orthonormal; a left-handed world makes it a reflection */
    Vec3 origin;
} Camera;

static inline Vec3 lens_unproject(const Lens *lens, double x, double y, double depth)
{
    double scale = lens->orthographic ? 1 : depth;
    return (Vec3){(x - lens->centre_x) / lens->focal_x * scale, (lens->centre_y - y) / lens->focal_y * scale, -depth};
}

/* Pixels between (x, y) and where a camera-space point appears. Infinite behind a perspective camera. */
double lens_miss(const Lens *lens, Vec3 point, double x, double y);

/* The size of one pixel at this depth, in scene units. */
static inline double lens_footprint(const Lens *lens, double depth)
{
    return (lens->orthographic ? 1 : depth) / lens->focal_x;
}

/* Quantity that is linear on screen across a plane, and grows towards the camera. Its own inverse. */
static inline double lens_nearness(const Lens *lens, double depth)
{
    return lens->orthographic ? -depth : 1 / depth;
}

/* The unit normal of the plane with this nearness at (x, y), and these slopes of it across and down the screen. */
static inline Vec3 lens_plane_normal(const Lens *lens, double x, double y, double nearness, double across, double down)
{
    double facing = lens->orthographic ? 1 : nearness - across * (x - lens->centre_x) - down * (y - lens->centre_y);
    return vec3_unit((Vec3){-across * lens->focal_x, down * lens->focal_y, facing});
}

Lens lens_centred(const Framing *framing, bool orthographic, double focal);

/* "fov_x 49.13", or "ortho_width 12". */
void lens_describe(const Lens *lens, const Framing *framing, char *buffer, size_t size);

/* Adds the parameters that give this lens back. */
void lens_pin(const Camera *camera, const Framing *framing, json_t *settings);

Vec3 camera_from_world(const Camera *camera, Vec3 point);

/* What the parameters say, which may be nothing. */
bool camera_from_params(Camera *camera, const CameraParams *params, const Framing *framing, Problem *problem);

/* What an EXR's header says. Parts that are absent or make no sense are left unknown. */
Camera camera_from_header(const HeaderCamera *header, const Framing *framing);
