"""Ordinary files that are easy to misread in silence: stereo, tagged colour, wide integers and remapped depth."""

import io

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from support import files, scenes
from support.daemon import parts_of
from support.production import Antialiased

PLAIN = "R G B Z N.X N.Y N.Z".split()


@pytest.fixture(scope="module")
def eyes():
    return {"left": scenes.room(width=64, height=48), "right": scenes.room(width=64, height=48, eye=(2.5, -6, 1.9))}


def one_part(eyes, rename):
    names = [rename(eye, name) for eye in eyes for name in PLAIN]
    passes = [each for frame in eyes.values() for each in frame.passes.values()]
    return files.layered(" ".join(names), *passes, multiView=list(eyes))


def several_parts(eyes, joint):
    layers = {"rgba": "R G B", "depth": "Z", "N": "N.X N.Y N.Z"}
    parts = [
        (pixels, channels, f"{name}{joint}{eye}", eye)
        for eye, frame in eyes.items()
        for (name, channels), pixels in zip(layers.items(), frame.passes.values())
    ]
    return files.image("exr", *parts)


def standard_name(eye, name):
    layer, _, channel = name.rpartition(".")
    return name if eye == "left" and not layer else ".".join(filter(None, [layer, eye, channel]))


STEREO = {
    "standard": lambda eyes: one_part(eyes, standard_name),
    "eye first": lambda eyes: one_part(eyes, lambda eye, name: name if eye == "left" else f"{eye}.{name}"),
    "parts": lambda eyes: several_parts(eyes, "."),
    "parts with underscores": lambda eyes: several_parts(eyes, "_"),
}


@pytest.mark.parametrize("layout", STEREO)
def test_each_eye_is_read_whole_and_is_named(server, eyes, layout):
    for eye, query in (("left", {}), ("right", {"channels__layer": "right"})):
        parts = {"gbuffer": STEREO[layout](eyes), "params": {"camera": eyes[eye].camera.params}}
        reply = server.render(parts, format="exr", **query)
        assert f"'{eye}'" in reply.stats["assumed"]["channels.layer"] and not reply.stats["warnings"]
        assert np.array_equal(reply.pixels, server.picture(eyes[eye]))


def test_the_files_own_names_still_work_and_mixed_eyes_are_warned_of(server, eyes):
    parts = {"gbuffer": STEREO["standard"](eyes), "params": {"camera": eyes["right"].camera.params}}
    names = {"channels__color": "right", "channels__depth": "right.Z", "channels__normal": "N.right"}
    assert np.array_equal(server.picture(parts, **names), server.picture(eyes["right"]))
    assert "different eyes" in server.render(parts, channels__depth="right.Z").stats["warnings"][0]


@pytest.fixture(scope="module")
def ramp(room):
    return np.dstack([0.1 + room.x / 200, 0.1 + room.y / 150, 0.5 + 0 * room.x])


def saved(pixels, kind, **options):
    out = io.BytesIO()
    Image.fromarray((pixels * 255).round().astype("u1")).save(
        out, kind, **options, **({"quality": 95} if kind == "JPEG" else {})
    )
    return out.getvalue()


def with_gamma(pixels, gamma):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", round(gamma * 1e5).to_bytes(4, "big"))
    return saved(pixels, "PNG", pnginfo=chunks)


def swapped_profile():
    """sRGB with its red and blue primaries exchanged."""
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


def read_color(server, room, file):
    reply = server.render(parts_of(room, color=file), output="frame", format="exr")
    return reply.pixels[..., :3], " ".join(reply.stats["warnings"])


def tiff(pixels, kind, **attributes):
    return files.image("tif", (pixels, "R G B A"[: 2 * pixels.shape[2]]), kind=kind, **attributes)


COLORS = {
    "int16 tiff": (lambda linear, srgb: tiff(srgb, "int16"), ""),
    "uint32 tiff": (lambda linear, srgb: tiff(srgb, "uint32"), ""),
    "int64 array": (lambda linear, srgb: files.npy((srgb * 255).round(), "i8"), "255 was taken for white"),
    "floats to 255": (lambda linear, srgb: files.npy((srgb * 255).round()), "read as 8-bit sRGB"),
    "linear png": (lambda linear, srgb: with_gamma(linear, 1), ""),
    "gamma 1.8": (lambda linear, srgb: with_gamma(linear ** (1 / 1.8), 1 / 1.8), ""),
    "gamma that means sRGB": (lambda linear, srgb: with_gamma(srgb, 0.45455), ""),
    **{
        f"{kind} profile": (lambda _, srgb, kind=kind: saved(srgb[..., ::-1], kind, icc_profile=swapped_profile()), "")
        for kind in ("PNG", "JPEG", "TIFF")
    },
    "damaged profile": (lambda linear, srgb: saved(srgb, "TIFF", icc_profile=b"x" * 200), "cannot be used"),
    "pages": (
        lambda linear, srgb: files.image("tif", (srgb, "R G B"), (linear, "R G B"), kind="uint8"),
        "several pages",
    ),
    "pfm": (lambda linear, srgb: b"PF \n160 120 \n-1.0 \n" + linear[::-1].astype("<f4").tobytes(), ""),
}


@pytest.mark.parametrize("form", COLORS)
def test_colour_is_read_as_viewers_show_it(server, room, ramp, form):
    write, warning = COLORS[form]
    color, warnings = read_color(server, room, write(ramp, files.to_srgb(ramp)))
    assert np.abs(color - ramp).mean() < 0.005
    assert warning in warnings and bool(warning) == bool(warnings)


