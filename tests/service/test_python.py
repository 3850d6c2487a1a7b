"""The Python package, against the real daemon."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import ssrd
from support import files, scenes
from support.daemon import BUILD, SOURCE, parts_of, wait_until

COMPOSITE = {"output": "composite"}


@pytest.fixture
def client(server):
    return ssrd.Client(server.url)


def arguments_of(frame, **params):
    return {**frame.passes, "params": {"camera": frame.camera.params, **COMPOSITE, **params}}


class ArrayLike:
    def __init__(self, array):
        self.array, self.__array_interface__ = array, array.__array_interface__


def test_arrays_of_any_kind_give_the_servers_picture(server, room, monkeypatch, tmp_path):
    monkeypatch.setenv("SSR_URL", server.url)
    np.save(tmp_path / "normal.npy", room.normal)
    params = {"camera.fov_x": np.float32(55), "mask.ids": np.array([2**24 + 1]), **COMPOSITE}
    result = ssrd.Client().render(
        color=room.color.transpose(2, 0, 1)[None],
        depth=ArrayLike(room.depth[None]),
        normal=tmp_path / "normal.npy",
        ids=(room.index + 1.0 + 2**24).tolist(),
        params=params,
    )
    right = server.picture(parts_of(room, mask=room.index == 0, params={"camera": {"fov_x": 55}}), **COMPOSITE)
    assert result.image.dtype == np.float32 and np.array_equal(result.image, right)
    assert result.stats["rays"] and "specular light" in result.warnings[0] and "160x120" in repr(result)
    assert np.abs(files.decode(result._repr_png_())[0][..., :3] - files.to_srgb(right[..., :3])).max() < 0.003


def test_opencvs_camera_is_ours(client):
    frame = scenes.room(shift=(9, -4))
    (x, y), focal = frame.camera.centre, frame.camera.focal
    K = [[focal, 0, x - 0.5], [0, focal, y - 0.5], [0, 0, 1]]
    pose, water = frame.camera.to_world @ np.diag([1, -1, -1, 1]), {"effect": "water", "water.level": 0.3}
    right = client.render(**arguments_of(frame, **water)).image
    for placed in ({"pose": pose}, {"extrinsics": np.linalg.inv(pose)[:3]}):
        assert (
            np.abs(client.render(**frame.passes, K=K, **placed, params=COMPOSITE | water).image - right).mean() < 1e-4
        )
    with pytest.raises(ValueError, match="transposed"):
        client.render(**frame.passes, K=np.transpose(K))


def test_batches_views_and_several_outputs(client, room):
    colors = np.stack([room.color, room.color / 2])
    batch = client.render(**{**arguments_of(room), "color": colors, "depth": np.stack([room.depth] * 2)})
    assert batch.image.shape == (2, 120, 160, 4) and len(batch.stats["frames"]) == 2
    assert np.array_equal(batch.image[1], client.render(**{**arguments_of(room), "color": colors[1]}).image)
    view = scenes.Frame(room.shapes, scenes.Panorama(128, 64))
    views = {"around": {"color": view.color, "depth": view.depth, "params": {"camera": view.camera.params}}}
    both = client.render(**arguments_of(room, output=["kept", "added", "objects"]), views=views)
    assert both.stats["views"]["around"]["hits"] and both["objects"]["width"] == 160
    whole = client.render(**arguments_of(room), views=views).image
    assert np.allclose(room.color * both["kept"][..., :3] + both["added"][..., :3], whole[..., :3], atol=0.02)
    with pytest.raises(ValueError, match="batch axes"):
        client.render(color=colors, depth=np.stack([room.depth] * 3))


def test_errors_have_the_servers_code_and_words(client, start, room, tmp_path):
    with pytest.raises(ssrd.ServerError, match="material.roughness must be") as caught:
        client.render(**arguments_of(room, material={"roughness": 2}))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, error.code, error.field) == (400, "bad_parameter", "material.roughness")
    with pytest.raises(ssrd.ServerError, match="missing_pass"):
        list(client.render_many([{"color": room.color}]))
    (tmp_path / "tokens").write_text("secret\n")
    daemon = start("--token-file", tmp_path / "tokens")
    with pytest.raises(ssrd.ServerError, match="unauthorized"):
        ssrd.Client(daemon.url, "wrong").render(color=np.zeros((2000, 2000, 3), "f4"))
    assert ssrd.Client(daemon.url, "secret").inspect(**arguments_of(room))["width"] == 160
    daemon.stop()
    with pytest.raises(ssrd.Unreachable, match="Check that ssrd is running"):
        ssrd.Client(daemon.url).render(**arguments_of(room))


def test_many_frames_come_in_order_through_a_restart_and_leave_no_job(start, capsys):
    daemon, frame, taken = start("--max-queue", 2), scenes.room(width=48, height=32), []

    def frames():
        for number in range(8):
            taken.append(number)
            yield {**frame.passes, "color": frame.color * 0 + number}

    params = {"camera": frame.camera.params, "output": "frame"}
    results = ssrd.Client(daemon.url, retries=20).render_many(frames(), params=params, concurrency=3, progress=True)
    assert next(results).image[0, 0, 0] == 0 and len(taken) == 3
    daemon.stop(signal.SIGKILL)
    daemon = start("--max-queue", 2, "--lease", 2, port=daemon.port)
    assert [result.image[0, 0, 0] for result in results] == list(range(1, 8))
    assert "8 frames" in capsys.readouterr().err


def test_stopping_early_cancels_the_rest(start, room, capsys):
    daemon = start("--max-samples", 65536)
    endless = arguments_of(room, samples=65536, material={"roughness": 0.5}, priority=-1)
    client = ssrd.Client(daemon.url)
    results = client.render_many([arguments_of(room), endless], concurrency=1, progress=True)
    next(results)
    results.close()
    assert "1/2" in capsys.readouterr().err
    with pytest.raises(ssrd.ServerError, match="bad_parameter"):
        list(client.render_many([arguments_of(room, seed=-1), endless, endless]))
    assert {job["state"] for job in daemon.call("GET", "/v1/jobs").json["jobs"]} <= {"cancelled"}


def test_a_kept_frame_is_sent_again_when_it_has_expired(server, client, room):
    look = {"material.roughness": 0.2}
    with client.keep(**arguments_of(room)) as frame:
        first = frame.id
        assert frame.render(look, draft=True).stats["rays"] < frame.render(look).stats["rays"] and frame.id == first
        server.call("DELETE", f"/v1/frames/{first}").expect(204)
        assert np.array_equal(frame.render(look).image, client.render(**arguments_of(room, **look)).image)
    server.call("DELETE", f"/v1/frames/{frame.id}").expect(404)


def test_a_local_server_leaves_nothing_however_its_owner_ends(client, room, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with ssrd.Client.local(str(BUILD / "ssrd")) as local:
        assert local.render(**arguments_of(room)).data == client.render(**arguments_of(room)).data
    with pytest.raises(ssrd.Unreachable, match="no-such-flag"):
        ssrd.Client.local(str(BUILD / "ssrd"), ["--no-such-flag"])
    code = f"import os, ssrd; client = ssrd.Client.local({str(BUILD / 'ssrd')!r}); os.kill(os.getpid(), 9)"
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONPATH": str(SOURCE / "client/python")}
    assert subprocess.run([sys.executable, "-Bc", code], env=environment).returncode == -9
    wait_until(lambda: not list(tmp_path.iterdir()))


@pytest.mark.plain
@pytest.mark.parametrize("way", ["folder", "wheel", "git"])
def test_pip_installs_it_and_it_works_outside_the_checkout(server, tmp_path, way):
    def run(*command, **options):
        return subprocess.run(command, check=True, cwd=tmp_path, stdout=subprocess.PIPE, text=True, **options).stdout

    # The build's own needs come from Debian, so that no index is asked.
    pip, offline = [sys.executable, "-m", "pip"], ["--no-index", "--no-deps", "--no-build-isolation"]
    source = shutil.copytree(SOURCE / "client/python", tmp_path / "checkout/client/python")
    if way == "wheel":
        run(*pip, "wheel", *offline, source)
        source = next(tmp_path.glob("ssrd-*.whl"))
    if way == "git":
        for words in ("init -q", "add .", "-c user.name=a -c user.email=a@localhost commit -qm a"):
            run("git", "-C", "checkout", *words.split())
        source = f"git+file://{tmp_path}/checkout#subdirectory=client/python"
    run(*pip, "install", *offline, "--target", "site", source)
    environment = {**os.environ, "PYTHONPATH": "site", "SSR_URL": server.url}
    assert "rays hit" in run(sys.executable, "-B", SOURCE / "docs/examples/numpy_arrays.py", env=environment)
    assert Path(tmp_path / "site/ssrd/py.typed").exists()
    assert files.decode((tmp_path / "composite.png").read_bytes())[0].shape == (240, 320, 4)
