"""The device that a worker opens, its caches, a studio's colour config, and the deployment's files."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.daemon import BLENDER_OCIO, BUILD, SOURCE, parts_of, wait_until

SHOT_OCIO = """ocio_profile_version: {version}
environment: {{SHOT: none}}
roles: {{default: linear, scene_linear: linear}}
displays: {{Monitor: [!<View> {{name: Graded, colorspace: graded}}]}}
colorspaces:
  - !<ColorSpace> {{name: linear}}
  - !<ColorSpace> {{name: graded, from_scene_reference: !<FileTransform> {{src: "{folder}/${{SHOT}}.spimtx"}}}}
"""


@pytest.mark.plain
def test_a_device_that_the_sandbox_hides_is_not_swapped_for_another(start, tmp_path):
    (tmp_path / "vendors").mkdir()
    (tmp_path / "vendors/hidden.icd").write_text(shutil.copy("/usr/lib/oclgrind/liboclgrind-rt-icd.so", tmp_path))
    shutil.copy("/etc/OpenCL/vendors/pocl.icd", tmp_path / "vendors")
    env = {"OCL_ICD_VENDORS": str(tmp_path / "vendors")}
    node = start("--device", "cpu", env=env)
    if "files: closed" not in node.log:
        pytest.skip("this kernel has no Landlock")
    assert "opened" in node.log and "pthread" in node.call("GET", "/v1/devices").json["devices"][0]["id"]
    command = [BUILD / "ssrd", "--listen", "127.0.0.1:0", "--data-dir", tmp_path / "other", "--device", "gpu"]
    run = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    assert run.returncode and "cannot see the device Oclgrind/" in run.stderr and "--no-sandbox" in run.stderr


def test_a_damaged_driver_cache_does_not_outlive_its_daemon(start, tmp_path, small):
    env = {"POCL_CACHE_DIR": str(tmp_path / "pocl")}
    node = start(env=env)
    picture, libraries = node.render(small).body, list((tmp_path / "pocl").rglob("*.so"))
    node.process.kill()
    node.process.wait()
    for library in libraries:
        library.unlink()
        library.write_bytes(b"damaged")
    assert libraries and start(env=env).render(small).body == picture


@pytest.mark.plain
def test_a_full_cache_disk_is_named(tmp_path):
    script = 'mount -t tmpfs -o size=1m none "$1" && XDG_CACHE_HOME=$1 exec "$2" --listen 127.0.0.1:0 --data-dir "$1/d"'
    private = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*private, "mount", "-t", "tmpfs", "none", tmp_path]).returncode:
        pytest.skip("no small disk can be mounted here")
    command = [*private, "sh", "-c", script, "-", tmp_path, BUILD / "ssrd"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert run.returncode and "is full" in run.stderr, run.stderr


def test_intels_keys_reach_a_worker_only_when_they_are_asked_for(start):
    for asked in {}, {"NEOReadDebugKeys": "1"}:
        node = start(env={"OverrideGpuAddressSpace": "48", "MY_SECRET": "hush", **asked})
        variables = Path(f"/proc/{wait_until(lambda: node.workers)[0]}/environ").read_bytes()
        assert (b"OverrideGpu" in variables) == bool(asked) and b"hush" not in variables
        node.stop()


def shot_config(folder, version=2):
    for name in "config", "luts":
        (folder / name).mkdir()
    (folder / "luts/s10.spimtx").write_text("0.5 0 0 0\n0 0.5 0 0\n0 0 0.5 0\n")
    (folder / "config/show.ocio").write_text(SHOT_OCIO.format(version=version, folder=folder / "luts"))
    return folder / "config/show.ocio"


def test_a_shots_table_is_found_by_its_variable_and_absolute_path(start, tmp_path, room):
    node = start("--ocio", shot_config(tmp_path), env={"SHOT": "s10"})
    picture = node.render(room, output="frame", format="png16", color__view="Graded").pixels
    assert picture[..., :3] == pytest.approx((room.color[..., :3] / 2).clip(0, 1), abs=0.002)


def test_a_config_that_is_too_new_is_refused_as_such(start, tmp_path, small):
    node = start(env={"OCIO": str(shot_config(tmp_path, "2.99"))})
    node.render(small, color__view="Graded").refused(400, "bad_parameter", "newer than the library")


def test_primaries_count_on_the_way_in_and_are_stated_on_the_way_out(start, room):
    node, stated = start("--ocio", BLENDER_OCIO), {"colorInteropID": "lin_ap1_scene"}
    wide = parts_of(room, color=files.image("exr", (room.color[..., :3] * 0.2 + 0.3, "R G B"), **stated))
    viewed = node.render(wide, output="frame", format="png16", color__view="Standard").pixels
    assert viewed == pytest.approx(node.render(wide, output="frame", format="png16").pixels, abs=0.005)
    header = files.decode(node.render(room, output="frame", format="exr", color__input="Linear ACES").body)[1]
    assert np.allclose(header.getattribute("chromaticities")[:4], (0.64, 0.33, 0.3, 0.6))


def test_a_long_attribute_name_is_kept(server, room):
    name = "cameraRigFocusPullerCommentForThisTake"
    parts = parts_of(room, color=files.image("exr", (room.color[..., :3], "R G B"), **{name: "final"}))
    assert files.decode(server.render(parts, format="exr").body)[1].getattribute(name) == "final"


@pytest.mark.plain
def test_the_unit_is_sound_and_allows_the_sandbox(tmp_path):
    unit = (SOURCE / "deploy/debian/ssrd.service").read_text()
    (tmp_path / "ssrd.service").write_text(unit.replace("/usr/bin/ssrd", str(BUILD / "ssrd")))
    run = subprocess.run(["systemd-analyze", "verify", "--man=no", tmp_path / "ssrd.service"], capture_output=True)
    assert run.returncode == 0 and b"ssrd.service" not in run.stderr, run.stderr
    assert "landlock_restrict_self" in unit
