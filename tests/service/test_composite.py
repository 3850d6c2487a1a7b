"""Materials, the composite's terms, the frame's own sky, and outlines."""

from dataclasses import replace

import numpy as np
import pytest
from support import scenes
from support.daemon import parts_of
from support.optics import dielectric_albedo
from support.production import Antialiased
from support.scenes import FLOOR, Box, Camera, Frame, Plane, Sphere

WHITE = {"output": "composite", "environment__color": "1,1,1"}
BLACK_FLOOR = Plane((0, 0, 0), (0, 0, 1), (0, 0, 0))
CARD = Box((-1, 0, 0), (1, 0.01, 1.5), (1, 1, 1))


def inner(mask, pixels=2):
    return np.lib.stride_tricks.sliding_window_view(np.pad(mask, pixels), (2 * pixels + 1,) * 2).all((-1, -2))


@pytest.mark.parametrize("given", ["metallic", "parameter", "specular"])
def test_a_metal_shows_its_own_colour_and_none_of_the_matte_one(server, given):
    frame, gold = Frame([Sphere((0, 0, 0.6), 1.5)], Camera(48, 48)), (0.9, 0.6, 0.3)
    passes = {"specular" if given == "specular" else "albedo": frame.color * 0 + gold}
    parts = parts_of(frame, **passes, metallic=frame.x * 0 + 1 if given == "metallic" else None)
    query = {**WHITE, "material__metallic": int(given == "parameter")}
    assert server.picture(parts, **query)[24, 24, :3] == pytest.approx(gold, abs=0.005)


@pytest.mark.parametrize("roughness", [0.2, 0.4, 0.6])
@pytest.mark.parametrize("height", [1, 5])
def test_in_a_furnace_a_black_dielectric_shows_its_albedo(server, roughness, height):
    frame = Frame([BLACK_FLOOR], Camera(8, 8, eye=(0, -5, height), target=(0, 0, 0), fov_x=1))
    cosine, head_on = -frame.sight[4, 4, 2], 0.04 + 0.96 / 21
    # Turquin's compensation for the light that meets a second facet.
    once, energy = dielectric_albedo(cosine, roughness), dielectric_albedo(cosine, roughness, ior=None)
    right = once * (1 + head_on * (1 - energy) / energy)
    assert server.picture(frame, material__roughness=roughness, **WHITE)[4, 4, 0] == pytest.approx(right, rel=0.02)


@pytest.mark.parametrize("effect", ["reflection", "refraction", "occlusion", "indirect"])
def test_added_and_kept_rebuild_the_composite_and_alpha_scales_it(server, effect):
    shot = Antialiased(scenes.room(width=1, height=1).shapes, Camera(64, 48, eye=(2.2, -6, 1.9)))
    query = {"effect": effect, "material__roughness": 0.2, "environment__color": "1,2,3"}
    parts = parts_of(shot, surface_depth=shot.depth * 0.9)
    frame, kept, added, composite = (
        server.picture(parts, output=o, **query) for o in ("frame", "kept", "added", "composite")
    )
    assert frame[..., :3] == pytest.approx(shot.color, abs=1e-6) and np.abs(composite - frame).max() > 0.05
    assert composite == pytest.approx(frame * kept + added, abs=1e-5)
    floor = Frame([FLOOR], Camera(16, 16, eye=(0, -3, 3), target=(0, 0, 0)))
    rgba = np.dstack([floor.color, floor.x * 0 + 1])
    whole, half = (
        server.picture(
            parts_of(floor, color=rgba * alpha, surface_depth=floor.depth * 0.9), output="composite", **query
        )
        for alpha in (1, 0.5)
    )
    # What refraction finds beneath is itself half as bright.
    assert half[..., 3] == pytest.approx(0.5) and (effect == "refraction" or half == pytest.approx(whole / 2, rel=0.02))


def test_a_shadow_catcher_gets_the_reflections_of_things_with_alpha(server):
    frame = Frame([BLACK_FLOOR, CARD])
    parts = parts_of(frame, color=np.dstack([frame.color, frame.index == 1]))
    picture, ends = server.picture(parts, material__fresnel="off", material__strength=0.5, **WHITE), frame.truth().index
    assert picture[inner((frame.index == 0) & (ends == 1))] == pytest.approx(0.5)
    assert not picture[inner((frame.index == 0) & (ends < 0))].any()


def test_a_dark_veil_is_no_shadow_catcher(server):
    frame = Frame([BLACK_FLOOR, replace(CARD, color=(0, 0, 0))])
    rgba = np.dstack([frame.color, np.where(frame.index == 1, 0.4, 1)])
    assert server.picture(parts_of(frame, color=rgba), **WHITE)[..., 3] == pytest.approx(rgba[..., 3])


