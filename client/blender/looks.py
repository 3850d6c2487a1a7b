"""Looks: how the Principled materials differ from what they were when the frame was rendered."""

import math
from typing import Any

import bpy

from .nodes import constant_of, fingerprint, is_animated, source_of, surface_shader

# By material and then by input: a value, or a text that stands for whatever else drives it.
Materials = dict[str, dict[str, Any]]

ANIMATED = "animated"
FOLLOWED = {"Roughness", "Metallic", "IOR", "Specular IOR Level", "Base Color"}


def principled_of(material: Any) -> Any:
    shader = surface_shader(material)
    return shader if shader and shader.type == "BSDF_PRINCIPLED" else None


def state_of(socket: Any) -> Any:
    source, value = source_of(socket), constant_of(socket)
    if value is None:
        return source and fingerprint(source.node)
    return ANIMATED if is_animated(source or socket) else value


def read_materials() -> Materials:
    materials = {}
    for material in bpy.data.materials:
        if shader := principled_of(material):
            materials[material.name] = {socket.name: state_of(socket) for socket in shader.inputs}
        elif shader := surface_shader(material):
            materials[material.name] = {"Surface": fingerprint(shader)}
    return materials


def restore_materials(rendered: Materials) -> None:
    """Puts back the values that looks stand for."""
    for material in bpy.data.materials:
        shader = principled_of(material)
        for name, value in rendered.get(material.name, {}).items() if shader else ():
            if name in FOLLOWED and not isinstance(value, str) and constant_of(shader.inputs[name]) is not None:
                (source_of(shader.inputs[name]) or shader.inputs[name]).default_value = value


def clamped(value: float) -> float:
    return min(max(value, 0), 1)


def effective_ior(ior: float, level: float) -> float:
    """The Principled BSDF scales its reflectance at normal incidence by twice the level."""
    root = math.sqrt(min(2 * max(level, 0) * ((ior - 1) / (ior + 1)) ** 2, 0.66))
    return (1 + root) / (1 - root)


def look_of(now: dict[str, Any]) -> dict[str, Any]:
    """What a texture gives is left out, and so comes from the frame's passes."""
    known = {name: value for name, value in now.items() if not isinstance(value, str)}
    look: dict[str, Any] = {name.lower(): clamped(known[name]) for name in ("Roughness", "Metallic") if name in known}
    if "IOR" in known and "Specular IOR Level" in known:
        look["ior"] = effective_ior(known["IOR"], known["Specular IOR Level"])
    if "Base Color" in known:
        look["color"] = [clamped(channel) for channel in known["Base Color"][:3]]
    return look


def obstacle(name: str, old: dict[str, Any], now: dict[str, Any]) -> str:
    """Why a change of this input cannot be shown, or nothing."""
    if "Surface" in old or "Surface" in now:
        return "is not one Principled BSDF"
    if now[name] == ANIMATED:
        return "is animated"
    if isinstance(now[name], str):
        return "is driven by a texture or other nodes"
    if name == "Base Color" and now["Metallic"] == 0:
        return "changes diffuse light"
    return "" if name in FOLLOWED else "is not a part of a look"


def looks_since(rendered: Materials) -> tuple[dict[str, Any], list[str]]:
    """The server's `materials`, and a warning for each change that they leave out."""
    looks: list[dict[str, Any]] = []
    names: list[list[str]] = []
    warnings = []
    for material, now in read_materials().items():
        old = rendered.get(material, now)
        obstacles = {name: obstacle(name, old, now) for name in now if now[name] != old.get(name)}
        if old.keys() != now.keys():
            obstacles = {"Surface": "was replaced"}
        warnings += [f"{material}: {name} {why}, so it needs a new render." for name, why in obstacles.items() if why]
        if all(obstacles.values()):
            continue
        look = look_of(now)
        if isinstance(old["Metallic"], float) and look.get("metallic", 1) < old["Metallic"]:
            warnings.append(f"{material} was rendered as a metal, so the frame lacks its diffuse light.")
        if look not in looks:
            looks.append(look)
            names.append([])
        names[looks.index(look)].append(material.replace("*", r"\*"))
    return {f"look{number + 1}": {"materials": names[number], **look} for number, look in enumerate(looks)}, warnings


def params_for(looks: dict[str, Any]) -> dict[str, Any]:
    # With no names every surface would change, and a strength of 0 leaves each as it is.
    return {"materials": looks} if looks else {"material.strength": 0, "frame.specular": "keep", "quality": "draft"}
