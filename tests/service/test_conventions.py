"""One frame in many conventions must give the same hits, or a message that names the cause."""
import json
import math

import numpy as np
import pytest
from support import files, scenes
from support.daemon import parts_of
from support.files import layered, npy
from support.scenes import FLOOR, Camera, Frame, Plane

NEAR, FAR = 0.1, 1000.0
PLAIN = "R G B Z N.X N.Y N.Z"


@pytest.fixture(scope="module")
def frame():
    return scenes.room(width=240, height=180)


def on_surface(frame, values, background=0):
    return np.where(frame.surface[..., None] if values.ndim == 3 else frame.surface, values, background)


def with_camera(frame, **camera):
    return parts_of(frame, params={"camera": {**camera, "camera_to_world": frame.camera.to_world.tolist()}})


def with_depth(frame, values, far=FAR, **depth):
    camera = {"fov_x": 55, "near": NEAR, "far": far, "camera_to_world": frame.camera.to_world.tolist()}
    return parts_of(frame, depth=values, params={"camera": camera, "depth": depth})


def closeness(frame, far=FAR):
    return on_surface(frame, (1 / frame.depth - 1 / far) / (1 / NEAR - 1 / far))


def radial(frame):
    return on_surface(frame, np.linalg.norm(frame.camera.to_camera(frame.position), axis=-1))


def octahedral(normal):
    flat = normal / np.maximum(np.abs(normal).sum(-1, keepdims=True), 1e-9)
    folded = (1 - np.abs(flat[..., 1::-1])) * np.where(flat[..., :2] < 0, -1, 1)
    return np.where(flat[..., 2:] < 0, folded, flat[..., :2])


def packed_octahedral(normal):
    high, low = np.divmod(np.round((octahedral(normal) + 1) * 2047.5), 256)
    return npy(np.dstack([low, high[..., 0] + 16 * high[..., 1]]), "u1")


def gbuffer(frame, names=PLAIN, *passes, **attributes):
    return {"gbuffer": layered(names, *(passes or frame.passes.values()), **attributes)}


def named(frame, names, *passes):
    return {**gbuffer(frame, names, *passes), "params": {"camera": frame.camera.params}}


def header(frame, to_clip=None, transposed=False, name="worldToScreen"):
    view = np.linalg.inv(frame.camera.to_world)
    matrices = np.diag([1, 1, -1, 1]) @ view, (frame.camera.projection() if to_clip is None else to_clip) @ view
    return gbuffer(frame, **{key: m if transposed else m.T for key, m in zip(("worldToCamera", name), matrices)})


UNIT_NDC = np.array([[0.5, 0, 0, 0.5], [0, -0.5, 0, 0.5], [0, 0, 1, 0], [0, 0, 0, 1]])

