"""Small bright lights keep their energy, and leave no fireflies."""

import numpy as np
import pytest
from support import scenes
from support.daemon import parts_of
from support.scenes import Camera, Frame, Plane, Sphere

DARK = [Plane((0, 0, 0), (0, 0, 1), (0, 0, 0)), Plane((0, 0, 0), (0, -1, 0), (0, 0, 0))]
LEVEL = Camera(120, 90, eye=(0, -6, 1), target=(0, 0, 1))


def lamp(side, shift=0):
    frame = Frame(DARK, LEVEL)
    frame.color[48 : 48 + side, 60 + shift : 60 + shift + side] = 1000 / side**2
    return frame


def ggx_density(normal, view, light, alpha):
    masking = [
        2 * c / (c + np.sqrt(alpha**2 + (1 - alpha**2) * c**2))
        for c in (scenes.dot(normal, v).clip(1e-6) for v in (view, light))
    ]
    facets = alpha**2 / np.pi / (scenes.dot(normal, scenes.unit(view + light)) ** 2 * (alpha**2 - 1) + 1) ** 2
    return facets * masking[0] * masking[1] / 4 / scenes.dot(normal, view).clip(1e-6)


@pytest.mark.parametrize("effect", ["reflection", "indirect"])
@pytest.mark.parametrize("side", [1, 3])
def test_a_lamp_lights_a_floor_as_the_integral_says(server, effect, side):
    frame = lamp(side)
    floor = (frame.index == 0) & (frame.position[..., 1] < -0.5)
    offset = frame.position[frame.color[..., 0] > 0].mean(0) - frame.position[floor]
    light, area = scenes.unit(offset), (6 / LEVEL.focal) ** 2
    density = light[:, 2] / np.pi if effect == "indirect" else ggx_density([0, 0, 1], -frame.sight[floor], light, 0.09)
    right = 1000 * area * light[:, 1] / scenes.dot(offset, offset) * density
    reply = server.render(parts_of(frame, mask=frame.index == 0), effect=effect, material__roughness=0.3, format="exr")
    picture = reply.pixels[floor][:, 0]
    assert reply.stats["light_rays"] > 0
    assert picture.sum() == pytest.approx(right.sum(), rel=0.12)
    assert np.abs(picture - right).max() < 0.4 * right.max()


def test_a_moving_lamps_streak_only_moves(server):
    frames = [parts_of(lamp(2, shift), mask=lamp(2).index == 0) for shift in (0, 1)]
    first, second = (server.picture(parts, material__roughness=0.25)[..., 0] for parts in frames)
    assert np.abs(np.roll(first, 1, 1) - second).sum() < 0.15 * first.sum()


def test_a_lamps_light_is_continuous_as_roughness_goes_to_zero(server):
    frame = lamp(3)
    totals = [
        server.picture(parts_of(frame, mask=frame.index == 0), material__roughness=r)[..., 0].sum()
        for r in (0, 0.005, 0.03, 0.1)
    ]
    assert totals == pytest.approx([totals[0]] * 4, rel=0.15)


def test_rough_glass_passes_a_lamps_light(server):
    camera = Camera(64, 48, eye=(0, -1, 5), target=(0, 0, 0), fov_x=30)
    bed, water = Frame([Plane((0, 0, -1), (0, 0, 1), (0, 0, 0))], camera), Frame(DARK[:1], camera)
    bed.color[23:25, 31:33] = 500
    parts = parts_of(bed, surface_depth=water.depth, surface_normal=water.normal)
    clear, rough = (server.picture(parts, effect="refraction", material__roughness=r)[..., 0] for r in (0, 0.4))
    assert rough.sum() == pytest.approx(clear.sum(), rel=0.15) and rough.max() < clear.max() / 2


