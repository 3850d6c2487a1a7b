"""Run inside Blender: builds a room with a mirror and a chrome ball, and saves it with Cycles' picture of them.

The reflections in that picture are of the matte scene, as ssrd's are.
"""

import math
import os

import bpy

bpy.ops.wm.read_factory_settings(use_empty=True)
scene = bpy.context.scene
scene.render.engine, scene.cycles.use_denoising = "CYCLES", False
scene.render.resolution_x, scene.render.resolution_y = 192, 128
scene.cycles.samples, scene.cycles.max_bounces = int(os.environ.get("SAMPLES", 4)), 2
polished = []


def add(name, make, location, scale, color):
    make(location=location)
    thing, material = bpy.context.object, bpy.data.materials.new(name)
    thing.name, thing.scale, material.use_nodes = name, scale, True
    nodes, links = material.node_tree.nodes, material.node_tree.links
    glow, mirror, mix, path = (
        nodes.new(f"ShaderNode{kind}") for kind in ("Emission", "BsdfPrincipled", "MixShader", "LightPath")
    )
    glow.inputs[0].default_value = (*color, 1)
    for socket, value in (("Base Color", (1, 1, 1, 1)), ("Metallic", 1), ("Roughness", 0)):
        mirror.inputs[socket].default_value = value
    mix.inputs[0].default_value = 0
    links.new(glow.outputs[0], mix.inputs[1])
    links.new(mirror.outputs[0], mix.inputs[2])
    links.new(mix.outputs[0], next(node for node in nodes if node.type == "OUTPUT_MATERIAL").inputs[0])
    thing.data.materials.append(material)
    for face in thing.data.polygons:
        face.use_smooth = name == "ball"
    if name in ("mirror", "ball"):
        polished.append((links, path.outputs["Is Camera Ray"], mix.inputs[0]))


cube = bpy.ops.mesh.primitive_cube_add
add("floor", cube, (0, 0, -0.1), (5, 6, 0.1), (0.3, 0.25, 0.2))
add("far wall", cube, (0, 3, 2), (5, 0.1, 2), (0.5, 0.2, 0.1))
add("near wall", cube, (0, -6, 2), (5, 0.1, 2), (0.05, 0.4, 0.4))
add("shelf", cube, (-1, -5.5, 1), (0.8, 0.3, 1), (0.8, 0.7, 0.1))
add("table", cube, (1.8, -0.5, 0.4), (0.4, 0.4, 0.4), (0.1, 0.1, 0.6))
add("mirror", cube, (-0.5, 2.8, 1.4), (1.4, 0.02, 1.1), (0.5, 0.5, 0.5))
add("ball", bpy.ops.mesh.primitive_uv_sphere_add, (0.6, 0, 0.5), (0.5, 0.5, 0.5), (0.6, 0.6, 0.6))
bpy.ops.object.camera_add(location=(0.5, -4.5, 1.4), rotation=(math.radians(85), 0, 0))
scene.camera = bpy.context.object
scene.camera.data.lens = 35
bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("room.blend"))
for links, output, socket in polished:
    links.new(output, socket)
scene.cycles.samples = 32
scene.render.image_settings.file_format, scene.render.filepath = "OPEN_EXR", os.path.abspath("reference.exr")
bpy.ops.render.render(write_still=True)