FORMS = {
    "fov_x": lambda f: with_camera(f, fov_x=55),
    "fov_y": lambda f: with_camera(f, fov_y=math.degrees(2 * math.atan(90 / f.camera.focal))),
    "lens": lambda f: with_camera(f, focal_length=36 * f.camera.focal / 240, sensor_width=36),
    "intrinsics": lambda f: with_camera(f, intrinsics=dict(fx=f.camera.focal, fy=f.camera.focal, cx=119.5, cy=89.5)),
    "transposed": lambda f: parts_of(
        f, params={"camera": {k: np.array(m).T.tolist() for k, m in f.camera.params.items()}}
    ),
    "no pose": lambda f: parts_of(f, params={"camera": {"fov_x": 55}}),
    "no camera": lambda f: parts_of(f, params=None),
    "no camera, radial depth": lambda f: parts_of(f, params=None, depth=radial(f)),
    "no camera, left-handed world": lambda f: parts_of(f, params=None, normal=f.normal * [1, -1, 1]),
    "world position": lambda f: parts_of(f, params=None, depth=None, position=f.position),
    "left-handed position": lambda f: dict(color=f.color, position=f.position[..., ::-1], normal=f.normal[..., ::-1]),
    "position and camera": lambda f: parts_of(f, depth=None, position=f.position),
    "camera-space position": lambda f: dict(
        color=f.color, position=on_surface(f, f.camera.to_camera(f.position)), normal=f.camera_normal
    ),
    "OpenCV position": lambda f: parts_of(
        f, depth=None, position=on_surface(f, f.camera.to_camera(f.position) * [1, -1, -1])
    ),
    "Arnold's header": header,
    "pbrt's header": lambda f: header(f, UNIT_NDC @ f.camera.projection(), True, "worldToNDC"),
    "a header with no projection": lambda f: header(f, np.eye(4), name="worldToNDC"),
    "a header with the wrong lens": lambda f: header(f, Camera(240, 180, fov_x=30).projection()),
    "Blender": lambda f: {"gbuffer": files.blender_exr(f)},
    "Blender's File Output": lambda f: named(f, "Color.R Color.G Color.B Depth.V Normal.X Normal.Y Normal.Z"),
    "Nuke": lambda f: named(
        f, "rgba.red rgba.green rgba.blue depth.Z N.red N.green N.blue", f.color, 1 / f.depth * f.surface, f.normal
    ),
    "V-Ray": lambda f: named(f, "R G B zDepth normals.X normals.Y normals.Z", f.color, f.depth, f.camera_normal),
    "RenderMan": lambda f: named(f, "Ci.r Ci.g Ci.b z __Nworld.x __Nworld.y __Nworld.z"),
    "Unreal": lambda f: named(f, "R G B QueueWorldDepth.R QueueWorldNormal.R QueueWorldNormal.G QueueWorldNormal.B"),
    "upper case": lambda f: named(f, "BEAUTY.R BEAUTY.G BEAUTY.B DEPTH.T NORMAL.X NORMAL.Y NORMAL.Z"),
    "parts": lambda f: {
        "gbuffer": files.image(
            "exr", (f.color, "R G B", "C"), (f.depth, "depth.depth", "depth"), (f.normal, "R G B", "N")
        )
    },
    "radial": lambda f: parts_of(f, depth=radial(f)),
    "negative": lambda f: parts_of(f, depth=-f.depth),
    "device": lambda f: with_depth(f, 1 - closeness(f), encoding="device"),
    "device, found": lambda f: with_depth(f, 1 - closeness(f)),
    "device, from the projection": lambda f: parts_of(f, depth=1 - closeness(f)),
    "reversed": lambda f: with_depth(f, closeness(f), encoding="reversed"),
    "reversed, infinite": lambda f: with_depth(f, closeness(f, math.inf), far=None, encoding="reversed"),
    "log": lambda f: with_depth(f, on_surface(f, np.log(f.depth / NEAR) / math.log(FAR / NEAR), 1), encoding="log"),
    **{
        f"background {v}": lambda f, v=v: parts_of(f, depth=on_surface(f, f.depth, v))
        for v in (0, np.nan, np.inf, 65504)
    },
    "camera normals": lambda f: parts_of(f, normal=f.camera_normal),
    "OpenCV normals": lambda f: parts_of(f, normal=f.camera_normal * [1, -1, -1]),
    "left-handed camera normals": lambda f: parts_of(f, normal=f.camera_normal * [1, 1, -1]),
    "0..1 normals": lambda f: parts_of(f, normal=f.normal / 2 + 0.5),
    "unnormalised": lambda f: parts_of(f, normal=f.normal * (0.3 + f.x[..., None] / 50)),
    "PNG normals": lambda f: parts_of(f, normal=files.image("png", (f.normal / 2 + 0.5, "R G B"), kind="uint16")),
    "octahedral": lambda f: parts_of(f, normal=octahedral(f.normal)),
    "octahedral 0..1": lambda f: parts_of(f, normal=octahedral(f.normal) / 2 + 0.5),
    "octahedral packed": lambda f: parts_of(f, normal=packed_octahedral(f.normal)),
    "no normals": lambda f: parts_of(f, normal=None),
    "no normals, radial": lambda f: parts_of(f, normal=None, depth=radial(f)),
    "half depth": lambda f: parts_of(f, depth=npy(f.depth.clip(0, 65504), "<f2")),
    "millimetres": lambda f: with_depth(f, npy(np.round(f.depth * (f.depth < 65) * 1000), "<u2"), scale=0.001),
    **{
        f"params in {encoding}": lambda f, encoding=encoding: parts_of(
            f, params=json.dumps({"camera": f.camera.params}, indent=1).replace("\n", "\r\n").encode(encoding)
        )
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    },
}


