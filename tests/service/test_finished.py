"""Frames that have a gloss of their own. The scene is a varnished floor under an even ceiling, with one lamp."""

import numpy as np
import pytest
from support import files
from support.daemon import parts_of
from support.optics import albedos, ggx
from support.production import Antialiased
from support.scenes import FLOOR, Box, Camera, Frame, Sphere, dot, unit

LAMP = {"type": "point", "position": [0.3, 3, 1.6], "intensity": 6}
ROOM_LIGHT, OLD = 0.3, 0.4
NAMINGS = {
    "blender 5": "Glossy Direct|Glossy Indirect|Glossy Color|Diffuse Direct|Diffuse Indirect|Diffuse Color",
    "blender 4": "GlossDir|GlossInd|GlossCol|DiffDir|DiffInd|DiffCol",
}


class Varnished:
    def __init__(self, roughness, lamp_shade=1):
        self.frame = frame = Frame([FLOOR], Camera(eye=(0, -5, 1.6), target=(0, 0, 0), fov_x=36))
        offset, ones = LAMP["position"] - frame.position, np.ones(3)
        self.albedo = albedos(-frame.sight[..., 2], roughness)[..., None] * ones
        leaving = 6 * lamp_shade * ggx(-frame.sight, unit(offset), roughness, 1.5) / dot(offset, offset)
        self.direct, self.indirect = leaving[..., None] / self.albedo, self.albedo * 0 + ROOM_LIGHT
        self.base = (0.3 + 0.1 * (frame.x // 5 % 2))[..., None] * [1, 0.6, 0.3]
        self.diffuse = self.base * (1 - self.albedo)
        self.specular = (self.direct + self.indirect) * self.albedo
        self.color = self.diffuse * ROOM_LIGHT + self.specular

    def exr(self, naming="blender 5", noise=0.0):
        random, half = np.random.default_rng(1), self.indirect / 2
        lights = [
            v * (random.gamma(noise**-2, noise**2, v.shape) if noise else 1)
            for v in (self.direct, self.indirect, half, half)
        ]
        return self.file(NAMINGS[naming].split("|"), *lights[:2], self.albedo, *lights[2:], self.diffuse)

    def file(self, names, *passes):
        channels = [f"{name.replace(' ', '_')}.{letter}" for name in names for letter in "RGB"]
        frame = self.frame
        return files.layered(
            " ".join(["R G B Z N.X N.Y N.Z", *channels]), self.color, frame.depth, frame.normal, *passes
        )

    def request(self, file=None, **params):
        return {
            "gbuffer": file or self.exr(),
            "params": {"camera": self.frame.camera.params, "output": "composite", **params},
        }


class Windowed(Varnished):
    """A wall with a window instead. The sky there is 1, and a lamp that the camera does not see adds to it."""

    def __init__(self, roughness, window_light=10):
        pieces = [((-9, 0), (-0.5, 9)), ((0.5, 0), (9, 9)), ((-1, 0), (1, 0.6)), ((-1, 1.6), (1, 9))]
        wall = [Box((x0, 2, z0), (x1, 2.01, z1)) for (x0, z0), (x1, z1) in pieces]
        camera = Camera(eye=(0, -5, 1.6), target=(0, 0, 0.3), fov_x=45)
        self.frame = frame = Frame([Box((-9, -9, -1), (9, 2, 0)), *wall], camera)
        floor, ones = frame.index == 0, np.ones(3)
        view, nodes = -frame.sight[floor], (np.arange(24) + 0.5) / 24
        offsets = [(x - 0.5, 2, z + 0.6) - frame.position[floor] for x in nodes for z in nodes]
        window = np.mean([ggx(view, unit(to), roughness, 1.5) * to[:, 1] / dot(to, to) ** 1.5 for to in offsets], 0)
        self.albedo, covered = np.zeros((2, *frame.color.shape))
        self.albedo[floor] = albedos(view[:, 2], roughness)[:, None]
        covered[floor] = window[:, None] / self.albedo[floor]
        self.direct, self.indirect = covered * window_light, (1 - covered) * ROOM_LIGHT * floor[..., None]
        self.diffuse = np.where(floor[..., None], 0.3 * (1 - self.albedo), ones)
        lit = self.diffuse * ROOM_LIGHT + (self.direct + self.indirect) * self.albedo
        self.color = np.where(frame.surface[..., None], lit, 1)


@pytest.fixture(scope="module")
def old():
    return Varnished(OLD)


def error(picture, right):
    return np.sqrt(np.mean((np.sqrt(picture[..., :3].clip(0)) - np.sqrt(right)) ** 2))


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("roughness", [0.25, 0.7])
def test_a_new_look_is_what_a_render_of_it_would_be(server, old, naming, roughness):
    right = Varnished(roughness).color
    reply = server.render(old.request(old.exr(naming), lights={"a": LAMP}), material__roughness=roughness, format="exr")
    assert error(reply.pixels, right) < error(old.color, right) / 6
    assert float(reply.stats["assumed"]["frame.roughness"].split()[0]) == pytest.approx(OLD, abs=0.03)
    assert not reply.stats["warnings"]


@pytest.mark.parametrize(
    "names", ["specular", "specular_direct specular_indirect", "specular reflect", "SpecularLighting Reflections"]
)
def test_other_renderers_passes_are_the_light_that_leaves(server, old, names):
    passes = [old.direct * old.albedo, old.indirect * old.albedo] if " " in names else [old.specular]
    parts = old.request(old.file(names.split(), *passes))
    matte = server.picture(parts, material__strength=0)
    assert error(matte, old.base * ROOM_LIGHT) < error(old.color, old.base * ROOM_LIGHT) / 8
    assert server.post("/v1/inspect", parts).json["assumed"]["specular_light"] == names.replace(" ", " + ")


@pytest.mark.parametrize("lights", [{}, {"a": LAMP}], ids=["alone", "with lamps"])
def test_the_look_that_it_has_changes_almost_nothing(server, old, lights):
    picture = server.picture(old.request(old.exr(noise=0.7), lights=lights), material__roughness=OLD)
    assert np.abs(picture[..., :3] / old.color - 1).max() < 0.05


def test_noisy_passes_leave_no_noise_and_the_diffuse_light_is_given_back(server, old):
    matte = server.picture(old.request(old.exr(noise=0.7)), material__strength=0)[..., :3] / (old.base * ROOM_LIGHT)
    away = old.direct[..., 0] < ROOM_LIGHT
    assert matte[away].mean() == pytest.approx(1, abs=0.02) and matte[away].std() < 0.04 and matte.min() > 0.4


def test_a_kept_frame_measures_its_old_gloss_again_only_when_that_could_differ(start, old):
    daemon = start("--workers", 1)
    parts = old.request(old.exr(noise=0.7), format="exr")
    frame, rough = daemon.post("/v1/frames", parts).expect(201).json["id"], {"material": {"roughness": 0.3}}
    lit = {**rough, "lights": {"a": LAMP}}
    for change, is_recalled in [
        (rough, False),
        ({"material": {"roughness": 0.2, "metallic": 1}, "exposure": 1}, True),
        ({**rough, "quality": "draft"}, False),
        ({"material": {"roughness": 0.1}, "quality": "draft"}, True),
        (rough, True),
        ({"material": {"roughness": 0}}, False),
        (lit, False),
        ({**lit, "material": {"roughness": 0.6}}, True),
        ({**lit, "environment": {"color": [2, 2, 2]}}, False),
        ({**lit, "tracer": "hiz"}, False),
    ]:
        params = parts["params"] | change
        kept, sent = daemon.render({"params": params}, frame=frame), daemon.render({**parts, "params": params})
        assert kept.expect().body == sent.body and kept.stats["assumed"] == sent.stats["assumed"], change
        assert (kept.stats["rays"] < sent.stats["rays"]) == is_recalled, change


def test_a_bright_sky_does_not_leak_into_a_closed_room(server, old):
    right, query = Varnished(0.2).color, {"material__roughness": 0.2, "environment__color": "9,9,9"}
    parts = old.request(lights={"a": LAMP})
    assert (
        error(server.picture(parts, **query), right)
        < 0.03
        < error(server.picture(parts, frame__specular="keep", **query), right) / 10
    )


def test_a_sky_that_the_old_gloss_proves_is_reflected(server):
    old = Varnished(OLD, lamp_shade=0)
    old.direct, old.indirect = old.indirect * 0 + 2, old.indirect * 0.01
    old.color = old.diffuse * ROOM_LIGHT + old.albedo * old.direct
    added = server.picture(old.request(), output="added", environment__color="2,2,2", material__fresnel="off")
    assert added[..., :3] == pytest.approx(2, rel=0.05)


def test_a_lamp_that_something_unseen_shades_stays_dark(server):
    shaded, right = Varnished(OLD, lamp_shade=0), Varnished(0.25, lamp_shade=0).color
    picture = server.picture(shaded.request(lights={"a": LAMP}), material__roughness=0.25)
    assert error(picture, right) < error(Varnished(0.25).color, right) / 5


def test_a_lamp_that_was_not_sent_is_recovered(server, old):
    right = Varnished(0.25).color
    reply = server.render(old.request(), material__roughness=0.25, format="exr")
    peaks = [np.array(np.unravel_index(image[..., 2].argmax(), image.shape[:2])) for image in (reply.pixels, right)]
    assert "fitted" in reply.stats["assumed"]["lights"] and np.hypot(*(peaks[0] - peaks[1])) < 10
    assert error(reply.pixels, right) < 0.85 * error(old.color, right)


def test_a_lamp_in_a_window_that_was_not_sent_keeps_the_windows_shape(server):
    old, right = Windowed(OLD), Windowed(0.2).color
    parts = {**old.request(environment={"color": [1, 1, 1]}), "mask": old.frame.index == 0}
    assert error(server.picture(parts, material__roughness=0.2), right) < error(old.color, right) / 5


def test_kept_and_added_rebuild_it_and_only_the_selection_changes(server, old):
    parts = {**old.request(old.exr(noise=0.5), lights={"a": LAMP}), "mask": old.frame.x > 80}
    kept, added, composite = (server.picture(parts, output=name)[..., :3] for name in ("kept", "added", "composite"))
    assert composite == pytest.approx(old.color * kept + added, abs=1e-4, rel=1e-5)
    assert composite[:, :80] == pytest.approx(old.color[:, :80]) and kept[:, 82:].min() < 0.3


def test_without_the_passes_it_warns_and_replace_is_refused(server, old):
    plain = parts_of(old.frame, color=old.color)
    auto, keep = (server.render(plain, output="composite", frame__specular=choice) for choice in ("auto", "keep"))
    assert ["highlights" in warning for warning in auto.stats["warnings"]] == [True] and not keep.stats["warnings"]
    assert auto.body == keep.body == server.render(old.request(), frame__specular="keep").body
    server.render(plain, output="composite", frame__specular="replace").refused(422, "missing_pass", "specular_light")


def test_changed_objects_show_each_others_new_looks(server):
    shot = Antialiased([FLOOR, Sphere((0, 0, 1.2), 1, (1, 1, 1))], Camera(eye=(0, -7, 1), target=(0, 0, 0.3)))
    looks = {
        "mirror": {"objects": "floor", "metallic": 1, "color": [1, 1, 1]},
        "red": {"objects": "ball", "metallic": 1, "color": [1, 0, 0]},
    }
    parts = parts_of(shot, cryptomatte=shot.cryptomatte(["floor", "ball"]))
    parts["params"].update(materials=looks, output="composite", environment={"color": [1, 1, 1]})
    truth = shot.centre.truth()
    image = (shot.centre.index == 0) & (truth.index == 1) & truth.visible
    new, once = (np.median(server.picture(parts, **query)[image], 0) for query in ({}, {"bounces": 1}))
    assert once[1] > 0.9 and new[1] < 0.15 and new[0] > 0.4
