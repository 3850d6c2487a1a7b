"""Times a production frame with its looks, lamps and views: sent whole, kept, and as a draft."""

import json
from pathlib import Path

import OpenImageIO as oiio
from support.daemon import MULTIPART, Daemon, form
from timing import STAGES, measure, peak_mebibytes, print_row


def enlarged(frame: Path, scale: int, folder: str) -> bytes:
    """Cryptomatte's IDs cannot be interpolated, so they and the depth that goes with them are repeated."""
    if scale == 1:
        return frame.read_bytes()
    parts = []
    for index in range(oiio.ImageBuf(str(frame)).nsubimages):
        part = oiio.ImageBuf(str(frame), index, 0)
        spec = oiio.ImageSpec(part.nativespec())
        spec.width = spec.full_width = spec.width * scale
        spec.height = spec.full_height = spec.height * scale
        blends = not any("crypto" in name.lower() or name.endswith("Depth.Z") for name in spec.channelnames)
        larger = oiio.ImageBufAlgo.resample(part, blends, oiio.get_roi(spec))
        parts.append((spec, larger.get_pixels(oiio.FLOAT)))
    path = Path(folder) / "enlarged.exr"
    output = oiio.ImageOutput.create(str(path))
    output.open(str(path), tuple(spec for spec, _ in parts))
    for index, (spec, pixels) in enumerate(parts):
        if (index and not output.open(str(path), spec, "AppendSubimage")) or not output.write_image(pixels):
            raise SystemExit(output.geterror())
    output.close()
    return path.read_bytes()


def view_parts(frame: Path, views: list[Path]) -> dict[str, bytes]:
    if not views:
        # The sample has no panoramas, so the frame itself stands in. It costs what a view does, and shows nothing new.
        camera = json.loads(frame.with_suffix(".json").read_bytes())["camera"]
        return {"view.0": frame.read_bytes(), "view.0.params": json.dumps({"camera": camera}).encode()}
    parts: dict[str, bytes] = {}
    for number, view in enumerate(views):
        parts |= {f"view.{number}": view.read_bytes(), f"view.{number}.params": view.with_suffix(".json").read_bytes()}
    return parts


def report_shot(folder: str, device: int, frame: Path, views: list[Path], scale: int) -> None:
    """Parameters lie beside each file as NAME.json, and the environment as NAME-environment.exr."""
    sky, params = frame.with_name(f"{frame.stem}-environment.exr"), frame.with_suffix(".json").read_bytes()
    parts = {"gbuffer": enlarged(frame, scale, folder), "params": params}
    parts |= {"environment": sky.read_bytes()} if sky.exists() else {}
    for case in ("sent", "with a view", "kept", "draft"):
        daemon = Daemon(folder, "--device", device, "--workers", 1)
        try:
            body = form(parts | view_parts(frame, views) if case == "with a view" else parts)
            query = {"output": "composite", "quality": "draft" if case == "draft" else "final"}
            if case in ("kept", "draft"):
                query["frame"] = daemon.call("POST", "/v1/frames", body, MULTIPART).expect(201).json["id"]
                body = form({"params": params})
            stats = measure(daemon, body, **query)
            print_row(
                f"{frame.stem}, {stats['width']}x{stats['height']}",
                case,
                *(f"{stats['ms'][stage]:.0f}" for stage in [*STAGES, "request"]),
                f"{stats['rays'] / stats['ms']['trace'] / 1e3:.1f}",
                f"{stats['steps']['mean']:.0f}",
                f"{peak_mebibytes(daemon):.0f}",
                "",
            )
        finally:
            daemon.stop()