@pytest.mark.parametrize("name", FORMS)
def test_form(server, frame, name):
    parts = FORMS[name](frame)
    truth, hits = frame.truth(), server.hits(parts)
    assert truth.found(hits) > (0.94 if "no normals" in name else 0.97)
    assert truth.wrong(hits) < 0.04
    assert bool(hits.stats["warnings"]) == ("wrong lens" in name), hits.stats["warnings"]
    pinned = server.hits({**parts, "params": {**server.post("/v1/inspect", parts).expect().json["params"]}})
    assert ((pinned.found != hits.found) | (np.hypot(pinned.x - hits.x, pinned.y - hits.y) > 0.1)).mean() < 0.002
    assert not {"depth.encoding", "normal.encoding", "camera"} & pinned.stats["assumed"].keys()


@pytest.mark.parametrize("source", ["position", "depth"])
@pytest.mark.parametrize(
    "camera", [{"ortho_width": 8, "eye": (4, -9, 4)}, {"shift": (14, -25)}, {"fov_x": 100}, {"fov_x": 25}], ids=str
)
def test_fitted_cameras(server, source, camera):
    frame = scenes.room(width=240, height=180, **camera)
    hits = server.hits({"color": frame.color, "normal": frame.normal, source: getattr(frame, source)})
    assert frame.truth().found(hits) > 0.95
    assert "fitted" in hits.stats["assumed"]["camera"] and "error" in hits.stats["assumed"]["camera"]


@pytest.mark.parametrize("stored", ["half", "millimetres", "half position"])
@pytest.mark.parametrize("shape", [FLOOR, Plane((0, 1, 0), (0.1, -1, 0.1))], ids=["floor", "wall"])
@pytest.mark.parametrize("normals", [True, False])
def test_quantised_depth_does_not_reflect_itself(server, stored, shape, normals):
    frame = Frame([shape], Camera(640, 360, eye=(0, -4, 2.5), fov_x=25, target=(0, 0, 0)))
    parts = {
        "half": parts_of(frame, depth=npy(frame.depth, "<f2")),
        "millimetres": parts_of(frame, depth=npy(np.round(frame.depth * 1000), "<u2")),
        "half position": parts_of(frame, depth=None, position=npy(frame.position, "<f2")),
    }[stored]
    outcomes = server.hits({**parts, **({} if normals else {"normal": None})}).stats["outcomes"]
    assert outcomes["hit"] + outcomes["hidden"] <= (0 if normals else 200)


def test_filtered_normals_are_read(server, frame):
    blurred = (frame.normal + np.roll(frame.normal, 1, 0) / 2 + np.roll(frame.normal, 1, 1) / 2) / 2
    truth = frame.truth(
        frame.sight - 2 * scenes.dot(frame.sight, scenes.unit(blurred))[..., None] * scenes.unit(blurred)
    )
    assert truth.found(server.hits(parts_of(frame, normal=blurred, params=None))) > 0.96


def test_depth_that_was_averaged_with_the_background_leaves_no_specks(server):
    frame = Frame([FLOOR], Camera(240, 180, target=(0, 0, 1.2)))
    chance, top = np.random.default_rng(3), frame.surface.argmax(0).max()
    depth = on_surface(frame, 1 / (1 / frame.depth + chance.normal(0, 2e-4, frame.depth.shape)))
    depth[: top + 8] = 0
    depth[top + 8] *= chance.uniform(0.05, 0.9, 240)
    stats = server.hits(parts_of(frame, depth=depth)).stats
    assert "depth.noise" in stats["assumed"]
    assert stats["outcomes"]["hit"] < 0.002 * stats["rays"]


