/* How well depth and normals agree under a reading of them. The slope of depth gives a normal that depends on the
 * lens and the depth encoding, so the reading under which it matches the normal pass is the right one. */
#pragma once

#include "gbuffer/convert/depth.h"
#include "gbuffer/convert/normals.h"

enum { MAX_SITES = 400, STENCIL = 5 };

/* A pixel on a smooth patch. */
typedef struct {
    double x, y;
    float depths[STENCIL]; /* stored values: the centre, then left, right, up and down by the radius */
    float normal[3];
} Site;

typedef struct {
    Site sites[MAX_SITES];
    int count, radius;
} Sites;

/* Unit normals at the sites: from depth, in camera space, and from the normal pass, in its own axes. */
typedef struct {
    Vec3 from_depth[MAX_SITES], stored[MAX_SITES];
    int count;
    bool strict; /* counts much smaller errors, so that exact planes outweigh smooth-shaded curves */
} NormalPairs;

/* Costs are means of log(1 + (angle / 0.01)^2): about 1 for an error of a degree, and 10 for a right angle. */
typedef struct {
    Mat3 to_camera;
    double cost;
} Turn;

/* `normals` may be NULL. A radius of 0 is the shortest that gives good slopes. */
void sites_gather(Sites *sites, const float *depth, const StoredDepth *stored, const float *normals, Window window,
                  int radius);

/* The nearness of a site's pixels under a reading; NaN for the sky. */
void sites_read(const Sites *sites, const Site *site, const DepthReading *reading, double nearness[STENCIL]);

void pairs_read_depth(NormalPairs *pairs, const Sites *sites, const DepthReading *reading);
void pairs_read_normals(NormalPairs *pairs, const Sites *sites, const NormalReading *reading);
double pairs_cost(const NormalPairs *pairs, const Mat3 *to_camera);
double pairs_median_degrees(const NormalPairs *pairs, const Mat3 *to_camera);

/* The rotation or reflection under which the pairs agree best. */
Turn pairs_best_turn(const NormalPairs *pairs);

/* Whether the surfaces face enough ways to fix a turn. */
bool pairs_fix_a_turn(const NormalPairs *pairs);