@pytest.mark.parametrize("row, column", [(40, 200), (60, 0), (0, 17)], ids=["open", "seam", "pole"])
def test_a_sun_counts_by_its_solid_angle_anywhere_on_the_map(server, row, column):
    frame, sky = Frame([Sphere((0, 0, 0.6), 1.5)], Camera(64, 48)), np.zeros((128, 256, 3))
    polar, turn = (row + 0.5) * np.pi / 128, (column + 0.5) * np.pi / 128 - np.pi
    sky[row, column] = 1 / (np.sin(polar) * (np.pi / 128) ** 2)
    sun = np.array([np.sin(polar) * np.cos(turn), -np.sin(polar) * np.sin(turn), np.cos(polar)])
    right = ggx_density(frame.normal, -frame.sight, sun, 0.16)[frame.surface]
    picture = server.picture(parts_of(frame, environment=sky), material__roughness=0.4, environment__up="z", fill="off")
    assert picture[frame.surface][:, 0].sum() == pytest.approx(right.sum(), rel=0.15)
    assert picture[..., 0].max() < 1.3 * right.max()


def test_the_map_has_no_seam(server):
    frame = Frame(DARK[:1], Camera(eye=(3, 0, 2), target=(0, 0, 0), fov_x=30))
    sky = np.tile(1 + np.sin((np.arange(64) + 0.5) * np.pi / 32)[:, None], (32, 1, 3))
    steps = np.abs(np.diff(server.picture(parts_of(frame, environment=sky), environment__up="z")[60, :, 0]))
    assert steps.max() < 1.3 * np.median(steps)


def test_a_cone_keeps_a_lamps_energy(server):
    frame = lamp(1)
    parts = parts_of(frame, mask=frame.index == 0)
    sharp, cone = (server.picture(parts, material__roughness=r, glossy__method="cone")[..., 0] for r in (0, 0.2))
    assert cone.sum() == pytest.approx(sharp.sum(), rel=0.3)


@pytest.mark.parametrize("query", [{"material__roughness": 0.5}, {"effect": "indirect"}], ids=["glossy", "diffuse"])
@pytest.mark.parametrize("light", ["panel", "sun"])
def test_each_kind_of_sampling_gives_the_same_mean(server, query, light):
    frame, sky = Frame(DARK if light == "panel" else DARK[:1], LEVEL), np.zeros((32, 64, 3))
    frame.color[30:42, 50:70], sky[10:13, 14:18] = 50 * (light == "panel"), 50 * (light == "sun")
    parts = parts_of(frame, mask=frame.index == 0, environment=sky)
    replies = [
        server.render(parts, sampling=kind, samples=256, format="exr", **query) for kind in ("both", "lobe", "light")
    ]
    means = [reply.pixels[..., 0].mean() for reply in replies]
    assert [reply.stats["light_rays"] > 0 for reply in replies] == [True, False, True]
    assert means[0] > 0.01 and means == pytest.approx([means[0]] * 3, rel=0.03)


@pytest.mark.parametrize("eye", [(0, -5, 4), (0, -6, 1.6)])
def test_a_round_lamp_lights_the_floor_from_its_unseen_side_too(server, eye):
    frame = Frame([DARK[0], Sphere((0, 0, 1), 0.4, (100, 100, 100))], Camera(320, 240, eye=eye, target=(0, 0, 0.4)))
    near = (frame.index == 0) & (np.hypot(frame.position[..., 0], frame.position[..., 1]) < 2)
    offset = (0, 0, 1) - frame.position[near]
    right = 100 * 0.16 / scenes.dot(offset, offset) * scenes.unit(offset)[:, 2]
    picture = server.picture(parts_of(frame, mask=near), effect="indirect", samples=32)[near][:, 0]
    assert picture.sum() == pytest.approx(right.sum(), rel=0.12)


def test_nothing_pops_as_a_panel_becomes_a_light(server):
    frame, radiances = Frame([Plane(p.point, p.normal, (1, 1, 1)) for p in DARK], LEVEL), np.arange(5.8, 6.3, 0.1)
    replies = []
    for radiance in radiances:
        frame.color[30:42, 50:70] = radiance
        replies.append(server.render(parts_of(frame), material__roughness=0.4, samples=2, denoise="off", format="exr"))
    # The noise changes with the way of sampling. The light must not.
    steps = np.abs(np.diff(np.log([reply.pixels[frame.index == 0, 0].mean() for reply in replies])))
    assert steps.max() < 0.03
