"""Each lobe's sampler, pdf and value are held to each other, and its albedo to an integral of its formula."""

import numpy as np
import pyopencl as cl
import pytest
from support.daemon import SOURCE
from support.optics import directions, dielectric_albedo

pytestmark = pytest.mark.plain
DIFFUSE, REFLECTION, TRANSMISSION = range(3)
PROBES = """
#include "bsdf/lobe.cl"
#define LOBE {type, {0.0f, 0.0f, 1.0f}, {sqrt(1.0f - cosine * cosine), 0.0f, -cosine}, alpha, ior}
kernel void sample(int type, float cosine, float alpha, float ior, global float4 *items) {
    Lobe lobe = LOBE;
    LobeSample found = lobe_sample(&lobe, items[get_global_id(0)].x, items[get_global_id(0)].y);
    items[get_global_id(0)] = (float4)(found.direction.x, found.direction.y, found.direction.z, found.weight);
}
kernel void evaluate(int type, float cosine, float alpha, float ior, global float4 *items) {
    Lobe lobe = LOBE;
    float4 way = items[get_global_id(0)];
    LobeValue found = lobe_evaluate(&lobe, (Vector){way.x, way.y, way.z}, 0.0f);
    items[get_global_id(0)] = (float4)(found.value, found.pdf, dielectric_reflectance(found.facet_cosine, ior), 0.0f);
}
"""
LOBES = [(DIFFUSE, 0.7, 0, 1.5)]
LOBES += [
    (kind, cosine, alpha, 1.5) for kind in (REFLECTION, TRANSMISSION) for cosine in (0.9, 0.3) for alpha in (0.3, 0.7)
]
SAMPLES, BINS, NODES = 200_000, 16, 48


@pytest.fixture(scope="module")
def probe():
    context = cl.Context(cl.get_platforms()[0].get_devices()[:1])
    options = ["-cl-std=CL1.2", "-w", "-DFORM_SCALAR", f"-I{SOURCE}/kernels"]
    queue, program = cl.CommandQueue(context), cl.Program(context, PROBES).build(options, cache_dir=False)

    def run(name, lobe, inputs):
        items = np.zeros((len(inputs), 4), "f4")
        items[:, : inputs.shape[1]] = inputs
        buffer = cl.Buffer(context, cl.mem_flags.COPY_HOST_PTR, hostbuf=items)
        getattr(program, name)(queue, (len(items),), None, np.int32(lobe[0]), *np.float32(lobe[1:]), buffer)
        cl.enqueue_copy(queue, items, buffer)
        return items

    return run


def chi_squared_excess(probe, sampled, described):
    """In deviations of the statistic. Bins are even in polar angle and turn, on the lobe's side of the surface."""
    side = -1 if sampled[0] == TRANSMISSION else 1
    rays = probe("sample", sampled, np.random.default_rng(1).random((SAMPLES, 2)))
    rays = rays[(rays[:, 3] > 0.002) & (side * rays[:, 2] > 0)]
    places = np.arccos((side * rays[:, 2]).clip(0, 1)), np.arctan2(rays[:, 1], rays[:, 0]) % (2 * np.pi)
    seen = np.histogram2d(*places, BINS, [(0, np.pi / 2), (0, 2 * np.pi)])[0]
    ways, areas = directions(BINS * NODES)
    pdf = probe("evaluate", described, (ways * [1, 1, side]).reshape(-1, 3))[:, 1].reshape(areas.shape)
    expected = SAMPLES * (pdf * areas).reshape(BINS, NODES, BINS, NODES).sum((1, 3))
    full = expected > 10
    assert full.sum() > 30 and seen[~full].sum() < 2 * expected[~full].sum() + 30
    return (((seen - expected)[full] ** 2 / expected[full]).sum() - full.sum()) / np.sqrt(2 * full.sum())


@pytest.mark.parametrize("lobe", LOBES, ids=str)
def test_a_sampler_follows_its_pdf(probe, lobe):
    assert chi_squared_excess(probe, lobe, lobe) < 4


def test_the_chi_squared_test_notices_a_twentieth_of_alpha(probe):
    assert chi_squared_excess(probe, (REFLECTION, 0.9, 0.3, 1.5), (REFLECTION, 0.9, 0.315, 1.5)) > 10


@pytest.mark.parametrize("lobe", LOBES, ids=str)
def test_a_samples_weight_is_its_value_over_its_pdf(probe, lobe):
    rays = probe("sample", lobe, np.random.default_rng(2).random((1000, 2)))
    rays = rays[rays[:, 3] > 0.01]
    value, pdf, _, _ = probe("evaluate", lobe, rays[:, :3]).T
    assert len(rays) > 500 and value / pdf == pytest.approx(rays[:, 3], rel=1e-3)


@pytest.mark.parametrize("cosine", [0.2, 0.9])
@pytest.mark.parametrize("roughness", [0.4, 0.9])
def test_a_reflections_albedo_is_its_integral(probe, cosine, roughness):
    lobe = REFLECTION, cosine, roughness**2, 1.5
    rays = probe("sample", lobe, np.random.default_rng(3).random((SAMPLES, 2)))
    fresnel = probe("evaluate", lobe, rays[:, :3])[:, 2]
    assert (rays[:, 3] * fresnel).mean() == pytest.approx(dielectric_albedo(cosine, roughness), rel=0.015)
    assert rays[:, 3].mean() == pytest.approx(dielectric_albedo(cosine, roughness, ior=None), rel=0.01)
