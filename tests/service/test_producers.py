"""Buffers as games, sensors, learned models and colour-managed pipelines write them."""

import subprocess

import numpy as np
import pytest
from support import files, scenes
from support.daemon import BLENDER_OCIO, parts_of


def pfm(plane):
    return b"Pf\n%d %d\n-1\n" % plane.shape[::-1] + plane[::-1].astype("<f4").tobytes()


def packed(depth):
    whole = np.round(np.where(depth < 1e3, depth, 0) * 1e4).astype(int)
    return files.image("png", (np.dstack([whole >> 16, whole >> 8 & 255, whole & 255]) / 255, "R G B"), kind="uint8")


def with_holes(depth):
    return np.where((np.random.default_rng(1).random(depth.shape) < 0.02) | (depth > 65), 0, np.round(depth * 1e3))


DEPTHS = {
    "TIFF": lambda f: (files.image("tif", (f.depth, "Y")), {}),
    "tiled TIFF": lambda f: (files.image("tif", (f.depth, "Y"), fields={"tile_width": 32, "tile_height": 32}), {}),
    "PFM": lambda f: (pfm(f.depth), {}),
    "packed in RGB": lambda f: (packed(f.depth), {"depth__packing": "rgb", "depth__scale": 1e-4}),
    "disparity with a shift": lambda f: (np.where(f.surface, 3 / f.depth + 0.2, 0), {}),
    "millimetres with holes": lambda f: (files.npy(with_holes(f.depth), "<u2"), {"depth__scale": 1e-3}),
}


@pytest.mark.parametrize("name", DEPTHS)
def test_depth(server, room, name):
    depth, query = DEPTHS[name](room)
    assert room.truth().found(server.hits(parts_of(room, depth=depth), **query)) > 0.9


def test_depth_of_half_the_size_is_resampled(server):
    frame, half = scenes.room(width=320, height=240), scenes.room(width=160, height=120)
    hits = server.hits(parts_of(frame, depth=half.depth))
    assert hits.stats["width"] == 320 and frame.truth().found(hits) > 0.8


def test_a_sensors_noise_is_smoothed_even_where_it_is_many_pixels_deep(server):
    frame = scenes.room(width=1280, height=720)
    noisy = frame.depth * np.random.default_rng(1).normal(1, 0.005, frame.depth.shape)
    clean, reply = (server.hits(parts_of(frame, depth=depth, normal=None)) for depth in (frame.depth, noisy))
    floor = clean.found & (frame.index == 0)
    assert "depth.noise" in reply.stats["assumed"]
    assert (reply.found & (np.hypot(reply.x - clean.x, reply.y - clean.y) < 5))[floor].mean() > 0.85


@pytest.mark.parametrize("fov_x", [5, 20, 90, 150])
def test_any_lens_is_fitted_or_doubted(server, fov_x):
    frame = scenes.room(width=240, height=180, fov_x=fov_x)
    reply = server.render(frame.passes, output="hit_uv", format="exr")
    if reply.status == 200:
        assert reply.stats["warnings"] or f"fov_x {fov_x}.0" in reply.stats["assumed"]["camera"]
    else:
        reply.refused(422, "undecidable", "camera.fov_x")


@pytest.mark.parametrize("start_of_file, name", [(b"DDS ", "DDS"), (b"GIF89a", "GIF"), (b"8BPS", "Photoshop")])
def test_a_foreign_format_is_named(server, room, start_of_file, name):
    server.render(parts_of(room, color=start_of_file + bytes(200))).refused(415, "unsupported_format", name)


def test_exr16_keeps_the_frames_header_in_half_floats(server, room):
    parts = {"gbuffer": files.blender_exr(room, owner="Studio")}
    half, full = server.render(parts, format="exr16"), server.render(parts, format="exr")
    assert half.pixels == pytest.approx(full.pixels, rel=1e-3, abs=1e-4)
    assert len(half.body) < len(full.body) and b"owner\0string\0\6\0\0\0Studio" in half.body


def test_an_ocio_view_matches_oiiotool(start, room, tmp_path):
    node = start("--ocio", BLENDER_OCIO)
    (tmp_path / "linear.exr").write_bytes(node.render(room, output="frame", format="exr").body)
    command = [
        "oiiotool",
        "--colorconfig",
        BLENDER_OCIO,
        "linear.exr",
        "--ociodisplay:from=Linear",
        "sRGB",
        "Filmic",
        "-o",
        "shown.exr",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    ours = node.render(room, output="frame", format="png16", color__display="sRGB", color__view="Filmic").pixels
    assert ours[..., :3] == pytest.approx(files.decode((tmp_path / "shown.exr").read_bytes())[0][..., :3], abs=0.003)
    node.render(room, color__view="../x").refused(400, "bad_parameter", "Filmic")
