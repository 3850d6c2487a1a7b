"""Times every tracer on every device, on generated frames or on your own EXRs, and prints Markdown tables.

The baseline is `dda` at stride 1 with one ray for each work-item.
"""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from shots import report_shot
from support import files, scenes
from support.daemon import SOURCE, Daemon, form
from timing import STAGES, measure, peak_mebibytes, print_row, timed

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160), "8K": (7680, 4320)}
SPECIAL_CASES = {"baseline": {"tracer": "dda"}, "glossy": {"material.roughness": "0.3"}}


def generate(width: int, height: int) -> bytes:
    """A request for a room with a checked texture, built in strips to bound the memory that this takes."""
    shapes, camera = scenes.room(width=1, height=1).shapes, scenes.Camera(width, height, eye=(2.2, -6, 1.9))

    def strip(top: int) -> Any:
        frame = scenes.Frame(shapes, camera, np.arange(top, min(top + 32, height)))
        shade = 0.6 + 0.4 * (np.floor(frame.position * 2 + 0.01).sum(-1, keepdims=True) % 2)
        return np.dstack([frame.color * shade, frame.depth, frame.normal]).astype("f4")

    with ThreadPoolExecutor() as pool:
        pixels = np.vstack(list(pool.map(strip, range(0, height, 32))))
    parts = {"gbuffer": files.layered("R G B Z N.X N.Y N.Z", pixels), "params": {"camera": camera.params}}
    return bytes(form(parts))


def requests_per_second(daemon: Daemon, body: bytes, clients: int, count: int) -> float:
    began = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda _: timed(daemon, body), range(count)))
    return count / (time.perf_counter() - began)


def run_case(folder: str, device: int, body: bytes, case: str, tiny: bytes) -> tuple[dict[str, Any], float]:
    """Each case has a new worker, so that its peak memory is its own."""
    query = SPECIAL_CASES.get(case, {"tracer": case})
    daemon = Daemon(
        folder, "--device", device, "--workers", 1, "--kernel-form", "scalar" if case == "baseline" else "auto"
    )
    try:
        timed(daemon, tiny, **query)
        return measure(daemon, body, **query), peak_mebibytes(daemon)
    finally:
        daemon.stop()


def compare_tracers(folder: str, device: int, name: str, body: bytes, cases: list[str], tiny: bytes) -> None:
    baseline = 0.0
    for case in cases:
        stats, peak = run_case(folder, device, body, case, tiny)
        ms = stats["ms"]
        baseline = ms["trace"] if case == "baseline" else baseline
        print_row(
            name,
            case,
            *(f"{ms[stage]:.0f}" for stage in [*STAGES, "request"]),
            f"{stats['rays'] / ms['trace'] / 1e3:.1f}",
            f"{stats['steps']['mean']:.0f}",
            f"{peak:.0f}",
            f"{baseline / ms['trace']:.1f}" if baseline and case != "glossy" else "",
        )


def report_service(folder: str, device: int, name: str, body: bytes, tiny: bytes) -> None:
    began = time.perf_counter()
    daemon = Daemon(folder, "--device", device)
    try:
        print(f"\nA warm start is ready in {time.perf_counter() - began:.2f} s.")
        print(f"A 64x64 request takes {median(timed(daemon, tiny)['ms']['request'] for _ in range(200)):.1f} ms.")
        for label, request, count in (("64x64", tiny, 400), (name, body, 8)):
            rates = (f"{requests_per_second(daemon, request, clients, count):.1f} with {clients}" for clients in (1, 4))
            print(f"Requests a second at {label}: {', '.join(rates)} clients.\n")
    finally:
        daemon.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", nargs="*", default=list(SIZES), help=f"EXR files, or any of {', '.join(SIZES)}")
    parser.add_argument(
        "--cases", default="baseline,exact,glossy,dda,grid,frustum,hiz,linear", help="default: %(default)s"
    )
    parser.add_argument("--shot", type=Path, default=SOURCE / "docs/sample/room.exr", help="a production frame")
    parser.add_argument("--view", type=Path, action="append", default=[], help="a view of that shot")
    parser.add_argument("--scales", default="1", help="whole factors by which that shot is enlarged, such as 1,3")
    arguments = parser.parse_args()
    bodies = {
        name: generate(*SIZES[name]) if name in SIZES else form({"gbuffer": Path(name).read_bytes()})
        for name in arguments.frames
    }
    tiny = generate(64, 64)
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(folder, "--device", "all")
        devices = daemon.call("GET", "/v1/devices").json["devices"]
        daemon.stop()
        for device in devices:
            print(f"{device['name']}, {device['compute_units']} units. Times are in ms.\n")
            columns = ["Frame", "Tracer", *STAGES, "request", "Mrays/s", "steps/ray", "peak MiB", "x baseline"]
            print_row(*columns)
            print_row(*["---"] * len(columns))
            for name, body in bodies.items():
                compare_tracers(folder, device["index"], name, body, arguments.cases.split(","), tiny)
            for scale in arguments.scales.split(","):
                report_shot(folder, device["index"], arguments.shot, arguments.view, int(scale))
            report_service(folder, device["index"], *next(iter(bodies.items())), tiny)


if __name__ == "__main__":
    main()
