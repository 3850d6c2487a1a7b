"""Runs inside Blender: installs the extension as a user would, and builds small scenes."""

import importlib
import math
import os
import time
from pathlib import Path

import bpy
import numpy as np

PACKAGE = "bl_ext.user_default.ssrd"
bpy.ops.wm.read_homefile(use_empty=True)
bpy.ops.extensions.package_install_files(filepath=os.environ["EXTENSION"], repo="user_default", enable_on_install=True)
watch = importlib.import_module(f"{PACKAGE}.watch")


def new_scene(sky=(0.3, 0.35, 0.45, 1), samples=32):
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine, scene.render.resolution_x, scene.render.resolution_y = "CYCLES", 192, 128
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.sample_clamp_indirect = samples, False, 0
    scene.cycles.caustics_reflective = False
    scene.world = bpy.data.worlds.new("World")
    scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = sky
    bpy.ops.object.camera_add(location=(0.5, -4.5, 1.6), rotation=(math.radians(78), 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.lens = 35
    return scene


def add(name, location, scale, color, is_ball=False):
    """Returns its Principled BSDF's inputs."""
    (bpy.ops.mesh.primitive_uv_sphere_add if is_ball else bpy.ops.mesh.primitive_cube_add)(location=location)
    thing, material = bpy.context.object, bpy.data.materials.new(name)
    thing.name, thing.scale, material.use_nodes = name, scale, True
    thing.data.materials.append(material)
    for face in thing.data.polygons:
        face.use_smooth = is_ball
    inputs = material.node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value, inputs["Roughness"].default_value = (*color, 1), 0.6
    return inputs


def add_lamp(kind, location, rotation=(0, 0, 0), **values):
    bpy.ops.object.light_add(type=kind, location=location, rotation=[math.radians(angle) for angle in rotation])
    for name, value in values.items():
        setattr(bpy.context.object.data, name, value)
    return bpy.context.object


def furnish():
    """Returns the floor's inputs and the ball's."""
    add("wall", (0, 3, 1.5), (5, 0.1, 1.5), (0.7, 0.3, 0.15))
    add("box", (1.7, 0.8, 0.6), (0.4, 0.4, 0.6), (0.1, 0.2, 0.7))
    add_lamp("AREA", (-1.5, -1, 3.5), (20, -20, 0), energy=150, size=1.5)
    floor = add("floor, *wet*", (0, 0, -0.1), (5, 6, 0.1), (0.2, 0.2, 0.2))
    return floor, add("ball", (-0.4, 0, 0.7), (0.7,) * 3, (0.9, 0.7, 0.3), is_ball=True)


def pixels_of(image):
    return np.reshape(image.pixels[:], (image.size[1], image.size[0], 4))[::-1, :, :3]


def read(path):
    return pixels_of(bpy.data.images.load(str(Path(path).resolve())))


def render(name):
    render = bpy.context.scene.render
    render.image_settings.file_format, render.filepath = "OPEN_EXR", str(Path(f"{name}.exr").resolve())
    bpy.ops.render.render(write_still=True)
    return read(render.filepath)


def polished():
    bpy.ops.ssrd.polish()
    Path("polished.exr").write_bytes(Path(bpy.data.images["ssrd"].filepath).read_bytes())
    return pixels_of(bpy.data.images["ssrd"])


def decibels(picture, reference):
    shown = [(each.clip(0) / (1 + each.clip(0))) ** (1 / 2.2) for each in (picture, reference)]
    return -10 * np.log10(np.mean((shown[0] - shown[1]) ** 2))


def tick_until(condition):
    """Without a window Blender runs no timers."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline and not watch.session().error, watch.session().error
        bpy.context.view_layer.update()
        time.sleep(watch.tick())


def refusal_of(operator):
    try:
        operator()
    except RuntimeError as error:
        return str(error)
    raise AssertionError("it was not refused")
