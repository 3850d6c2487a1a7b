"""Analytic cases, many from faults that users of other tracers have reported."""

from dataclasses import replace

import numpy as np
import pytest
from support import scenes
from support.daemon import parts_of
from support.scenes import FLOOR, Box, Camera, Frame, Plane, Sphere

TRACERS = ["exact", "dda", "grid", "hiz", "frustum", "linear"]
# These three test every pixel that they pass, as `exact` does.
THOROUGH = TRACERS[:4]
CAMERAS = {
    "perspective": {},
    "shifted": {"shift": (21, -13), "width": 131, "height": 97},
    "orthographic": {"ortho_width": 8, "eye": (4, -9, 4), "width": 203, "height": 151},
}


@pytest.mark.parametrize("camera", CAMERAS)
def test_exact_hits_are_the_true_ones(server, camera):
    frame = scenes.room(**CAMERAS[camera])
    truth, hits = frame.truth(), server.hits(frame)
    assert truth.found(hits) > 0.975
    assert truth.wrong(hits) < 0.03
    right = truth.error(hits) < 1.5
    assert np.median(truth.error(hits)[right]) < 0.01
    assert np.median(np.abs(hits.length[right] / truth.length[right] - 1)) < 1e-3


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("tracer", TRACERS[1:])
def test_published_tracers_find_most_hits(server, tracer, camera):
    frame = scenes.room(**CAMERAS[camera])
    truth, hits = frame.truth(), server.hits(frame, tracer=tracer)
    assert truth.found(hits, within=2) > 0.8
    assert truth.wrong(hits) < 0.15


@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize("shape", [FLOOR, Plane((0, 1, 0), (0.5, -1, 0.7))], ids=["floor", "tilted"])
def test_a_lone_plane_gives_no_hits(server, tracer, shape):
    stats = server.hits(Frame([shape]), tracer=tracer).stats
    assert stats["rays"] > 5000
    assert stats["outcomes"]["hit"] == 0


@pytest.mark.parametrize("ortho_width", [0, 4])
def test_a_lone_sphere_gives_no_hits(server, ortho_width):
    stats = server.hits(Frame([Sphere((0, 0, 0.6), 1.4)], Camera(ortho_width=ortho_width))).stats
    assert stats["rays"] > 3000
    assert stats["outcomes"]["hit"] == 0


@pytest.mark.parametrize("tracer", THOROUGH)
def test_a_box_above_the_horizon_reflects(server, tracer):
    frame = Frame([FLOOR, Box((-1, 2, 1.2), (1, 3, 2.2))], Camera(eye=(0, -6, 0.5), target=(0, 0, 0.4)))
    # The underside is seen at a grazing angle, where a depth buffer's staircase costs the others some hits.
    assert frame.truth().found(server.hits(frame, tracer=tracer)) > (0.95 if tracer == "exact" else 0.8)


@pytest.mark.parametrize("distance", [2, 200])
def test_no_gap_at_the_foot_of_a_box(server, distance):
    unit = distance / 6
    box = Box((-unit, 0, 0), (unit, unit, 1.5 * unit))
    frame = Frame([FLOOR, box], Camera(eye=(0, -distance, 1.6 * unit), target=(0, 0, 0.3 * unit)))
    found = server.hits(frame).found
    for column in range(62, 98):
        foot = np.flatnonzero(frame.index[:, column] == 1)[-1]
        assert found[foot + 2 : foot + 20, column].all()


@pytest.mark.parametrize("tracer", THOROUGH)
def test_a_thin_plate_leaves_no_smear(server, tracer):
    frame = Frame([FLOOR, Box((-1, 0, 0.8), (1, 0.02, 1.3))])
    truth, hits = frame.truth(), server.hits(frame, tracer=tracer)
    assert truth.found(hits, frame.index == 0) > 0.9
    rows = frame.y[truth.index == 1]
    reflected = frame.y[hits.found & (frame.index == 0)]
    assert rows.min() - 2 <= reflected.min() and reflected.max() <= rows.max() + 2


@pytest.mark.parametrize("tracer", THOROUGH)
def test_a_near_pole_cuts_no_hole(server, tracer):
    frame = Frame([FLOOR, Box((-4, 3, 0), (4, 4, 3)), Box((-3, -3, 1.1), (3, -2.97, 1.15))])
    truth = frame.truth()
    pole_row = np.flatnonzero(frame.index[:, 80] == 2).mean()
    passes_behind = (frame.index == 0) & (frame.y > pole_row + 3) & (truth.y < pole_row - 3) & (truth.index == 1)
    assert truth.found(server.hits(frame, tracer=tracer), passes_behind) > 0.97


