"""A real ssrd on a free loopback port, and requests to it."""
import http.client
import json
import os
import re
import signal
import sqlite3
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from . import files

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SSRD_BUILD", SOURCE / "build")).resolve()
BLENDER_OCIO = SOURCE / "build/tools/usr/share/blender/datafiles/colormanagement/config.ocio"
BOUNDARY = "test-7c1f0e55a9"
MULTIPART = {"Content-Type": f"multipart/form-data; boundary={BOUNDARY}"}


def wait_until(condition, seconds=60):
    """The first true result. The time limit only stops a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def form(parts):
    """A multipart body. Arrays become .npy files and dicts JSON; None leaves a part out."""
    pieces = []
    for name, value in parts.items():
        if value is not None:
            data = files.npy(value) if isinstance(value, np.ndarray) else value
            head = f'--{BOUNDARY}\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n'
            pieces += [head.encode(), data if isinstance(data, bytes) else json.dumps(data).encode(), b"\r\n"]
    return b"".join([*pieces, f"--{BOUNDARY}--\r\n".encode()])


def parts_of(frame, **changed):
    return {**frame.passes, "params": {"camera": frame.camera.params}, **changed}


@dataclass
class Hits:
    x: np.ndarray
    y: np.ndarray
    length: np.ndarray
    found: np.ndarray
    stats: dict


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    def expect(self, status=200):
        assert self.status == status, self.body[:600]
        return self

    @property
    def stats(self):
        return json.loads(self.expect().headers["SSR-Stats"])

    @property
    def pixels(self):
        return files.decode(self.expect().body)[0]

    @property
    def hits(self):
        (u, v, length, alpha), stats = np.moveaxis(self.pixels, -1, 0), self.stats
        return Hits(u * stats["width"], (1 - v) * stats["height"], length, alpha > 0.5, stats)

    def refused(self, status, code, *words, field=None):
        problem = self.expect(status).json
        assert self.headers["Content-Type"] == "application/problem+json"
        assert problem["code"] == code, problem
        assert all(word in problem["detail"] for word in words), problem
        assert field is None or problem["field"] == field, problem
        return problem


class Daemon:
    def __init__(self, folder, *flags, env=None, wrapper=(), data=None, port=0, ready=True):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = Path(data or self.folder / "data")
        self.log_path = self.folder / f"ssrd-{time.monotonic_ns()}.log"
        self.token = None
        command = [*wrapper, BUILD / "ssrd", "--listen", f"127.0.0.1:{port}", "--data-dir", self.data, *flags]
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(list(map(str, command)), stderr=log, env={**os.environ, **(env or {})})
        found = wait_until(lambda: self.check_running() and re.search(r'url"?[=:]"(\w+://[\d.]+:(\d+))', self.log))
        self.url, self.port = found[1], int(found[2])
        if ready:
            self.wait_ready()

    def check_running(self):
        assert self.process.poll() is None, self.log[-1500:]
        return True

    def wait_ready(self):
        wait_until(lambda: self.check_running() and self.call("GET", "/readyz").status == 200, 300)

    @property
    def log(self):
        return self.log_path.read_text()

    @property
    def workers(self):
        children = []
        for task in Path(f"/proc/{self.process.pid}/task").iterdir():
            try:
                children += (task / "children").read_text().split()
            except (FileNotFoundError, ProcessLookupError):
                continue
        return [int(pid) for pid in children]

    @property
    def job_files(self):
        return sorted(path.name for path in self.data.glob("*jobs/*"))

    def stop(self, number=signal.SIGTERM):
        """Also fails if a sanitizer spoke, in the daemon or a worker."""
        if self.process.poll() is None:
            self.process.send_signal(number)
            self.process.send_signal(signal.SIGCONT)
        code = self.process.wait(120)
        assert not re.search("Sanitizer|runtime error", self.log), self.log[-6000:]
        return code

    def execute(self, sql):
        """Changes the daemon's database behind its back."""
        flags = self.process.args
        if "--database" in flags:
            subprocess.run(["psql", "-qXc", sql, flags[flags.index("--database") + 1]], check=True)
        else:
            with sqlite3.connect(self.data / "jobs.sqlite") as database:
                database.execute(sql)

    def call(self, method, path, body=None, headers=None, **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=600)
        authorization = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            target = path + (f"?{urlencode({k.replace('__', '.'): v for k, v in query.items()})}" if query else "")
            connection.request(method, target, body, {**authorization, **(headers or {})})
            reply = connection.getresponse()
            return Reply(reply.status, reply.headers, reply.read())
        finally:
            connection.close()

    def post(self, path, parts, headers=None, **query):
        """In the query's keys, two underscores stand for a dot."""
        return self.call("POST", path, form(parts), {**MULTIPART, **(headers or {})}, **query)

    def render(self, parts, **query):
        return self.post("/v1/render", parts if isinstance(parts, dict) else parts_of(parts), **query)

    def picture(self, parts, **query):
        return self.render(parts, **{"format": "exr", **query}).pixels

    def hits(self, parts, **query):
        return self.render(parts, output="hit_uv", format="exr", **query).hits

    def submit(self, parts, headers=None, **query):
        return self.post("/v1/jobs", parts, headers, **query).expect(202).json["id"]

    def job(self, identifier, **query):
        return self.call("GET", f"/v1/jobs/{identifier}", **query).expect().json

    def finished(self, identifier):
        return wait_until(lambda: (job := self.job(identifier, wait=30))["finished"] and job, 300)

    def output(self, identifier, name="reflection"):
        assert (job := self.finished(identifier))["state"] == "done", job
        return self.call("GET", f"/v1/jobs/{identifier}/outputs/{name}").expect()

    def metric(self, name):
        return float(re.search(rf"^{re.escape(name)} (\S+)$", self.call("GET", "/metrics").body.decode(), re.M)[1])


def ssrctl(url, *arguments, env=None, **options):
    command = [str(word) for word in (BUILD / "ssrctl", *arguments)]
    environment = {**os.environ, "SSR_URL": url, **(env or {})}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600, **options)
