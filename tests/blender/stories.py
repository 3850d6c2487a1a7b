"""Usage: stories.py NAME. What a user does in Blender, held to Cycles' own pictures."""

import math
import os
import sys
from pathlib import Path

import bpy
import numpy as np
from stage import (
    PACKAGE,
    add,
    add_lamp,
    decibels,
    furnish,
    new_scene,
    pixels_of,
    polished,
    read,
    refusal_of,
    render,
    tick_until,
    watch,
)


def gain_of(change):
    """The decibels by which the polished frame is nearer than the untouched one to Cycles' re-render."""
    bpy.ops.ssrd.prepare()
    untouched = render("untouched")
    change()
    ours = polished()
    warnings, reference = watch.session().warnings, render("reference")
    gain = decibels(ours, reference) - decibels(untouched, reference)
    print(f"{decibels(ours, reference):.1f} dB, a gain of {gain:.1f}; light {ours.mean() / reference.mean():.3f}")
    assert not warnings, warnings
    return gain, ours.mean() / reference.mean()


def restyle(floor, ball):
    floor["Roughness"].default_value = 0.08
    ball["Metallic"].default_value, ball["Roughness"].default_value = 1, 0.15


def make_metal(inputs, roughness):
    inputs["Metallic"].default_value, inputs["Roughness"].default_value = 1, roughness


def two_materials():
    new_scene(samples=64)
    inputs = furnish()
    assert gain_of(lambda: restyle(*inputs))[0] > 5


def lamps():
    for kind, values in (
        ("POINT", {"energy": 60, "shadow_soft_size": 0.2, "color": (1, 0.5, 0.2)}),
        ("SPOT", {"energy": 60, "spot_size": 0.9, "spot_blend": 0.4}),
        ("SUN", {"energy": 0.5, "angle": 0.1}),
        ("AREA", {"energy": 15, "shape": "RECTANGLE", "size": 1.5, "size_y": 0.4}),
        ("AREA", {"energy": 15, "shape": "DISK", "size": 0.6}),
    ):
        new_scene(sky=(0, 0, 0, 1), samples=16)
        floor = add("floor", (0, 0, -0.1), (9, 9, 0.1), (0.8, 0.8, 0.8))
        add_lamp(kind, (0.3, 2, 1.8), (-62, 0, 10), **values).scale.x = 1.3 if kind == "AREA" else 1
        add_lamp("POINT", (1, 1, 1), energy=500).hide_render = True
        gain, light = gain_of(lambda: make_metal(floor, 0.3))
        assert gain > 15 and abs(light - 1) < 0.06, kind


def cameras():
    for values in (
        {"shift_x": 0.15, "shift_y": -0.05},
        {"sensor_fit": "VERTICAL", "sensor_height": 30},
        {"type": "ORTHO", "ortho_scale": 5},
        {"lens": 50, "dof": True},
    ):
        lens, (floor, _) = new_scene().camera.data, furnish()
        lens.dof.use_dof, lens.dof.focus_distance, lens.dof.aperture_fstop = values.pop("dof", False), 4, 0.4
        for name, value in values.items():
            setattr(lens, name, value)
        assert gain_of(lambda: make_metal(floor, 0.05))[0] > 8, values


def world():
    tree = new_scene(samples=16).world.node_tree
    place, turn, pattern = (tree.nodes.new(f"ShaderNode{kind}") for kind in ("TexCoord", "Mapping", "TexNoise"))
    turn.inputs["Rotation"].default_value.z, pattern.inputs["Scale"].default_value = 1, 2
    tree.links.new(place.outputs["Generated"], turn.inputs[0])
    tree.links.new(turn.outputs[0], pattern.inputs[0])
    tree.links.new(pattern.outputs["Color"], tree.nodes["Background"].inputs[0])
    tree.nodes["Background"].inputs[1].default_value = 2
    ball = add("ball", (0.5, 0, 0.7), (1.3,) * 3, (0.9, 0.9, 0.9), is_ball=True)
    gain, light = gain_of(lambda: make_metal(ball, 0.05))
    assert gain > 8 and abs(light - 1) < 0.02


def preparing():
    scene, (floor, _) = new_scene(samples=1), furnish()
    assert "Prepare View Layer" in refusal_of(bpy.ops.ssrd.polish)
    bpy.ops.ed.undo_push()
    bpy.ops.ssrd.prepare("EXEC_DEFAULT", True)
    assert scene.view_layers[0].use_pass_glossy_direct and len(floor[0].id_data.nodes) == 4
    bpy.ops.ed.undo()
    layer = bpy.context.view_layer
    assert not layer.use_pass_glossy_direct and not layer.aovs and len(bpy.data.materials["ball"].node_tree.nodes) == 2
    bpy.ops.ssrd.prepare()
    nodes = bpy.data.materials["ball"].node_tree.nodes
    nodes["Principled BSDF"].inputs["Roughness"].default_value = 0.25
    tick_until(lambda: nodes["ssrd roughness"].inputs["Value"].default_value == 0.25)


