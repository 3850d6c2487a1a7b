"""Turns on what ssrd reads in a frame."""

from typing import Any

import bpy

from .looks import principled_of
from .nodes import source_of

PASSES = {
    "use_pass_z": "Depth",
    "use_pass_normal": "Normal",
    "use_pass_cryptomatte_object": "Cryptomatte Object",
    "use_pass_cryptomatte_material": "Cryptomatte Material",
    "use_pass_diffuse_direct": "Diffuse Direct",
    "use_pass_diffuse_indirect": "Diffuse Indirect",
    "use_pass_diffuse_color": "Diffuse Color",
    "use_pass_glossy_direct": "Glossy Direct",
    "use_pass_glossy_indirect": "Glossy Indirect",
    "use_pass_glossy_color": "Glossy Color",
}
AOVS = {"roughness": "Roughness", "metallic": "Metallic"}


def write_aov(shader: Any, name: str) -> bool:
    """Returns whether it changed anything. An AOV of that name which the user made is left as it is."""
    tree, socket = shader.id_data, shader.inputs[AOVS[name]]
    node = next((each for each in tree.nodes if each.type == "OUTPUT_AOV" and each.aov_name == name), None)
    source = source_of(socket)
    if node and (not node.name.startswith("ssrd") or source_of(node.inputs["Value"]) == source):
        return False
    if not node:
        node = tree.nodes.new("ShaderNodeOutputAOV")
        node.name, node.aov_name, node.hide, node.select = f"ssrd {name}", name, True, False
        node.location = shader.location.x + 300, shader.location.y - 200 - 40 * list(AOVS).index(name)
    for link in node.inputs["Value"].links:
        tree.links.remove(link)
    if source:
        tree.links.new(source, node.inputs["Value"])
    return True


def copy_values_to_aovs() -> None:
    """An input cannot feed another, and a driver within one tree is a dependency cycle."""
    for shader in [found for material in bpy.data.materials if (found := principled_of(material))]:
        for name, socket in AOVS.items():
            node, value = shader.id_data.nodes.get(f"ssrd {name}"), shader.inputs[socket].default_value
            if node and node.inputs["Value"].default_value != value:
                node.inputs["Value"].default_value = value


def prepare_layer(layer: Any) -> list[str]:
    """Returns what it changed."""
    changes = [label for name, label in PASSES.items() if not getattr(layer, name)]
    for name in PASSES:
        setattr(layer, name, True)
    for name in AOVS:
        if name not in layer.aovs:
            aov = layer.aovs.add()
            aov.name, aov.type = name, "VALUE"
            changes.append(f"the AOV {name}")
    shaders = (principled_of(material) for material in bpy.data.materials if material.users and not material.library)
    written = sum(any([write_aov(shader, name) for name in AOVS]) for shader in shaders if shader)
    copy_values_to_aovs()
    return changes + [f"AOV nodes in {written} materials"] * bool(written)
