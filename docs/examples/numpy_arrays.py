"""Sends NumPy arrays to ssrd and saves the composite. Needs numpy and requests."""
import io
import json
import os
from pathlib import Path

import numpy as np
import requests
from numpy.typing import ArrayLike


def npy(array: ArrayLike) -> bytes:
    out = io.BytesIO()
    np.save(out, np.asarray(array, np.float32))
    return out.getvalue()


# A floor one unit below the camera, and a striped wall six units ahead. Put your own arrays here.
focal = 300.0
x, y = np.meshgrid(np.arange(320) - 159.5, np.arange(240) - 119.5)
depth = np.minimum(focal / np.maximum(y, 1e-6), 6)
wall = (depth == 6)[..., None]
normal = np.where(wall, [0, 0, 1], [0, 1, 0])
color = np.where(wall, np.where(x[..., None] // 40 % 2, [0.9, 0.2, 0.1], [0.9, 0.9, 0.8]), [0.03, 0.03, 0.04])

params = {"camera": {"intrinsics": {"fx": focal, "fy": focal, "cx": 159.5, "cy": 119.5}}, "output": "composite"}
reply = requests.post(
    os.environ.get("SSR_URL", "http://127.0.0.1:8080") + "/v1/render",
    files={"color": npy(color), "depth": npy(depth), "normal": npy(normal), "params": json.dumps(params).encode()},
    headers={"Authorization": "Bearer " + os.environ.get("SSR_TOKEN", "none")},
    timeout=600,
)
if not reply.ok:
    raise SystemExit(reply.text)
Path("composite.png").write_bytes(reply.content)
print(json.loads(reply.headers["SSR-Stats"])["outcomes"]["hit"], "rays hit")
