"""Analytic scenes of planes, boxes and spheres: exact G-buffers, and the true end of every ray. The world has z up."""

import math
from dataclasses import dataclass, replace

import numpy as np

SKY = 1e10


def unit(vectors):
    vectors = np.asarray(vectors, float)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def dot(a, b):
    return np.sum(a * b, -1)


@dataclass
class Plane:
    point: tuple
    normal: tuple
    color: tuple = (0.5, 0.5, 0.5)

    def span(self, origins, directions):
        with np.errstate(all="ignore"):
            t = dot(np.array(self.point) - origins, unit(self.normal)) / dot(directions, unit(self.normal))
        return t, np.full_like(t, np.inf)

    def normal_at(self, points):
        return np.broadcast_to(unit(self.normal), points.shape)


@dataclass
class Box:
    low: tuple
    high: tuple
    color: tuple = (0.9, 0.1, 0.1)

    def span(self, origins, directions):
        with np.errstate(all="ignore"):
            a, b = (np.array(self.low) - origins) / directions, (np.array(self.high) - origins) / directions
        enter, leave = np.fmin(a, b).max(-1), np.fmax(a, b).min(-1)
        return np.where(enter <= leave, enter, np.inf), leave

    def normal_at(self, points):
        gaps = np.abs(np.concatenate([points - self.low, points - self.high], -1))
        return np.concatenate([-np.eye(3), np.eye(3)])[gaps.argmin(-1)]


@dataclass
class Sphere:
    centre: tuple
    radius: float
    color: tuple = (0.1, 0.2, 0.9)

    def span(self, origins, directions):
        offset = origins - self.centre
        along = dot(offset, directions)
        square = along**2 - dot(offset, offset) + self.radius**2
        half = np.sqrt(np.maximum(square, 0))
        return np.where(square > 0, -along - half, np.inf), -along + half

    def normal_at(self, points):
        return unit(points - self.centre)


@dataclass
class Camera:
    width: int = 160
    height: int = 120
    eye: tuple = (0, -6, 1.6)
    target: tuple = (0, 0, 0.6)
    fov_x: float = 55
    ortho_width: float = 0
    shift: tuple = (0, 0)  # of the axis, in pixels

    @property
    def focal(self):
        return self.width / (self.ortho_width or 2 * math.tan(math.radians(self.fov_x) / 2))

    @property
    def centre(self):
        return self.width / 2 + self.shift[0], self.height / 2 + self.shift[1]

    @property
    def rotation(self):
        back = unit(np.subtract(self.eye, self.target))
        right = unit(np.cross([0, 0, 1], back))
        return np.stack([right, np.cross(back, right), back], 1)

    @property
    def to_world(self):
        return np.block([[self.rotation, np.array(self.eye, float)[:, None]], [np.array([[0, 0, 0, 1.0]])]])

    def projection(self, near=0.1, far=1000.0):
        x, y = 2 * self.focal / self.width, 2 * self.focal / self.height
        dx, dy = 2 * self.shift[0] / self.width, -2 * self.shift[1] / self.height
        z = -(far + near) / (far - near)
        if self.ortho_width:
            return np.array([[x, 0, 0, dx], [0, y, 0, dy], [0, 0, -2 / (far - near), z], [0, 0, 0, 1]])
        return np.array([[x, 0, -dx, 0], [0, y, -dy, 0], [0, 0, z, -2 * far * near / (far - near)], [0, 0, -1, 0]])

    @property
    def params(self):
        return {"projection": self.projection().tolist(), "camera_to_world": self.to_world.tolist()}

    def rays_through(self, x, y):
        local = np.stack([(x - self.centre[0]) / self.focal, (self.centre[1] - y) / self.focal, -np.ones_like(x)], -1)
        if self.ortho_width:
            origins = self.eye + (local * [1, 1, 0]) @ self.rotation.T
            return origins, np.broadcast_to(-self.rotation[:, 2], local.shape)
        return np.broadcast_to(np.array(self.eye, float), local.shape), unit(local) @ self.rotation.T

    def to_camera(self, points):
        return (points - self.eye) @ self.rotation

    def project(self, points):
        """Pixel x and y, and depth."""
        local = self.to_camera(points)
        scale = self.focal / (1 if self.ortho_width else np.maximum(-local[..., 2], 1e-9))
        return self.centre[0] + local[..., 0] * scale, self.centre[1] - local[..., 1] * scale, -local[..., 2]


