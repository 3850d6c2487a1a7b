"""Frames through the server's stored jobs, which outlive a restart."""

from __future__ import annotations

import secrets
import sys
import time
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from .connection import Connection
from .errors import Error, ServerError
from .request import Request
from .result import Result

# Short, so that a caller who stops is not kept waiting.
POLL_SECONDS = 1
BAR_WIDTH = 30


def run_job(connection: Connection, request: Request, stopped: Event) -> Result:
    # With a key, a retry after a lost reply cannot make a second job.
    job = connection.call("POST", "/v1/jobs", request.parts, key=secrets.token_hex(16)).json()
    path = f"/v1/jobs/{job['id']}"
    try:
        while not job["finished"] and not stopped.is_set():
            asked = time.monotonic()
            job = connection.call("GET", path, query={"wait": POLL_SECONDS}).json()
            # A draining server answers at once.
            stopped.wait(0 if job["finished"] else asked + 0.2 - time.monotonic())
        if "error" in job:
            raise ServerError(job["error"])
        if job["state"] != "done":
            raise Error("The job was cancelled.")
        links = job["links"]["outputs"]
        names = [name.lower() for name in request.outputs]
        return Result({name: connection.call("GET", links[name]).body for name in names}, job["stats"])
    finally:
        connection.discard(path)


def draw_progress(done: int, total: int | None, began: float) -> None:
    if total and done <= total:
        left = round((time.monotonic() - began) / done * (total - done))
        bar = ("#" * (BAR_WIDTH * done // total)).ljust(BAR_WIDTH, ".")
        print(f"\r[{bar}] {done}/{total}, {left // 60}:{left % 60:02} left ", end="", file=sys.stderr, flush=True)
    else:
        print(f"\r{done} frames".ljust(2 * BAR_WIDTH), end="", file=sys.stderr, flush=True)


def in_order(connection: Connection, requests: Iterable[Request], concurrency: int) -> Generator[Result, None, None]:
    """Takes a request only when there is room for it, so a long sequence needs little memory."""
    running: deque[Future[Result]] = deque()
    stopped = Event()
    with ThreadPoolExecutor(concurrency) as pool:
        try:
            for request in requests:
                running.append(pool.submit(run_job, connection, request, stopped))
                if len(running) == concurrency:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            stopped.set()


def run_jobs(
    connection: Connection, requests: Iterable[Request], concurrency: int, progress: bool | None, total: int | None
) -> Generator[Result, None, None]:
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    began, results = time.monotonic(), in_order(connection, requests, concurrency)
    try:
        for done, result in enumerate(results, 1):
            if progress:
                draw_progress(done, total, began)
            yield result
    finally:
        results.close()
        if progress:
            print(file=sys.stderr)
