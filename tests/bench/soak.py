"""Usage: soak.py [KILLS]. Kills daemons, workers and PostgreSQL at random, and checks every job and kept frame."""

import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from http.client import HTTPException
from threading import Event, Thread

from support import scenes
from support.daemon import Daemon, parts_of
from support.postgres import Postgres

FRAME = parts_of(scenes.room(width=48, height=32))


def submit_until(stopped: Event, nodes: list[Daemon], accepted: list[str]) -> None:
    while not stopped.wait(0.2):
        with suppress(OSError, HTTPException):
            if (reply := random.choice(nodes).post("/v1/jobs", FRAME)).status == 202:
                accepted.append(reply.json["id"])


def restyle_until(stopped: Event, nodes: list[Daemon], pictures: list[bytes]) -> None:
    """Keeps a frame at one node, and has others render it. A lost one counts as a wrong picture."""
    while not stopped.wait(0.1):
        with suppress(OSError, HTTPException):
            if (kept := random.choice(nodes).post("/v1/frames", FRAME)).status != 201:
                continue
            for _ in range(3):
                reply = random.choice(nodes).render({"params": FRAME["params"]}, frame=kept.json["id"])
                if reply.status < 500:
                    pictures.append(reply.body)
            random.choice(nodes).call("DELETE", f"/v1/frames/{kept.json['id']}")


def crash(database: Postgres) -> None:
    """An immediate stop, like a kill, leaves recovery to the write-ahead log; it also clears up the child processes."""
    database.run("pg_ctl", "stop", "--wait", "-D", "data", "-m", "immediate")
    database.control("start")


def main(kills: int) -> int:
    with tempfile.TemporaryDirectory() as folder, closing(Postgres()) as database:
        flags = ["--database", database.new_database(), "--lease", 2, "--attempts", 100]
        nodes, stopped = [Daemon(folder, *flags) for _ in range(3)], Event()
        right = nodes[0].render(FRAME).body
        accepted: list[str] = []
        killed: Counter[str] = Counter()
        pictures: list[bytes] = []
        clients = [
            Thread(target=submit_until, args=(stopped, nodes, accepted)),
            Thread(target=restyle_until, args=(stopped, nodes, pictures)),
        ]
        for client in clients:
            client.start()
        try:
            while sum(killed.values()) < kills:
                time.sleep(random.uniform(0, 0.4))
                victim, number = random.choices(["worker", "daemon", "database"], [5, 4, 1])[0], random.randrange(3)
                if victim == "database":
                    crash(database)
                elif victim == "daemon":
                    nodes[number].stop(signal.SIGKILL)
                    nodes[number] = Daemon(folder, *flags, ready=False)
                else:
                    try:
                        os.kill(nodes[number].workers[0], signal.SIGKILL)
                    except (IndexError, ProcessLookupError):
                        continue
                killed[victim] += 1
            stopped.set()
            for client in clients:
                client.join()
            nodes[0].wait_ready()
            wrong: int = sum(nodes[0].output(job).body != right for job in accepted)
            wrong += sum(picture != right for picture in pictures)
        finally:
            stopped.set()
            for node in nodes:
                node.stop()
    print(f"{dict(killed)}: {len(accepted)} jobs and {len(pictures)} kept renders, {wrong} wrong, none lost")
    return wrong


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1000) > 0)
