"""Bounces, further geometry, refraction, occlusion and indirect light."""

import numpy as np
import pytest
from support.daemon import parts_of
from support.scenes import FLOOR, Box, Camera, Frame, Plane, dot

TRACERS = ["exact", "dda", "grid", "hiz", "frustum", "linear"]
CREASE = [FLOOR, Plane((0, 2, 0), (0, -1, 0), (1, 0, 0))]


@pytest.mark.parametrize("tracer", TRACERS)
def test_two_mirrors_give_the_second_image(server, tracer):
    shapes = [FLOOR, CREASE[1], Box((-1, -0.5, 1), (1, 0, 1.6), (0, 1, 0)), Plane((2.2, 0, 0), (-1, 0, 0), (0, 0, 1))]
    frame = Frame(shapes, Camera(200, 150, eye=(-3, -5, 2), target=(1.5, 1, 0.8)))
    first = frame.truth()
    second = Frame(shapes, frame.camera)
    second.position = frame.position + frame.mirrored * np.where(first.index >= 0, first.length, 0)[..., None]
    end = second.truth(frame.mirrored * [1, -1, 1])
    twice = (frame.index == 0) & first.visible & (first.index == 1) & end.visible & (end.index == 3)
    assert twice.sum() > 200
    one, two = (server.picture(frame, tracer=tracer, bounces=n, material__fresnel="off")[twice] for n in (1, 2))
    assert np.median(one, 0) == pytest.approx([1, 0, 0, 1], abs=0.01)
    assert np.median(two, 0) == pytest.approx([0, 0, 1, 1], abs=0.01)


@pytest.mark.parametrize("tracer", TRACERS)
def test_the_second_layer_recovers_an_object_behind_another(server, tracer):
    front, behind = Box((-0.7, -3, 0.85), (0.7, -2.99, 1.6)), Box((-0.6, 1, 0.3), (0.6, 1.01, 1.3), (0, 1, 0))
    frame, peeled = Frame([FLOOR, front, behind]), Frame([FLOOR, behind])
    assert not (frame.index == 2).any()
    covered = frame.index == 1
    layers = parts_of(frame, layer2_depth=peeled.depth * covered, layer2_color=peeled.color * covered[..., None])
    wanted = (frame.index == 0) & (frame.truth().index == 2)
    assert wanted.sum() > 100
    assert server.picture(frame, tracer=tracer)[wanted][:, 1].max() < 0.6
    assert (server.picture(layers, tracer=tracer)[wanted][:, 1] > 0.99).mean() > 0.8
    assert server.picture(layers, tracer=tracer, output="confidence")[wanted][:, 0].mean() > 0.8


def test_a_ray_path_goes_on_in_the_second_layer(server):
    front, behind = Box((-0.7, -3, 0.85), (0.7, -2.99, 1.6)), Box((-0.6, 1, 0.3), (0.6, 1.01, 1.3))
    frame, peeled = Frame([FLOOR, front, behind]), Frame([FLOOR, behind])
    layers, truth = parts_of(frame, layer2_depth=peeled.depth, layer2_color=peeled.color), frame.truth()
    y, x = np.argwhere((frame.index == 0) & (truth.index == 2)).mean(0).astype(int)
    alone, path = (server.render(p, output="ray_path", probe__x=x, probe__y=y).json for p in (frame, layers))
    assert alone["outcome"] != "hit" and path["outcome"] == "hit"
    assert (path["end"]["x"], path["end"]["y"]) == pytest.approx((truth.x[y, x], truth.y[y, x]), abs=0.1)
    assert alone["step_count"] < len(path["steps"]) == server.picture(layers, output="steps")[y, x, 0]


@pytest.mark.parametrize("tracer", TRACERS)
def test_back_depth_gives_true_thickness(server, tracer):
    frame = Frame([FLOOR, Box((-1.5, 0, 0.8), (1.5, 2, 2.5)), Box((-9, 6, 0), (9, 7, 9), (0, 1, 0))])
    underside = (frame.index == 0) & (frame.truth().index == 1) & ~frame.truth().visible
    assert underside.sum() > 200
    query = {"tracer": tracer, "environment__color": "0,1,0"}
    with_backs = server.picture(parts_of(frame, back_depth=frame.back_depth), **query)[underside]
    assert (with_backs[:, 0] > with_backs[:, 1]).mean() > 0.9
    assert server.picture(frame, fill="off", **query)[underside][:, 1].mean() > 0.5


def under_water(camera):
    bed, water = Frame([Plane((0, 0, -1), (0, 0, 1))], camera), Frame([FLOOR], camera)
    return bed, water, parts_of(bed, surface_depth=water.depth, surface_normal=water.normal)


@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize("ior", [1, 1.33])
def test_refraction_shifts_a_floor_by_snells_law(server, tracer, ior):
    bed, water, parts = under_water(Camera(eye=(0, -4, 4), target=(0, 0, 0), fov_x=40))
    across = water.sight * [1, 1, 0] / ior
    bent = across - np.sqrt(1 - dot(across, across))[..., None] * [0, 0, 1]
    x, y, _ = bed.camera.project(water.position + bent / -bent[..., 2:])
    hits = server.hits(parts, effect="refraction", material__ior=ior, tracer=tracer)
    inside = (x > 2) & (x < 158) & (y > 2) & (y < 118)
    assert (hits.found & (np.hypot(hits.x - x, hits.y - y) < (0.05 if tracer == "exact" else 2)))[inside].mean() > 0.95
    assert (np.median(y - water.y) > 5) == (ior > 1)