def test_an_inside_out_floor_reflects_as_a_sound_one_up_to_its_outlines(server):
    shot = Antialiased([FLOOR, Sphere((0, 0, 0.8), 0.8, (0.1, 0, 0))], Camera(eye=(0, -5, 2), target=(0, 0, 0)))
    flipped = shot.mean(shot.fine.normal * np.where(shot.fine.index == 0, -1, 1)[..., None])
    query = {**WHITE, "material__fresnel": "off", "normal__space": "world", "depth__encoding": "planar"}
    sound, other = (
        server.picture(parts_of(shot, normal=normal, cryptomatte=shot.cryptomatte(["floor", "ball"])), **query)
        for normal in (shot.normal, flipped)
    )
    assert np.abs(sound - other)[shot.shared].mean() < 0.002


@pytest.mark.parametrize("kind", ["background", "dome", "far plane"])
def test_the_composite_reflects_the_sky_that_the_frame_shows(server, kind):
    frame = Frame([Box((-30, -30, -1), (30, 30, 0), (0, 0, 0))], Camera(target=(0, 0, 1.6)))
    sky = ~frame.surface
    frame.color[sky] = frame.sight[sky] / 2 + 0.5
    frame.depth[sky] = {
        "background": 1e10,
        "dome": -2e4 * (frame.sight @ frame.camera.rotation)[sky, 2],
        "far plane": 999.5,
    }[kind]
    near = inner(frame.surface, 8)
    picture = server.picture(frame, output="composite", material__fresnel="off")
    assert picture[near][:, :3] == pytest.approx(frame.mirrored[near] / 2 + 0.5, abs=0.01)
    assert picture[inner(sky)][:, :3] == pytest.approx(frame.color[inner(sky)])
    assert not server.picture(frame)[near].any()
    assert server.picture(frame, environment__source="frame")[near][:, 3].min() == 1
    assert not server.picture(frame, environment__source="none", **WHITE)[near][:, :3].any()


def test_fill_stops_where_a_wall_is_seen_to_end(server):
    frame = Frame(
        [BLACK_FLOOR, Box((-12, 2, 0), (12, 2.01, 2), (1, 1, 1))], Camera(240, 180, eye=(7, -2, 1), target=(2, 2, -0.8))
    )
    assert (frame.index[0] == 1).any() and (frame.index[0] < 0).any()
    ends = frame.truth().index
    picture = server.picture(frame, environment__color="0,0,0")[..., 0]
    assert picture[inner((frame.index == 0) & (ends < 0), 2)].max() < 0.02


