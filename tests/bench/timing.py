"""Times and memory of requests, and rows of a Markdown table."""

import re
import time
from pathlib import Path
from statistics import median
from typing import Any

from support.daemon import MULTIPART, Daemon

STAGES = ["decode", "prepare", "trace", "shade", "encode"]
# After a warm-up, up to five renders are timed within about this long. A warm-up that takes longer is used itself.
PATIENCE_SECONDS = 30


def timed(daemon: Daemon, body: bytes, **query: Any) -> dict[str, Any]:
    began = time.perf_counter()
    stats: dict[str, Any] = daemon.call("POST", "/v1/render", body, MULTIPART, **query).stats
    stats["ms"]["request"] = (time.perf_counter() - began) * 1e3
    return stats


def measure(daemon: Daemon, body: bytes, **query: Any) -> dict[str, Any]:
    runs = [timed(daemon, body, **query)]
    count = min(int(PATIENCE_SECONDS * 1e3 / runs[0]["ms"]["request"]), 5)
    runs = [timed(daemon, body, **query) for _ in range(count)] or runs
    return {**runs[0], "ms": {stage: median(run["ms"][stage] for run in runs) for stage in runs[0]["ms"]}}


def peak_mebibytes(daemon: Daemon) -> float:
    return (
        max(float(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) for pid in daemon.workers)
        / 1024
    )


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
