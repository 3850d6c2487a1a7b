"""Output formats, stats and diagnostics."""

import io
import zlib

import numpy as np
import pytest
from PIL import Image
from support import files, scenes
from support.daemon import SOURCE, parts_of
from support.production import Antialiased
from support.scenes import FLOOR, Camera, Frame, Plane

TRACERS = ["exact", "dda", "grid", "hiz", "frustum", "linear"]
OUTCOME_COLORS = {"hit": 0x009E73, "hidden": 0xD55E00, "off_screen": 0xF0E442, "sky": 0x56B4E9, "limit": 0xCC79A7}


@pytest.mark.parametrize("name, white", [("png", 255), ("png16", 65535)])
def test_png_is_straight_srgb_of_the_premultiplied_exr(server, room, name, white):
    linear, reply = server.picture(room, fade__edge=0.3), server.render(room, format=name, fade__edge=0.3)
    alpha = linear[..., 3:]
    assert reply.headers["Content-Type"] == "image/png"
    assert ((alpha > 0.1) & (alpha < 0.9)).any()
    expected = np.dstack([files.to_srgb(linear[..., :3] / np.where(alpha > 0, alpha, 1)), alpha])
    assert np.abs(reply.pixels - expected).max() < (1.05 if white == 255 else 0.7) / white  # 8 bits are dithered


def test_a_png_of_many_strips_is_standard_and_small(server):
    body = server.call("POST", "/v1/render", (SOURCE / "docs/sample/gbuffer.exr").read_bytes()).expect().body
    at, stream = 8, b""
    while at < len(body):
        size = int.from_bytes(body[at : at + 4], "big")
        stream += body[at + 8 : at + 8 + size] if body[at + 4 : at + 8] == b"IDAT" else b""
        at += size + 12
    assert body.count(b"IDAT") > 1
    assert len(zlib.decompress(stream)) == 360 * (640 * 4 + 1)
    again = io.BytesIO()
    Image.open(io.BytesIO(body)).save(again, "png", compress_level=6)
    assert len(body) < 1.3 * again.tell()


@pytest.fixture(scope="module")
def large():
    """More tiles than one batch holds on any device, and buffers large enough for the pool to map."""
    frame = Frame([FLOOR, Plane((0, 2, 0), (0, -1, 0))], Camera(1030, 601, eye=(0, -3, 2), target=(0, 2, 0), fov_x=40))
    frame.color = np.dstack([frame.x / 1030, frame.y / 601, frame.x * 0])
    return frame


@pytest.mark.parametrize("name, tolerance", [("exr", 1e-3), ("png16", 1e-3), ("png", 0.012)])
def test_every_batch_and_strip_of_a_large_frame_holds_the_true_reflection(server, large, name, tolerance):
    truth, picture = large.truth(), server.picture(large, format=name)[..., :2]
    inner = truth.visible & (truth.x > 1) & (truth.x < 1029) & (truth.y > 1) & (truth.y < 600) & (truth.length > 0.1)
    assert np.ptp(large.y[inner]) > 400
    linear = picture if name == "exr" else files.from_srgb(picture)
    assert np.abs(linear - np.dstack([truth.x / 1030, truth.y / 601]))[inner].max() < tolerance


def test_stats(server, room):
    reply = server.render(room)
    stats = reply.stats
    assert (stats["width"], stats["height"], stats["tracer"]) == (160, 120, "exact")
    assert stats["rays"] == room.surface.sum() == sum(stats["outcomes"].values())
    assert stats["device"] == server.call("GET", "/v1/devices").json["devices"][0]["name"]
    assert stats["ms"]["total"] == pytest.approx(sum(stats["ms"].values()) / 2, rel=1e-3)
    assert f"trace;dur={stats['ms']['trace']:.2f}" in reply.headers["Server-Timing"]


def test_several_outputs_are_layers_of_one_exr(server, room):
    pixels, spec = files.decode(server.render(room, output="reflection,hit_uv", format="exr").expect().body)
    for name in ("reflection", "hit_uv"):
        layer = pixels[..., [spec.channelnames.index(f"{name}.{channel}") for channel in "RGBA"]]
        assert np.array_equal(layer, server.picture(room, output=name))
    server.render(room, output="reflection,hit_uv").refused(400, "bad_parameter", "format=exr", field="output")


