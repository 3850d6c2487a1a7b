"""No GPU is needed to run these, so they check the one-ray-per-work-item form in every other way."""

import os
import platform
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import scenes
from support.daemon import SOURCE, Daemon, parts_of

pytestmark = pytest.mark.plain
PROGRAMS = ["core", *(f"tracers/{name}" for name in ("exact", "dda", "grid", "hiz", "frustum", "linear"))]
TRACERS = [name.split("/")[1] for name in PROGRAMS[1:]]
PROGRAMS.append("tracers/views")
FORMS = {
    "scalar": (["--kernel-form", "scalar"], {}),
    "portable": (["--kernel-form", "portable"], {}),
    "avx2": ([], {"POCL_KERNELLIB_NAME": "avx2"}),
    "rusticl": (["--kernel-form", "scalar"], {"OCL_ICD_VENDORS": "rusticl.icd", "RUSTICL_ENABLE": "llvmpipe"}),
}


def glossy_request(frame):
    """A composite with a bright object, a lamp, a view, old gloss and a second bounce."""
    camera = frame.camera
    view = scenes.Frame(
        frame.shapes, scenes.Panorama(camera.width, camera.width // 2, eye=(1, -2, 2), target=(0, 0, 2))
    )
    color = frame.color * np.where(frame.index == 3, 40, 1)[..., None]
    parts = parts_of(
        frame, color=color, mask=frame.index != 3, specular_light=color / 10, roughness=frame.x / camera.width / 2
    )
    lamp = {
        "type": "area",
        "position": [0, 2, 3],
        "direction": [0, -1, -1],
        "right": [1, 0, 0],
        "width": 2,
        "height": 1,
    }
    parts["params"].update(output="composite", lights={"a": lamp}, view={"1": {"camera": view.camera.params}})
    return {**parts, "view.1.color": view.color, "view.1.depth": view.depth}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "rusticl")) for name in FORMS])
def test_every_form_gives_the_same_result(server, start, room, name):
    if name == "avx2" and "avx512f" not in open("/proc/cpuinfo").read():
        pytest.skip("only on a CPU with AVX-512 is that another form than its own")
    other = start(*FORMS[name][0], env=FORMS[name][1])
    assert other.call("GET", "/v1/devices").json["devices"][0]["lanes"] == {"portable": 4, "avx2": 8}.get(name, 1)
    for tracer in TRACERS if name == "scalar" else TRACERS[:1]:
        a, b = server.hits(room, tracer=tracer), other.hits(room, tracer=tracer)
        assert ((a.found != b.found) | (np.hypot(a.x - b.x, a.y - b.y) > 0.01)).mean() < 0.001, tracer
    a, b = (daemon.picture(room, output="composite", environment__color="0,1,1") for daemon in (server, other))
    assert np.abs(a - b).mean() < 1e-4
    a, b = (daemon.render(glossy_request(room), format="exr") for daemon in (server, other))
    assert a.stats["light_rays"] > 1000 and a.stats["views"]["1"]["hits"] > 100
    assert b.stats["outcomes"] == pytest.approx(a.stats["outcomes"], rel=0.02, abs=20)
    assert np.abs(a.pixels - b.pixels).mean() < 0.005 * a.pixels.mean()


