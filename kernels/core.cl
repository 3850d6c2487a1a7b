/* Every kernel but the tracers, as one program: each program costs a start-up some time, even when it is cached. */
#include "backdrop.cl"
#include "bodies.cl"
#include "bounce.cl"
#include "develop.cl"
#include "filter.cl"
#include "gather.cl"
#include "rays.cl"
#include "shade.cl"

/* Tells the host how many pixels each work-item takes. Also the proof that the device still runs kernels. */
KERNEL void report_lanes(global int *lanes)
{
    if (!get_global_id(0))
        *lanes = LANES;
}
