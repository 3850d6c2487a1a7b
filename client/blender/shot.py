"""All that the server needs of a frame, beside its pixels."""

import json
import os
from pathlib import Path
from typing import Any, Optional

import bpy

from .lamps import lamps_of
from .nodes import constant_of, fingerprint, surface_shader
from .ssrd import Error

# In the order in which each limits the next. Only Blender 5 has the first.
MULTILAYER = {
    "media_type": "MULTI_LAYER_IMAGE",
    "file_format": "OPEN_EXR_MULTILAYER",
    "color_mode": "RGBA",
    "color_depth": "32",
    "exr_codec": "ZIP",
}


def rows(matrix: Any) -> list[list[float]]:
    return [list(row) for row in matrix]


def lens_of(lens: Any, pose: Any) -> dict[str, float]:
    """Cycles takes the focal length in metres, whatever the scene's unit."""
    dof = lens.dof
    if not dof.use_dof:
        return {}
    target = dof.focus_object
    distance = abs((pose.inverted() @ target.matrix_world.translation).z) if target else dof.focus_distance
    return {"aperture": 1e-3 * lens.lens / max(dof.aperture_fstop, 1e-5), "focus_distance": max(distance, 1e-5)}


def camera_of(scene: Any, layer: Any) -> dict[str, Any]:
    camera, render = scene.camera, scene.render
    if not camera or camera.data.type not in ("PERSP", "ORTHO"):
        raise Error("ssrd needs a perspective or an orthographic camera. Give the scene one.")
    if render.use_border and render.use_crop_to_border:
        raise Error("The frame is cropped to the render region. Turn off Crop to Render Region.")
    projection = camera.calc_matrix_camera(
        layer.depsgraph,
        x=render.resolution_x,
        y=render.resolution_y,
        scale_x=render.pixel_aspect_x,
        scale_y=render.pixel_aspect_y,
    )
    pose = camera.matrix_world.normalized()
    return {"projection": rows(projection), "camera_to_world": rows(pose), **lens_of(camera.data, pose)}


def plain_sky(world: Any) -> Optional[list[float]]:
    """The world's colour, where it has only one."""
    if not world or not (world.node_tree and getattr(world, "use_nodes", True)):
        return list(world.color) if world else [0, 0, 0]
    shader = surface_shader(world)
    if not shader or shader.type != "BACKGROUND":
        return None if shader else [0, 0, 0]
    color, strength = map(constant_of, shader.inputs[:2])
    return None if color is None or strength is None else [max(each * strength, 0) for each in color[:3]]


def sky_name(scene: Any) -> Optional[str]:
    """The name of the file that the world is baked to, which changes when the world does. None for a plain one."""
    return None if plain_sky(scene.world) else f"world-{fingerprint(surface_shader(scene.world))}.exr"


def describe(scene: Any, layer: Any, warnings: list[str]) -> dict[str, Any]:
    """The frame's parameters."""
    layer.update()
    camera, sky = camera_of(scene, layer), plain_sky(scene.world)
    if not sky and any(node.type == "LIGHT_PATH" for node in scene.world.node_tree.nodes):
        warnings.append("The world has a Light Path node, and is reflected as the camera would see it.")
    if scene.render.engine != "CYCLES":
        warnings.append("Only Cycles writes all the light passes, so some of the old gloss may stay.")
    return {
        "camera": camera,
        "channels": {"layer": layer.name},
        "depth": {"encoding": "planar"},
        "environment": {"up": "z", "color": sky},
        "frame": {"blur": scene.camera.data.dof.use_dof or scene.render.use_motion_blur},
        "lights": lamps_of(scene, layer, warnings),
        "mask": {"allow_absent": True},
        "output": "composite",
    }


def views_in(folder: Path) -> dict[str, Any]:
    """The panoramas that have been rendered for the set."""
    notes = sorted(folder.glob("views/*.json"))
    return {note.stem: {"gbuffer": note.with_suffix(".exr"), "params": json.loads(note.read_text())} for note in notes}


def save_render(scene: Any, path: Path) -> None:
    """Every pass of the scene's last render. Blender takes the format from the scene, which then gets its own back."""
    settings, unfinished = scene.render.image_settings, path.with_name(f".{os.urandom(4).hex()}.exr")
    before = {name: getattr(settings, name) for name in MULTILAYER if hasattr(settings, name)}
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        for name in before:
            setattr(settings, name, MULTILAYER[name])
        result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
        result.save_render(str(unfinished), scene=scene)
        unfinished.replace(path)
    finally:
        settings.exr_codec = before.pop("exr_codec")
        for name, value in before.items():
            # A format with one depth has an empty name for it.
            if value:
                setattr(settings, name, value)
