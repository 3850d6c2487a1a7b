"""Colour at hits, the sky, filling, roughness and the composite."""

import numpy as np
import pytest
from support import files, scenes
from support.daemon import parts_of
from support.scenes import FLOOR, Box, Camera, Frame, Plane, Sphere

WALL = Box((-30, 2, 0), (30, 3, 30), (0.2, 0.8, 0.3))
BLUE_SKY = {"environment__color": "0,0,1"}


@pytest.fixture(scope="module")
def wall():
    return Frame([FLOOR, WALL])


def test_hits_are_filtered_bilinearly_unless_nearest_is_asked(server, wall):
    ramp = parts_of(wall, color=np.dstack([wall.x, wall.y, wall.x]) / 100)
    hits = server.hits(wall)
    inner = hits.found & (wall.index == 0) & (hits.x > 1) & (hits.x < 159) & (hits.y > 1) & (hits.y < 55)
    assert server.picture(ramp)[inner][:, 1] * 100 == pytest.approx(hits.y[inner], abs=0.01)
    assert server.picture(ramp, filter="nearest")[inner][:, 1] * 100 % 1 == pytest.approx(0.5, abs=0.01)


def test_colour_does_not_bleed_across_depth_edges(server):
    frame = Frame([FLOOR, Box((-30, 9, 0), (30, 10, 30), (0, 1, 0)), Box((-1, 0, 0), (1, 0.5, 1.9), (1, 0, 0))])
    picture, hits = server.picture(frame), server.hits(frame)
    on_box = hits.found & (frame.index[hits.y.astype(int).clip(0, 119), hits.x.astype(int)] == 2) & (hits.y < 50)
    assert on_box.sum() > 100
    assert picture[on_box][:, 1].max() == 0


def test_misses_take_the_sky_or_stay_transparent(server):
    frame = Frame([FLOOR])
    assert not server.picture(frame).any()
    lit = server.picture(frame, environment__color="0.1,0.2,0.3", environment__intensity=2)
    assert lit[frame.surface] == pytest.approx(np.tile([0.2, 0.4, 0.6, 1], (frame.surface.sum(), 1)))
    assert not lit[~frame.surface].any()


def direction_map(height=128):
    """A lat-long map whose colour is its own direction, with y up and -z in the middle."""
    turn, polar = np.meshgrid((np.arange(2 * height) + 0.5) / height - 1, (np.arange(height) + 0.5) / height)
    ring = np.sin(polar * np.pi)
    return np.dstack([ring * np.sin(turn * np.pi), np.cos(polar * np.pi), -ring * np.cos(turn * np.pi)]) / 2 + 0.5


def direction_cube(layout, side=48):
    s, t = np.meshgrid(*[(np.arange(side) + 0.5) / side * 2 - 1] * 2)
    one = np.ones_like(s)
    axes = [(one, -t, -s), (-one, -t, s), (s, one, t), (s, -one, -t), (s, -t, one), (-s, -t, -one)]
    faces = [scenes.unit(np.dstack(face)) / 2 + 0.5 for face in axes]
    if layout != "cross":
        return np.concatenate(faces, axis=int(layout == "row"))
    gap = faces[0] * 0
    rows = [gap, faces[2], gap, gap], [faces[1], faces[4], faces[0], faces[5]], [gap, faces[3], gap, gap]
    return np.vstack([np.hstack(row) for row in rows])


@pytest.mark.parametrize("layout", ["latlong", "row", "column", "cross"])
@pytest.mark.parametrize("up, rotation", [("auto", 0), ("z", 90), ("y", 0)])
def test_environment_maps(server, layout, up, rotation):
    frame = Frame([Sphere((0, 0, 0.6), 1.5)], Camera(64, 48))
    sky = direction_map() if layout == "latlong" else direction_cube(layout)
    picture = server.picture(parts_of(frame, environment=sky), environment__up=up, environment__rotation=rotation)
    x, y, z = np.moveaxis(frame.mirrored, -1, 0)
    x, y, z = (x, y, z) if up == "y" else (-y, z, -x)
    expected = np.dstack([-z, y, x] if rotation else [x, y, z]) / 2 + 0.5
    assert np.percentile(np.abs(picture[..., :3] - expected)[frame.surface], 90) < 0.01


def test_fades(server, wall):
    hits = server.hits(wall)
    by_edge, by_distance = (
        server.picture(wall, **fade)[..., 3] for fade in ({"fade__edge": 0.2}, {"fade__distance": 3})
    )
    middle = (abs(hits.x - 80) < 45) & (abs(hits.y - 60) < 33)
    assert by_edge[hits.found & middle].min() == 1 and by_edge[hits.found & (hits.x < 2)].max() < 0.05
    assert by_distance[hits.found & (hits.length < 1.4)].min() == 1
    assert by_distance[hits.found & (hits.length > 3)].max() == 0


