"""Blender's lamps in ssrd's units."""

import math
from collections.abc import Iterator
from typing import Any

from mathutils import Vector

from .nodes import constant_of, surface_shader

MOST_LAMPS = 64


def rendered_objects(layer_collection: Any) -> set[Any]:
    collection = layer_collection.collection
    if layer_collection.exclude or collection.hide_render:
        return set()
    return set(collection.objects).union(*map(rendered_objects, layer_collection.children))


def placed_lamps(layer: Any) -> Iterator[tuple[Any, Any]]:
    """Each lamp's object and matrix. The graph is the viewport's, so only instances are taken from it."""
    shown = {thing for thing in rendered_objects(layer.layer_collection) if not thing.hide_render}
    for thing in sorted(shown, key=lambda each: str(each.name)):
        if thing.type == "LIGHT":
            yield thing, thing.matrix_world
    for instance in layer.depsgraph.object_instances:
        if instance.is_instance and instance.object.type == "LIGHT" and instance.parent.original in shown:
            yield instance.object.original, instance.matrix_world.copy()


def emission_of(thing: Any, warnings: list[str]) -> list[float]:
    """Colour times power."""
    light, shader = thing.data, surface_shader(thing.data)
    factors = [light.color, [light.energy * 2 ** getattr(light, "exposure", 0)] * 3]
    if getattr(light, "use_temperature", False):
        factors.append(light.temperature_color)
    if shader:
        color, strength = map(constant_of, shader.inputs[:2]) if shader.type == "EMISSION" else (None, None)
        if color is None or strength is None:
            warnings.append(f"The lamp {thing.name} has a texture or other nodes, and is sent without them.")
        factors += [color or [1] * 3, [1 if strength is None else strength] * 3]
    return [max(math.prod(factor[channel] for factor in factors), 0) for channel in range(3)]


def area_shape(light: Any, matrix: Any) -> dict[str, Any]:
    """A disc becomes the rectangle of the same area and proportions."""
    shrink = math.sqrt(math.pi) / 2 if light.shape in ("DISK", "ELLIPSE") else 1
    height = light.size_y if light.shape in ("RECTANGLE", "ELLIPSE") else light.size
    sides = [max(shrink * size * matrix.col[axis].xyz.length, 1e-6) for axis, size in enumerate((light.size, height))]
    return {"right": list(matrix.col[0].xyz), "width": sides[0], "height": sides[1]}


def lamp_of(thing: Any, matrix: Any, warnings: list[str]) -> dict[str, Any]:
    light, emission = thing.data, emission_of(thing, warnings)
    lamp = {"type": light.type.lower(), "position": list(matrix.translation), "direction": list(-matrix.col[2].xyz)}
    if light.type == "SUN":
        lamp["angle"] = math.degrees(light.angle)
        per_watt, area = 1.0, math.pi * math.sin(light.angle / 2) ** 2
    elif light.type == "AREA":
        lamp |= area_shape(light, matrix)
        area = lamp["width"] * lamp["height"]
        per_watt = 1 / (math.pi * area)
        if light.spread < math.radians(179):
            warnings.append(f"The lamp {thing.name} has a narrowed spread, and is sent with a full one.")
    else:
        lamp["radius"] = light.shadow_soft_size
        per_watt, area = 1 / (4 * math.pi), 4 * math.pi * light.shadow_soft_size**2
    if light.type == "SPOT":
        lamp |= {"angle": math.degrees(light.spot_size), "blend": light.spot_blend}
    if not getattr(light, "normalize", True):
        per_watt *= area or 1
    if thing.light_linking.receiver_collection or thing.light_linking.blocker_collection:
        warnings.append(f"The lamp {thing.name} has light linking, and is sent as shining on everything.")
    brightest = max(emission)
    return {**lamp, "intensity": brightest * per_watt, "color": [each / (brightest or 1) for each in emission]}


def irradiance(lamp: dict[str, Any], place: Any) -> float:
    distance = 1 if lamp["type"] == "sun" else max((Vector(lamp["position"]) - place).length, 1e-3)
    return float(lamp["intensity"] * lamp.get("width", 1) * lamp.get("height", 1) / distance**2)


def lamps_of(scene: Any, layer: Any, warnings: list[str]) -> dict[str, Any]:
    lamps = [
        lamp_of(thing, matrix, warnings)
        for thing, matrix in placed_lamps(layer)
        if thing.visible_glossy and not thing.data.cycles.is_portal and matrix.to_3x3().determinant()
    ]
    lamps = sorted(
        (lamp for lamp in lamps if lamp["intensity"]),
        key=lambda lamp: -irradiance(lamp, scene.camera.matrix_world.translation),
    )
    if len(lamps) > MOST_LAMPS:
        warnings.append(f"Of {len(lamps)} lamps, the {MOST_LAMPS} that are brightest at the camera are sent.")
    return {f"lamp{number}": lamp for number, lamp in enumerate(lamps[:MOST_LAMPS], 1)}
