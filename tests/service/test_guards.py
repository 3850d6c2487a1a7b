"""Bad requests, limits, tokens, TLS, health and logs."""
import http.client
import json
import os
import signal
import socket
import ssl
import struct
import subprocess
import urllib.request

import numpy as np
import pytest
from support import files
from support.daemon import BOUNDARY, BUILD, MULTIPART, form, ssrctl, wait_until


def send(daemon, path, body, length=None, extra=""):
    """A socket with a request on it, which may be unfinished."""
    connection = socket.create_connection(("127.0.0.1", daemon.port), timeout=60)
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {MULTIPART['Content-Type']}\r\n{extra}"
    connection.sendall(f"{head}Content-Length: {length or len(body)}\r\n\r\n".encode() + body)
    return connection


@pytest.mark.parametrize(
    "query, code, words",
    [
        ({"tracr": "dda"}, "unknown_parameter", ["'tracer'"]),
        ({"roughness": 1}, "unknown_parameter", ["'material.roughness'"]),
        ({"tracer": "magic"}, "bad_parameter", ["exact, dda"]),
        ({"material.roughness": 2}, "bad_parameter", ["0 to 1"]),
        ({"material.roughness": "nan"}, "bad_parameter", ["nan"]),
        ({"samples": 1.5}, "bad_parameter", ["whole"]),
        ({"samples": 5000}, "bad_parameter", ["--max-samples"]),
        ({"camera.fov_x": 50}, "bad_parameter", ["camera.projection", "only one"]),
        ({"camera.focal_length": 50}, "bad_parameter", ["camera.sensor_width"]),
        ({"camera.projection": ",".join(["1"] * 16)}, "bad_parameter", ["last row"]),
        ({"camera.camera_to_world": ",".join(["0"] * 16)}, "bad_parameter", ["rotation"]),
        ({"output": b"\xff\r\nX: y"}, "bad_parameter", ["reflection"]),
    ],
)
def test_bad_parameters(server, small, query, code, words):
    server.render(small, **query).refused(400, code, *words)


@pytest.mark.parametrize(
    "text, words",
    [
        (b'{\n  "tracer": dda\n}', ["line 2", "column"]),
        (b"", ["line 1"]),
        (b"[1]", ["object"]),
        (b'{"seed": 1, "seed": 2}', ["duplicate"]),
        (b"[" * 5000, ["nested"]),
    ],
)
def test_bad_json(server, small, text, words):
    server.render({**small, "params": text}).refused(400, "bad_json", *words, field="params")


@pytest.mark.parametrize("tracer", ["exact", "hiz"])
def test_absurd_values_do_not_crash_the_worker(server, small, tracer):
    chance, worker = np.random.default_rng(5), server.workers
    noise = {
        name: chance.integers(0, 1 << 32, small[name].shape, "u4").view("f4") for name in ("color", "depth", "normal")
    }
    cameras = [
        {"ortho_width": 1e12},
        {"ortho_width": 1e-9},
        {"fov_x": 179},
        {"focal_length": 1e12, "sensor_width": 1e-9},
    ]
    for camera in [*cameras, {"intrinsics": {"fx": 1e-3, "fy": 1e9, "cx": 1e9, "cy": -1e9}}]:
        for passes in (small, noise):
            parts = {
                **passes,
                "params": {"camera": camera, "normal": {"space": "camera"}, "depth": {"encoding": "planar"}},
            }
            assert server.render(parts, tracer=tracer, bounces=2, material__roughness=0.3, samples=2).stats["rays"] > 0
    assert server.workers == worker


def test_the_query_wins_over_params(server, small):
    assert (
        server.render({**small, "params": {**small["params"], "tracer": "hiz"}}, tracer="dda").stats["tracer"] == "dda"
    )


