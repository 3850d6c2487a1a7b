"""One panel, in the Render properties and beside the Image Editor."""

import textwrap
from typing import Any

import bpy

from . import watch

# About the width of a letter, at Blender's usual scale.
LETTER_PIXELS = 7


def paragraph(layout: Any, context: Any, text: str, icon: str) -> None:
    column = layout.column(align=True)
    letters = int(context.region.width / (LETTER_PIXELS * (context.preferences.system.ui_scale or 1))) - 8
    for number, line in enumerate(textwrap.wrap(text, max(letters, 20))):
        column.label(text=line, icon="BLANK1" if number else icon)


def draw(panel: Any, context: Any) -> None:
    layout, settings, session = panel.layout, context.scene.ssrd, watch.session()
    layout.operator("ssrd.prepare", icon="RENDERLAYERS")
    if not settings.layer:
        return
    if not session.frame:
        paragraph(layout, context, "Render a frame, and then change a material's roughness or metallic.", "INFO")
    row = layout.row()
    row.prop(settings, "is_live")
    row.operator("ssrd.polish", icon="SHADING_RENDERED")
    if session.bake or session.pending:
        layout.label(text=session.bake[0].label if session.bake else "Polishing", icon="SORTTIME")
    layout.prop(settings, "folder")
    row = layout.row(align=True)
    row.prop(settings, "panorama_count")
    row.operator("ssrd.render_panoramas", icon="WORLD")
    layout.operator("ssrd.build_nodes", icon="NODE_COMPOSITING")
    layout.operator("ssrd.write_sequence", icon="RENDER_ANIMATION")
    if session.task:
        row = layout.row(align=True)
        row.progress(factor=session.task[0].progress, text=session.task[0].label)
        row.operator("ssrd.cancel", text="", icon="X")
    if session.error:
        box = layout.box()
        box.alert = True
        paragraph(box, context, session.error, "CANCEL")
    for warning in session.warnings:
        paragraph(layout, context, warning, "ERROR")


class SSRD_PT_render(bpy.types.Panel):
    bl_label, bl_space_type, bl_region_type, bl_context = "ssrd", "PROPERTIES", "WINDOW", "render"
    draw = draw


class SSRD_PT_image(bpy.types.Panel):
    bl_label, bl_space_type, bl_region_type, bl_category = "ssrd", "IMAGE_EDITOR", "UI", "ssrd"
    draw = draw


CLASSES = SSRD_PT_render, SSRD_PT_image
