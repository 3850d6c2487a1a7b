"""The extension, in Blender's own Python module. BPY_PYTHON may name another Python that has one."""

import os
import subprocess
from pathlib import Path

import pytest
from support.daemon import BUILD, SOURCE

PYTHON = Path(os.environ.get("BPY_PYTHON", SOURCE / "build/tools/blender/bin/python"))
EXTENSION = BUILD / "ssrd-blender.zip"
pytestmark = [pytest.mark.plain, pytest.mark.skipif(os.uname().machine != "x86_64", reason="PyPI has no bpy for it")]


def test_blender_finds_the_zip_valid():
    (tool,) = PYTHON.parents[1].glob("lib/*/site-packages/bpy/*/scripts/addons_core/bl_pkg/cli/blender_ext.py")
    done = subprocess.run([PYTHON, tool, "validate", EXTENSION], capture_output=True, text=True)
    assert done.returncode == 0 and "Success" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    "story",
    "two_materials lamps cameras preparing following servers".split()
    + [pytest.param(story, marks=pytest.mark.slow) for story in ("world", "panoramas", "sequence")],
)
def test_story(server, tmp_path, story):
    environment = {**os.environ, "EXTENSION": str(EXTENSION), "SSR_URL": server.url, "TMPDIR": str(tmp_path)}
    environment |= {"BLENDER_USER_RESOURCES": str(tmp_path), "PATH": f"{BUILD}:{os.environ['PATH']}"}
    command = [PYTHON, "-B", SOURCE / "tests/blender/stories.py", story]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    print(*(line for line in done.stdout.splitlines() if "dB" in line), sep="\n")
    if done.returncode:
        pytest.fail(done.stderr[-700:], pytrace=False)
