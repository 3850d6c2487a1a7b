"""Reading shader node trees."""

import hashlib
from typing import Any, Optional

# Of a node's own properties, those that only say how it is drawn.
LAYOUT = {"location", "location_absolute", "width", "height", "dimensions", "select", "hide", "label", "color"}


def source_of(socket: Any) -> Any:
    """The output that feeds an input, past any reroutes; or None."""
    link = next((link for link in socket.links if not link.is_muted), None)
    if link and link.from_node.type == "REROUTE":
        return source_of(link.from_node.inputs[0])
    return link and link.from_socket


def surface_shader(owner: Any) -> Any:
    """The node at the output of a material, a lamp or a world; or None."""
    # From Blender 5 on, materials and worlds always use their nodes.
    tree = owner.node_tree if getattr(owner, "use_nodes", True) else None
    output = tree and tree.get_output_node("CYCLES")
    source = output and source_of(output.inputs["Surface"])
    return source and source.node


def plain(value: Any) -> Any:
    if isinstance(value, (bool, int, float, str)):
        return value
    if hasattr(value, "__len__"):
        return [plain(each) for each in value]
    return getattr(value, "name", None)


def is_animated(socket: Any) -> bool:
    animation = socket.id_data.animation_data
    if not animation:
        return False
    curves, action = list(animation.drivers), animation.action
    # Blender 4.4 moved an action's curves into its layers.
    curves += getattr(action, "fcurves", [])
    for layer in getattr(action, "layers", []):
        curves += [curve for strip in layer.strips for bag in strip.channelbags for curve in bag.fcurves]
    return any(curve.data_path == socket.path_from_id("default_value") for curve in curves)


def constant_of(socket: Any) -> Any:
    """The input's value, even from a Value or an RGB node. None where a texture or anything else gives it."""
    source = source_of(socket)
    if source and (source.node.type not in ("VALUE", "RGB") or source.type != socket.type):
        return None
    return plain(getattr(source or socket, "default_value", None))


def fingerprint(node: Any, seen: Optional[dict[Any, str]] = None) -> str:
    """Changes when the node does, or anything that feeds it."""
    seen = {} if seen is None else seen
    if node not in seen:
        seen[node] = ""
        names = [each.identifier for each in node.bl_rna.properties if not each.is_readonly]
        facts = [plain(getattr(node, name)) for name in names if name not in LAYOUT]
        for socket in (*node.inputs, *node.outputs):
            source = None if socket.is_output else source_of(socket)
            facts.append(
                [source.name, fingerprint(source.node, seen)] if source else plain(getattr(socket, "default_value", 0))
            )
        if hasattr(node, "color_ramp"):
            facts += [[stop.position, plain(stop.color)] for stop in node.color_ramp.elements]
        if getattr(node, "node_tree", None):
            facts += [fingerprint(inner, seen) for inner in node.node_tree.nodes if inner.type == "GROUP_OUTPUT"]
        seen[node] = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
    return seen[node]