def test_eight_bit_normals_are_refined_by_depth(server, frame):
    normals = files.image("png", (frame.normal / 2 + 0.5, "R G B"), kind="uint8")
    assert frame.truth().found(server.hits(parts_of(frame, normal=normals)), frame.index != 4, within=0.2) > 0.95


def test_far_positions_warn(server, frame):
    pose = frame.camera.to_world + np.outer([1e6, 1e6, 0, 0], [0, 0, 0, 1])
    camera = {"fov_x": 55, "camera_to_world": pose.tolist()}
    parts = parts_of(
        frame, depth=None, position=on_surface(frame, frame.position + [1e6, 1e6, 0]), params={"camera": camera}
    )
    assert any("far from the origin" in warning for warning in server.render(parts).stats["warnings"])


def test_a_wrong_camera_warns(server, frame):
    warnings = server.render(with_camera(frame, fov_x=40)).stats["warnings"]
    assert any("contradicts" in warning and "fov_x 55.0" in warning for warning in warnings), warnings
    turned = parts_of(frame, params={"camera": Camera(240, 180, eye=(-4, -4, 3)).params})
    hits = server.hits(turned)
    assert "pose contradicts" in hits.stats["warnings"][0] and frame.truth().found(hits) > 0.97


@pytest.mark.parametrize("source", ["position", "depth"])
def test_a_single_wall_cannot_give_a_camera(server, source):
    frame = Frame([Plane((0, 1, 0), (0.3, -1, 0.1))])
    parts = {"color": frame.color, "normal": frame.normal, source: getattr(frame, source)}
    server.render(parts).refused(422, "undecidable", "camera.fov_x", field="camera")


def test_device_depth_needs_the_near_plane(server, frame):
    parts = parts_of(frame, depth=1 - closeness(frame), params={"camera": {"fov_x": 55}})
    for query in ({}, {"depth__encoding": "device"}):
        server.render(parts, **query).refused(422, "undecidable", field="camera.near")


def test_two_view_layers_are_listed_and_can_be_chosen(server, frame):
    channels = "Combined.R Combined.G Combined.B Depth.Z Normal.X Normal.Y Normal.Z".split()
    names = " ".join(f"{layer}.{channel}" for layer in ("Back", "Front") for channel in channels)
    parts = named(frame, names, frame.color, frame.depth * 0 + 3, frame.normal * 0, *frame.passes.values())
    server.render(parts).refused(422, "ambiguous_pass", "Back.Depth", "Front.Depth", "channels.layer")
    for choice in ({"channels__layer": "Front"}, {"channels__depth": "Front.Depth.Z"}):
        assert frame.truth().found(server.hits(parts, **choice)) > 0.97
    inspection = server.post("/v1/inspect", parts).expect().json
    assert len(inspection["parts"]["gbuffer"]["channels"]) == 14
    assert inspection["problem"]["code"] == "ambiguous_pass"


def test_channels_can_be_named_outright(server, frame):
    parts = named(frame, "R G B far.away tilt.u tilt.q tilt.s")
    server.render(parts).refused(422, "missing_pass", "far.away", "tilt.u", "channels.depth", field="depth")
    hits = server.hits(parts, channels__depth="far.away", channels__normal="tilt.u,tilt.q,tilt.s")
    assert frame.truth().found(hits) > 0.97 and "normal" not in hits.stats["assumed"]
    server.render(parts, channels__depth="nope").refused(422, "missing_pass", "nope", "far.away")


def test_a_part_takes_the_place_of_its_pass(server, frame):
    parts = {**named(frame, PLAIN), "color": frame.color * 0 + 0.25}
    assert server.picture(parts, output="frame")[..., :3] == pytest.approx(0.25)


def test_passes_of_different_sizes(server, frame):
    server.render(parts_of(frame, normal=frame.normal[:90])).refused(422, "size_mismatch", "240x180", "240x90")
