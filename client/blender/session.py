"""The rendered frame and the work on it. Blender's thread calls all of this, and what is slow runs on others."""

import json
import shutil
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional

import bpy

from . import images, looks, shot
from .child import Cancelled, Child
from .remote import Remote
from .settings import chosen_server, folder_of, layer_of
from .ssrd import Error

# A slider that has been still for this long gets the final picture.
REST_SECONDS = 0.25
# Blender's own are RuntimeErrors.
FAULTS = (Error, OSError, RuntimeError, ValueError)


@dataclass
class Picture:
    """One that the server is making, or has made."""

    frame: dict[str, Any]
    params: dict[str, Any]
    is_draft: bool
    paths: dict[str, Path]
    work: Future[list[str]]


@dataclass
class Session:
    scene_name: str = ""
    frame: Optional[dict[str, Any]] = None
    params: dict[str, Any] = field(default_factory=dict)
    changed_at: float = 0
    pending: Optional[Picture] = None
    shown: Optional[Picture] = None
    bake: Optional[tuple[Child, Future[None]]] = None
    task: Optional[tuple[Child, Future[None]]] = None
    error: str = ""
    notes: dict[str, list[str]] = field(default_factory=dict)
    remote: Remote = field(default_factory=Remote)
    threads: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(3))
    scratch: Path = field(default_factory=lambda: Path(tempfile.mkdtemp(prefix="ssrd-", dir=bpy.app.tempdir)))

    @property
    def scene(self) -> Any:
        return bpy.data.scenes.get(self.scene_name)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(note for notes in self.notes.values() for note in notes))

    def take_render(self, scene: Any) -> None:
        """Makes the last render the frame."""
        self.frame, self.error, self.notes, self.scene_name = None, "", {"shot": []}, scene.name
        params = shot.describe(scene, layer_of(scene), self.notes["shot"])
        shot.save_render(scene, self.scratch / "frame.exr")
        sky = self.scratch / name if (name := shot.sky_name(scene)) else None
        if sky and not sky.exists():
            file = sky.with_suffix(".blend")
            bpy.data.libraries.write(str(file), {scene.world}, path_remap="ABSOLUTE")
            order = {"task": "bake_world", "file": str(file), "frame": scene.frame_current, "path": str(sky)}
            child = Child("Baking the world", order)
            self.bake = child, self.threads.submit(child.run)
        views = shot.views_in(folder_of(scene))
        self.frame = {"gbuffer": self.scratch / "frame.exr", "environment": sky, "views": views, "params": params}
        self.read_looks()

    def read_looks(self) -> None:
        found, self.notes["looks"] = looks.looks_since(json.loads(self.scene.ssrd.rendered_materials or "{}"))
        if (params := looks.params_for(found)) != self.params:
            self.params, self.changed_at = params, time.monotonic()

    def shows(self, picture: Optional[Picture]) -> bool:
        return bool(picture and picture.frame is self.frame and picture.params == self.params)

    def ask(self, is_draft: bool) -> None:
        assert self.frame
        # Blender reads an image when it is next drawn, so the file that it shows is not the one that is written.
        turn = "b" if self.shown and self.shown.paths["composite"].stem == "a" else "a"
        paths = {"composite": self.scratch / f"{turn}.exr"}
        if not is_draft and images.NAMES["kept"] in bpy.data.images:
            paths |= {output: folder_of(self.scene) / f"{output}.exr" for output in ("kept", "added")}
        params = self.params | ({"quality": "draft"} if is_draft else {})
        picture = Picture(self.frame, self.params, is_draft, paths, Future())
        try:
            picture.work = self.threads.submit(self.remote.write, chosen_server(), self.frame, params, paths)
        except Error as error:
            picture.work.set_exception(error)
        self.pending = picture

    def receive(self, picture: Picture) -> None:
        is_first = not self.shown or self.shown.frame is not picture.frame or self.shown.params != picture.params
        self.pending, self.shown = None, picture
        self.notes["server"], self.error = picture.work.result(), ""
        loaded = [images.load(output, path) for output, path in picture.paths.items()]
        if is_first and "materials" in picture.params:
            images.show(loaded[0])

    def collect(self) -> bool:
        """Takes in what the other threads have finished. Returns whether there was any."""
        finished = None
        try:
            if self.bake and self.bake[1].done():
                finished, self.bake = self.bake, None
                self.frame = None if finished[1].exception() else self.frame
                finished[1].result()
            elif self.task and self.task[1].done():
                finished, self.task = self.task, None
                self.notes["task"] = finished[0].warnings
                if self.frame and finished[0].order["task"] == "render_panoramas":
                    self.frame = self.frame | {"views": shot.views_in(Path(finished[0].order["folder"]))}
                finished[1].result()
            elif self.pending and self.pending.work.done():
                self.receive(self.pending)
            else:
                return False
        except Cancelled:
            pass
        except FAULTS as error:
            self.error = str(error)
        return True

    def follow(self) -> None:
        """Drafts follow a slider, one at a time, and the final picture comes when it rests."""
        if not self.frame or not self.scene or self.pending or self.bake:
            return
        if not self.shows(self.shown):
            self.ask(is_draft=True)
        elif (
            self.shown and self.shown.is_draft and not self.error and time.monotonic() > self.changed_at + REST_SECONDS
        ):
            self.ask(is_draft=False)

    def start_task(self, scene: Any, label: str, **order: Any) -> None:
        if self.task:
            raise Error(f"{self.task[0].label} is not finished. Wait for it, or cancel it.")
        server, file, self.error = chosen_server(), str(self.scratch / "copy.blend"), ""
        bpy.ops.wm.save_as_mainfile(filepath=file, copy=True, compress=False)
        order |= {"file": file, "scene": scene.name, "layer": layer_of(scene).name, "folder": str(folder_of(scene))}
        child, frame, params = (
            Child(label, order | {"rendered": json.loads(scene.ssrd.rendered_materials)}),
            self.frame,
            self.params,
        )

        def run() -> None:
            if frame and "count" in order:
                found = self.remote.render(server, frame, params | {"output": "viewpoints"})["viewpoints"]
                child.order["viewpoints"] = found["viewpoints"][: order["count"]]
            child.run(*self.remote.address(server))

        self.task = child, self.threads.submit(run)

    def finish(self, with_task: bool = False) -> None:
        """Waits for the picture that was asked for, and if so told for the task."""
        waited = [running[1] for running in (self.bake, self.task if with_task else None) if running]
        wait(waited)
        if self.pending:
            wait([self.pending.work])
        while self.collect():
            continue

    def close(self) -> None:
        for running in filter(None, (self.bake, self.task)):
            running[0].cancel()
        self.threads.shutdown(wait=False, cancel_futures=True)
        self.remote.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