def test_a_wall_goes_on_behind_what_hides_it(server):
    frame = Frame([FLOOR, WALL, Box((-0.3, -3, 1.35), (0.3, -2.99, 1.6))])
    truth = frame.truth()
    hidden = (frame.index == 0) & (truth.index == 1) & ~truth.visible & (truth.y > 0) & ~server.hits(frame).found
    assert hidden.sum() > 100
    assert np.abs(server.picture(frame, **BLUE_SKY)[hidden] - [*WALL.color, 1]).mean() < 0.03
    assert np.median(server.picture(frame, fill="off", **BLUE_SKY)[hidden], 0).tolist() == [0, 0, 1, 1]
    assert not server.picture(frame, output="confidence")[hidden][:, 0].any()


def test_the_floor_goes_on_past_the_frame(server, wall):
    truth = wall.truth()
    outside = (wall.index == 1) & (truth.index == 0) & ~truth.visible & (truth.length < 8)
    assert outside.sum() > 500
    assert np.abs(server.picture(wall, **BLUE_SKY)[outside] - [*FLOOR.color, 1]).mean() < 0.02


def test_a_wall_is_as_high_past_the_frame_as_it_is_seen_to_be(server):
    frame = Frame([FLOOR, WALL], Camera(eye=(9, -14, 10), target=(0, 0, 0), ortho_width=11))
    truth = frame.truth()
    heights = truth.length * frame.mirrored[..., 2]
    seen = frame.position[frame.index == 1]
    across = frame.position[..., 0] + truth.length * frame.mirrored[..., 0]
    outside = (
        (truth.index == 1) & (truth.y < -8) & (heights < seen[:, 2].max() - 0.4) & (across > seen[:, 0].min() + 0.4)
    )
    assert outside.sum() > 100
    assert np.abs(server.picture(frame, **BLUE_SKY)[outside] - [*WALL.color, 1]).mean() < 0.02


def test_a_rail_does_not_stain_the_wall_behind_it(server):
    frame = Frame([FLOOR, WALL, Box((-2, -3, 1.5), (2, -2.99, 1.54))])
    truth = frame.truth()
    on_wall = (frame.index == 0) & (truth.index == 1) & (abs(frame.x - 80) < 70)
    assert (on_wall & ~truth.visible).sum() > 100
    assert np.abs(server.picture(frame, **BLUE_SKY)[on_wall] - [*WALL.color, 1]).max() < 0.05


def test_a_rail_leaves_no_dark_line_on_a_ball_behind_it(server):
    frame = Frame([FLOOR, Sphere((0, 1, 1.2), 1.2, (1, 0, 0)), Box((-2, -3, 1.35), (2, -2.99, 1.38))], Camera(320, 240))
    frame.color[(frame.index == 0) & (frame.x < 40)] = 0  # shadows, which make unseen sides dark
    truth = frame.truth()
    hidden = server.picture(frame, output="outcome")[..., 2] == 0
    covered = (frame.index == 0) & (truth.index == 1) & hidden & (truth.y < 125) & (abs(truth.x - 160) < 25)
    assert covered.sum() > 20
    assert np.median(server.picture(frame)[covered][:, 0]) > 0.9


def test_the_unseen_side_of_a_ball_is_not_sky(server):
    frame = Frame([FLOOR, Sphere((0, 0, 1.1), 1, (1, 0, 0))])
    truth = frame.truth()
    unseen = server.picture(frame, **BLUE_SKY)[(frame.index == 0) & (truth.index == 1) & ~truth.visible]
    assert len(unseen) > 100
    assert unseen[:, 2].mean() < 0.2 and unseen[:, 0].mean() > 0.05


@pytest.mark.parametrize("method", ["ggx", "cone"])
@pytest.mark.parametrize("roughness", [0.1, 0.5, 1])
def test_the_filter_and_the_weights_leave_a_white_scene_white(server, room, method, roughness):
    white = parts_of(room, color=np.ones_like(room.color))
    query = {"environment__color": "1,1,1", "material__roughness": roughness, "glossy__method": method}
    assert server.picture(white, **query)[room.surface] == pytest.approx(1, abs=1e-3)
    assert server.picture(white, output="composite", **query)[room.surface] == pytest.approx(1, abs=1e-3)


def test_ggx_converges_on_the_integral(server):
    """The mean height of reflected rays, against quadrature of GGX's formula."""
    frame, alpha = Frame([FLOOR], Camera(8, 8, eye=(0, -3, 3), target=(0, 0, 0), fov_x=1)), 0.25
    polar, turn = np.meshgrid((np.arange(600) + 0.5) * np.pi / 1200, (np.arange(600) + 0.5) * np.pi / 300)
    light = np.dstack([np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)])
    half, up = scenes.unit(light - frame.sight[4, 4])[..., 2], light[..., 2]
    weight = (
        np.sin(polar) / (half**2 * (alpha**2 - 1) + 1) ** 2 * up / (up + np.sqrt(alpha**2 + (1 - alpha**2) * up**2))
    )
    picture = server.picture(parts_of(frame, environment=direction_map()), material__roughness=0.5, samples=512)
    assert picture[..., 1].mean() * 2 - 1 == pytest.approx((weight * up).sum() / weight.sum(), abs=0.005)


