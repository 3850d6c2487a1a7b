/* Every kernel but the tracers, as one program: each program costs a start-up some time, even when it is cached. */
#include "fill/plane_votes.cl"
#include "fill/repeats.cl"
#include "fill/soften.cl"
#include "fill/thickness_map.cl"
#include "gloss/calibrate.cl"
#include "gloss/recover.cl"
#include "gloss/restyle.cl"
#include "gloss/smooth.cl"
#include "gloss/split.cl"
#include "output/smooth_band.cl"
#include "output/tally.cl"
#include "output/viewpoints.cl"
#include "output/write_pixels.cl"
#include "rays/lamp_rays.cl"
#include "rays/make_rays.cl"
#include "rays/mend_normals.cl"
#include "rays/plan.cl"
#include "rays/water.cl"
#include "shading/accumulate.cl"
#include "shading/blur.cl"
#include "shading/bounce.cl"
#include "shading/bounced.cl"
#include "shading/enlarge.cl"
#include "shading/filter.cl"
#include "shading/finish.cl"
#include "shading/shade.cl"
#include "shading/shadows.cl"
#include "shading/upsample.cl"

/* Tells the host how many pixels each work-item takes. Also the proof that the device still runs kernels. */
KERNEL void report_lanes(global int *lanes)
{
    if (!get_global_id(0))
        *lanes = LANES;
}
