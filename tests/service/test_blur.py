"""Depth of field and motion blur, against the mean of many sharp analytic frames."""

from dataclasses import replace

import numpy as np
import pytest
from support import files
from support.daemon import parts_of
from support.production import Antialiased
from support.scenes import Box, Camera, Frame, Plane, Sphere, cast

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


# The post's reflection lies much farther off than the floor that shows it.
POST = [FLOOR, Box((-0.25, 8, 0), (0.25, 8.1, 9), (1, 1, 1))]
STEEP = Camera(240, 180, eye=(0, -3, 2), target=(0, 1, 0.6), fov_x=50)
APERTURE, FOCUS, SLIDE = 0.16, 3.0, np.array([0.6, 0, 0])


def through_lens(offset):
    """The camera at one point of the lens, with the plane of focus where it was."""
    move = STEEP.rotation @ [*offset, 0]
    shift = STEEP.focal * offset[0] / FOCUS, -STEEP.focal * offset[1] / FOCUS
    return replace(STEEP, eye=STEEP.eye + move, target=STEEP.target + move, shift=shift)


def slid(share):
    return replace(STEEP, eye=STEEP.eye + share * SLIDE, target=STEEP.target + share * SLIDE)


LENS = [through_lens(point[::2] / 0.14 * APERTURE / 2) for point in DEFOCUSED]
SHUTTER = [slid(share) for share in np.linspace(-0.25, 0.25, 32)]
SPEED = STEEP.focal * SLIDE[0] / Frame(POST, STEEP).depth
HEADER = {"aperture": 0.5, "focus": FOCUS, "nominalFocalLength": 500 * APERTURE}
STATEMENTS = {
    "lens": (LENS, {"aperture": APERTURE, "focus_distance": FOCUS}, lambda color: {}, "params"),
    "header": (LENS, {}, lambda color: {"color": files.layered("R G B", color, **HEADER)}, "header"),
    "camera's motion": (
        SHUTTER,
        {"shutter": 0.5, "next_to_world": slid(1).to_world.tolist()},
        lambda color: {},
        "camera",
    ),
    "vector": (SHUTTER, {"shutter": 0.5}, lambda color: {"vector": np.dstack([SPEED, 0 * SPEED])}, "vector pass"),
}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_stated_blur_needs_no_cryptomatte(server, statement):
    cameras, stated, more_parts, source = STATEMENTS[statement]
    frames, sharp = [Frame(POST, camera) for camera in cameras], Frame(POST, STEEP)
    truth = np.mean([cast(POST[1:], frame.position, frame.mirrored)[0] == 0 for frame in frames], 0)
    outline = np.all([frame.index == 0 for frame in frames], 0) & (truth > 0) & (truth < 1)
    # The post's foot and the frame's top cut its image off.
    outline &= (sharp.y > 56) & (sharp.y < 84)
    parts = parts_of(sharp, params={"camera": {**STEEP.params, **stated}}, **more_parts(sharp.color))
    blurred, plain = (server.render(parts, format="exr", fill="off", frame__blur=on) for on in ("on", "off"))
    errors = [np.sqrt(np.mean((reply.pixels[..., 3] - truth)[outline] ** 2)) for reply in (blurred, plain)]
    assert errors[0] < 0.5 * errors[1], errors
    assert source in " ".join(blurred.stats["assumed"].get(key, "") for key in ("camera.aperture", "frame.blur"))


def test_a_lens_is_fitted_to_outlines_at_several_depths(server):
    shapes = [FLOOR, *(Sphere((x, y, 1.2), 0.1 * (y + 3)) for x, y in ((-0.4, -1.5), (0.1, 0), (1.2, 2), (-0.8, 8)))]
    frames = [Frame(shapes, camera) for camera in LENS]
    mean = Antialiased(shapes, STEEP, 1)
    mean.coverage = np.mean([frame.index[..., None] == np.arange(5) for frame in frames], 0)
    assumed = server.render(parts_of(mean.centre, cryptomatte=mean.cryptomatte(list("fabcd")))).stats["assumed"]
    aperture, focus = (float(word.strip(",")) for word in assumed["camera.aperture"].split()[0:4:3])
    assert aperture == pytest.approx(APERTURE, rel=0.3) and focus == pytest.approx(FOCUS, rel=0.3)


def test_motion_needs_its_shutter(server, small):
    pose = np.eye(4).tolist()
    server.render(small, camera__next_to_world=str(pose)).refused(400, "bad_parameter", "camera.shutter")
    server.render(small, camera__aperture=1).refused(400, "bad_parameter", "camera.focus_distance")