def test_associated_alpha_is_taken_out_before_the_curve(server, room, ramp):
    file = tiff(np.dstack([files.to_srgb(ramp) / 2, room.x * 0 + 0.5]), "uint16")
    assert np.abs(read_color(server, room, file)[0] - ramp / 2).max() < 0.001


def test_floats_that_only_look_like_bytes_are_warned_of(server, room, ramp):
    color, warnings = read_color(server, room, files.npy(ramp * 255))
    assert "0 to 255" in warnings and np.allclose(color, ramp * 255)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_every_orientation_is_shown_as_pillow_shows_it(server, room, ramp, kind):
    for orientation in range(2, 9):
        exif = Image.Exif()
        exif[0x112] = orientation
        stored = files.to_srgb(ramp.swapaxes(0, 1) if orientation > 4 else ramp)
        shown = ImageOps.exif_transpose(Image.open(io.BytesIO(saved(stored, "PNG", exif=exif))))
        color, _ = read_color(server, room, saved(stored, kind, exif=exif))
        assert np.abs(color - files.from_srgb(np.asarray(shown) / 255)).mean() < 0.005, orientation


def test_a_sideways_tag_gives_way_to_the_depths_shape(server, room, ramp):
    exif = Image.Exif()
    exif[0x112] = 6
    color, warnings = read_color(server, room, saved(files.to_srgb(ramp), "JPEG", exif=exif))
    assert np.abs(color - ramp).mean() < 0.005 and "sideways" in warnings


def test_a_data_pass_keeps_its_values_whatever_its_gamma(server, room):
    tagged, plain = (with_gamma(room.x / 200, 1 / 1.8), saved(room.x / 200, "PNG"))
    assert server.render(parts_of(room, roughness=tagged)).body == server.render(parts_of(room, roughness=plain)).body


@pytest.mark.parametrize("dtype, full", [("u1", 1), ("u2", 1), ("i8", 1), ("u1", 255), ("i4", 255), ("f4", 255)])
def test_a_mask_selects_in_full_whatever_its_type(server, room, dtype, full):
    masks = files.npy((room.index == 0) * full, dtype), room.index == 0
    assert np.array_equal(*(server.picture(parts_of(room, mask=mask), output="composite") for mask in masks))


def moved_hits(reply, right):
    hits = reply.hits
    return ((hits.found != right.found) | (np.hypot(hits.x - right.x, hits.y - right.y) > 2)).mean()


@pytest.mark.parametrize("near_is_white", [True, False])
@pytest.mark.parametrize("bump", [0.1, 0.25])
def test_remapped_depth_is_told_by_its_flatness_under_bumped_normals(server, near_is_white, bump):
    frame = scenes.room(width=320, height=180, fov_x=74, target=(0, 0, 0))
    normal = scenes.unit(frame.normal + bump * np.sin(8 * frame.position[..., [1, 2, 0]])) * frame.surface[..., None]
    near, far = 0.9 * frame.depth.min(), 1.1 * frame.depth[frame.surface].max()
    share = (frame.depth - near) / (far - near)
    depth = np.where(frame.surface, 1 - share if near_is_white else share, 0)
    reply = server.render(parts_of(frame, depth=depth, normal=normal), output="hit_uv", format="exr")
    assert moved_hits(reply, server.hits(parts_of(frame, normal=normal))) < 0.02
    assert not any("camera" in warning for warning in reply.stats["warnings"])


def test_inverse_depth_through_a_long_lens_is_found_or_warned_of(server):
    frame = scenes.room(fov_x=5, eye=(22, -60, 19))
    parts = parts_of(frame, depth=np.where(frame.surface, 1 / frame.depth, 0))
    stats = server.render(parts).stats
    assert stats["assumed"]["depth.encoding"].startswith("inverse") or "may be inverse" in stats["warnings"][0]
    stats = server.render({**parts, "normal": None}).stats
    assert stats["assumed"]["depth.encoding"].startswith("inverse") or "may be inverse" in stats["warnings"][0]


def test_a_given_pose_is_not_overruled_by_a_poor_fit(server, room):
    turn = np.array([[0.77, -0.64, 0], [0.64, 0.77, 0], [0, 0, 1]])
    noise = np.random.default_rng(1).normal(0, 0.25, room.normal.shape)
    inspection = server.post("/v1/inspect", parts_of(room, normal=scenes.unit(room.normal @ turn + noise))).json
    assert np.allclose(inspection["camera_to_world"], room.camera.to_world, atol=1e-6)
    assert "normals contradict depth" in inspection["warnings"][-1]


@pytest.mark.parametrize(
    "attributes, cause",
    [({"compression": "pxr24"}, None), ({"compression": "dwaa"}, "DWA"), ({"kind": "half"}, "half")],
)
def test_rounded_cryptomatte_ids_are_matched_or_refused_by_cause(server, room, attributes, cause):
    names, shot = ["floor", "wall", "box", "pillar", "ball"], Antialiased(room.shapes, room.camera, 1)
    channels = "CryptoObject00.R CryptoObject00.G CryptoObject00.B CryptoObject00.A"
    header = {"cryptomatte/0000000/name": "CryptoObject"}
    replies = [
        server.render(
            parts_of(room, cryptomatte=files.layered(channels, shot.ranks(names)[..., :4], **header, **each)),
            mask__objects="floor",
        )
        for each in (attributes, {})
    ]
    if cause:
        replies[0].refused(422, "bad_image", cause, "32-bit floats")
    else:
        assert replies[0].expect().body == replies[1].body
