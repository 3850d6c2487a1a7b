"""The files that ssrctl writes and skips, and the names that it prints."""

import numpy as np
import pytest
from support import files, scenes
from support.daemon import ssrctl


@pytest.fixture
def run(server, tmp_path):
    (tmp_path / "in.exr").write_bytes(files.blender_exr(scenes.room(width=64, height=48)))
    return lambda *arguments: ssrctl(server.url, *arguments, cwd=tmp_path)


def test_an_ending_gives_its_format_or_a_refusal(run, tmp_path):
    assert run("render", "in.exr", "-o", "out.NPY").returncode == 0
    assert np.load(tmp_path / "out.NPY").shape == (48, 64, 4)
    for arguments in (["out.jpg"], ["out.png", "--set", "format=exr"], ["out.json"]):
        refused = run("render", "in.exr", "-o", *arguments)
        assert refused.returncode == 2 and "-o" in refused.stderr and not (tmp_path / arguments[0]).exists()
    assert run("render", "in.exr", "--set", "output=frame,objects", "-o", "{output}.npy").returncode == 0
    assert (tmp_path / "frame.npy").exists() and (tmp_path / "objects.json").exists()


@pytest.mark.parametrize(
    "name, output", [(f"o.{it}", "frame") for it in ("png", "exr", "npy")] + [("o.json", "objects")]
)
def test_only_a_whole_file_is_skipped(run, tmp_path, name, output):
    arguments = ["render", "in.exr", "--set", f"output={output}", "-o", name, "--skip-existing"]
    assert run(*arguments).returncode == 0
    whole = (tmp_path / name).read_bytes()
    assert "1 skipped" in run(*arguments).stderr
    for size in (0, 20, len(whole) // 2, len(whole) - 1):
        (tmp_path / name).write_bytes(whole[:size])
        assert "skipped" not in run(*arguments).stderr and (tmp_path / name).read_bytes() == whole


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_control_characters_do_not_reach_the_terminal(run, tmp_path, flags):
    (tmp_path / "in.exr").write_bytes(files.layered("é\x9b31m\x1b.R", np.ones((4, 4))))
    done = run("inspect", "in.exr", *flags)
    assert "31m" in done.stdout and not {"\x9b", "\x1b"} & set(done.stdout + done.stderr)
    assert flags or "é" in done.stdout
