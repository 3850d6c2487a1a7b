"""Renders the open Blender scene with the passes that ssrd needs, and sends it with its camera.

    blender --background scene.blend --python blender_send.py

Writes frame.exr, camera.json and composite.png in the current folder. Needs ssrctl on the PATH.
"""
import json
import subprocess
from pathlib import Path

import bpy

scene, layer = bpy.context.scene, bpy.context.view_layer
layer.use_pass_z = layer.use_pass_normal = True
render = scene.render
render.image_settings.file_format = "OPEN_EXR_MULTILAYER"
render.image_settings.color_depth = "32"
render.image_settings.exr_codec = "ZIP"
render.filepath = str(Path("frame.exr").resolve())
bpy.ops.render.render(write_still=True)

graph = bpy.context.evaluated_depsgraph_get()
camera = scene.camera.evaluated_get(graph)
projection = camera.calc_matrix_camera(
    graph, x=render.resolution_x, y=render.resolution_y, scale_x=render.pixel_aspect_x, scale_y=render.pixel_aspect_y
)
matrices = {"projection": projection, "camera_to_world": camera.matrix_world}
params = {
    "camera": {name: [list(row) for row in matrix] for name, matrix in matrices.items()},
    "channels": {"layer": layer.name},
    "output": "composite",
}
Path("camera.json").write_text(json.dumps(params, indent=2))
subprocess.run(["ssrctl", "render", "frame.exr", "--params", "camera.json", "-o", "composite.png"], check=True)
