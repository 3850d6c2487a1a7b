"""What arrays need: the ids pass, the map of objects, and results as .npy."""

import io

import numpy as np
import pytest
from PIL import Image
from support import files
from support.daemon import parts_of
from support.production import Antialiased

MIRROR = {"output": "composite", "material__fresnel": "off", "environment__color": "1,1,1"}
# Neighbours that a float cannot tell apart.
WIDE = 2**31 + 5


def palette_png(labels):
    picture, out = Image.fromarray(labels.astype("u1"), "P"), io.BytesIO()
    picture.putpalette([200, 10, 10] * 8)
    picture.save(out, "PNG")
    return out.getvalue()


def colored_png(labels):
    return files.image("png", (np.dstack([labels, labels * 0 + 1, labels * 0]) / 255, "R G B"), kind="uint8")


FORMS = {
    "int64": (lambda labels: files.npy(labels + WIDE, "<i8"), WIDE),
    "big-endian": (lambda labels: files.npy(labels + WIDE, ">u4"), WIDE),
    "float": (files.npy, 0),
    "exr": (lambda labels: files.image("exr", (labels + WIDE, "id"), kind="uint"), WIDE),
    "piz": (lambda labels: files.image("exr", (labels + WIDE, "id"), kind="uint", compression="piz"), WIDE),
    "palette": (palette_png, 0),
    "grey as rgb": (lambda labels: files.image("png", (np.dstack([labels] * 3) / 255, "R G B"), kind="uint8"), 0),
    "coco": (colored_png, 256),
    "larger": (lambda labels: files.npy(labels.repeat(2, 0).repeat(2, 1), "u1"), 0),
}


@pytest.mark.parametrize("form", FORMS)
def test_numbers_select_as_a_mask_of_them_does(server, room, form):
    write, first = FORMS[form]
    chosen = server.picture(parts_of(room, ids=write(room.index + 1)), mask__ids=f"{first + 1},{first + 5}", **MIRROR)
    assert np.array_equal(chosen, server.picture(parts_of(room, mask=np.isin(room.index, [0, 4])), **MIRROR))


def test_a_look_is_given_by_number_and_zero_is_one(server, room):
    parts = parts_of(room, ids=files.npy(room.index, "i4"))
    parts["params"]["materials"] = {"gold": {"ids": 0, "metallic": 1, "color": [1, 0.5, 0]}}
    added = server.picture(parts, output="added", environment__color="1,1,1")
    assert added[room.index == 0, 0].mean() > 2 * added[room.index == 0, 2].mean() > 0
    assert not added[room.index != 0, :3].any()


def test_mistakes_with_numbers_are_named(server, room):
    parts = parts_of(room, ids=room.index + 1)
    server.render(room, mask__ids=1).refused(422, "missing_pass", "'ids' part", field="mask.ids")
    server.render(parts, mask__ids=77).refused(400, "bad_parameter", "77", "mask.allow_absent")
    assert "77" in server.render(parts, mask__ids="1,77").stats["warnings"][0]
    assert "not whole" in server.render({**parts, "ids": room.index + 1.25}, mask__ids=1).stats["warnings"][0]
    for wrong in ("1.5", "-1", "floor", "[]"):
        server.render(parts, mask__ids=wrong).refused(400, "bad_parameter", "whole number")


def unrolled(listed):
    places, lengths = np.reshape(listed["runs"], (-1, 2)).T
    return np.array([*listed["objects"], None])[places.repeat(lengths)].reshape(listed["height"], listed["width"])


def test_the_map_of_objects_has_each_pixels_name_or_number(server, room):
    names, shot = ["floor", "wall", "a,b", "c\\", "ball"], Antialiased(room.shapes, room.camera, 1)
    listed = server.render({"gbuffer": shot.cryptomatte(names, passes=True)}, output="objects").expect().json
    assert listed["kind"] == "objects" and (unrolled(listed) == np.array([*names, None])[room.index]).all()
    listed = server.render(parts_of(room, ids=room.index + 1), output="objects").expect().json
    assert listed["kind"] == "ids" and (unrolled(listed) == room.index + 1).all()
    assert server.render(room, output="objects").json["kind"] is None


def test_npy_holds_the_floats_of_the_exr(server, room):
    reply = server.render(room, format="npy", **MIRROR).expect()
    array = np.load(io.BytesIO(reply.body))
    assert reply.headers["Content-Type"] == "application/x-npy" and array.dtype == "f4"
    assert np.array_equal(array, server.picture(room, **MIRROR))
