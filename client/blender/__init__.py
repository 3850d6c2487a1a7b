"""Polishes a frame where it was rendered. docs/blender.md is the manual."""

import bpy

from . import operators, panels, settings, watch

CLASSES = (settings.Preferences, settings.SceneSettings, *operators.CLASSES, *panels.CLASSES)


def register() -> None:
    for each in CLASSES:
        bpy.utils.register_class(each)
    bpy.types.Scene.ssrd = bpy.props.PointerProperty(type=settings.SceneSettings)
    watch.start()


def unregister() -> None:
    watch.stop()
    del bpy.types.Scene.ssrd
    for each in reversed(CLASSES):
        bpy.utils.unregister_class(each)