def test_bad_bodies(server, small):
    body = form(small)
    server.call("POST", "/v1/render", body[:-99], MULTIPART).refused(400, "bad_multipart", "cut short")
    server.call("POST", "/v1/render", body, {"Content-Type": "multipart/form-data"}).refused(400, "bad_multipart")
    server.call("POST", "/v1/render", body.replace(b'"normal"', b'"depth"'), MULTIPART).refused(
        400, "bad_multipart", "twice"
    )
    server.call("POST", "/v1/render", b"").refused(400, "bad_request", "no body")
    server.render({**small, "colour": b"x"}).refused(400, "unknown_part", "color", field="colour")
    server.render({**small, "depth": b""}).refused(422, "bad_image", "empty")
    server.call("GET", "/v2").refused(404, "not_found")
    wrong = server.call("GET", "/v1/render")
    assert wrong.refused(405, "method_not_allowed") and wrong.headers["Allow"] == "POST"


def test_unusual_but_valid_bodies(server, small):
    body, image = form(small), server.render(small).expect().body
    typed = {"Content-Type": f'Multipart/Form-Data; charset=utf-8; boundary="{BOUNDARY}"; x=y'}
    unquoted = b"preamble\r\n" + body.replace(b'name="depth"', b'filename="name=x;"; name=depth')
    assert server.call("POST", "/v1/render", unquoted, typed).body == image
    assert server.call("POST", "/v1/render", iter([body[:999], body[999:]]), MULTIPART).body == image


def test_a_small_file_that_claims_a_huge_image(server):
    exr = files.layered("Z", [[1.0]]).replace(
        b"box2i\0\x10" + bytes(19), b"box2i\0\x10" + bytes(11) + struct.pack("<2i", 30000, 30000)
    )
    png = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">2I", 30000, 30000) + bytes(9)
    npy = files.npy([[1]]).replace(b"(1, 1), }" + b" " * 8, b"(30000, 30000), }")
    jpeg = b"\xff\xd8\xff\xc0\0\x11\x08" + struct.pack(">2H", 30000, 30000) + b"\3"
    for data in (exr, png, npy, jpeg, b"#?RADIANCE\n\n-Y 30000 +X 30000\n"):
        for path in ("/v1/render", "/v1/jobs"):
            server.post(path, {"depth": data}).refused(413, "too_large", "--max-pixels", field="depth")


@pytest.mark.threads
def test_limits(start, small, room):
    daemon = start(
        "--max-upload", "100K", "--max-parts", 4, "--max-params", 999, "--max-channels", 2, "--max-pixels", 1600
    )
    with send(daemon, "/v1/jobs", b"", 10**9, "Expect: 100-continue\r\n") as connection:
        assert connection.recv(99).startswith(b"HTTP/1.1 413")
    daemon.call("POST", "/v1/render", bytes(20 << 20)).refused(413, "too_large", "--max-upload")
    daemon.call("POST", "/v1/jobs", iter([bytes(1 << 20)] * 3)).refused(413, "too_large", "--max-upload")
    daemon.render({**small, "mask": small["depth"]}).refused(413, "too_large", "--max-parts")
    daemon.render({**small, "params": b" " * 1000}).refused(413, "too_large", "--max-params")
    daemon.render({**small, "color": files.layered("R G B", small["color"])}).refused(
        413, "too_large", "--max-channels"
    )
    daemon.render({"depth": room.depth}).refused(413, "too_large", "--max-pixels")
    daemon.render(small).expect()
    assert not daemon.job_files


@pytest.mark.threads
def test_truncated_silent_and_dripping_uploads_are_dropped(start, small):
    daemon, body = start("--idle-timeout", 1), form(small)
    send(daemon, "/v1/jobs", body[:999], len(body)).close()
    with send(daemon, "/v1/jobs", body[:99], len(body)) as silent, send(daemon, "/v1/jobs", b"", len(body)) as dripping:
        with pytest.raises(OSError):
            wait_until(lambda: dripping.sendall(b"x"))
        assert silent.recv(99) == b""
    wait_until(lambda: daemon.log.count("status=499") == 3)
    assert not daemon.job_files and not daemon.call("GET", "/v1/jobs").json["jobs"]