@pytest.mark.parametrize("tracer", THOROUGH)
def test_a_pole_in_the_last_column_is_found(server, tracer):
    camera = Camera(65, 33, eye=(0, -6, 0.6), target=(0, 0, 0.6))
    left, right = (6 * (column - 32.5) / camera.focal for column in (64.05, 64.95))
    frame = Frame([FLOOR, Box((left, 0, 0), (right, 0.001, 3))], camera)
    assert (frame.index[:, 64] == 1).any() and not (frame.index[:, :64] == 1).any()
    assert frame.truth().found(server.hits(frame, tracer=tracer), frame.y > 25) == 1


@pytest.mark.parametrize("tracer", THOROUGH)
def test_a_symmetric_strip_gives_symmetric_hits(server, tracer):
    walls = [Plane((side * 2, 0, 0), (-side, 0, 0)) for side in (-1, 1)] + [Plane((0, 4, 0), (0, -1, 0))]
    frame = Frame(walls, Camera(8192, 16, eye=(0, -6, 0), target=(0, 0, 0)))
    hits = server.hits(frame, tracer=tracer)
    both = hits.found & hits.found[:, ::-1]
    assert both.mean() > 0.5
    assert (hits.found != hits.found[:, ::-1]).mean() < 0.001
    assert np.percentile(np.abs(hits.x + hits.x[:, ::-1] - 8192)[both], 99.9) < (0.1 if tracer == "exact" else 1.1)


@pytest.mark.parametrize("tracer", TRACERS)
def test_moving_an_orthographic_camera_along_its_axis_changes_nothing(server, tracer):
    near = scenes.room(**CAMERAS["orthographic"])
    far = Frame(near.shapes, replace(near.camera, eye=tuple(near.camera.eye + 40 * near.camera.rotation[:, 2])))
    a, b = (server.hits(frame, tracer=tracer) for frame in (near, far))
    assert a.found.mean() > 0.1
    assert ((a.found != b.found) | (np.hypot(a.x - b.x, a.y - b.y) > 0.05)).mean() < 0.003


@pytest.mark.parametrize("tracer", TRACERS)
def test_defaults_suit_any_unit(server, room, tracer):
    a, b = (server.hits(parts_of(room, depth=room.depth * scale * room.surface), tracer=tracer) for scale in (1, 100))
    assert ((a.found != b.found) | (np.hypot(a.x - b.x, a.y - b.y) > 0.05)).mean() < 0.003
    assert np.median(b.length[a.found] / a.length[a.found]) == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize(
    "name, value",
    [(name, value) for name in ("color", "depth", "normal") for value in (np.nan, np.inf, -np.inf)] + [("normal", 0)],
)
def test_a_bad_value_spoils_only_its_own_pixel_and_rays_that_end_there(server, name, value):
    frame = Frame([FLOOR, Box((-4, 3, 0), (4, 4, 3))])
    spoiled, (y, x) = frame.passes[name].copy(), (45, 77)
    spoiled[y, x] = value
    clean, dirty = (server.picture(parts) for parts in (parts_of(frame), parts_of(frame, **{name: spoiled})))
    hits = server.hits(frame)
    touched = np.hypot(hits.x - x - 0.5, hits.y - y - 0.5) < 1.5
    assert touched.any()
    touched[y, x] = True
    assert np.isfinite(dirty).all()
    assert np.abs(clean - dirty)[~touched].max() < 0.01


@pytest.mark.parametrize("tracer", TRACERS)
@pytest.mark.parametrize("width, height", [(1, 1), (1, 37), (37, 1), (3, 2)])
def test_tiny_images(server, tracer, width, height):
    frame = Frame([Plane((0, 1, 0), (0, -1, 0.2))], Camera(width, height, fov_x=2))
    reply = server.render(frame, tracer=tracer, environment__color="1,0,0")
    assert reply.stats["rays"] == width * height
    assert reply.pixels.shape == (height, width, 4)
    assert (reply.pixels == [1, 0, 0, 1]).all()


def test_an_empty_frame_warns(server):
    reply = server.render(Frame([]))
    assert reply.stats["rays"] == 0
    assert "background" in reply.stats["warnings"][0]
    assert not reply.pixels.any()


def test_a_large_frame_takes_things_to_be_as_thick_as_its_small_twin(server):
    shapes, shares = [FLOOR, scenes.Box((-1, 0, 0.5), (1, 2, 2))], []
    for width in 1920, 3840:
        frame = Frame(shapes, Camera(width, width // 3, eye=(1.5, -6, 2), target=(0, 0, 0)))
        picture = server.picture(parts_of(frame, mask=frame.index == 0), output="outcome")
        shares.append(((picture[..., 2] == 0) & (picture[..., 3] > 0)).mean())
    assert shares[0] > 0.0005 and shares[1] == pytest.approx(shares[0], rel=0.25)  # outlines cost a pixel each


def test_a_small_pass_needs_no_colour(server, room):
    parts = parts_of(room, color=None, normal=scenes.room(width=80, height=60).normal)
    assert room.truth().found(server.hits(parts), room.index == 0) > 0.9
