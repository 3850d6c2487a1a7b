"""Writes water.npy: the depth of rippled water over the sample frame, for effect=refraction."""
import json
from pathlib import Path

import numpy as np

camera = json.loads(Path("docs/sample/params.json").read_text())["camera"]
projection, pose = np.array(camera["projection"]), np.array(camera["camera_to_world"])
x, y = np.meshgrid((np.arange(640) + 0.5) / 320 - 1, 1 - (np.arange(360) + 0.5) / 180)
sight = np.dstack([x / projection[0, 0], y / projection[1, 1], -np.ones_like(x)]) @ pose[:3, :3].T
fall = np.maximum(-sight[..., 2], 1e-3)
calm = pose[:3, 3] + sight * ((pose[2, 3] - 0.3) / fall)[..., None]
level = 0.3 + 0.012 * np.sin(9 * calm[..., 0] + 2 * np.sin(4 * calm[..., 1]))
np.save("water.npy", np.where(fall > 0.02, (pose[2, 3] - level) / fall, 0).astype(np.float32))