@pytest.mark.threads
def test_dripping_headers_are_dropped_but_a_connection_in_use_is_kept(start):
    daemon = start("--idle-timeout", 2)
    kept = http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=60)
    kept.connect()
    first = kept.sock
    with socket.create_connection(("127.0.0.1", daemon.port), timeout=60) as dripping:
        dripping.sendall(b"GET /healthz HTTP/1.1\r\nX-Slow: ")

        def drip():
            kept.request("GET", "/healthz")
            assert kept.getresponse().read()
            try:
                dripping.sendall(b"x")
            except OSError:
                return True
            return False

        wait_until(drip)
    assert kept.sock is first


@pytest.mark.threads
def test_a_render_may_outlast_the_idle_timeout(start, small):
    daemon = start("--idle-timeout", 1)
    os.kill(daemon.workers[0], signal.SIGSTOP)
    with send(daemon, "/v1/render", form(small)) as waiting, send(daemon, "/v1/render", b"", 9) as silent:
        assert silent.recv(9) == b""
        with send(daemon, "/v1/render", b"", 9) as later:
            assert later.recv(9) == b""
        os.kill(daemon.workers[0], signal.SIGCONT)
        assert waiting.recv(12) == b"HTTP/1.1 200"


@pytest.mark.threads
@pytest.mark.parametrize("limit, room_for", [(("--max-queue", 3), 3), (("--max-connections", 48), 41)])
def test_under_full_load_health_answers_and_gone_clients_are_dropped(start, small, endless, limit, room_for):
    daemon = start(*limit, "--max-samples", 65536)
    clients = [send(daemon, "/v1/render", form(endless)) for _ in range(room_for)]
    wait_until(lambda: daemon.metric("ssrd_renders_waiting") == room_for - 1)
    daemon.call("GET", "/healthz").expect()
    full = daemon.render(small)
    assert full.refused(429, "queue_full") and full.headers["Retry-After"] == "1"
    for client in reversed(clients):
        client.close()
    wait_until(lambda: daemon.log.count("status=499") == room_for)
    daemon.render(small).expect()
    assert daemon.metric('ssrd_jobs_total{outcome="done"}') == 1


@pytest.mark.threads
def test_readiness_follows_the_device(start, small):
    daemon = start()
    os.kill(daemon.workers[0], signal.SIGSTOP)
    wait_until(lambda: daemon.call("GET", "/readyz").status == 503)
    daemon.wait_ready()
    daemon.render(small).expect()


def test_tokens(start, small, tmp_path):
    (tmp_path / "tokens").write_bytes(b"\xef\xbb\xbfalpha\r\n# comment\n\n  beta\n")
    daemon, key = start("--token-file", tmp_path / "tokens"), {"Idempotency-Key": "shared"}
    for daemon.token in (None, "alph", "alphaa", "#"):
        reply = daemon.render(small)
        assert reply.refused(401, "unauthorized") and reply.headers["WWW-Authenticate"] == "Bearer"
    daemon.token = "alpha"
    job = daemon.submit(small, key)
    daemon.finished(job)
    daemon.token = "beta"
    for method, path in (("GET", ""), ("GET", "/outputs/reflection"), ("DELETE", "")):
        daemon.call(method, f"/v1/jobs/{job}{path}").refused(404, "not_found")
    assert not daemon.call("GET", "/v1/jobs").json["jobs"]
    assert daemon.submit(small, key) != job
    assert ssrctl(daemon.url, "status", job).returncode == 6
    assert ssrctl(daemon.url, "status", job, env={"SSR_TOKEN": "alpha"}).returncode == 0
    assert "alpha" not in daemon.log and b"alpha" not in b"".join(
        p.read_bytes() for p in daemon.data.glob("jobs.sqlite*")
    )


