"""Lamps that no camera sees, against the integral."""

import numpy as np
import pytest
from support.daemon import parts_of
from support.optics import albedos, ggx
from support.scenes import Box, Camera, Frame, Plane, Sphere, cast, dot, unit

FLOOR = Plane((0, 0, 0), (0, 0, 1), (0, 0, 0))
CAMERA = Camera(eye=(0, -5, 2), target=(0, 0, 0), fov_x=30)
PANEL = {
    "type": "area",
    "position": [0, 3, 1.2],
    "direction": [0, -1, 0],
    "right": [1, 0, 0],
    "width": 1.6,
    "height": 0.8,
}


@pytest.fixture(scope="module")
def floor():
    return Frame([FLOOR], CAMERA)


def lit(server, frame, lamp, roughness, **query):
    parts = parts_of(frame, params={"camera": frame.camera.params, "lights": {"key": lamp}})
    return server.picture(parts, material__roughness=roughness, environment__color="0,0,0", **query)


def from_point(frame, position, roughness, normal=None):
    offset = position - frame.position
    facing = 1 if normal is None else np.maximum(-dot(unit(offset), normal), 0)
    return ggx(-frame.sight, unit(offset), roughness) * facing / dot(offset, offset)


def error_of(picture, frame, right, roughness):
    right = right / albedos(-frame.sight[..., 2], roughness, ior=None)
    return np.sqrt(((picture[..., 0] - right) ** 2).mean() / (right**2).mean())


@pytest.mark.parametrize("roughness", [0.25, 0.6])
def test_a_point_and_a_sun(server, floor, roughness):
    picture = lit(
        server, floor, {"type": "point", "position": [0.3, 3, 1.2], "intensity": 7, "color": [1, 0.5, 0]}, roughness
    )
    assert error_of(picture, floor, 7 * from_point(floor, (0.3, 3, 1.2), roughness), roughness) < 0.06
    assert picture[..., 1] == pytest.approx(picture[..., 0] / 2, abs=1e-4) and not picture[..., 2].any()
    picture = lit(server, floor, {"type": "sun", "direction": [0, -5, -2], "intensity": 3}, roughness)
    assert error_of(picture, floor, 3 * ggx(-floor.sight, unit((0, 5, 2)), roughness), roughness) < 0.08


@pytest.mark.parametrize("roughness", [0.15, 0.3, 0.6])
def test_an_areas_closed_form_is_its_integral(server, floor, roughness):
    places = [(x, 3, z) for x in np.linspace(-0.79, 0.79, 48) for z in np.linspace(0.81, 1.59, 16)]
    right = np.mean([from_point(floor, place, roughness, (0, -1, 0)) for place in places], 0) * 1.6 * 0.8
    assert error_of(lit(server, floor, PANEL, roughness), floor, right, roughness) < 0.08


def test_a_mirror_shows_an_area_and_a_ball_at_their_radiance_and_size(server, floor):
    ball = {"type": "point", "position": [0, 3, 1.2], "radius": 0.3, "intensity": np.pi * 0.09}
    for lamp, shape in (PANEL, Box((-0.8, 3, 0.8), (0.8, 3.001, 1.6))), (ball, Sphere((0, 3, 1.2), 0.3)):
        picture, shown = lit(server, floor, lamp, 0)[..., 0], cast([shape], floor.position, floor.mirrored)[0] == 0
        assert np.median(picture[shown]) == pytest.approx(1, abs=0.02)
        assert picture.sum() == pytest.approx(shown.sum(), rel=0.04) and (np.abs(picture - shown) > 0.7).sum() < 3
    assert not lit(server, floor, {**PANEL, "direction": [0, 1, 0]}, 0)[floor.position[..., 1] < 2.5, :3].any()


def test_a_point_in_a_mirror_keeps_its_light_wherever_it_falls(server, floor):
    totals = [lit(server, floor, {"type": "point", "position": [x, 3, 1.2]}, 0)[..., 0].sum() for x in (0, 0.01, 0.02)]
    assert totals == pytest.approx([CAMERA.focal**2 / (8**2 + 3.2**2)] * 3, rel=0.3)  # the tent filter, a pixel apart


def test_a_spot_lights_its_cone_alone(server, floor):
    point = {"type": "point", "position": [0, 3, 1.2]}
    spot = lit(server, floor, {**point, "type": "spot", "direction": [0, -3, -1.2], "angle": 20}, 0.4)[..., 0]
    angle = np.degrees(np.arccos(dot(unit(floor.position - (0, 3, 1.2)), unit((0, -3, -1.2)))))
    assert spot[angle < 6].sum() == pytest.approx(lit(server, floor, point, 0.4)[angle < 6, 0].sum(), rel=0.05)
    assert spot[angle > 14].mean() < 0.01 * spot.max()


def test_a_ball_shades_the_sun(server):
    frame, up = Frame([FLOOR, Sphere((0, 0, 0.5), 0.5, (0, 0, 0))], CAMERA), unit((0, 2, 1))
    picture = lit(server, frame, {"type": "sun", "direction": list(-up)}, 0.5)[..., 0]
    miss = np.linalg.norm(np.cross((0, 0, 0.5) - frame.position, up), axis=-1)
    shadow, beside = (frame.index == 0) & (miss < 0.35) & (frame.position[..., 1] < 0), (frame.index == 0) & (
        miss > 0.7
    )
    assert picture[shadow].mean() < 0.03 * picture[beside].mean()


def test_lamps_add_no_diffuse_light(server, floor):
    assert not lit(server, floor, PANEL, 0, effect="indirect")[..., :3].any()


@pytest.mark.parametrize("lacking", ["type", "position", "direction", "right", "width", "height"])
def test_a_lamp_must_have_what_its_type_needs(server, small, lacking):
    lamp = {key: value for key, value in PANEL.items() if key != lacking}
    parts = {**small, "params": {"lights": {"key": lamp}}}
    server.render(parts).refused(400, "bad_parameter", "'key' needs", field=f"lights.key.{lacking}")
