"""Depth of field and motion blur, against the mean of many sharp analytic frames."""

import numpy as np
import pytest
from support.daemon import parts_of
from support.production import Antialiased
from support.scenes import Camera, Frame, Plane, Sphere, cast

FLOOR = Plane((0, 0, 0), (0, 0, 1), (0, 0, 0))
CAMERA = Camera(240, 180, eye=(0, -6, 1.6), target=(0, 0, 0.2), fov_x=40)
TURNS = np.arange(32) * 2.39996
# A ball that crosses the picture, and the same as a lens sees it out of focus: from all over a disc.
MOVING = [(x, 0, 0) for x in np.linspace(-0.2, 0.2, 32)]
DEFOCUSED = 0.14 * np.sqrt((np.arange(32) + 0.5) / 32)[:, None] * np.stack([np.cos(TURNS), 0 * TURNS, np.sin(TURNS)], 1)


def exposed(offsets):
    """The parts, with one sample's depth in each pixel, and the true reflection with the pixels that show it."""
    frames = [Frame([FLOOR, Sphere(np.add((0, 0, 0.9), offset), 0.5, (1, 1, 1))], CAMERA) for offset in offsets]
    mean = Antialiased(frames[0].shapes, CAMERA, 1)
    mean.color, mean.normal = (np.mean([getattr(frame, name) for frame in frames], 0) for name in ("color", "normal"))
    mean.coverage = np.mean([frame.index[..., None] == np.arange(2) for frame in frames], 0)
    choice = np.random.default_rng(1).integers(len(frames), size=(1, *mean.depth.shape))
    mean.depth = np.take_along_axis(np.array([frame.depth for frame in frames]), choice, 0)[0]
    truth = np.mean([cast(frame.shapes[1:], frame.position, frame.mirrored)[0] == 0 for frame in frames], 0)
    parts = parts_of(frames[0], **mean.passes, cryptomatte=mean.cryptomatte(["floor", "ball"]))
    return parts, truth, mean.coverage[..., 0] == 1


@pytest.mark.parametrize("offsets", [MOVING, DEFOCUSED], ids=["moving", "defocused"])
def test_a_reflection_is_as_blurred_as_its_object(server, offsets):
    parts, truth, floor = exposed(offsets)
    outline = floor & (truth > 0) & (truth < 1)
    blurred, plain = (server.render(parts, format="exr", mask__objects="floor", frame__blur=on) for on in ("on", "off"))
    errors = [np.sqrt(np.mean((reply.pixels[..., 3] - truth)[outline] ** 2)) for reply in (blurred, plain)]
    assert errors[0] < min(0.2, 0.7 * errors[1]), errors
    assert "Cryptomatte" in blurred.stats["assumed"]["frame.blur"]


def test_a_sharp_frame_is_left_as_it_is(server):
    frame = Antialiased([FLOOR, Sphere((0, 0, 0.9), 0.5)], CAMERA)
    parts = parts_of(frame.centre, **frame.passes, cryptomatte=frame.cryptomatte(["floor", "ball"]))
    assert server.render(parts).body == server.render(parts, frame__blur="off").body
