"""What a second Blender does on a copy of the file, so that the first neither waits nor has its scene changed."""

import json
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from . import looks, shot
from .prepare import PASSES, prepare_layer
from .ssrd import Client, Error

Order = dict[str, Any]
Tell = Callable[..., None]

PANORAMA_SIZE = 1024, 512
# A sun's disc is then three pixels wide.
SKY_SIZE, SKY_SAMPLES = (2048, 1024), 4


def write_whole(path: Path, data: bytes) -> None:
    """Several machines of a farm may write the same file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    unfinished.write_bytes(data)
    unfinished.replace(path)


def add_panoramic_camera(scene: Any, size: tuple[int, int]) -> Any:
    """Its middle looks along +x, as that of a world's map does."""
    lens, render = bpy.data.cameras.new("ssrd"), scene.render
    lens.type, lens.panorama_type, lens.clip_start, lens.clip_end = "PANO", "EQUIRECTANGULAR", 1e-3, 1e6
    scene.camera = bpy.data.objects.new("ssrd", lens)
    scene.camera.rotation_euler = math.pi / 2, 0, -math.pi / 2
    scene.collection.objects.link(scene.camera)
    # A marker would switch back to the shot's camera.
    scene.timeline_markers.clear()
    render.engine, (render.resolution_x, render.resolution_y), render.resolution_percentage = "CYCLES", size, 100
    render.pixel_aspect_x = render.pixel_aspect_y = 1
    render.use_border = render.use_motion_blur = render.film_transparent = render.use_multiview = False
    return scene.camera


def render_sky(world: Any, frame: int, path: Path) -> None:
    scene = bpy.data.scenes.new("ssrd")
    scene.world, scene.frame_current = world, frame
    add_panoramic_camera(scene, SKY_SIZE)
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.filter_width = SKY_SAMPLES, False, 1
    settings, unfinished = scene.render.image_settings, path.with_name(f".{os.urandom(4).hex()}.exr")
    settings.file_format, settings.color_depth, settings.color_mode = "OPEN_EXR", "32", "RGB"
    scene.render.filepath = str(unfinished)
    bpy.ops.render.render(scene=scene.name, write_still=True)
    unfinished.replace(path)
    bpy.data.scenes.remove(scene)


def bake_world(order: Order, tell: Tell) -> None:
    with bpy.data.libraries.load(order["file"]) as (offered, taken):
        taken.worlds = offered.worlds
    render_sky(taken.worlds[0], order["frame"], Path(order["path"]))


def open_as_rendered(order: Order) -> tuple[Any, Any]:
    bpy.ops.wm.open_mainfile(filepath=order["file"], load_ui=False)
    scene = bpy.data.scenes[order["scene"]]
    layer = scene.view_layers[order["layer"]]
    looks.restore_materials(order["rendered"])
    scene.render.use_compositing = scene.render.use_sequencer = False
    return scene, layer


def render_to(scene: Any, layer: Any, path: Path) -> None:
    bpy.ops.render.render(scene=scene.name, layer=layer.name)
    shot.save_render(scene, path)


def render_panoramas(order: Order, tell: Tell) -> None:
    scene, layer = open_as_rendered(order)
    camera, folder = add_panoramic_camera(scene, PANORAMA_SIZE), Path(order["folder"]) / "views"
    for name in PASSES:
        setattr(layer, name, name == "use_pass_z")
    for old in folder.glob("*.json"):
        old.unlink()
    for number, place in enumerate(order["viewpoints"], 1):
        camera.location = place
        layer.update()
        render_to(scene, layer, folder / f"{number}.exr")
        pose = {"panorama": True, "camera_to_world": shot.rows(camera.matrix_basis)}
        write_whole(folder / f"{number}.json", json.dumps({"camera": pose, "channels": {"layer": layer.name}}).encode())
        tell(progress=number / len(order["viewpoints"]))


def is_current(output: Path, inputs: list[Path]) -> bool:
    return output.exists() and all(each.stat().st_mtime <= output.stat().st_mtime for each in inputs if each.exists())


def write_sequence(order: Order, tell: Tell) -> None:
    """Renders only the frames that are missing, and polishes only those that are older than their look."""
    scene, layer = open_as_rendered(order)
    folder, client = Path(order["folder"]), Client()
    look, views = folder / "polished/look.json", shot.views_in(folder)
    if not look.exists() or json.loads(look.read_text()) != order["params"]:
        write_whole(look, json.dumps(order["params"], indent=2).encode())
    for done, number in enumerate(order["frames"], 1):
        frame, output = (folder / kind / f"{number:04}.exr" for kind in ("frames", "polished"))
        if not is_current(output, [look, frame, *folder.glob("views/*.json")]):
            scene.frame_set(number)
            warnings: list[str] = []
            params = shot.describe(scene, layer, warnings) | order["params"] | {"format": "exr"}
            if not frame.exists():
                prepare_layer(layer)
                render_to(scene, layer, frame)
            sky = folder / name if (name := shot.sky_name(scene)) else None
            if sky and not sky.exists():
                render_sky(scene.world, number, sky)
            try:
                result = client.render(frame, environment=sky, views=views, params=params)
            except Error as error:
                raise Error(f"Frame {number}: {error}") from error
            write_whole(output, result.data)
            tell(warnings=warnings + result.warnings)
        tell(progress=done / len(order["frames"]))


TASKS = {task.__name__: task for task in (bake_world, render_panoramas, write_sequence)}