@pytest.mark.parametrize("method", ["ggx", "cone"])
def test_blur_grows_from_a_sharp_contact(server, method):
    frame = Frame([FLOOR, WALL], Camera(240, 180))
    halves = parts_of(frame, color=np.dstack([(frame.x > 120) & (frame.index == 1)] * 3))
    red = server.picture(halves, material__roughness=0.3, glossy__method=method, environment__color="0,0,0")[..., 0]
    foot = np.flatnonzero(frame.index[:, 120] == 1)[-1]
    share = red / np.maximum(red[:, 150:170].mean(1, keepdims=True), 1e-6)
    widths = ((share[:, 90:150] > 0.15) & (share[:, 90:150] < 0.85)).sum(1)
    assert widths[foot + 2] <= 3 and widths[foot + 50] >= 6


def test_denoising_lowers_the_error(server, room):
    query = {"material__roughness": 0.4, **BLUE_SKY}
    reference = server.picture(room, samples=256, denoise="off", **query)
    noisy, filtered = (np.mean((server.picture(room, denoise=flag, **query) - reference) ** 2) for flag in (0, 1))
    assert filtered < noisy / 2


def test_the_filter_gives_the_same_in_bands_as_in_one(server):
    """A narrow frame is one band, and a wide one several. Both are a rough wall that reflects only the sky."""
    sky = np.random.default_rng(0).random((16, 32, 3))
    params = {"camera": {"intrinsics": {"fx": 800, "fy": 800, "cx": 60, "cy": 300}}, "samples": 2, "sampling": "lobe"}

    def picture(width):
        ones = np.ones((600, width))
        parts = {"color": ones, "depth": ones, "roughness": ones * (0.4 + np.arange(600)[:, None] // 37 % 3 / 10)}
        return server.picture({**parts, "environment": sky, "params": params}, fill="off")[:, :100, :3]

    narrow = picture(160)
    assert narrow.std() > 0.01 and np.abs(picture(900) - narrow).max() < 1e-4


def test_mirror_pixels_cost_one_ray_and_masked_ones_none(server, wall):
    roughness, mask = 0.5 * (wall.x < 40), 1.0 * (wall.y > 60)
    reply = server.render(parts_of(wall, roughness=roughness, mask=mask), samples=4, format="exr")
    assert reply.stats["rays"] == 60 * (40 * 4 + 120)
    assert not reply.pixels[:60].any()
    assert np.array_equal(reply.pixels, server.picture(parts_of(wall, smoothness=1 - roughness, mask=mask), samples=4))
    found = server.hits(wall).found & (wall.x > 40) & (wall.y > 60)
    assert np.array_equal(reply.pixels[found], server.picture(wall)[found])


def test_the_same_request_gives_the_same_bytes_and_a_seed_changes_them(server, room):
    first, again, seeded = (server.render(room, material__roughness=0.5, seed=n).expect().body for n in (0, 0, 1))
    assert first == again != seeded
    assert first == server.render(room, material__smoothness=0.5).body


def test_composite(server):
    frame = Frame([Plane((0, 0, 0), (0, 0, 1), (0, 0, 0))])
    cosine = -frame.sight[..., 2][frame.surface]

    def red(parts=None, **query):
        return server.picture(parts or frame, output="composite", environment__color="5,5,5", **query)[frame.surface][
            :, 0
        ]

    inner = np.sqrt(1 - (1 - cosine**2) / 1.33**2)
    across, along = (cosine - 1.33 * inner) / (cosine + 1.33 * inner), (1.33 * cosine - inner) / (1.33 * cosine + inner)
    assert red(material__ior=1.33) == pytest.approx(2.5 * (across**2 + along**2), abs=2e-3)
    assert red(material__fresnel="off", material__strength=0.5) == pytest.approx(2.5)
    assert red(parts_of(frame, mask=frame.x * 0 + 0.25)) == pytest.approx(red() / 4, abs=1e-5)
    gold = parts_of(frame, specular=frame.color + [0.9, 0.6, 0.2])
    assert red(gold) == pytest.approx(5 * (0.9 + 0.1 * (1 - cosine) ** 5), abs=2e-3)


def test_the_composite_keeps_the_frames_alpha(server, room):
    alpha = room.surface * (room.x / 160)
    rgba = files.layered("R G B A", room.color * alpha[..., None], alpha)
    picture = server.picture(parts_of(room, color=rgba), output="composite", **BLUE_SKY)
    assert picture[..., 3] == pytest.approx(alpha)
    assert not picture[~room.surface].any()
