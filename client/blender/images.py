"""The results as Blender's images, and the compositor's nodes for them."""

from pathlib import Path
from typing import Any

import bpy

NAMES = {"composite": "ssrd", "kept": "ssrd kept", "added": "ssrd added"}


def reserve(output: str, path: Path) -> Any:
    """The output's image, whose file need not be there yet."""
    if NAMES[output] not in bpy.data.images:
        image = bpy.data.images.new(NAMES[output], 1, 1, alpha=True, float_buffer=True)
        image.source, image.filepath, image.use_view_as_render = "FILE", str(path), True
        # `added` is light without alpha, which Blender must not divide out.
        image.alpha_mode = "PREMUL" if output == "composite" else "CHANNEL_PACKED"
    return bpy.data.images[NAMES[output]]


def load(output: str, path: Path) -> Any:
    image = reserve(output, path)
    image.filepath = str(path)
    image.reload()
    return image


def show(image: Any) -> None:
    """In each Image Editor that shows a render, or nothing."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            space = area.spaces.active
            if area.ui_type == "IMAGE_EDITOR" and (not space.image or space.image.type == "RENDER_RESULT"):
                space.image = image


def compositor_of(scene: Any) -> tuple[Any, Any]:
    """The tree and its output, made if need be. Blender 5 turned the tree into a node group."""
    if bpy.app.version < (5, 0):
        scene.use_nodes, kind = True, "CompositorNodeComposite"
        tree = scene.node_tree
    else:
        if not scene.compositing_node_group:
            scene.compositing_node_group = bpy.data.node_groups.new("Compositor", "CompositorNodeTree")
            scene.compositing_node_group.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        tree, kind = scene.compositing_node_group, "NodeGroupOutput"
    return tree, next((node for node in tree.nodes if node.bl_idname == kind), None) or tree.nodes.new(kind)


def build_nodes(scene: Any, layer: Any) -> bool:
    """Puts frame * kept + added between the render and all that used it. False if that is there already."""
    tree, end = compositor_of(scene)
    if "ssrd added" in tree.nodes:
        return False
    render = next((node for node in tree.nodes if node.type == "R_LAYERS" and node.layer == layer.name), None)
    if not render:
        render = tree.nodes.new("CompositorNodeRLayers")
        render.scene, render.layer, render.location = scene, layer.name, (end.location.x - 900, end.location.y)
    socket = render.outputs["Image"]
    users = [link.to_socket for link in socket.links] + ([] if end.inputs[0].is_linked else [end.inputs[0]])
    for place, (output, operation) in enumerate((("kept", "MULTIPLY"), ("added", "ADD")), 1):
        picture = tree.nodes.new("CompositorNodeImage")
        mix = tree.nodes.new("CompositorNodeMixRGB" if bpy.app.version < (5, 0) else "ShaderNodeMixRGB")
        picture.image, mix.name, mix.blend_type = bpy.data.images[NAMES[output]], NAMES[output], operation
        x, y = render.location.x + 300 * place, render.location.y
        mix.location, picture.location = (x, y), (x, y - 200)
        mix.inputs[0].default_value = 1
        tree.links.new(socket, mix.inputs[1])
        tree.links.new(picture.outputs["Image"], mix.inputs[2])
        socket = mix.outputs[0]
    for user in users:
        tree.links.new(socket, user)
    return True
