"""Frames that are sent once and rendered many times, and drafts."""

import os
import signal

import numpy as np
import pytest
from support import files, scenes
from support.daemon import SOURCE, parts_of, wait_until
from support.production import Antialiased

NAMES = ["floor", "wall", "box", "pillar", "ball"]


@pytest.fixture(scope="module")
def shot():
    room = scenes.room()
    frame, view = Antialiased(room.shapes, room.camera, 2), scenes.Frame(room.shapes, scenes.Panorama(128, 64))
    parts = {"gbuffer": frame.cryptomatte(NAMES, passes=True), "specular_light": frame.color / 10}
    parts |= {"view.a.color": view.color, "view.a.depth": view.depth, "view.a.params": {"camera": view.camera.params}}
    return parts, {"camera": frame.camera.params, "output": "composite", "format": "exr"}


def keep(daemon, parts):
    return daemon.post("/v1/frames", parts).expect(201).json["id"]


def look(name, **values):
    return {"materials": {"a": {"objects": name, **values}}}


def test_every_change_gives_the_bytes_of_sending_the_parts_again(server, shot):
    parts, params = shot
    frame = keep(server, parts)
    changes = [look("floor", roughness=0.2), look("ball", metallic=1), {"output": "hit_uv"}, {"depth": {"scale": 2}}]
    pictures = set()
    for change in [*changes, {"quality": "draft"}, changes[0]]:
        kept = server.render({"params": params | change}, frame=frame)
        sent = server.render({**parts, "params": params | change})
        assert kept.expect().body == sent.body
        assert all(kept.stats[key] == sent.stats[key] for key in ("assumed", "warnings"))
        pictures.add(kept.body)
    assert len(pictures) == 5
    assert server.post("/v1/inspect", {"params": params}, frame=frame).expect().json["cryptomatte"]


def test_a_frame_and_its_cached_views_are_one_tokens(start, shot, tmp_path):
    (tmp_path / "tokens").write_text("one\ntwo\n")
    daemon, (parts, params) = start("--token-file", tmp_path / "tokens", "--workers", 1), shot
    daemon.token = "one"
    frame = keep(daemon, parts)
    assert [daemon.render({"params": params}, frame=frame).stats["views"]["a"]["cached"] for _ in "12"] == [False, True]
    daemon.token = "two"
    daemon.render({"params": params}, frame=frame).refused(404, "frame_expired", "POST /v1/frames")
    daemon.call("DELETE", f"/v1/frames/{frame}").refused(404, "frame_expired")
    assert not daemon.render({**parts, "params": params}).stats["views"]["a"]["cached"]
    daemon.token = "one"
    daemon.call("DELETE", f"/v1/frames/{frame}").expect(204)
    daemon.render({"params": params}, frame=frame).refused(404, "frame_expired")


def test_frames_expire_and_the_longest_unused_makes_room(start, small):
    daemon = start("--max-frame-bytes", "2M")
    first, second = keep(daemon, small), keep(daemon, small)
    os.utime(next(daemon.data.glob(f"frames/{second}.*")), (0, 0))
    daemon.render({"params": small["params"]}, frame=second).refused(404, "frame_expired")
    later = [keep(daemon, small) for _ in "12"]
    assert [daemon.render({"params": small["params"]}, frame=each).status for each in (first, *later)] == [
        404,
        200,
        200,
    ]
    large = {**small, "mask": np.ones((800, 1200))}
    daemon.post("/v1/frames", large).refused(413, "too_large", "--max-frame-bytes")


def test_a_frame_outlives_its_worker_and_serves_every_node(start, postgres, small):
    database = postgres.new_database()
    first, second = (start("--database", database, "--workers", 1) for _ in "12")
    frame, request = keep(first, small), {"params": small["params"]}
    right = first.render(request, frame=frame).expect().body
    worker = first.workers[0]
    os.kill(worker, signal.SIGKILL)
    wait_until(lambda: first.workers and worker not in first.workers)
    assert first.render(request, frame=frame).body == second.render(request, frame=frame).body == right


def test_mistakes_are_named(server, small):
    frame = keep(server, small)
    server.render(small, frame=frame).refused(400, "unknown_part", "only the part 'params'")
    server.post("/v1/jobs", small, frame=frame).refused(400, "bad_parameter", field="frame")
    server.call("POST", "/v1/render", frame="../tokens").refused(404, "frame_expired")
    server.post("/v1/frames", {"gbuffer": b"no picture"}).expect(415)


def draft_and_final(server, parts, **query):
    replies = [server.render(parts, format="exr", output="composite", quality=it, **query) for it in ("draft", "final")]
    assert replies[0].stats["rays"] < replies[1].stats["rays"] / 3
    return [files.to_srgb(reply.pixels[..., :3]) for reply in replies]


def test_a_draft_of_a_finished_frame_has_the_final_look_and_brightness(server):
    sample = SOURCE / "docs/sample"
    parts = {"gbuffer": (sample / "room.exr").read_bytes(), "params": (sample / "room.json").read_bytes()}
    draft, final = draft_and_final(server, parts)
    untouched = files.to_srgb(server.picture(parts, output="frame")[..., :3])
    changed = np.abs(final - untouched).max(-1) > 0.02
    assert np.mean((draft - final)[changed] ** 2) < np.mean((untouched - final)[changed] ** 2) / 3
    assert abs((draft - final)[changed].mean()) < 0.005


@pytest.mark.parametrize(
    "query",
    [{"material__roughness": 0.3}, {"effect": "water", "water__level": 0.3}, {"effect": "occlusion"}],
    ids=["glossy", "water", "occlusion"],
)
def test_every_effect_has_a_draft_at_any_size(server, query):
    draft, final = draft_and_final(server, parts_of(scenes.room(width=161, height=119)), **query)
    assert np.abs(draft - final).mean() < 0.005 and abs((draft - final).mean()) < 0.002


def test_hits_have_no_draft(server, small):
    assert server.render(small, output="hit_uv", quality="draft").body == server.render(small, output="hit_uv").body
