"""Choosing objects by their Cryptomatte names, and giving them looks."""

import numpy as np
import pytest
from support import files
from support.daemon import SOURCE, parts_of
from support.production import Antialiased, name_id
from support.scenes import FLOOR, Box, Camera, Sphere

NAMES = ["floor", 'ball, "left" *', "<b>box</b>"]
PUBLIC = SOURCE.parent / "shared/files/cryptomatte"
MIRROR = {"output": "added", "environment__color": "1,1,1", "material__fresnel": "off", "fill": "off"}


@pytest.fixture(scope="module")
def shot():
    shapes = [FLOOR, Sphere((-1, 0, 1.5), 0.8, (1, 1, 1)), Box((0.6, 0, 0), (1.7, 1, 1), (1, 1, 1))]
    frame = Antialiased(shapes, Camera(120, 90))
    frame.color[:] = 1
    return frame


def request(shot, **params):
    return {"gbuffer": shot.cryptomatte(NAMES, passes=True), "params": {"camera": shot.camera.params, **params}}


def test_the_tests_own_hash_is_the_specifications():
    assert name_id("name, with, comma") == 0x62FA4DB8 and name_id("равнина") == 0x9623511E


@pytest.mark.parametrize(
    "names, chosen",
    [("floor", [0]), ([NAMES[1]], [1]), (NAMES[1], [1]), ("floor, <b>*", [0, 2]), ([r"*\*"], [1]), (["*o*"], [0, 2])],
)
def test_the_mask_is_the_names_true_coverage(server, shot, names, chosen):
    added = server.picture(request(shot, mask={"objects": names}), **MIRROR)[..., 0]
    assert np.abs(added - shot.coverage[..., chosen].sum(-1)).max() < 0.02


@pytest.mark.parametrize("part", ["cryptomatte", "mask"])
@pytest.mark.parametrize("kind, layer", [("objects", "crypto_asset"), ("materials", "View.CryptoMaterial")])
def test_it_may_be_a_file_of_its_own_with_no_manifest(server, shot, part, kind, layer):
    parts = parts_of(shot, **{part: shot.cryptomatte(NAMES, layer, manifest="")})
    added = server.picture(parts, **{f"mask__{kind}": NAMES[2]}, **MIRROR)[..., 0]
    assert np.abs(added - shot.coverage[..., 2]).max() < 0.02
    server.render(parts, **{f"mask__{kind}": "b*"}).refused(400, "bad_parameter", "manifest is not in the header")


def test_names_and_the_mask_pass_multiply(server, shot):
    parts = {**request(shot, mask={"objects": "floor"}), "mask": np.full(shot.depth.shape, 0.25)}
    assert np.abs(server.picture(parts, **MIRROR)[..., 0] - shot.coverage[..., 0] / 4).max() < 0.02


def test_a_look_wins_over_the_passes_and_only_named_objects_change(server, shot):
    looks = {"all": {"objects": ["ball*", "<b>*"], "strength": 0.5}, "gold": {"objects": "ball*", "metallic": 1}}
    looks["gold"].update(color=[1, 0.7, 0.3], roughness=0)
    parts = {**request(shot, materials=looks), "metallic": shot.depth * 0, "roughness": shot.depth * 0 + 0.01}
    added = server.picture(parts, **MIRROR)[..., :3]
    for index, expected in enumerate([(0, 0, 0), (1, 0.7, 0.3), (0.5, 0.5, 0.5)]):
        assert np.abs(added[shot.coverage[..., index] == 1] - expected).max() < 0.01


def test_names_that_cannot_be_used_are_refused(server, shot):
    def render(**params):
        return server.render(request(shot, **params))

    render(mask={"objects": ["out of view"]}).expect()
    render(mask={"objects": ["flor"]}).refused(400, "bad_parameter", "'flor'", "are 'floor'", field="mask.objects")
    render(materials={"a": {"objects": "x*"}}).refused(400, "bad_parameter", field="materials.a.objects")
    render(materials={"a": {"roughness": 0}}).refused(400, "bad_parameter", "for nothing")
    render(materials={"a": {"rough": 0}}).refused(400, "unknown_parameter", "materials.*.roughness")
    render(mask={"materials": "floor"}).refused(422, "missing_pass", "Cryptomatte of materials")
    render(mask={"objects": ["*"] * 65}).refused(400, "bad_parameter", "more than 64")
    render(mask={"objects": ["floor"] * 1025}).refused(400, "bad_parameter", "1024")
    render(materials={str(n): {"objects": "floor"} for n in range(33)}).refused(400, "bad_parameter", "32 looks")