def test_total_internal_reflection(server):
    _, water, parts = under_water(Camera(eye=(0, -4, 4), target=(0, 0, 0)))
    picture = server.picture(parts, effect="refraction", material__ior=0.75, environment__color="0,0,9")
    sine = np.hypot(water.sight[..., 0], water.sight[..., 1])
    assert picture[sine > 0.76][:, 2] == pytest.approx(9)
    assert picture[sine < 0.65][:, 2].max() < 1


def test_refraction_needs_its_surface(server, small):
    server.render(small, effect="refraction").refused(422, "missing_pass", "surface_depth")


@pytest.mark.parametrize("tracer", TRACERS)
def test_an_open_plane_is_unoccluded(server, tracer):
    frame = Frame([FLOOR], Camera(eye=(0, -4, 4), target=(0, 0, 0)))
    assert server.picture(frame, effect="occlusion", tracer=tracer)[..., 0].mean() > (
        0.999 if tracer == "exact" else 0.9
    )


def test_a_right_angled_crease_is_half_occluded(server):
    frame = Frame(CREASE, Camera(eye=(0, -3, 3), target=(0, 2, 0)))
    open_share = server.picture(frame, effect="occlusion", occlusion__radius=1.5, samples=64)[..., 0]
    distance = np.where(frame.index == 0, 2 - frame.position[..., 1], frame.position[..., 2])
    assert open_share[distance < 0.08].mean() == pytest.approx(0.52, abs=0.04)
    assert open_share[distance > 1.7].min() > 0.99
    composite = server.picture(frame, effect="occlusion", occlusion__radius=1.5, samples=64, output="composite")
    assert composite[..., :3] == pytest.approx(frame.color * open_share[..., None], abs=1e-5)


def test_a_card_far_before_a_wall_casts_no_halo(server):
    frame = Frame([CREASE[1], Box((-1, -1, 0), (1, -0.99, 2))], Camera(eye=(0, -5, 1), target=(0, 2, 1)))
    assert server.picture(frame, effect="occlusion", occlusion__radius=1)[frame.index == 0, 0].min() > 0.99


def test_a_sliver_of_ceiling_shades_the_whole_top_of_a_wall(server):
    wall, ceiling = Plane((0, 2, 0), (0, -1, 0)), Plane((0, 0, 2.6), (0, 0, -1))
    frame = Frame([FLOOR, wall, ceiling], Camera(320, 180, eye=(2, -4, 1.4), target=(0, 2, 0.72)))
    assert 0 < (frame.index == 2).mean() < 0.01
    open_share = server.picture(frame, effect="occlusion", occlusion__radius=1, samples=64)[..., 0]
    below = 2.6 - frame.position[..., 2]
    unseen = (frame.index == 1) & (below < 0.6) & (frame.index[0] != 2)
    # The ceiling hides a circular segment of the disc that the cosine's directions fill.
    hidden = (np.arccos(below[unseen]) - below[unseen] * np.sqrt(1 - below[unseen] ** 2)) / np.pi
    assert np.abs(open_share[unseen] - (1 - hidden)).mean() < 0.03


class Lid(Plane):
    def span(self, origins, directions):
        t, leave = super().span(origins, directions)
        with np.errstate(all="ignore"):
            radius = np.linalg.norm(origins + directions * t[..., None] - self.point, axis=-1)
        return np.where(radius < 1.5, t, np.inf), leave


def test_a_slanted_lid_draws_no_line_where_its_plane_would_meet_the_floor(server):
    lid = Lid((1.5, 0, 1.6), (0.36, 0, -0.93))
    frame = Frame([FLOOR, lid], Camera(320, 180, eye=(1, -5, 0.6), target=(-1, 0, 0.6)))
    open_share = server.picture(frame, effect="occlusion", occlusion__radius=0.5, samples=64, denoise=False)[..., 0]
    assert open_share[(frame.index == 0) & (frame.depth < 30)].min() > 0.97


def test_indirect_light_leaves_out_the_lamps_that_lit_the_frame(server):
    frame = Frame([*CREASE, Box((-1, 1.9, 0.3), (1, 2, 1.2), (0, 30, 0))], Camera(eye=(0, -3, 3), target=(0, 2, 0)))
    albedo, floor = np.where(frame.index[..., None] == 2, 0, frame.color * 0 + 0.5), frame.index == 0
    parts, query = parts_of(frame, albedo=albedo), {"effect": "indirect", "fill": False}
    red, green = server.picture(parts, **query)[floor].mean(0)[:2]
    assert red > 0.05 and green < 0.005
    again = server.picture(parts, indirect__emission=True, **query)
    assert again[floor, 1].mean() > 0.3 and np.array_equal(again, server.picture(frame, **query))


def test_indirect_light_bleeds_colour_through_albedo(server):
    frame = Frame(CREASE, Camera(eye=(0, -3, 3), target=(0, 2, 0)))
    near_wall = (frame.index == 0) & (frame.position[..., 1] > 1.9) & (abs(frame.x - 80) < 40)
    light = server.picture(frame, effect="indirect", samples=64)
    assert light[near_wall].mean(0) == pytest.approx([0.5, 0, 0, 0.5], abs=0.05)
    composite = server.picture(
        parts_of(frame, albedo=frame.color * 0 + 0.25), effect="indirect", samples=64, output="composite"
    )
    assert composite[..., :3] == pytest.approx(frame.color + light[..., :3] / 4, abs=1e-5)


def test_a_normal_that_is_smoothed_past_the_sight_makes_no_black_patch(server):
    frame = Frame([FLOOR], Camera(120, 90, eye=(0, -6, 1), target=(0, 0, 0), fov_x=20))
    patch = (slice(50, 60), slice(50, 70))
    frame.normal[patch] = (0, 0.3, 0.954)
    assert (dot(frame.normal, frame.sight)[patch] > 0).all()
    assert server.picture(frame, effect="occlusion", occlusion__radius=1)[patch][..., 0].min() > 0.8
