"""ssrctl."""
import http.server
import json
import os
import pty
import subprocess
import threading

import pytest
from support import files, scenes
from support.daemon import BUILD, ssrctl
from support.postgres import free_port


@pytest.fixture
def shot(tmp_path):
    for number in range(1, 5):
        frame = scenes.room(width=64, height=48, eye=(number, -6, 2))
        (tmp_path / f"shot.{number:04}.exr").write_bytes(files.blender_exr(frame))
    return tmp_path


@pytest.fixture
def run(server, shot):
    def run_client(*arguments, code=0, url=None):
        result = ssrctl(url or server.url, *arguments, cwd=shot)
        assert result.returncode == code and "Sanitizer" not in result.stderr, result.stderr
        return result

    return run_client


def direct(server, path, **query):
    return server.call("POST", "/v1/render", path.read_bytes(), **query).expect().body


def test_render(run, server, shot):
    table = run("render", "shot.0001.exr", "--set", "output=composite", "-o", "new/a.png").stdout
    assert "64x48" in table and "assumed" in table
    assert (shot / "new/a.png").read_bytes() == direct(server, shot / "shot.0001.exr", output="composite")
    assert json.loads(run("render", "shot.0001.exr", "-o", "a.exr", "--json").stdout)["tracer"] == "exact"
    assert (shot / "a.exr").read_bytes() == direct(server, shot / "shot.0001.exr", format="exr")


def test_separate_passes_and_several_outputs(run, server, shot, small):
    for name in ("color", "depth", "normal"):
        (shot / name).write_bytes(files.npy(small[name]))
    (shot / "camera.json").write_text(json.dumps(small["params"]))
    run(
        "render",
        "--color=color",
        "--depth",
        "depth",
        "--normal",
        "normal",
        "--params",
        "camera.json",
        "--set",
        "output=steps,outcome",
        "-o",
        "a.png",
    )
    for name in ("steps", "outcome"):
        assert (shot / f"a.{name}.png").read_bytes() == server.render(small, output=name).body


def test_exit_codes_and_no_file_on_failure(run, shot):
    (shot / "kept.png").write_text("old")
    before = sorted(shot.iterdir())
    assert "Did you mean 'render'" in run("rendr", code=2).stderr
    run("render", "shot.0001.exr", code=2)
    run("render", "shot.0001.exr", "-o", "shot.0001.exr", code=2)
    run("render", "shot.0001.exr", "shot.0002.exr", "-o", "kept.png", code=2)
    assert "absent.exr" in run("render", "absent.exr", "-o", "kept.png", code=3).stderr
    run("render", "shot.0001.exr", "-o", "/dev/full", code=3)
    run("render", "shot.0001.exr", "-o", "kept.png", url=f"http://127.0.0.1:{free_port()}", code=4)
    assert "'tracer'" in run("render", "shot.0001.exr", "--set", "tracr=dda", "-o", "kept.png", code=5).stderr
    assert sorted(shot.iterdir()) == before and (shot / "kept.png").read_text() == "old"
    assert run("--version").stdout.startswith("ssrctl 1.") and "--back-depth" in run("--help").stdout


def test_a_write_that_fails_halfway_leaves_nothing(server, shot):
    command = [
        "prlimit",
        "--fsize=200",
        BUILD / "ssrctl",
        "--url",
        server.url,
        "render",
        "shot.0001.exr",
        "-o",
        "out/a.png",
    ]
    assert subprocess.run(command, cwd=shot, capture_output=True).returncode == 3
    assert not list((shot / "out").iterdir())


def test_sequences(run, server, shot):
    run("render", "shot.####.exr", "--frames", "1-3x2", "-o", "out/%03d.png")
    before = (shot / "out/001.png").stat().st_ino
    result = run("render", "shot.####.exr", "--frames", "1-5", "-o", "out/###.png", "--skip-existing", code=3)
    assert "2 of 5 frames written, 2 skipped, 1 failed" in result.stderr
    assert (shot / "out/001.png").stat().st_ino == before
    assert (shot / "out/004.png").read_bytes() == direct(server, shot / "shot.0004.exr")
    run("render", "shot.0001.exr", "shot.0002.exr", "-o", "many/", "--queued")
    assert (shot / "many/shot.0002.reflection.png").read_bytes() == (shot / "out/002.png").read_bytes()


def test_a_terminal_gets_a_progress_bar(server, shot):
    ours, theirs = pty.openpty()
    command = [BUILD / "ssrctl", "--url", server.url, "render", "shot.####.exr", "--frames", "1-4", "-o", "out/"]
    subprocess.run(command, cwd=shot, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    assert b"] 4/4, 0:00 left" in os.read(ours, 9999)
    os.close(ours)
    os.close(theirs)


def test_retries(run, shot):
    script = [429, "reset", 503, "cut", 200]

    class Flaky(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            step, self.close_connection = script.pop(0), True
            if step != "reset":
                self.send_response(200 if step == "cut" else step)
                for name, value in {"Content-Length": 5, "SSR-Stats": "{}", "Connection": "close"}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"ha" if step == "cut" else b"image")

    with http.server.HTTPServer(("127.0.0.1", 0), Flaky) as mock:
        threading.Thread(target=mock.serve_forever).start()
        try:
            run("render", "shot.0001.exr", "-o", "a.png", url=f"http://127.0.0.1:{mock.server_port}")
        finally:
            mock.shutdown()
    assert not script and (shot / "a.png").read_text() == "image"


def test_job_commands(run, server, shot):
    job = run("submit", "shot.0001.exr", "--key", shot.name).stdout.strip()
    assert run("submit", "shot.0001.exr", "--key", shot.name).stdout.strip() == job
    assert "done" in run("wait", job).stdout and job in run("jobs", "--state", "done").stdout
    assert json.loads(run("status", job, "--json").stdout)["progress"] == 1
    run("fetch", job, "-o", "a.png")
    assert (shot / "a.png").read_bytes() == direct(server, shot / "shot.0001.exr")
    assert "deleted" in run("cancel", job).stdout
    run("status", job, code=5)
    failing = run("submit", "shot.0001.exr", "--set", "channels.depth=nope").stdout.strip()
    assert "nope" in run("wait", failing, code=5).stderr


def test_inspect_compare_devices_and_health(run, shot):
    assert "ViewLayer.Depth.Z" in run("inspect", "shot.0001.exr", "-o", "shot.json").stdout
    assert json.loads((shot / "shot.json").read_text())["camera"]["fov_x"] == pytest.approx(55, abs=0.3)
    table = run("compare", "shot.0002.exr", "--params", "shot.json", "-o", "tracers/").stdout.splitlines()
    assert [line.split()[0] for line in table] == "tracer exact dda grid frustum hiz linear".split()
    assert len({path.read_bytes() for path in (shot / "tracers").iterdir()}) == 6
    assert "1 of 1 workers ready" in run("devices").stdout or "2 of 2" in run("devices").stdout
    assert run("health").stdout == "ready\n"