def test_the_gpu_form_is_clean_under_oclgrind(tmp_path):
    frame = scenes.room(width=21, height=14)
    # Optimising and inlining make intrinsics that Oclgrind does not know.
    wrapper = [
        "oclgrind",
        "--build-options",
        "-cl-opt-disable -Dalways_inline=noinline",
        "--data-races",
        "--check-api",
        "--log",
        tmp_path / "oclgrind.log",
    ]
    daemon = Daemon(tmp_path, "--kernel-form", "scalar", "--workers", 1, "--no-sandbox", wrapper=wrapper)
    try:
        assert "Oclgrind" in daemon.render(frame).stats["device"]
        layers = parts_of(frame, back_depth=frame.back_depth, layer2_depth=frame.back_depth, layer2_color=frame.color)
        for tracer in TRACERS:
            daemon.render(layers, tracer=tracer, output="ray_overlay", probe__x=9, probe__y=12).expect()
        rich = parts_of(
            frame, environment=np.ones((4, 24, 3)), roughness=frame.x / 40, specular=frame.color, mask=frame.y / 14
        )
        daemon.render(rich, samples=2, bounces=2, output="composite", format="png16").expect()
        daemon.render(rich, glossy__method="cone", tracer="hiz", trace__half_resolution=1, output="steps").expect()
        assert daemon.render(glossy_request(scenes.room(width=13, height=8))).stats["light_rays"] > 0
        for effect in ("refraction", "occlusion", "indirect"):
            daemon.render(parts_of(frame, surface_depth=frame.depth * 0.8), effect=effect, samples=2).expect()
    finally:
        daemon.stop()
    assert (tmp_path / "oclgrind.log").read_text()[:3000] == ""


@pytest.mark.parametrize(
    "target", [["nvptx64-nvidia-nvcl"], ["amdgcn-amd-amdhsa", "-mcpu=gfx1030", "-nogpulib"]], ids=["nvptx64", "amdgcn"]
)
def test_clang_compiles_it_for_gpus(target):
    for program in PROGRAMS:
        command = [
            "clang",
            "-target",
            *target,
            "-cl-std=CL1.2",
            "-O1",
            "-S",
            "-o-",
            "-DFORM_SCALAR",
            "-Wall",
            "-Werror",
        ]
        command += ["-Wno-unused-function", "-Wno-bitwise-conditional-parentheses", "-Wno-bitwise-instead-of-logical"]
        assembly = subprocess.run(
            [*command, "-I.", f"{program}.cl"], cwd=SOURCE / "kernels", stdout=subprocess.PIPE, check=True
        ).stdout
        assert {"core": b"shade", "tracers/views": b"view"}.get(program, b"trace_path") in assembly


@pytest.mark.skipif(not shutil.which("ptxas"), reason="ptxas comes with NVIDIA's toolkit")
@pytest.mark.parametrize("program", ["core", "tracers/views"])
def test_no_register_spills_on_an_nvidia_gpu(program, tmp_path):
    command = ["clang-15", "-target", "nvptx64-nvidia-nvcl", "-march=sm_75", "-cl-std=CL1.2", "-O3", "-S", "-w", "-I."]
    command += ["-Xclang", "-mlink-builtin-bitcode", "-Xclang", "/usr/lib/clc/nvptx64--nvidiacl.bc", "-DFORM_SCALAR"]
    command += ["-Xclang", "-target-feature", "-Xclang", "+ptx70", "-o", tmp_path / "a.ptx", f"{program}.cl"]
    subprocess.run(command, cwd=SOURCE / "kernels", check=True)
    run = subprocess.run(["ptxas", "-v", "-arch=sm_86", "a.ptx"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and set(re.findall(r"(\d+) bytes spill", run.stderr)) == {"0"}, run.stderr


@pytest.mark.skipif(platform.machine() != "x86_64", reason="Intel's compiler is packaged for x86-64 alone")
@pytest.mark.parametrize("program", ["core", "tracers/exact", "tracers/views"])
def test_intels_compiler_builds_it_for_a_real_gpu(program, tmp_path):
    tools = SOURCE / "build/tools/usr"
    command = [tools / "bin/ocloc", "-device", "tgllp", "-file", f"{program}.cl", "-out_dir", tmp_path]
    command += ["-options", f"-cl-std=CL1.2 -DFORM_SCALAR -I{SOURCE}/kernels"]
    env = {**os.environ, "LD_LIBRARY_PATH": str(next(tools.glob("lib/**/libocloc.so")).parent)}
    run = subprocess.run(command, cwd=SOURCE / "kernels", env=env, capture_output=True, text=True)
    assert run.returncode == 0 and list(tmp_path.glob("*.bin")), run.stdout[-2000:]
