"""ssrctl --local."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from support import files
from support.daemon import BUILD, ssrctl, wait_until


@pytest.fixture
def temporary(tmp_path, room):
    (tmp_path / "temporary").mkdir()
    for number in (1, 2):
        (tmp_path / f"{number}.exr").write_bytes(files.blender_exr(room))
    return tmp_path / "temporary"


def first_worker(temporary):
    log = wait_until(lambda: next((path for path in temporary.glob("*/log") if '"ready"' in path.read_text()), None))
    return log.read_text().split("pid=")[1].split()[0]


def test_a_sequence_needs_no_server_and_leaves_nothing(server, temporary, tmp_path):
    arguments = ["--local", "render", "#.exr", "--frames", "1-2", "-o", "#.png"]
    run = ssrctl("http://127.0.0.1:1", *arguments, cwd=tmp_path, env={"TMPDIR": str(temporary)})
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "2.png").read_bytes() == server.render({"gbuffer": (tmp_path / "2.exr").read_bytes()}).body
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_is_left_after_an_interruption(temporary, tmp_path, number):
    command = [BUILD / "ssrctl", "--local", "render", "1.exr", "-o", "1.png"]
    command += ["--set", "samples=65536", "--set", "material.roughness=0.5"]
    env = {**os.environ, "TMPDIR": str(temporary), "SSRD_MAX_SAMPLES": "65536"}
    with subprocess.Popen(command, cwd=tmp_path, env=env, start_new_session=True) as client:
        worker = first_worker(temporary)
        os.killpg(client.pid, number)
        assert client.wait() == -number
    wait_until(lambda: not list(temporary.iterdir()))
    assert not Path(f"/proc/{worker}").exists() and not list(tmp_path.glob("*.png*"))


def test_stored_jobs_are_refused():
    run = ssrctl("", "--local", "jobs")
    assert run.returncode == 2 and "keeps no jobs" in run.stderr


def test_a_server_that_dies_is_reported_and_not_waited_for(temporary, tmp_path):
    command = [BUILD / "ssrctl", "--local", "render", "1.exr", "-o", "1.png", "--retries", "1000000"]
    command += ["--set", "samples=65536", "--set", "material.roughness=0.5"]
    env = {**os.environ, "TMPDIR": str(temporary), "SSRD_MAX_SAMPLES": "65536"}
    with subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) as client:
        status = Path(f"/proc/{first_worker(temporary)}/status").read_text()
        os.kill(int(status.split("PPid:")[1].split()[0]), signal.SIGKILL)
        assert "local server has ended" in client.communicate(timeout=120)[1] and client.returncode == 4
    assert not list(temporary.iterdir())