def test_without_tokens_other_sites_are_refused(start, small):
    daemon = start(env={"SSRD_ALLOW_HOST": "other, ssrd.example"})
    for headers in ({"Origin": "http://page.example"}, {"Origin": "null"}, {"Host": "rebound.example:80"}):
        daemon.post("/v1/render", small, headers).refused(403, "forbidden_origin")
    for headers in ({"Origin": daemon.url}, {"Host": "localhost:1"}, {"Host": "[::1]:1"}, {"Host": "SSRD.example"}):
        daemon.call("GET", "/v1/devices", headers=headers).expect()


def test_the_page_serves_only_its_own_files(server):
    for name in ("..%2Fhttp%2Fapi.json", "../../Makefile.am", "missing.js"):
        server.call("GET", f"/page/{name}").refused(404, "not_found")


@pytest.mark.parametrize(
    "flags, env, code, words",
    [
        (["--listen", "0.0.0.0:0"], {}, 1, "--allow-anonymous"),
        (["--device", "gpu"], {"OCL_ICD_VENDORS": "pocl.icd"}, 1, "GPU's OpenCL driver"),
        (["--device", "63"], {}, 1, "Found:"),
        ([], {"OCL_ICD_VENDORS": "/nonexistent"}, 1, "pocl-opencl-icd"),
        (["--token-file", "/dev/null"], {}, 1, "no token"),
        (["--data-dir", "/dev/null/jobs"], {}, 1, "--data-dir"),
        (["--database", "mysql://"], {}, 1, "postgresql://"),
        (["--max-que", "1"], {}, 2, "--max-queue"),
        ([], {"SSRD_WORKERS": "many"}, 2, "--workers"),
        (["--tls-key", "key"], {}, 2, "--tls-cert"),
    ],
)
def test_a_wrong_start_says_why(tmp_path, flags, env, code, words):
    command = [BUILD / "ssrd", "--listen", "127.0.0.1:0", "--data-dir", tmp_path, *flags]
    run = subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True, timeout=60)
    assert run.returncode == code and words in run.stderr and "Sanitizer" not in run.stderr, run.stderr


def test_tls(start, tmp_path):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ed25519",
            "-nodes",
            "-subj",
            "/CN=127.0.0.1",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-out",
            certificate,
            "-keyout",
            key,
        ],
        check=True,
        capture_output=True,
    )
    daemon = start("--tls-cert", certificate, "--tls-key", key, ready=False)
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(
        context=ssl.create_default_context(cafile=certificate)
    )
    assert urllib.request.build_opener(*handlers).open(f"{daemon.url}/healthz").status == 200
    assert ssrctl(daemon.url, "devices", "--ca-file", certificate).returncode == 0
    assert ssrctl(daemon.url, "devices").returncode == 4


def test_users_text_stays_text_in_logs_and_headers(start, room):
    daemon, name = start("--log-format", "json"), 'évil"\r\nX-Forged:1'
    parts = {"gbuffer": files.blender_exr(room).replace(b"ViewLayer", name.encode()[:9])}
    reply = daemon.post("/v1/render", parts, {"X-Request-Id": "frame-7"})
    assert reply.stats["assumed"]["channels.depth"].startswith(name[:8])
    assert reply.headers["X-Request-Id"] == "frame-7"
    daemon.call("GET", "/%0A%7B%22forged%22%FF").expect(404)
    daemon.stop()
    lines = [json.loads(line) for line in daemon.log.splitlines() if not line.startswith("LLVM")]
    assert [line["event"] for line in lines if line.get("id") == "frame-7"] == ["job", "request"]


def test_metrics_pass_promtool(server, small):
    before = server.metric('ssrd_stage_seconds_count{stage="trace"}')
    server.render(small).expect()
    assert server.metric('ssrd_stage_seconds_bucket{stage="trace",le="300"}') == before + 1
    subprocess.run(["promtool", "check", "metrics"], input=server.call("GET", "/metrics").body, check=True)
