"""What is guessed of surfaces that the camera does not see."""

import numpy as np
from support.daemon import parts_of
from support.scenes import FLOOR, Box, Camera, Frame, Plane, cast

WALL = Box((-9, 3, 0), (9, 3.3, 9), (0.5, 0.5, 0.5))


def bricks(points):
    return 1 + 0.3 * np.sign(np.sin(points[..., 0] * 14) * np.sin(points[..., 2] * 22))


def test_a_walls_pattern_goes_on_behind_what_covers_it(server):
    frame = Frame(
        [FLOOR, WALL, Box((-0.7, 0, 1.1), (0.7, 0.05, 1.9))], Camera(480, 360, eye=(0, -6, 1.5), target=(0, 0, 0.8))
    )
    color = frame.color * np.where(frame.index == 1, bricks(frame.position), 1)[..., None]
    truth = frame.truth()
    hidden = (frame.index == 0) & (truth.index == 1) & ~truth.visible & (truth.y > 0)
    ends = frame.position + frame.mirrored * np.where(hidden, truth.length, 0)[..., None]
    light = server.picture(parts_of(frame, color=color))[..., 1]
    assert hidden.sum() > 1000 and np.corrcoef(light[hidden], bricks(ends)[hidden])[0, 1] > 0.6


def test_an_underside_is_lit_by_the_ground_beneath_it(server):
    table = Box((-1, -1, 0.5), (1, 1, 1.5), (0.8, 0.8, 0.8))
    frame = Frame([FLOOR, table], Camera(240, 180, eye=(0, -6, 2.5), target=(0, 0, 0)))
    index, length, _ = cast([table], frame.position, frame.mirrored)
    heights = frame.position[..., 2] + frame.mirrored[..., 2] * np.where(index == 0, length, 0)
    beneath = (frame.index == 0) & np.isclose(heights, 0.5) & (np.abs(frame.position[..., 0]) < 0.7)
    for ground in (0.05, 0.2):
        color = np.where(frame.index[..., None] == 0, ground, frame.color)
        parts = parts_of(frame, color=color, albedo=0 * color + 0.5)
        added = server.picture(parts, output="added", material__fresnel="off", environment__color="0,0,0")
        assert abs(np.median(added[beneath, 0]) / (0.5 * ground) - 1) < 0.2


def test_a_ramp_does_not_take_the_grounds_place(server):
    """The ramp's plane passes beneath the floor at the camera. Only a ground goes on behind the camera."""
    mirror, floor = Box((-9, 3, 0), (9, 3.3, 9)), Plane((0, 0, 0), (0, 0, 1), (0, 1, 0))
    frame = Frame([floor, mirror, Plane((0, 2, 0), (0, -0.2, 1))], Camera(eye=(0, -3, 1), target=(0, 3, 0.5)))
    truth = frame.truth()
    ends = frame.position + frame.mirrored * np.where(truth.index == 0, truth.length, 0)[..., None]
    behind = (frame.index == 1) & (truth.index == 0) & (ends[..., 1] < -4) & (ends[..., 1] > -8)
    light = server.picture(parts_of(frame), environment__color="0,0,0")[behind]
    assert behind.sum() > 200 and np.median(light[:, 1] - light[:, 0]) > 0.7