@pytest.mark.parametrize("tracer", TRACERS)
def test_diagnostics_agree_with_the_stats(server, room, tracer):
    reply = server.render(room, tracer=tracer, output="outcome")
    rgb = np.round(reply.pixels[..., :3] * 255).astype(int) @ [1 << 16, 1 << 8, 1]
    assert {name: (rgb == color).sum() for name, color in OUTCOME_COLORS.items()} == reply.stats["outcomes"]
    steps = server.picture(room, tracer=tracer, output="steps")[room.surface][:, 0]
    assert (steps.mean(), steps.max()) == pytest.approx(tuple(reply.stats["steps"].values()), rel=1e-4)
    confidence = server.picture(room, tracer=tracer, output="confidence")[..., 0]
    assert np.array_equal(confidence, rgb == OUTCOME_COLORS["hit"])


def test_the_heat_map_is_hotter_for_more_steps(server, room):
    steps = server.picture(room, tracer="dda", output="steps")[..., 0]
    red = server.render(room, tracer="dda", output="steps").pixels[..., 0]
    assert red[steps > 40].min() > red[steps < 8].max()


@pytest.mark.parametrize("tracer", TRACERS)
def test_a_ray_path_is_that_pixels_own(server, room, tracer):
    x, y = 53, 97
    probe = {"tracer": tracer, "probe__x": x, "probe__y": y}
    hits, path = server.hits(room, tracer=tracer), server.render(room, output="ray_path", **probe).expect().json
    assert hits.found[y, x] and path["outcome"] == "hit"
    assert path["origin"] == {"x": x + 0.5, "y": y + 0.5}
    assert (path["end"]["x"], path["end"]["y"]) == pytest.approx((hits.x[y, x], hits.y[y, x]), abs=1e-3)
    assert len(path["steps"]) == path["step_count"] == server.picture(room, output="steps", tracer=tracer)[y, x, 0]
    drawn = (server.picture(room, output="ray_overlay", **probe) != server.picture(room, output="frame")).any(-1)
    assert all(drawn[int(step["y"]), int(step["x"])] for step in path["steps"])
    assert drawn.mean() < 0.03


def test_a_probe_must_be_in_the_frame(server, room):
    server.render(room, output="ray_path").refused(400, "bad_parameter", "probe.x")
    server.render(room, output="ray_path", probe__x=160, probe__y=0).refused(400, "bad_parameter", "159")


def test_exposure_and_tone_maps_touch_png_only(server, room):
    bright = parts_of(room, color=room.color * 8)
    linear = server.picture(bright, output="frame", exposure=-2, tone_map="filmic")[..., :3]
    assert linear == pytest.approx(room.color * 8)
    dimmed = server.render(bright, output="frame", exposure=-3).pixels[..., :3]
    assert dimmed == pytest.approx(files.to_srgb(room.color), abs=1.05 / 255)
    reinhard = server.render(bright, output="frame", tone_map="reinhard").pixels[..., :3]
    assert reinhard == pytest.approx(files.to_srgb(linear / (1 + linear)), abs=1.05 / 255)
    filmic = server.render(bright, output="frame", tone_map="filmic").pixels[..., :3]
    assert 0.5 < filmic[np.isclose(linear, 0.8)].max() < filmic[np.isclose(linear, 4)].min() < 0.99


@pytest.mark.parametrize("roughness", [0, 0.15, 0.5])
def test_no_output_depends_on_the_others_and_one_trace_serves_them(server, roughness):
    shot = Antialiased(scenes.room(width=1, height=1).shapes, scenes.Camera(eye=(2.2, -6, 1.9)))
    names, query = ["reflection", "composite", "hit_uv", "confidence"], {
        "material__roughness": roughness,
        "format": "exr",
    }
    parts = parts_of(shot, albedo=np.full((shot.camera.height, shot.camera.width, 3), 0.9))
    together = server.render(parts, output=",".join(names), **query)
    pixels, spec = files.decode(together.body)
    alone = [server.render(parts, output=name, **query) for name in names]
    for name, reply in zip(names, alone):
        layer = pixels[..., [spec.channelnames.index(f"{name}.{letter}") for letter in "RGBA"]]
        assert (np.abs(layer - reply.pixels).max(-1) > 1e-3).mean() < 0.001, name
    rays = [reply.stats["rays"] for reply in alone]
    assert max(rays) <= together.stats["rays"] <= sum(rays[:3]) - 0.25 * rays[2]


@pytest.mark.parametrize("size", [(1, 1), (600, 300)])
@pytest.mark.parametrize("kind", ["png16", "exr"])
def test_noise_that_cannot_be_packed_is_written_whole(server, size, kind):
    noise = np.random.default_rng(0).random((*size, 3), "f4")
    parts = {"color": noise, "depth": np.ones(size), "params": {"camera": {"fov_x": 50}}}
    pixels = server.render(parts, output="frame", format=kind).pixels[..., :3]
    assert np.abs(pixels - (noise if kind == "exr" else files.to_srgb(noise))).max() < 1e-4
