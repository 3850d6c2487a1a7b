"""Every file format decodes to the pixels that OpenImageIO gives."""

import io
import struct
import zlib

import numpy as np
import OpenImageIO as oiio
import pytest
from PIL import Image
from support import files, scenes
from support.daemon import SOURCE, parts_of

SHARED = SOURCE.parent / "shared"
PIXELS = np.random.default_rng(1).random((38, 44, 4)).astype("f4")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is not here")


def as_color(server, data, width, height, **query):
    parts = {"color": data, "depth": np.ones((height, width))}
    return server.render(parts, output="frame", format="exr", camera__fov_x=50, **query)


def expected_rgba(data):
    pixels, spec = files.decode(data)
    color = pixels[..., :3] if spec.nchannels > 2 else np.dstack([pixels[..., 0]] * 3)
    alpha = pixels[..., -1] if spec.nchannels % 2 == 0 else np.ones(pixels.shape[:2])
    if data[:2] not in (b"v/", b"#?"):
        color = files.from_srgb(color) * alpha[..., None]
    return np.nan_to_num(np.dstack([color, alpha]), posinf=0, neginf=0), spec


def check_decodes(server, data):
    expected, spec = expected_rgba(data)
    own = files.image(
        "exr",
        (np.ones((spec.height, spec.width)), "Z"),
        fields={name: getattr(spec, name) for name in ("x", "y", "full_x", "full_y", "full_width", "full_height")},
    )
    picture = server.picture({"color": data, "depth": own}, output="frame", camera__fov_x=50)
    np.testing.assert_allclose(picture, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("compression", "none rle zips zip piz pxr24 b44 b44a dwaa dwab".split())
@pytest.mark.parametrize("kind", ["half", "float"])
@pytest.mark.parametrize("tile", [0, 16])
def test_exr(server, compression, kind, tile):
    smooth = np.round(PIXELS * 4) / 4
    fields = {"tile_width": tile, "tile_height": tile}
    check_decodes(server, files.layered("R G B A", smooth, kind=kind, compression=compression, fields=fields))


def test_exr_of_integers(server):
    numbers = (PIXELS[..., :3] * 1000).astype("u4")
    assert np.array_equal(
        as_color(server, files.layered("R G B", numbers, kind="uint"), 44, 38).pixels[..., :3], numbers
    )


def test_mip_mapped_exr(server, tmp_path):
    oiio.ImageBufAlgo.make_texture(oiio.MakeTxTexture, oiio.ImageBuf(PIXELS[..., :3].copy()), str(tmp_path / "mip.exr"))
    check_decodes(server, (tmp_path / "mip.exr").read_bytes())


def test_luminance_and_chroma_exr(server):
    def attribute(name, kind, value):
        return f"{name}\0{kind}\0".encode() + struct.pack("<i", len(value)) + value

    rgb, size = np.array([0.6, 0.3, 0.1]), 32
    luminance, box = rgb @ [0.2126, 0.7152, 0.0722], struct.pack("<4i", 0, 0, size - 1, size - 1)
    channels = b"".join(
        name + struct.pack("<x4i", 1, 0, step, step) for name, step in ((b"BY", 2), (b"RY", 2), (b"Y", 1))
    )
    head = (
        b"v/1\1\2\0\0\0"
        + b"".join(
            attribute(*row)
            for row in [
                ("channels", "chlist", channels + b"\0"),
                ("compression", "compression", b"\0"),
                ("dataWindow", "box2i", box),
                ("displayWindow", "box2i", box),
                ("lineOrder", "lineOrder", b"\0"),
                ("pixelAspectRatio", "float", b"\0\0\x80?"),
            ]
        )
        + b"\0"
    )
    chroma = np.repeat(rgb[[2, 0]] / luminance - 1, size // 2).astype("<f2").tobytes()
    lines = [(b"" if y % 2 else chroma) + np.full(size, luminance, "<f2").tobytes() for y in range(size)]
    chunks = [struct.pack("<2i", y, len(line)) + line for y, line in enumerate(lines)]
    offsets = len(head) + 8 * size + np.cumsum([0] + [len(chunk) for chunk in chunks[:-1]])
    data = head + offsets.astype("<u8").tobytes() + b"".join(chunks)
    assert np.abs(as_color(server, data, size, size).pixels[..., :3] - rgb).max() < 0.003


def test_deep_exr_is_refused_by_name(server, tmp_path):
    spec = oiio.ImageSpec(2, 2, 1, "float")
    spec.channelnames, spec.deep = ("Z",), True
    deep = oiio.ImageBuf(spec)
    deep.set_deep_samples(0, 0, 0, 1)
    assert deep.write(str(tmp_path / "deep.exr"))
    server.call("POST", "/v1/render", (tmp_path / "deep.exr").read_bytes()).refused(415, "unsupported_format", "deep")


@pytest.mark.parametrize("left, top, width, height", [(20, 30, 120, 85), (-10, -8, 185, 140)], ids=["crop", "overscan"])
def test_data_windows_are_kept_and_the_camera_refers_to_the_display(server, left, top, width, height):
    whole = scenes.room()
    fov_x = np.degrees(2 * np.arctan(width / 2 / whole.camera.focal))
    part = scenes.room(width=width, height=height, fov_x=fov_x, shift=(80 - left - width / 2, 60 - top - height / 2))
    fields = {"x": left + 5, "y": top + 7, "full_x": 5, "full_y": 7, "full_width": 160, "full_height": 120}
    parts = {"gbuffer": files.blender_exr(part, fields=fields), "params": {"camera": whole.camera.params}}
    reply = server.render(parts, output="hit_uv", format="exr")
    spec, hits = files.decode(reply.expect().body)[1], reply.hits
    assert {name: getattr(spec, name) for name in fields} == fields
    hits.x, hits.y = hits.x - left, hits.y - top
    assert part.truth().found(hits) > 0.97
    png = server.render(parts, output="frame").pixels
    assert png.shape == (120, 160, 4)
    assert np.abs(png[31:115, 21:140, :3] - files.to_srgb(whole.color[31:115, 21:140])).mean() < 0.003


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA"])
def test_png(server, mode):
    source, out = Image.fromarray((PIXELS * 255).astype("u1")).convert(mode), io.BytesIO()
    source.save(out, "png")
    rgba = np.asarray(Image.open(out).convert("RGBA")) / 255
    expected = np.dstack([files.from_srgb(rgba[..., :3]) * rgba[..., 3:], rgba[..., 3]])
    assert as_color(server, out.getvalue(), 44, 38).pixels == pytest.approx(expected, abs=1e-6)


def test_a_data_png_ignores_gamma_and_is_read_interlaced(server, room):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    values = np.round(room.depth * (room.depth < 65) * 1000).astype(">u2")
    passes = (0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2)
    raw = b"".join(b"\0" + row.tobytes() for x, y, dx, dy in passes for row in values[y::dy, x::dx])
    png = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">2I5B", 160, 120, 16, 0, 0, 0, 1))
    png += chunk(b"gAMA", struct.pack(">I", 45455)) + chunk(b"IDAT", zlib.compress(raw)) + chunk(b"IEND", b"")
    a, b = (server.hits(parts_of(room, depth=depth), depth__scale=0.001) for depth in (png, files.npy(values, "<u2")))
    assert np.array_equal(a.x, b.x) and room.truth().found(a) > 0.95