@pytest.mark.parametrize("tilt", [6, 20, 170])
@pytest.mark.parametrize("roughness", [0, 0.2])
def test_bumped_and_flipped_normals_give_no_black(server, tilt, roughness):
    frame = Frame([BLACK_FLOOR], Camera(64, 48, eye=(0, -6, 1), target=(0, 0, 0), fov_x=13))
    frame.normal[frame.y // 4 % 4 == 0] = (0, np.sin(np.radians(tilt)), np.cos(np.radians(tilt)))
    pinned = {"normal__space": "world", "normal__axes": "opengl", "depth__encoding": "planar"}
    picture = server.picture(frame, environment__color="1,1,1", material__roughness=roughness, **pinned)
    assert picture[..., 0].min() > 0.25


def test_the_filter_keeps_a_normal_maps_detail(server):
    frame = Frame([FLOOR], Camera(64, 48, eye=(0, -3, 3), target=(0, 0, 0), fov_x=20))
    frame.normal = scenes.unit(frame.normal + np.multiply.outer(frame.x // 2 % 2 - 0.5, (0.3, 0, 0)))
    parts = parts_of(frame, environment=np.tile(np.linspace(0, 2, 64)[:, None], (32, 1, 3)))
    query = {"material__roughness": 0.3, "normal__space": "world"}
    pictures = server.picture(parts, **query), server.picture(parts, samples=256, denoise="off", **query)
    filtered, converged = ((picture[..., 0] * (frame.x // 2 % 2 - 0.5)).mean() for picture in pictures)
    assert abs(converged) > 0.01 and filtered == pytest.approx(converged, rel=0.1)


def mirror_floor_composite(frame):
    """The truth for a mirror floor under a white sky, at each pixel's centre."""
    ends = frame.truth().index
    colors = np.array([*(shape.color for shape in frame.shapes), (1, 1, 1)])
    return np.where((frame.index == 0)[..., None], colors[ends], frame.color)


@pytest.mark.parametrize("evidence", ["cryptomatte", "mask", "filtered depth"])
def test_outlines_and_the_edges_in_reflections_are_antialiased(server, evidence):
    shapes = [FLOOR, Sphere((0, 0, 0.8), 0.8, (0.1, 0, 0))]
    shot = Antialiased(shapes, Camera(eye=(0, -5, 3), target=(0, 0, 0)))
    if evidence == "cryptomatte":
        parts = parts_of(shot, cryptomatte=shot.cryptomatte(["floor", "ball"]))
        parts["params"]["mask"] = {"objects": "floor"}
    else:
        depth = shot.mean(shot.fine.depth)[..., 0] if evidence == "filtered depth" else shot.depth
        parts = parts_of(shot, mask=shot.coverage[..., 0], depth=depth)
    right = shot.mean(mirror_floor_composite(shot.fine))[..., 1]
    errors = (server.picture(parts, material__fresnel="off", **WHITE)[..., 1] - right) ** 2
    aliased = (mirror_floor_composite(shot.centre)[..., 1] - right) ** 2
    for edge in (shot.shared, (right > 0) & (right < 1) & ~shot.shared):
        assert errors[edge].mean() < 0.7 * aliased[edge].mean()
    assert errors[inner(right == 0) | inner(right == 1)].max() < 0.1  # a little floor shows where the ball rests


@pytest.mark.parametrize("noisy", ["color", "depth"])
def test_noise_does_not_pass_for_a_pixel_filter(server, noisy):
    frame, random = scenes.room(width=1280, height=720), np.random.default_rng(1)
    if noisy == "color":
        parts = parts_of(frame, color=frame.color * random.normal(1, 0.4, frame.depth.shape)[..., None])
    else:
        parts = parts_of(frame, depth=frame.depth * random.normal(1, 0.01, frame.depth.shape), normal=None)
    assert server.render(parts).stats["rays"] <= frame.depth.size


def test_a_lamps_rim_leaves_no_ghost_on_the_wall_behind_it(server):
    shapes = [BLACK_FLOOR, Plane((0, 3, 0), (0, -1, 0), (0.1, 0.1, 0.1)), Sphere((0, -2, 1.8), 0.2, (300, 300, 300))]
    shot = Antialiased(shapes, Camera())
    on_wall = inner((shot.centre.index == 0) & (shot.centre.truth().index == 1), 4)
    assert server.picture(parts_of(shot))[on_wall][:, 0].max() < 0.3


def test_a_balls_unseen_side_has_its_true_outline(server):
    white = replace(FLOOR, color=(1, 1, 1))
    frame = Frame([white, Sphere((0, 0, 0.8), 0.8, (0, 0, 0))], Camera(320, 240, eye=(0, -4, 2.5), target=(0, 0, 0.2)))
    truth, floor = frame.truth(), inner(frame.index == 0)
    picture, unseen = server.picture(frame, environment__color="1,1,1")[..., 0], (truth.index == 1) & ~truth.visible
    assert (floor & unseen).sum() > 500
    assert (
        np.abs(picture - (truth.index != 1))[floor & (inner(truth.index == 1, 1) | inner(truth.index != 1, 1))].sum()
        < 25
    )


class Rod(Sphere):
    """A sphere drawn out along x."""

    def span(self, origins, directions):
        slant = np.linalg.norm(directions[..., 1:], axis=-1)
        return tuple(t / slant for t in super().span(origins * [0, 1, 1], scenes.unit(directions * [0, 1, 1])))

    def normal_at(self, points):
        return super().normal_at(points * [0, 1, 1])


def test_a_polished_rim_does_not_break_into_dashes(server):
    table = [Box((-9, 0, 0), (9, 2, 1), (0.9, 0.9, 0.9)), Rod((0, 0, 0.928), 0.06, (0.9, 0.9, 0.9))]
    shot = Antialiased([BLACK_FLOOR, *table], Camera(eye=(1.5, -5, 3), target=(0, 0, 1)), side=6)
    query = {**WHITE, "material__metallic": 1, "material__roughness": 0.15}
    right = shot.mean(server.picture(parts_of(shot.fine, mask=shot.fine.index > 0), **query))[..., 1]
    error = server.picture(parts_of(shot, mask=shot.coverage[..., 1:].sum(-1)), **query)[..., 1] - right
    # Unsmoothed, these are 0.028 and 0.046.
    assert np.diff(error).std() < 0.023 and error.std() < 0.042