def added_for(server, shot, cryptomatte, **query):
    reply = server.render(parts_of(shot, cryptomatte=cryptomatte), format="exr", **MIRROR, **query)
    return reply.pixels[..., 0], " ".join(reply.stats["warnings"])


@pytest.mark.parametrize("manifest", ["{}", '{"other": "12345678"}', '{"other": "12345678", "floor": "1', "[1"])
def test_an_exact_name_needs_no_sound_manifest(server, shot, manifest):
    added, _ = added_for(server, shot, shot.cryptomatte(NAMES, manifest=manifest), mask__objects="floor")
    assert np.abs(added - shot.coverage[..., 0]).max() < 0.02


def test_wildcards_use_what_is_left_of_a_manifest_and_warn(server, shot):
    manifest = f'{{"fl\\u006for": "{name_id("floor"):08x}", "<b>bo'
    added, warnings = added_for(server, shot, shot.cryptomatte(NAMES, manifest=manifest), mask__objects="*o*")
    assert np.abs(added - shot.coverage[..., 0]).max() < 0.02 and "cut short" in warnings


def test_an_object_may_be_absent_from_a_frame(server, shot):
    added, warnings = added_for(server, shot, shot.cryptomatte(NAMES), mask__objects="car,floor")
    assert np.abs(added - shot.coverage[..., 0]).max() < 0.02 and "'car'" in warnings
    server.render(request(shot), mask__objects="car").refused(400, "bad_parameter", "mask.allow_absent")
    added, warnings = added_for(server, shot, shot.cryptomatte(NAMES), mask__objects="car", mask__allow_absent=1)
    assert not added.any() and "'car'" in warnings


def test_a_cryptomatte_follows_the_frame_to_a_larger_colour(server, shot):
    parts = {**request(shot, mask={"objects": "<b>*"}), "color": np.ones((180, 240, 3))}
    added = server.picture(parts, **MIRROR)[..., 0].reshape(90, 2, 120, 2).mean((1, 3))
    assert np.abs(added - shot.coverage[..., 2]).mean() < 0.002


def test_inspect_lists_the_names_and_the_one_at_the_probe(server, shot):
    y, x = np.argwhere(shot.coverage[..., 1] == 1)[0]
    (layer,) = server.post("/v1/inspect", request(shot), probe__x=x, probe__y=y).json["cryptomatte"]
    assert layer == {"layer": "CryptoObject", "kind": "objects", "names": [*NAMES, "out of view"], "probed": NAMES[1]}


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="../shared is not here")
@pytest.mark.parametrize(
    "file, layer, name, pattern",
    [
        ("cornellBox_CryptoWildcard.0001", "uCryptoWildcard", "has_*_asterisk", r"has_\*_asterisk"),
        ("multichannel", "crypto_asset", "ball_asset", "ball*"),
        ("special_chars", "special_chars", "name, with, comma", "name, with, comma"),
        ("special_chars", "special_chars", "равнина", "равнина"),
    ],
)
def test_public_files(server, file, layer, name, pattern):
    data = (PUBLIC / f"{file}.exr").read_bytes()
    pixels, spec = files.decode(data)
    ranks = pixels[..., [i for i, channel in enumerate(spec.channelnames) if channel.startswith(layer + "0")]]
    coverage = (ranks[..., 1::2] * (ranks[..., ::2].copy().view("u4") == name_id(name))).sum(-1)
    window = {key: getattr(spec, key) for key in ("x", "y", "full_x", "full_y", "full_width", "full_height")}
    parts = {"cryptomatte": data, "gbuffer": files.layered("R Z", coverage * 0, coverage * 0 + 1, fields=window)}
    added = server.picture(parts, camera__fov_x=50, mask__objects=pattern, **MIRROR)[..., 0]
    assert coverage.any() and np.abs(added - coverage).mean() < 0.002