@pytest.mark.parametrize(
    "suffix, names, kind",
    [("jpg", "R G B", "uint8"), ("jpg", "Y", "uint8"), ("hdr", "R G B", "float"), ("png", "R G B", "uint16")],
)
@pytest.mark.parametrize("width", [5, 44])
def test_other_pictures(server, suffix, names, kind, width):
    check_decodes(server, files.image(suffix, (PIXELS[:, :width, : len(names.split())], names), kind=kind))


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", "<f8", ">f8", "<i4", ">i2", "<u8"])
@pytest.mark.parametrize("layout", ["C", "Fortran", "channels first"])
def test_npy(server, dtype, layout):
    values = (PIXELS[..., :3] * 100).astype(dtype)
    stored = {"C": values, "Fortran": np.asfortranarray(values), "channels first": values.transpose(2, 0, 1).copy()}
    right = values.astype("f4") if "f" in dtype else files.from_srgb(values / 255)
    assert np.allclose(as_color(server, files.npy(stored[layout], dtype), 44, 38).pixels[..., :3], right, 1e-6, 0)


def test_any_byte_but_zero_is_true_in_a_boolean_npy(server):
    stored = np.arange(256, dtype="u1").reshape(16, 16)
    data = files.npy(stored, "u1").replace(b"|u1", b"|b1")
    assert np.array_equal(as_color(server, data, 16, 16).pixels[..., 0], stored > 0)


