"""The Blender script, in Debian's Blender. BPY_PYTHON may name a Python with PyPI's bpy, to use that instead."""

import os
import subprocess

import numpy as np
import pytest
from support import files
from support.daemon import BUILD, SOURCE

pytestmark = pytest.mark.plain
CHROME = (
    "--set material.metallic=1 --set material.fresnel=off --set materials.a.objects=* --set materials.a.color=1,1,1"
)


def blender(server, folder, script, *arguments, scene=None):
    command = ["blender", "--background", *filter(None, [scene]), "--python-exit-code", "1", "--python", script]
    if "BPY_PYTHON" in os.environ:
        opening = f"bpy.ops.wm.open_mainfile(filepath={scene!r})" if scene else ""
        code = f"import bpy, runpy\n{opening}\nrunpy.run_path({str(script)!r}, run_name='__main__')"
        command = [os.environ["BPY_PYTHON"], "-c", code]
    environment = {**os.environ, "SSR_URL": server.url, "PWD": str(folder), "PATH": f"{BUILD}:/usr/bin:/bin"}
    done = subprocess.run([*command, "--", *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr[-1500:]


def decibels(folder, name):
    ours, right = (files.decode((folder / each).read_bytes())[0][..., :3].clip(0) for each in (name, "reference.exr"))
    return -10 * np.log10(np.mean(((ours / (1 + ours)) ** (1 / 2.2) - (right / (1 + right)) ** (1 / 2.2)) ** 2))


def test_the_scripts_panoramas_bring_the_composite_nearer_to_cycles(server, tmp_path):
    script = SOURCE / "docs/examples/blender_send.py"
    chrome = ["--objects", "mirror,ball", "--format", "exr", *CHROME.replace("*", "mirror,ball").split()]
    blender(server, tmp_path, SOURCE / "tests/support/blender_scene.py")
    blender(server, tmp_path, script, *chrome, scene="room.blend")
    blender(server, tmp_path, script, *chrome, "--panoramas", "2", "--frames", "1-2", scene="room.blend")
    alone, *with_views = (decibels(tmp_path, f"composite{suffix}.exr") for suffix in ("", ".0001", ".0002"))
    print(f"{alone:.1f} dB alone, and {with_views[0]:.1f} dB with two panoramas")
    assert min(with_views) > alone + 6
    blender(server, tmp_path, script, scene="room.blend")
    assert files.decode((tmp_path / "composite.png").read_bytes())[0].shape == (128, 192, 4)
