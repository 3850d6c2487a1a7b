"""Follows Blender: its renders, its materials and its files."""

import json
import time
from dataclasses import dataclass
from typing import Any, Optional

import bpy
from bpy.app.handlers import persistent

from .looks import Materials, read_materials
from .prepare import copy_values_to_aovs
from .session import FAULTS, Session

TICK_SECONDS = 0.03


@dataclass
class Render:
    scene_name: str
    materials: Materials
    began: float
    seconds: Optional[float] = None


@dataclass
class Seen:
    """Handlers may run on the render's thread, so they only leave word here."""

    render: Optional[Render] = None
    materials_changed: bool = False
    session: Optional[Session] = None


seen = Seen()


def session() -> Session:
    seen.session = seen.session or Session()
    return seen.session


@persistent
def before_render(scene: Any, *_: Any) -> None:
    if scene.ssrd.layer:
        # With a window the timer has done this, on the one thread that may.
        if bpy.app.background:
            copy_values_to_aovs()
        seen.render = Render(scene.name, read_materials(), time.monotonic())


@persistent
def after_render(scene: Any, *_: Any) -> None:
    if seen.render and seen.render.scene_name == scene.name:
        seen.render.seconds = time.monotonic() - seen.render.began


@persistent
def after_change(scene: Any, graph: Any = None) -> None:
    seen.materials_changed |= not graph or graph.id_type_updated("MATERIAL") or graph.id_type_updated("NODETREE")


@persistent
def forget_file(*_: Any) -> None:
    if seen.session:
        seen.session.close()
    seen.session = seen.render = None


def take_finished_render() -> None:
    render = seen.render
    if not render or render.seconds is None or bpy.app.is_job_running("RENDER"):
        return
    seen.render, scene = None, bpy.data.scenes[render.scene_name]
    size = scene.render
    scene.ssrd.rendered_materials = json.dumps(render.materials)
    scene.ssrd.seconds_per_pixel = render.seconds / (
        size.resolution_x * size.resolution_y * (size.resolution_percentage / 100) ** 2
    )
    session().take_render(scene)


def pop_up(message: str) -> None:
    manager = bpy.context.window_manager
    if manager.windows and not bpy.app.background:
        with bpy.context.temp_override(window=manager.windows[0]):
            manager.popup_menu(lambda menu, _: menu.layout.label(text=message), title="ssrd", icon="ERROR")


def tick() -> float:
    if not any(scene.ssrd.layer for scene in bpy.data.scenes):
        return 10 * TICK_SECONDS
    own = session()
    before = own.error, own.warnings, own.pending
    try:
        take_finished_render()
    except FAULTS as error:
        own.error = str(error)
    if seen.materials_changed and not bpy.app.is_job_running("RENDER"):
        seen.materials_changed = False
        copy_values_to_aovs()
        if own.frame and own.scene:
            own.read_looks()
    own.collect()
    if own.scene and own.scene.ssrd.is_live:
        own.follow()
    if own.error and own.error != before[0]:
        pop_up(own.error)
    if own.task or before != (own.error, own.warnings, own.pending):
        for window in bpy.context.window_manager.windows:
            for area in window.screen.areas:
                if area.type in ("IMAGE_EDITOR", "PROPERTIES"):
                    area.tag_redraw()
    return TICK_SECONDS


HANDLERS = {
    "render_pre": before_render,
    "render_complete": after_render,
    "depsgraph_update_post": after_change,
    "load_pre": forget_file,
}


def start() -> None:
    for event, handler in HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)
    bpy.app.timers.register(tick, persistent=True)


def stop() -> None:
    for event, handler in HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
    forget_file()
