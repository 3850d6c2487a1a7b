"""Small files that would take much memory or time, and long replies."""

import io
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import files, scenes
from support.daemon import parts_of
from support.production import Antialiased

MIB = 1 << 20


def peak_bytes(daemon):
    status = Path(f"/proc/{daemon.workers[0]}/status").read_text()
    return 1024 * int(re.search(r"VmHWM:\s+(\d+)", status)[1])


def wide_exr(channels, width, height, **attributes):
    """A wall, and many channels that nothing reads."""
    pixels = np.full((height, width, channels), 0.5, "f2")
    names = ["R", "G", "B", "Z", *(f"aov{number // 3}.{'RGB'[number % 3]}" for number in range(channels - 4))]
    return files.image("exr", (pixels, " ".join(names)), **attributes)


@pytest.mark.plain
@pytest.mark.parametrize(
    "channels, height, attributes",
    [(200, 520, {"kind": "half", "compression": "dwab"}), (1024, 70, {"compression": "zip"})],
    ids=["dwab", "zip"],
)
def test_a_file_of_many_channels_is_read_within_the_limit_or_refused_at_once(
    server, start, small, channels, height, attributes
):
    parts = {"gbuffer": wide_exr(channels, 1920, height, **attributes), "params": {"camera": {"fov_x": 50}}}
    right = server.render(parts).expect().body
    daemon = start("--max-memory", "512M", "--workers", 1)
    daemon.render(small).expect()
    before = peak_bytes(daemon)
    assert daemon.render(parts).expect().body == right
    assert peak_bytes(daemon) - before < 512 * MIB
    daemon.stop()
    start("--max-memory", "128M").render(parts).refused(413, "too_large", "fewer channels", "--max-memory")


@pytest.mark.plain
def test_a_worker_that_passes_its_budget_fails_only_that_job(start, small):
    """Admission cannot know that in every pixel twenty objects meet."""
    names = " ".join(f"CryptoObject{number:02}.{letter}" for number in range(10) for letter in "RGBA")
    ranks = files.layered(names, np.full((800, 800, 40), 0.05), **{"cryptomatte/0000000/name": "CryptoObject"})
    parts = {"color": np.ones((800, 800)), "depth": np.ones((800, 800)), "cryptomatte": ranks}
    parts["params"] = {"camera": {"fov_x": 50}, "mask": {"objects": "floor"}}
    daemon = start("--max-memory", "170M", "--workers", 1)
    right = daemon.render(small).expect().body
    daemon.render(parts).refused(413, "too_large", "was stopped", "--max-memory")
    assert daemon.render(small).expect().body == right


def test_panoramas_and_cube_maps_count_for_what_they_become(start, small):
    daemon = start("--max-memory", "128M")
    view = {"view.a.color": np.zeros((640, 640), "f4"), "view.a.depth": np.ones((640, 640))}
    pose = {"camera_to_world": np.eye(4).tolist()}
    daemon.render({**small, **view, "view.a.params": {"camera": {**pose, "fov_x": 50}}}).expect()
    daemon.render({**small, **view, "view.a.params": {"camera": {**pose, "panorama": True}}}).refused(413, "too_large")
    daemon.render({**small, "environment": np.zeros((780, 1560))}).expect()
    daemon.render({**small, "environment": np.zeros((450, 2700))}).refused(413, "too_large", "needs about")


def test_a_padded_manifest_costs_only_the_wildcards(start):
    room = scenes.room(width=48, height=32)
    padded = '{"a":[' + "[]," * (6 * MIB) + "[]]}"
    file = Antialiased(room.shapes, room.camera, 1).cryptomatte(list("fwbps"), manifest=padded, passes=True)
    daemon = start("--max-memory", "128M")
    assert daemon.render({"gbuffer": file, "params": {"camera": room.camera.params}}, mask__objects="f").stats["rays"]


def attribute(name, kind, value):
    return f"{name}\0{kind}\0".encode() + struct.pack("<I", len(value)) + value


def test_thousands_of_parts_are_refused_before_any_is_read(server):
    part = attribute("dataWindow", "box2i", bytes(16)) + b"\0"
    server.render({"gbuffer": b"v/1\1\2\x10\0\0" + part * 9000 + b"\0"}).refused(413, "too_large", "9000 parts", "1024")


def test_a_jpeg_of_endless_scans_is_refused(server, small):
    out = io.BytesIO()
    Image.new("L", (48, 32), 90).save(out, "JPEG", progressive=True)
    file = out.getvalue()
    assert server.render({**small, "color": file}).status == 200
    last_scan = file[file.rindex(b"\xff\xda") : -2]
    endless = file[:-2] + last_scan * 200 + file[-2:]
    server.render({**small, "color": endless}).refused(422, "bad_image", "more than 100 scans")


def test_the_stats_header_is_short_and_says_what_it_lacks(server, room):
    looks = {f"look{number}": {"ids": [1, 100 + number]} for number in range(32)}
    parts = parts_of(room, ids=room.index + 1)
    parts["params"]["materials"] = {label + "x" * 33: look for label, look in looks.items()}
    reply = server.render(parts)
    assert len(reply.headers.as_bytes()) < 4096
    whole = server.finished(server.submit(parts))["stats"]["warnings"]
    shown = reply.stats["warnings"]
    assert len(whole) == 32 and shown == whole[: len(shown)]
    assert f"{32 - len(shown)} of warnings" in reply.stats["omitted"] and "/v1/jobs" in reply.stats["omitted"]
    assert "omitted" not in server.render(room).stats


def test_the_operator_caps_priority(start, small):
    daemon = start("--max-priority", 5)
    assert [daemon.job(daemon.submit(small, priority=asked))["priority"] for asked in (100, 3)] == [5, 3]


@pytest.mark.plain
def test_a_production_frame_takes_at_most_160_bytes_for_each_further_pixel(start):
    def peak(height):
        frame = scenes.room(width=1920, height=height)
        passes = {"albedo": frame.color, "roughness": frame.x / 4000, "metallic": frame.y * 0, "ids": frame.index + 1}
        daemon = start("--workers", 1)
        daemon.render(parts_of(frame, **passes), output="composite", mask__ids=1, bounces=1).expect()
        found = peak_bytes(daemon)
        daemon.stop()
        return found

    assert 60 < (peak(1600) - peak(600)) / (1920 * 1000) <= 160