def test_npy_that_is_no_image(server):
    as_color(server, files.npy(PIXELS, "<c8"), 44, 38).refused(415, "unsupported_format", "float32")
    as_color(server, files.npy(PIXELS[None]), 44, 38).refused(422, "bad_image", "(height, width)")


@pytest.mark.parametrize("suffix", ["exr", "png", "jpg", "hdr", "npy"])
@pytest.mark.parametrize("kept", [0.003, 0.6])
def test_a_file_cut_short_is_refused(server, suffix, kept):
    kind = "float" if suffix in ("exr", "hdr") else "uint8"
    data = files.npy(PIXELS) if suffix == "npy" else files.image(suffix, (PIXELS[..., :3], "R G B"), kind=kind)
    as_color(server, data[: 8 + int(len(data) * kept)], 44, 38).refused(422, "bad_image", "whole", field="color")


def test_an_exr_attribute_cannot_hide_others_from_the_size_check(server):
    honest = files.layered("Z", PIXELS[..., 0])
    hiding = (
        honest[:8]
        + b"a\0int\0"
        + struct.pack("<i", 16)
        + bytes(4)
        + b"b\0blob\0"
        + struct.pack("<ib", 1 << 30, 0)
        + honest[8:]
    )
    as_color(server, hiding, 44, 38).refused(422, "bad_image", "header")


def test_an_unknown_format_is_refused(server):
    as_color(server, b"\1\2\3\4" + bytes(999), 1, 1).refused(415, "unsupported_format", "EXR", field="color")


def untagged(data):
    """OpenImageIO does not apply a PNG's colour chunks or orientation; test_misreads.py has those."""
    at = 8
    while data.startswith(b"\x89PNG") and at < len(data):
        end = at + 12 + int.from_bytes(data[at : at + 4], "big")
        data, at = (data[:at] + data[end:], at) if data[at + 4 : at + 8] in (b"gAMA", b"cHRM", b"eXIf") else (data, end)
    return data


@needs_shared
@pytest.mark.parametrize("folder", ["pngsuite", "exrs", "openexr-images"])
def test_public_format_files(server, folder):
    paths = sorted((SHARED / "files" / folder).glob("*.*"))
    assert paths
    for path in paths:
        data = path.read_bytes()
        if path.name.startswith("x"):
            assert as_color(server, data, 32, 32).json["code"] in ("bad_image", "unsupported_format"), path
        # OpenImageIO cannot read subsampled chroma.
        elif "_YC" not in path.name:
            check_decodes(server, untagged(data))


@needs_shared
@pytest.mark.parametrize(
    "name", ["arnold-usd/test_1232_ref_reference", "blender-minexr/cube0002", "karma-cocotools/cocotools_rhino"]
)
def test_whole_frames_need_no_parameters(server, name):
    stats = server.call("POST", "/v1/render", (SHARED / "files" / f"{name}.exr").read_bytes()).stats
    assert stats["rays"] > 1000 and not stats["warnings"]
