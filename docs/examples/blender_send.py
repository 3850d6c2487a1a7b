"""Polishes the open Blender scene: renders its passes, and has ssrd add the reflections.

    blender --background scene.blend --python blender_send.py -- --objects floor,ball --panoramas 2

Writes frame.exr, camera.json and composite.png in the current folder, and view-N.exr for each panorama. With --frames,
the first three are numbered. Needs ssrctl on the PATH. Any other option goes to `ssrctl render`, such as --set,
--environment or --local. The .blend file is not changed.
"""

import argparse
import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

import bpy

PANORAMA_SIZE = 1024, 512


def rows(matrix: Any) -> list[list[float]]:
    return [list(row) for row in matrix]


def turn_passes_on(scene: Any, layer: Any) -> None:
    layer.use_pass_z = layer.use_pass_normal = layer.use_pass_diffuse_color = layer.use_pass_cryptomatte_object = True
    settings = scene.render.image_settings
    # Blender 5 offers the multi-layer format only under this media type.
    if hasattr(settings, "media_type"):
        settings.media_type = "MULTI_LAYER_IMAGE"
    settings.file_format, settings.color_depth, settings.exr_codec = "OPEN_EXR_MULTILAYER", "32", "ZIP"


def render_to(scene: Any, path: Path) -> None:
    scene.render.filepath = str(path.resolve())
    bpy.ops.render.render(write_still=True)


def render_frame(scene: Any, layer: Any, suffix: str, objects: list[str]) -> list[str]:
    """Returns ssrctl's arguments for it."""
    frame, params_file, render = Path(f"frame{suffix}.exr"), Path(f"camera{suffix}.json"), scene.render
    render_to(scene, frame)
    graph = bpy.context.evaluated_depsgraph_get()
    camera = scene.camera.evaluated_get(graph)
    projection = camera.calc_matrix_camera(
        graph,
        x=render.resolution_x,
        y=render.resolution_y,
        scale_x=render.pixel_aspect_x,
        scale_y=render.pixel_aspect_y,
    )
    params = {
        "camera": {"projection": rows(projection), "camera_to_world": rows(camera.matrix_world)},
        "channels": {"layer": layer.name},
        "mask": {"objects": objects or None},
        "output": "composite",
    }
    params_file.write_text(json.dumps(params, indent=2))
    return [str(frame), "--params", str(params_file)]


def render_panoramas(scene: Any, layer: Any, places: list[list[float]]) -> list[str]:
    """Returns ssrctl's arguments for them. Only Cycles renders panoramas."""
    lens = bpy.data.cameras.new("ssrd panorama")
    camera, render = bpy.data.objects.new(lens.name, lens), scene.render
    scene.collection.objects.link(camera)
    changes = [
        (render, "engine", "CYCLES"),
        (render, "resolution_x", PANORAMA_SIZE[0]),
        (render, "resolution_y", PANORAMA_SIZE[1]),
        (render, "resolution_percentage", 100),
        (render, "pixel_aspect_x", 1),
        (render, "pixel_aspect_y", 1),
        (render, "use_border", False),
        (render, "use_motion_blur", False),
        (render, "film_transparent", False),
        (layer, "use_pass_cryptomatte_object", False),
        # A marker would switch back to the shot's camera.
        *((marker, "camera", None) for marker in scene.timeline_markers),
        (scene, "camera", camera),
    ]
    before = [(owner, name, getattr(owner, name)) for owner, name, _ in changes]
    arguments = []
    try:
        for change in changes:
            setattr(*change)
        lens.type, lens.clip_start, lens.clip_end = "PANO", 1e-3, 1e6
        # The setting moved in Blender 4.
        (lens if hasattr(lens, "panorama_type") else lens.cycles).panorama_type = "EQUIRECTANGULAR"
        for number, place in enumerate(places, 1):
            camera.location, camera.rotation_euler = place, (math.pi / 2, 0, 0)
            layer.update()
            view = Path(f"view-{number}.exr")
            render_to(scene, view)
            pose = {"panorama": True, "camera_to_world": rows(camera.matrix_world)}
            view.with_suffix(".json").write_text(json.dumps({"camera": pose, "channels": {"layer": layer.name}}))
            arguments += ["--view", str(view)]
    finally:
        for change in before:
            setattr(*change)
        bpy.data.objects.remove(camera)
    return arguments


def ssrctl_render(*arguments: str) -> None:
    subprocess.run(["ssrctl", "render", *arguments], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--objects", default="", help="the names to polish, with commas; all by default")
    parser.add_argument("--panoramas", type=int, default=0, help="how many to render, once for the whole range")
    parser.add_argument("--frames", help="a range such as 1-48; the current frame by default")
    parser.add_argument("--format", default="png", choices=["png", "exr"])
    options, passed_on = parser.parse_known_args(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [])
    scene, layer = bpy.context.scene, bpy.context.view_layer
    ends = [int(end) for end in options.frames.split("-")] if options.frames else [scene.frame_current]
    numbers = list(range(ends[0], ends[-1] + 1))
    turn_passes_on(scene, layer)
    views: list[str] = []
    # The middle frame goes first, since its viewpoints serve the range best.
    for count, number in enumerate(sorted(numbers, key=lambda each: each != numbers[len(numbers) // 2])):
        scene.frame_set(number)
        suffix = f".{number:04}" if options.frames else ""
        frame = render_frame(scene, layer, suffix, [name for name in options.objects.split(",") if name])
        if options.panoramas and not count:
            ssrctl_render(*frame, *passed_on, "--set", "output=viewpoints", "-o", "viewpoints.json")
            places = json.loads(Path("viewpoints.json").read_text())["viewpoints"]
            views = render_panoramas(scene, layer, places[: options.panoramas])
        ssrctl_render(*frame, *views, *passed_on, "-o", f"composite{suffix}.{options.format}")


if __name__ == "__main__":
    main()