def cast(shapes, origins, directions):
    """Each ray's nearest shape (-1 for none), the distance to it, and where the ray leaves it."""
    index = np.full(origins.shape[:-1], -1)
    nearest, exits = np.full(index.shape, np.inf), np.full(index.shape, np.inf)
    for number, shape in enumerate(shapes):
        enter, leave = shape.span(origins, directions)
        closer = (enter > 1e-6) & (enter < np.minimum(nearest, 1e5))
        index[closer], nearest[closer], exits[closer] = number, enter[closer], leave[closer]
    return index, nearest, exits


class Frame:
    """What a renderer would write for these shapes, over all rows or some."""

    def __init__(self, shapes, camera=None, rows=None):
        self.shapes, self.camera = shapes, camera or Camera()
        rows = np.arange(self.camera.height) if rows is None else rows
        self.x, self.y = np.meshgrid(np.arange(self.camera.width) + 0.5, rows + 0.5)
        origins, self.sight = self.camera.rays_through(self.x, self.y)
        self.index, distance, exits = cast(shapes, origins, self.sight)
        self.surface = self.index >= 0
        points = origins + self.sight * np.where(self.surface, distance, 0)[..., None]
        self.position = points * self.surface[..., None]
        self.depth = np.where(self.surface, self.camera.project(points)[2], SKY)
        backs = origins + self.sight * np.where(np.isfinite(exits), exits, 0)[..., None]
        self.back_depth = np.where(np.isfinite(exits), self.camera.project(backs)[2], SKY)
        self.normal, self.color = np.zeros_like(points), np.zeros_like(points)
        for number, shape in enumerate(shapes):
            own = self.index == number
            self.normal[own], self.color[own] = shape.normal_at(points[own]), shape.color

    @property
    def passes(self):
        return {"color": self.color, "depth": self.depth, "normal": self.normal}

    @property
    def camera_normal(self):
        return self.normal @ self.camera.rotation

    @property
    def mirrored(self):
        return self.sight - 2 * dot(self.sight, self.normal)[..., None] * self.normal

    def truth(self, directions=None):
        directions = self.mirrored if directions is None else directions
        index, length, _ = cast(self.shapes, self.position, directions)
        index[~self.surface] = -1
        ends = self.position + directions * np.where(index >= 0, length, 0)[..., None]
        x, y, depth = self.camera.project(ends)
        origins, sight = self.camera.rays_through(x, y)
        in_frame = (x > 0) & (y > 0) & (x < self.camera.width) & (y < self.camera.height) & (depth > 0)
        distance = np.linalg.norm(ends - origins, axis=-1)
        unblocked = np.abs(cast(self.shapes, origins, sight)[1] - distance) < 1e-6 * distance
        return Truth(index, x, y, length, (index >= 0) & in_frame & unblocked)


@dataclass
class Truth:
    index: np.ndarray
    x: np.ndarray
    y: np.ndarray
    length: np.ndarray
    visible: np.ndarray

    def error(self, hits):
        return np.where(hits.found & (self.index >= 0), np.hypot(hits.x - self.x, hits.y - self.y), np.inf)

    def found(self, hits, where=True, within=1.5):
        """The share of visible ends that were reported in the right place."""
        wanted = self.visible & where
        assert wanted.any(), "the scene shows nothing to find"
        return (self.error(hits) <= within)[wanted].mean()

    def wrong(self, hits, beyond=3):
        return (self.error(hits) > beyond)[hits.found].mean()


FLOOR = Plane((0, 0, 0), (0, 0, 1))


def room(**camera):
    """A floor, a wall, two boxes and a ball, seen from a corner so that every convention matters."""
    shapes = [
        FLOOR,
        Box((-5, 3, 0), (5, 3.3, 3.5), (0.8, 0.7, 0.3)),
        Box((-1.9, 0, 0), (-0.7, 1.2, 1.4)),
        Box((1.8, 1.2, 0), (2.5, 2, 2.1), (0.1, 0.8, 0.2)),
        Sphere((0.6, 0, 0.7), 0.7),
    ]
    return Frame(shapes, replace(Camera(eye=(2.2, -6, 1.9)), **camera))


@dataclass
class Panorama(Camera):
    """An equirectangular camera. Its frames have radial depth."""

    width: int = 512
    height: int = 256

    @property
    def params(self):
        return {"panorama": True, "camera_to_world": self.to_world.tolist()}

    def rays_through(self, x, y):
        turn, polar = (x / self.width - 0.5) * 2 * np.pi, y / self.height * np.pi
        local = np.stack([np.sin(polar) * np.sin(turn), np.cos(polar), -np.sin(polar) * np.cos(turn)], -1)
        return np.broadcast_to(np.array(self.eye, float), local.shape), local @ self.rotation.T

    def project(self, points):
        return None, None, np.linalg.norm(points - self.eye, axis=-1)
