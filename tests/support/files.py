"""Files of every kind, written and read by NumPy and OpenImageIO rather than by the code under test."""

import io
import tempfile
from pathlib import Path

import numpy as np
import OpenImageIO as oiio


def npy(array, dtype="<f4"):
    out = io.BytesIO()
    np.save(out, np.asarray(array).astype(dtype))
    return out.getvalue()


def make_spec(pixels, names, kind, attributes):
    spec = oiio.ImageSpec(pixels.shape[1], pixels.shape[0], len(names), kind)
    spec.channelnames = tuple(names)
    for key, value in attributes.items():
        if key == "fields":
            for field, number in value.items():
                setattr(spec, field, number)
        elif isinstance(value, list):
            spec.attribute(key, oiio.TypeDesc(f"string[{len(value)}]"), tuple(value))
        elif isinstance(value, np.ndarray):
            spec.attribute(key, oiio.TypeDesc("matrix"), tuple(value.ravel()))
        else:
            spec.attribute(key, value)
    return spec


def image(suffix, *parts, kind="float", **attributes):
    """A part is pixels and "channel names", and then perhaps its name and view. `fields` sets the spec's own."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/image.{suffix}"
        specs = [
            make_spec(pixels, names.split(), kind, {**attributes, **dict(zip(("name", "view"), name))})
            for pixels, names, *name in parts
        ]
        out = oiio.ImageOutput.create(path)
        assert out.open(path, tuple(specs)), out.geterror()
        for number, (pixels, *_) in enumerate(parts):
            if number:
                out.open(path, specs[number], "AppendSubimage")
            dtype = "u4" if kind == "uint" else "f4"
            assert out.write_image(np.ascontiguousarray(pixels, dtype).reshape(*pixels.shape[:2], -1)), out.geterror()
        out.close()
        return Path(path).read_bytes()


def layered(names, *passes, **attributes):
    return image("exr", (np.dstack(passes), names), **attributes)


def blender_exr(frame, layer="ViewLayer", **attributes):
    channels = "Combined.R Combined.G Combined.B Depth.Z Normal.X Normal.Y Normal.Z".split()
    names = " ".join(f"{layer}.{channel}" for channel in channels)
    return layered(names, frame.color, frame.depth, frame.normal, **attributes)


def decode(data):
    """The pixels as floats, with alpha left as stored, and the spec."""
    suffix = {b"\x89P": "png", b"v/": "exr", b"\xff\xd8": "jpg", b"#?": "hdr"}[data[:2]]
    config = oiio.ImageSpec()
    config.attribute("oiio:UnassociatedAlpha", 1)
    with tempfile.NamedTemporaryFile(suffix=f".{suffix}") as file:
        file.write(data)
        file.flush()
        source = oiio.ImageInput.open(file.name, config)
        assert source, oiio.geterror()
        pixels, spec = source.read_image("float"), oiio.ImageSpec(source.spec())
        assert pixels is not None, source.geterror()
        source.close()
        return pixels, spec


def to_srgb(linear):
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def from_srgb(encoded):
    return np.where(encoded <= 0.04045, encoded / 12.92, ((encoded + 0.055) / 1.055) ** 2.4)
