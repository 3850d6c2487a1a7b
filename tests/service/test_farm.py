"""The Open Job Description template, under openjd-cli."""

import json
import os
import subprocess

import pytest
from support import files, scenes
from support.daemon import BUILD, SOURCE

pytestmark = pytest.mark.plain
OPENJD = SOURCE / "build/tools/python/bin/openjd"


@pytest.mark.parametrize("kind", ["queued", "local"])
def test_a_range_is_polished_and_a_missing_frame_fails_the_job(server, tmp_path, kind):
    folder, look = tmp_path / "my shot", {"material": {"roughness": 0.2}}
    folder.mkdir()
    (folder / "params.json").write_text(json.dumps(look))
    frames = {number: files.blender_exr(scenes.room(eye=(number, -6, 2))) for number in (1, 3)}
    for number, file in frames.items():
        (folder / f"frame.{number:04}.exr").write_bytes(file)

    def run(numbers):
        values = {"Frames": numbers, "InputFolder": folder, "OutputFolder": tmp_path / "out", "Server": kind}
        command = [OPENJD, "run", SOURCE / "deploy/openjd/polish.yaml", *(f"-p{k}={v}" for k, v in values.items())]
        environment = {**os.environ, "SSR_URL": server.url, "PATH": f"{BUILD}:{os.environ['PATH']}"}
        return subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)

    done = run("1-3:2")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    for number, file in frames.items():
        right = server.render({"gbuffer": file, "params": look}, output="composite", format="exr").body
        assert (tmp_path / f"out/polished.{number:04}.exr").read_bytes() == right
    failed = run("2")
    assert failed.returncode and "frame.0002.exr" in failed.stdout
