"""The buttons. Called from a script they wait for their work; pressed, they leave it running."""

import json
import math
from typing import Any

import bpy

from . import images, looks, watch
from .prepare import prepare_layer
from .session import FAULTS, Session
from .settings import folder_of, layer_of
from .ssrd import Error
from .tasks import PANORAMA_SIZE


def session_with_frame() -> Session:
    watch.take_finished_render()
    session = watch.session()
    if not session.frame or not session.scene:
        raise Error(session.error or "There is no frame yet. Press Prepare View Layer, and then render.")
    session.read_looks()
    return session


class Reporting(bpy.types.Operator):
    """Turns faults and warnings into Blender's reports."""

    def work(self, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        try:
            self.work(context)
            if watch.session().error:
                raise Error(watch.session().error)
        except FAULTS as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        for warning in watch.session().warnings:
            self.report({"WARNING"}, warning)
        return {"FINISHED"}

    @property
    def waits(self) -> bool:
        return bool(bpy.app.background or not self.options.is_invoke)


class Prepare(bpy.types.Operator):
    """Turn on the passes, Cryptomatte and AOVs that ssrd reads. Render again after it"""

    bl_idname, bl_label, bl_options = "ssrd.prepare", "Prepare View Layer", {"REGISTER", "UNDO"}

    def execute(self, context: Any) -> set[str]:
        changes = prepare_layer(context.view_layer)
        context.scene.ssrd.layer, context.scene.ssrd.is_live = context.view_layer.name, True
        self.report({"INFO"}, f"Turned on {', '.join(changes)}" if changes else "The view layer was ready")
        return {"FINISHED"}


class Polish(Reporting):
    """Show the last render with the materials as they are now"""

    bl_idname, bl_label = "ssrd.polish", "Polish"

    def work(self, context: Any) -> None:
        session = session_with_frame()
        if self.waits:
            session.finish()
        if session.frame and not session.pending and not session.bake:
            session.error = ""
            session.ask(is_draft=False)
        if self.waits:
            session.finish()


class BuildNodes(Reporting):
    """Add compositor nodes that multiply the render by `kept` and add `added`, so that the two can be graded apart"""

    bl_idname, bl_label, bl_options = "ssrd.build_nodes", "Build Compositor Nodes", {"REGISTER", "UNDO"}

    def work(self, context: Any) -> None:
        session = session_with_frame()
        for output in ("kept", "added"):
            images.reserve(output, folder_of(session.scene) / f"{output}.exr")
        if not images.build_nodes(session.scene, layer_of(session.scene)):
            self.report({"INFO"}, "The nodes are there already")
        session.shown = None
        if self.waits:
            bpy.ops.ssrd.polish()


def panorama_forecast(scene: Any) -> str:
    count = scene.ssrd.panorama_count
    seconds = math.ceil(scene.ssrd.seconds_per_pixel * math.prod(PANORAMA_SIZE) * count)
    return f"{count} panoramas will take about {f'{seconds} s' if seconds < 120 else f'{round(seconds / 60)} min'}"


class RenderPanoramas(Reporting):
    """Render what the camera did not see, from where the reflections need it. Once serves a whole set"""

    bl_idname, bl_label = "ssrd.render_panoramas", "Render Panoramas"

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_confirm(
            self, event, message=panorama_forecast(context.scene), confirm_text="Render"
        )

    def work(self, context: Any) -> None:
        session = session_with_frame()
        if "materials" not in session.params:
            raise Error("Where panoramas go depends on the look. Change a material first.")
        self.report({"INFO"}, panorama_forecast(session.scene))
        if self.waits:
            session.finish()
        elif session.bake:
            raise Error("The world is still being baked. Try again in a moment.")
        session.start_task(
            session.scene, "Rendering panoramas", task="render_panoramas", count=session.scene.ssrd.panorama_count
        )
        if self.waits:
            session.finish(with_task=True)


class WriteSequence(Reporting):
    """Polish the scene's frame range. Frames that are missing are rendered, and those that are done are left"""

    bl_idname, bl_label = "ssrd.write_sequence", "Write Sequence"

    def work(self, context: Any) -> None:
        watch.take_finished_render()
        scene, session = context.scene, watch.session()
        if not scene.ssrd.rendered_materials:
            raise Error("There is no look yet. Press Prepare View Layer, render a frame, and change a material.")
        if scene.ssrd.folder.startswith("//") and not bpy.data.filepath:
            raise Error("The folder is beside the file, which has not been saved. Save it, or choose another folder.")
        found, session.notes["looks"] = looks.looks_since(json.loads(scene.ssrd.rendered_materials))
        frames = list(range(scene.frame_start, scene.frame_end + 1, scene.frame_step))
        session.start_task(
            scene, "Writing the sequence", task="write_sequence", frames=frames, params=looks.params_for(found)
        )
        if self.waits:
            session.finish(with_task=True)


class Cancel(bpy.types.Operator):
    """Stop. What has been written stays, and the same button goes on from there"""

    bl_idname, bl_label = "ssrd.cancel", "Cancel"

    def execute(self, context: Any) -> set[str]:
        if task := watch.session().task:
            task[0].cancel()
        return {"FINISHED"}


CLASSES = Prepare, Polish, BuildNodes, RenderPanoramas, WriteSequence, Cancel
