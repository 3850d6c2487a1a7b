"""What the user sets, and the server and the folder that follow from it."""

import ipaddress
import os
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty

from .ssrd import Error


class Preferences(bpy.types.AddonPreferences):
    """These are saved with Blender's preferences, and so never in a .blend."""

    bl_idname = __package__
    __annotations__ = {
        "url": StringProperty(
            name="Server", description="Empty, it is SSR_URL, or else an ssrd started on this machine"
        ),
        "token": StringProperty(name="Token", description="Empty, it is SSR_TOKEN", subtype="PASSWORD"),
    }

    def draw(self, context: Any) -> None:
        self.layout.prop(self, "url", placeholder="Start ssrd on this machine")
        self.layout.prop(self, "token")


class SceneSettings(bpy.types.PropertyGroup):
    __annotations__ = {
        "is_live": BoolProperty(name="Follow Materials", description="Polish each render as materials change"),
        "folder": StringProperty(
            name="Folder",
            description="Holds the panoramas, the rendered frames and the polished ones",
            subtype="DIR_PATH",
            default="//ssrd/",
            options={"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
        ),
        "panorama_count": IntProperty(name="Panoramas", min=1, max=8, default=2),
        "layer": StringProperty(description="The view layer that was prepared"),
        "rendered_materials": StringProperty(description="The materials at the last render, as JSON"),
        "seconds_per_pixel": FloatProperty(description="Of the last render"),
    }


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def chosen_server() -> tuple[str, str]:
    """The address, which is empty for a local server, and the token."""
    preferences = bpy.context.preferences.addons[__package__].preferences
    url = preferences.url.strip() or os.environ.get("SSR_URL", "")
    if url and "://" not in url:
        url = f"http://{url}"
    if url and not bpy.app.online_access and not is_loopback(url):
        raise Error(
            f"{url} is another machine, and online access is off. Allow it in Preferences > System > Network, or "
            "start Blender with --online-mode."
        )
    return url, preferences.token or os.environ.get("SSR_TOKEN", "")


def folder_of(scene: Any) -> Path:
    """An unsaved file has no place of its own, so it gets one that lasts until Blender quits."""
    folder = scene.ssrd.folder
    if not folder or (folder.startswith("//") and not bpy.data.filepath):
        return Path(bpy.app.tempdir) / "ssrd"
    return Path(bpy.path.abspath(folder)).resolve()


def layer_of(scene: Any) -> Any:
    return scene.view_layers.get(scene.ssrd.layer) or scene.view_layers[0]
