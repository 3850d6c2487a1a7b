"""Rays go on in other views of the same world."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import files
from support.daemon import parts_of, ssrctl
from support.scenes import FLOOR, Box, Camera, Frame, Panorama, Plane, cast

MIRROR = Plane((0, 2, 0), (0, -1, 0), (0, 0, 0))
CARD = Box((-2, -8.1, 0.5), (3, -8, 3), (0, 1, 0))
LEVEL = Camera(eye=(0, -4, 1.5), target=(0, 0, 1.5))
CLOSED = [FLOOR, MIRROR, CARD]
NO_GUESSES = {"fill": "off", "environment__source": "none"}


def seen_by(shapes, camera, painted=True):
    frame = Frame(shapes, camera)
    if painted:
        frame.color = np.where(frame.surface[..., None], frame.position / 40 + 0.5, frame.color)
    return frame


def with_views(frame, *views, **changed):
    parts = parts_of(frame, **changed)
    parts["params"]["view"] = {str(n): {"camera": view.camera.params} for n, view in enumerate(views, 1)}
    for n, view in enumerate(views, 1):
        parts[f"view.{n}"] = files.layered("R G B Z N.X N.Y N.Z", *view.passes.values())
    return parts


def ends_of(frame):
    truth = frame.truth()
    return truth, frame.position + frame.mirrored * np.where(truth.index >= 0, truth.length, 0)[..., None]


def inner(mask):
    return np.lib.stride_tricks.sliding_window_view(np.pad(mask, 2), (5, 5)).all((-1, -2))


WITNESSES = {
    "panorama": Panorama(eye=(1, -3, 2), target=(4, -3, 2)),
    "seam": Panorama(eye=(0.5, -5, 2), target=(0.5, 0, 2)),
    "pole": Panorama(eye=(0.5, -5, 2), target=(0.5, -4.999, 9)),
    "pinhole": Camera(320, 240, eye=(2, -1, 2), target=(0, -8, 1.5), fov_x=70),
    "orthographic": Camera(320, 240, eye=(1, -1, 3.5), target=(0, -8, 3), ortho_width=9),
}


@pytest.mark.parametrize("witness", WITNESSES)
@pytest.mark.parametrize("tracer", ["exact", "hiz"])
def test_a_mirror_shows_a_card_behind_the_camera_in_its_place(server, witness, tracer):
    frame = seen_by(CLOSED, LEVEL)
    truth, ends = ends_of(frame)
    parts, on_card = with_views(frame, seen_by(CLOSED, WITNESSES[witness])), inner(truth.index == 2)
    reply = server.render(parts, format="exr", tracer=tracer, **NO_GUESSES)
    # A pixel of the frame spans a tenth of a unit on the card.
    assert on_card.sum() > 500 and np.abs((reply.pixels[..., :3] - 0.5) * 40 - ends)[on_card].max() < 0.03
    assert not reply.pixels[inner(frame.surface & (truth.index < 0))].any()
    assert reply.stats["views"]["1"]["hits"] == reply.stats["outcomes"]["view"] > on_card.sum()
    assert not reply.stats["warnings"]


def test_a_view_that_looks_under_a_sofa_lets_no_ray_rise_through_it(server):
    shapes = [FLOOR, Plane((0, 3, 0), (0, -1, 0), (0, 1, 0)), Box((-1, 0, 0.06), (1, 1, 0.9))]
    frame = Frame(shapes, Camera(320, 240, eye=(0, -3, 1), target=(0, 0, 0.3)))
    low = Frame(shapes, Panorama(1024, 512, eye=(2.5, 0.3, 0.04), target=(0, 0, 0.04)))
    high = Frame(shapes, Panorama(eye=(0, 2, 2), target=(0, 0, 2)))
    truth, ends = ends_of(frame)
    beneath = (frame.index == 0) & (truth.index == 2) & (ends[..., 1] > 0.01) & (np.abs(ends[..., 0]) < 0.8)
    shows_wall = server.picture(with_views(frame, low, high), **NO_GUESSES)[..., 1] > 0.5
    assert beneath.sum() > 300 and shows_wall[beneath].mean() < 0.05


def test_the_outputs_tell_a_views_hits_from_the_frames(server):
    frame = seen_by(CLOSED, LEVEL)
    parts, on_card = with_views(frame, seen_by(CLOSED, WITNESSES["panorama"])), inner(frame.truth().index == 2)
    assert server.picture(parts, output="confidence")[on_card][:, 0].min() == 1
    assert np.round(server.picture(parts, output="outcome")[on_card][:, :3] * 255).tolist()[0] == [0, 0x72, 0xB2]
    alone, joined = server.hits(frame), server.hits(parts)
    assert not joined.found[on_card].any() and np.array_equal(alone.x[alone.found], joined.x[alone.found])
    y, x = np.argwhere(on_card)[0]
    path = server.render(parts, output="ray_path", probe__x=x, probe__y=y).json
    assert (path["outcome"], path["view"]) == ("view", "1")
    assert path["end"]["length"] == pytest.approx(frame.truth().length[y, x], rel=0.01)


def test_a_ray_passes_behind_a_thin_pole_that_a_view_sees_round(server):
    shapes = [FLOOR, Box((-9, 3, 0), (9, 3.1, 9), (0, 1, 0)), Box((-3, -1, 1), (3, -0.99, 1.5), (1, 0, 0))]
    frame, view = Frame(shapes, Camera(240, 180)), Frame(
        shapes, Panorama(1024, 512, eye=(0, 0.5, 0.4), target=(0, 3, 0.4))
    )
    truth, query = frame.truth(), {"environment__color": "0,0,1"}
    behind = inner((frame.index == 0) & (truth.index == 1)) & (truth.y > 2)
    assert server.picture(frame, **query)[behind][:, 1].min() < 0.5
    assert server.picture(with_views(frame, view), **query)[behind][:, 1].min() > 0.99


@pytest.mark.parametrize(
    "query",
    [{"effect": "indirect"}, {"material__roughness": 0.4}, {"effect": "occlusion", "occlusion__radius": 50}],
    ids=str,
)
def test_a_lamp_that_only_a_view_shows_lights_the_frame(server, query):
    shapes = [MIRROR, Box((-0.3, -6.01, 1.2), (0.3, -6, 1.8), (400, 400, 400))]
    frame, view = Frame(shapes, LEVEL), Frame(shapes, Panorama(eye=(0.5, -3, 1.5), target=(3, -3, 1.5)))
    parts = with_views(frame, view)
    picture = server.picture(
        parts, **NO_GUESSES, **query, **({"samples": 256} if "occlusion__radius" in query else {})
    )[50:70, 70:90, 0]
    solid_angle, alpha = 0.36 / 64, 0.16
    if "occlusion__radius" in query:
        assert 1 - picture.mean() == pytest.approx(solid_angle / np.pi, rel=0.3)
    else:
        peak = 400 * solid_angle / np.pi / (1 if "effect" in query else 4 * alpha**2)
        assert picture.max() == pytest.approx(peak, rel=0.2) and picture.min() > 0.6 * peak


def test_the_frames_edge_does_not_fade_a_lamp_in_a_view(server):
    shapes = [MIRROR, Box((-0.3, -6.01, 1.2), (0.3, -6, 1.8), (400, 400, 400))]
    parts = with_views(Frame(shapes, LEVEL), Frame(shapes, Panorama(eye=(0.5, -3, 1.5), target=(3, -3, 1.5))))
    whole, faded = (server.picture(parts, material__roughness=0.4, fade__edge=edge, **NO_GUESSES) for edge in (0, 0.2))
    assert whole[..., 0].mean() > 0.5 and faded == pytest.approx(whole)


def test_a_bounce_goes_on_in_a_view(server):
    shapes = [FLOOR, MIRROR, Box((-20, -8.1, 0), (20, -8, 20), (0, 1, 0))]
    frame, view = Frame(shapes, LEVEL), Frame(shapes, WITNESSES["panorama"])
    twice = inner((frame.index == 0) & frame.truth().visible)
    assert (
        server.picture(with_views(frame, view), bounces=2, material__fresnel="off", **NO_GUESSES)[twice][:, 1].min()
        > 0.99
    )


def test_a_panoramas_background_is_the_environment(server):
    frame, view = Frame([FLOOR], Camera(eye=(0, -3, 3), target=(0, 0, 0))), Frame([FLOOR], WITNESSES["panorama"])
    view.color[~view.surface] = view.sight[~view.surface] / 2 + 0.5
    assert server.picture(with_views(frame, view))[..., :3] == pytest.approx(frame.mirrored / 2 + 0.5, abs=0.02)


@pytest.mark.parametrize("fault", ["pose", "larger unit", "smaller unit", "moved"])
def test_a_view_that_contradicts_the_frame_is_left_out_with_a_warning(server, fault):
    box = Box((-1, 0, 0), (0.5, 1, 1.5))
    frame = Frame([*CLOSED, box], LEVEL)
    view = Frame(
        [*CLOSED, replace(box, low=(1, 0, 0), high=(2.5, 1, 1.5)) if fault == "moved" else box], WITNESSES["panorama"]
    )
    view.depth *= {"larger unit": 100, "smaller unit": 0.01}.get(fault, 1)
    view.camera = replace(view.camera, eye=(1, -2.4, 2.3), target=(4, -2.4, 2.3)) if fault == "pose" else view.camera
    reply = server.render(with_views(frame, view), format="exr")
    assert "view.1 is not used" in reply.stats["warnings"][0] and not reply.stats["views"]["1"]["used"]
    assert np.array_equal(reply.pixels, server.picture(frame))


def test_views_that_cannot_be_used_are_refused(server):
    frame, view = Frame(CLOSED, LEVEL), Frame(CLOSED, replace(WITNESSES["panorama"], width=32, height=16))
    parts = with_views(frame, view)

    def changed(**params):
        return server.render({**parts, "params": {**parts["params"], **params}})

    changed(view={"1": {"camera": {"panorama": True}}}).refused(
        422, "undecidable", "camera_to_world", field="view.1.camera.camera_to_world"
    )
    changed(camera={"fov_x": 55}).refused(422, "undecidable", "main frame", field="camera.camera_to_world")
    changed(view={"2": {"camera": {"fov_x": 9}}}).refused(422, "missing_pass", "view.2")
    changed(view={"1": {"camera": {"fov_x": 900}}}).refused(400, "bad_parameter", field="view.1.camera.fov_x")
    changed(view={"1": {"samples": 2}}).refused(400, "unknown_parameter", "A view has")
    server.render(parts, camera__panorama=1).refused(400, "bad_parameter", "main frame")
    server.render(with_views(frame, *[view] * 9)).refused(413, "too_large", "8 views")
    server.render({**parts, "view.1": parts["view.1"][:900]}).refused(422, "bad_image", "view.1", field="view.1")


def test_views_are_kept_by_their_bytes_and_settings_within_a_budget(start):
    frame, daemon = Frame(CLOSED, LEVEL), start("--max-memory", "200M")
    # Each is written once, since an EXR holds the time of its writing.
    first, second = (with_views(frame, Frame(CLOSED, WITNESSES[name])) for name in ("panorama", "seam"))

    def cached(parts, **query):
        return daemon.render(parts, **query).stats["views"]["1"]["cached"]

    assert [cached(first), cached(first), cached(second), cached(first)] == [False, True, False, True]
    assert not any(cached(first, view__1__depth__scale=1 + number * 1e-6) for number in range(12))
    assert not cached(second)
    large = Frame(CLOSED, replace(WITNESSES["seam"], width=1600, height=800))
    daemon.render(with_views(frame, large)).refused(413, "too_large", "--max-memory")


def test_stored_jobs_carry_views_sent_as_passes(start_stored):
    frame, view, daemon = Frame(CLOSED, LEVEL), Frame(CLOSED, WITNESSES["panorama"]), start_stored()
    parts = parts_of(
        frame,
        **{"view.a.color": view.color, "view.a.depth": view.depth, "view.a.params": {"camera": view.camera.params}},
    )
    assert daemon.output(daemon.submit(parts)).body == daemon.render(with_views(frame, view)).body


def test_ssrctl_sends_a_view_with_the_parameters_beside_it(server, tmp_path):
    frame, view = Frame(CLOSED, LEVEL), Frame(CLOSED, WITNESSES["panorama"])
    for name, each in (("frame", frame), ("pano", view)):
        (tmp_path / f"{name}.exr").write_bytes(files.layered("R G B Z N.X N.Y N.Z", *each.passes.values()))
        (tmp_path / f"{name}.json").write_text(json.dumps({"camera": each.camera.params, "output": "composite"}))
    command = "render frame.exr --params frame.json --view pano.exr -o out.png --json".split()
    assert json.loads(ssrctl(server.url, *command, cwd=tmp_path).stdout)["views"]["1"]["hits"] > 500
    (tmp_path / "pano.json").write_text('{"camera": {"panorama": true}}')
    assert ssrctl(server.url, *command, cwd=tmp_path).stderr.startswith("ssrctl: pano.exr: ")


def test_viewpoints_are_in_the_open_and_see_the_lost_rays(server):
    shapes = [FLOOR, Box((-9, 5, 0), (9, 5.1, 9)), Box((-2, -1, 0.9), (2, 2, 1))]
    frame = Frame(shapes, Camera(eye=(0, -6, 2.5)))
    truth, ends = ends_of(frame)
    answer = server.render(parts_of(frame, mask=frame.index == 0), output="viewpoints").json
    lost, places = ends[(frame.index == 0) & (truth.index == 2) & ~truth.visible], np.array(answer["viewpoints"])

    def sees(place, points):
        length = np.linalg.norm(points - place, axis=-1)
        return cast(shapes, np.broadcast_to(place, points.shape), (points - place) / length[:, None])[1] > length - 1e-4

    assert answer["gains"] == sorted(answer["gains"], reverse=True) and sees(frame.camera.eye, places).all()
    assert len(lost) > 500 and (sees(places[0], lost) | sees(places[1], lost)).mean() > 0.9


def test_tracing_needs_little_stack(start):
    daemon = start(wrapper=["prlimit", f"--stack={1 << 20}"])
    parts = with_views(seen_by(CLOSED, LEVEL), seen_by(CLOSED, Panorama(eye=(1, -3, 2), target=(4, -3, 2))))
    assert daemon.render(parts).stats["outcomes"]["view"] > 0
