"""Sends NumPy arrays to ssrd and saves the composite. Needs the package in client/python."""

from pathlib import Path

import numpy as np
import ssrd

# A floor one unit below the camera, and a striped wall six units ahead. Put your own arrays here.
focal = 300.0
x, y = np.meshgrid(np.arange(320) - 159.5, np.arange(240) - 119.5)
depth = np.minimum(focal / np.maximum(y, 1e-6), 6)
wall = (depth == 6)[..., None]
normal = np.where(wall, [0, 0, 1], [0, 1, 0])
color = np.where(wall, np.where(x[..., None] // 40 % 2, [0.9, 0.2, 0.1], [0.9, 0.9, 0.8]), [0.03, 0.03, 0.04])

K = [[focal, 0, 159.5], [0, focal, 119.5], [0, 0, 1]]
params = {"output": "composite", "format": "png"}
result = ssrd.Client().render(color=color, depth=depth, normal=normal, K=K, params=params)
Path("composite.png").write_bytes(result.data)
print(result.stats["outcomes"]["hit"], "rays hit")
