"""Usage: seeds.py FOLDER. Writes each fuzzer's first inputs into a folder of its name."""

import json
import sys
from pathlib import Path

import numpy as np
from support import files, production, scenes
from support.daemon import MULTIPART, form

frame = scenes.room(width=16, height=12)
view = np.linalg.inv(frame.camera.to_world)
header = {"worldToCamera": (np.diag([1, 1, -1, 1]) @ view).T, "worldToNDC": (frame.camera.projection() @ view).T}
document = json.dumps({"camera": frame.camera.params, "output": ["steps"], "channels": {"color": ["R", "G", "B"]}})
looks = json.dumps({"materials": {"a": {"objects": ["b*"], "color": [1, 0, 0]}}, "view": {"a": json.loads(document)}})
shot = production.Antialiased(frame.shapes, frame.camera)
rgb = frame.color, "R G B"
seeds = {
    "request": [f"Bearer [::1]:8\nhttp://a\n{MULTIPART['Content-Type']}\n".encode() + form({"a": b"1", "b": b"\r\n"})],
    "params": [b"view.a.camera.fov_x\n50\n" + looks.encode()]
    + [b"environment.color\n1,2,3\n" + document.encode(encoding) for encoding in ("utf-8", "utf-16")],
    "image": [
        *(files.blender_exr(frame, compression=kind) for kind in ("none", "zip", "zips")),
        *(files.image(suffix, rgb, kind="uint8") for suffix in ("png", "jpg")),
        files.image("exr", (*rgb, "C"), (frame.depth, "Z", "depth"), kind="half"),
        *(files.image(suffix, rgb, kind="uint8", Orientation=6) for suffix in ("jpg", "tif")),
        files.image("exr", (*rgb, "C.left", "left"), (*rgb, "C.right", "right"), compression="none"),
        files.image("hdr", rgb),
        files.image("tif", rgb, compression="none"),
        files.image("tif", rgb, kind="uint16", fields={"tile_width": 16, "tile_height": 16}),
        b"PF\n16 12\n-1\n" + frame.color.astype("<f4").tobytes(),
        files.npy(frame.color, ">f2"),
    ],
    "gbuffer": [
        files.blender_exr(frame, compression="none"),
        files.layered("R G B Z", frame.color, frame.depth, compression="none", kind="half", **header),
        files.layered(
            "R G B Z right.R right.Z", frame.color, frame.depth, frame.x, frame.y, multiView=["left", "right"]
        ),
        files.layered("R G B P.X P.Y P.Z", frame.color, frame.position, compression="none"),
    ],
    "manifest": [b'{"floor": "1234abcd", "b\\u00e9\\"": "0"}'],
    "selection": [b"o*1\n" + shot.cryptomatte([f"o{i}" for i in range(len(frame.shapes))], passes=True)],
    "frames": [b"1-9x2,20\nshot.####.exr\nout/{name}.%04d.{output}.png"],
}
for target, inputs in seeds.items():
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(data)
