"""Water against Fresnel's, Snell's and Beer's laws."""

import numpy as np
import pytest
from support.daemon import parts_of
from support.optics import fresnel
from support.production import Antialiased
from support.scenes import Box, Camera, Frame, Plane

BED = Plane((0, 0, -0.5), (0, 0, 1), (1, 0, 0))
CAMERA = Camera(200, 150, eye=(0, -6, 3), target=(0, 0, 0), fov_x=30)
BLUE_SKY = {"effect": "water", "output": "composite", "environment__color": "0,0,1"}


def flooded(server, frame, **params):
    return server.picture(frame, **{**BLUE_SKY, "water__level": 0, **params})


def test_light_is_shared_by_fresnel_and_absorbed_along_the_bent_ray(server):
    frame = Frame([BED], CAMERA)
    picture, cosine = flooded(server, frame, water__absorption="0.8,0,0"), -frame.sight[..., 2]
    path = 0.5 / np.sqrt(1 - (1 - cosine**2) / 1.33**2)
    # The whole frame: rays that leave its bottom find the bed continued.
    assert picture[..., 0] == pytest.approx((1 - fresnel(cosine, 1.33)) * np.exp(-0.8 * path), abs=0.01)
    assert picture[..., 2] == pytest.approx(fresnel(cosine, 1.33), abs=0.005)


def test_from_below_it_is_a_mirror_past_the_critical_angle(server):
    frame = Frame([Plane((0, 0, -3), (0, 0, 1), (1, 0, 0))], Camera(160, 120, eye=(0, -6, -1), target=(0, 0, -1.5)))
    picture = flooded(server, parts_of(frame, color=np.dstack([frame.color, np.ones_like(frame.depth)])))
    assert np.median(picture[frame.sight[..., 2] > 0.1], 0)[:3] == pytest.approx([1, 0, 0], abs=0.1)


def test_the_shore_is_antialiased(server):
    frame = Frame([Plane((0, 0, 0), (0, -0.6, 0.8), (1, 1, 1))], Camera(200, 150, eye=(1, -6, 3), target=(0, 0, 0)))
    kept = flooded(server, frame, output="kept")[..., 0]
    assert (kept[0] == 1).all() and (kept[-1] == 0).all()
    assert np.abs(np.diff(kept.sum(0), 2)).max() < 0.3


def test_ripples_are_fixed_in_the_world_and_move_in_time(server):
    def seen(x=0, time=0):
        frame = Frame([BED], Camera(200, 200, eye=(x, -1, 1), target=(x, 0, 0), fov_x=30))
        return frame, flooded(server, frame, water__ripples=0.1, water__wavelength=2, water__time=time)[100, :, 2]

    frame, first = seen()
    moved = seen(x=20 * (frame.position[100, 1, 0] - frame.position[100, 0, 0]) * (1 / 1.5))[1]
    assert np.corrcoef(first[20:], moved[:-20])[0, 1] > 0.9 > np.corrcoef(first, seen(time=0.3)[1])[0, 1]


def test_ripples_finer_than_a_pixel_become_roughness(server):
    frame = Frame([BED, Box((-1, 2, 0), (1, 2.1, 1.5), (0, 1, 0))], CAMERA)
    fine, rough = (
        flooded(server, frame, **own)
        for own in ({"water__ripples": 0.09, "water__wavelength": 0.001}, {"water__roughness": 0.3})
    )
    assert np.abs(fine - rough).mean() < 0.1 * np.abs(flooded(server, frame) - rough).mean()


def test_a_lamp_glints_on_it(server):
    sun = {"sun": {"type": "sun", "direction": [0, -6, -3], "angle": 4, "intensity": 1}}
    frame = Frame([BED], CAMERA)
    picture = flooded(server, parts_of(frame, params={"camera": CAMERA.params, "lights": sun}))
    radiance = 1 / (np.pi * np.sin(np.radians(2)) ** 2)
    assert picture[75, 100, 1] == pytest.approx(radiance * fresnel(3 / np.hypot(6, 3), 1.33), rel=0.1)
    assert picture[140, 10, 1] < 0.01


def test_it_combines_with_a_new_look(server):
    frame = Antialiased([Plane((0, 0, 0), (0, -0.28, 0.96), (1, 0, 0))], CAMERA)
    parts = parts_of(frame.centre, cryptomatte=frame.cryptomatte(["road"]))
    look = {"materials__wet__objects": "road", "materials__wet__roughness": 0, "materials__wet__ior": 2}
    both, water = flooded(server, parts, **look), flooded(server, parts)
    dry = server.picture(parts, output="composite", environment__color="0,0,1", **look)
    assert both[:50] == pytest.approx(dry[:50], abs=1e-3) and both[100:] == pytest.approx(water[100:], abs=1e-3)
    assert (both[:50, :, 2] > water[:50, :, 2] + 0.05).all()


def test_without_a_level_or_a_surface_both_are_named(server, small):
    server.render(small, effect="water").refused(422, "missing_pass", "water.level")