def following():
    new_scene(samples=4)
    floor, ball = furnish()
    tree = ball[0].id_data
    noise = tree.nodes.new("ShaderNodeTexNoise")
    tree.links.new(noise.outputs[0], ball["Roughness"])
    bpy.data.lights[0].spread = 1
    bpy.ops.ssrd.prepare()
    untouched, session = render("untouched"), watch.session()
    tick_until(lambda: session.shown)
    assert np.abs(pixels_of(bpy.data.images["ssrd"]) - untouched).max() < 0.01
    floor["Roughness"].default_value, noise.inputs["Scale"].default_value = 0.05, 9
    tick_until(lambda: "materials" in session.shown.params)
    draft = pixels_of(bpy.data.images["ssrd"])
    assert session.shown.is_draft
    tick_until(lambda: not session.shown.is_draft)
    final = pixels_of(bpy.data.images["ssrd"])
    assert decibels(untouched, final) + 3 < decibels(draft, final) < 80
    assert len(session.params["materials"]) == 1 and bpy.data.images["ssrd"].use_view_as_render
    assert "narrowed spread" in session.warnings[0] and "ball: Roughness is driven by a texture" in session.warnings[1]

    bpy.ops.ssrd.build_nodes()
    floor["Roughness"].default_value, noise.inputs["Scale"].default_value = 0.6, 5
    merged = decibels(render("composited"), final)
    assert merged > 60, (merged, decibels(untouched, final))


def panoramas():
    new_scene(samples=4).ssrd.panorama_count = 1
    furnish()
    add("behind", (0, -6, 2), (5, 0.1, 2), (0.05, 0.7, 0.4))
    mirror = add("mirror", (0, 2.8, 1.6), (2.5, 0.02, 1.2), (0.9, 0.9, 0.9))
    bpy.ops.ssrd.prepare()
    render("untouched")
    make_metal(mirror, 0)
    alone = polished()
    bpy.ops.ssrd.render_panoramas()
    with_view = polished()
    assert mirror["Metallic"].default_value == 1 and bpy.context.scene.render.resolution_x == 192
    bpy.context.scene.cycles.samples = 32
    reference = render("reference")
    before, after = (decibels(each[:30, 30:135], reference[:30, 30:135]) for each in (alone, with_view))
    assert after > before + 5, (before, after)


def sequence():
    scene, inputs = new_scene(samples=4), furnish()
    scene.frame_end = 3
    for scene.frame_current, scene.camera.location.x in ((3, 1.5), (1, 0.5)):
        scene.camera.keyframe_insert("location")
    bpy.context.preferences.addons[PACKAGE].preferences.token = "a secret token"
    bpy.ops.ssrd.prepare()
    render("untouched")
    restyle(*inputs)
    first = polished()
    assert "has not been saved" in refusal_of(bpy.ops.ssrd.write_sequence)
    bpy.ops.wm.save_as_mainfile(filepath=str(Path("shot.blend").resolve()), compress=False)
    assert b"a secret token" not in Path("shot.blend").read_bytes()

    session, written = watch.session(), Path("ssrd/polished")
    session.start_task(scene, "Writing", task="write_sequence", frames=list(range(1, 999)), params=session.params)
    tick_until(lambda: session.task[0].progress)
    bpy.ops.ssrd.cancel()
    tick_until(lambda: not session.task)
    stamp = (written / "0001.exr").stat().st_mtime_ns

    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    bpy.ops.ssrd.write_sequence()
    assert (written / "0001.exr").stat().st_mtime_ns == stamp and decibels(read(written / "0001.exr"), first) > 60
    assert decibels(read(written / "0003.exr"), first) < 30
    stamp = Path("ssrd/frames/0001.exr").stat().st_mtime_ns
    bpy.data.materials["ball"].node_tree.nodes["Principled BSDF"].inputs["Roughness"].default_value = 0.5
    bpy.context.scene.frame_end = 1
    bpy.ops.ssrd.write_sequence()
    assert Path("ssrd/frames/0001.exr").stat().st_mtime_ns == stamp and decibels(read(written / "0001.exr"), first) < 45


def servers():
    scene, inputs = new_scene(samples=1), furnish()
    preferences = bpy.context.preferences.addons[PACKAGE].preferences
    bpy.ops.ssrd.prepare()
    render("untouched")
    restyle(*inputs)
    remote = polished()
    preferences.url = "ssrd.invalid"
    assert "online access is off" in refusal_of(bpy.ops.ssrd.polish)
    preferences.url = os.environ.pop("SSR_URL") + "/nowhere"
    assert "not_found" in refusal_of(bpy.ops.ssrd.polish)
    preferences.url = ""
    assert np.array_equal(polished(), remote)
    scene.camera.data.type, scene.camera.rotation_euler.x = "PANO", math.pi / 2
    render("round")
    assert "perspective or an orthographic" in refusal_of(bpy.ops.ssrd.polish)


globals()[sys.argv[1]]()
bpy.ops.preferences.addon_disable(module=PACKAGE)
# Blender 4.2's module crashes as Python shuts down.
sys.stdout.flush()
os._exit(0)
