"""Many clients and small jobs on loopback, with bad requests mixed in. Fails if anything is lost or leaks."""

import argparse
import re
import socket
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from support import scenes
from support.daemon import MULTIPART, Daemon, form, parts_of, wait_until
from support.postgres import Postgres

ROUNDS = 5


def footprint(daemon: Daemon) -> tuple[int, int]:
    """MiB resident and descriptors open in the daemon and its workers, once its connections have closed."""
    wait_until(lambda: len(list(Path(f"/proc/{daemon.process.pid}/task").iterdir())) < 8)
    folders = [Path(f"/proc/{pid}") for pid in (daemon.process.pid, *daemon.workers)]
    resident = sum(int(re.findall(r"VmRSS:\s+(\d+)", (folder / "status").read_text())[0]) for folder in folders)
    return resident // 1024, sum(len(list((folder / "fd").iterdir())) for folder in folders)


def misbehave(daemon: Daemon, body: bytes, kind: int) -> None:
    if kind == 0:
        daemon.call("POST", "/v1/jobs", body[:-50], MULTIPART).expect(400)
    elif kind == 1:
        daemon.call("POST", "/v1/render", body, MULTIPART, channels__depth="absent").expect(422)
    else:
        with socket.create_connection(("127.0.0.1", daemon.port)) as connection:
            connection.sendall(
                b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999\r\n\r\n" + body[:999]
            )


def run_job(daemon: Daemon, body: bytes, expected: bytes, number: int) -> bool:
    if number % 10 == 0:
        misbehave(daemon, body, number // 10 % 3)
    job = daemon.call("POST", "/v1/jobs", body, MULTIPART).expect(202).json["id"]
    image = daemon.output(job).body
    daemon.call("DELETE", f"/v1/jobs/{job}").expect(204)
    return bool(image == expected)


def run_load(daemon: Daemon, clients: int, jobs: int) -> None:
    body = form(parts_of(scenes.room(width=64, height=64)))
    expected = daemon.call("POST", "/v1/render", body, MULTIPART).expect().body
    footprints = []
    for _ in range(ROUNDS):
        began = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            right = sum(pool.map(lambda number: run_job(daemon, body, expected, number), range(jobs // ROUNDS)))
        rate = right / (time.perf_counter() - began)
        footprints.append(footprint(daemon))
        mebibytes, descriptors = footprints[-1]
        print(f"{right} of {jobs // ROUNDS} right, {rate:.0f} jobs/s, {mebibytes} MiB, {descriptors} descriptors")
        if right < jobs // ROUNDS:
            raise SystemExit("jobs were damaged")
    if footprints[-1][0] > 1.1 * footprints[0][0] or footprints[-1][1] > footprints[0][1] or daemon.job_files:
        raise SystemExit("memory, descriptors or files grew")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=64)
    parser.add_argument("--jobs", type=int, default=5000)
    parser.add_argument("--postgres", action="store_true", help="start a PostgreSQL server for the queue")
    arguments = parser.parse_args()
    with ExitStack() as cleanup:
        flags = []
        if arguments.postgres:
            postgres = Postgres()
            cleanup.callback(postgres.close)
            flags = ["--database", postgres.new_database()]
        daemon = Daemon(cleanup.enter_context(tempfile.TemporaryDirectory()), *flags)
        cleanup.callback(daemon.stop)
        run_load(daemon, arguments.clients, arguments.jobs)


if __name__ == "__main__":
    main()
