"""Frames as production renderers write them: antialiased, and with Cryptomatte."""

import json
import struct
from dataclasses import replace

import numpy as np

from . import files
from .scenes import Frame


def name_id(name):
    """Cryptomatte's ID, from the specification's description of MurmurHash3."""

    def turned(value, bits):
        value &= 0xFFFFFFFF
        return (value << bits | value >> 32 - bits) & 0xFFFFFFFF

    data, state = name.encode(), 0
    for at in range(0, len(data), 4):
        state ^= turned(int.from_bytes(data[at : at + 4], "little") * 0xCC9E2D51, 15) * 0x1B873593 & 0xFFFFFFFF
        if at + 4 <= len(data):
            state = turned(state, 13) * 5 + 0xE6546B64 & 0xFFFFFFFF
    state ^= len(data)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> shift) * factor & 0xFFFFFFFF
    return state ^ 1 << 23 if state >> 23 & 255 in (0, 255) else state


class Antialiased:
    """Colour, normals and coverage are means over each pixel; depth is that of its centre."""

    def __init__(self, shapes, camera, side=4):
        self.centre, self.side = Frame(shapes, camera), side
        self.fine = Frame(shapes, replace(camera, width=camera.width * side, height=camera.height * side))
        self.camera, self.depth = camera, self.centre.depth
        self.color, self.normal = self.mean(self.fine.color), self.mean(self.fine.normal)
        self.coverage = self.mean(self.fine.index[..., None] == np.arange(len(shapes)))
        self.shared = (self.coverage.max(-1) < 1) & (self.coverage.max(-1) > 0)

    def mean(self, fine):
        return fine.reshape(self.camera.height, self.side, self.camera.width, self.side, -1).mean((1, 3))

    @property
    def passes(self):
        return {"color": self.color, "depth": self.depth, "normal": self.normal}

    def ranks(self, names):
        ids = np.array([struct.unpack("<f", struct.pack("<I", name_id(name)))[0] for name in names], "f4")
        padded = np.dstack([self.coverage, np.zeros((*self.depth.shape, 4))])
        order = np.argsort(-padded, -1, kind="stable")[..., :4]
        shares = np.take_along_axis(padded, order, -1)
        return np.stack([np.append(ids, [0] * 4)[order] * (shares > 0), shares], -1).reshape(*self.depth.shape, 8)

    def cryptomatte(self, names, layer="CryptoObject", manifest=None, passes=False):
        """An EXR of the Cryptomatte alone, or with the passes. `manifest` replaces the true one; "" leaves it out."""
        listed = json.dumps({name: f"{name_id(name):08x}" for name in [*names, "out of view"]})
        header = {"cryptomatte/0000000/name": layer}
        if manifest != "":
            header["cryptomatte/0000000/manifest"] = manifest or listed
        channels = " ".join(f"{layer}0{number}.{letter}" for number in (0, 1) for letter in "RGBA")
        if not passes:
            return files.layered(channels, self.ranks(names), **header)
        return files.layered(f"R G B Z N.X N.Y N.Z {channels}", *self.passes.values(), self.ranks(names), **header)
