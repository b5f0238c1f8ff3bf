"""The messages that the 3D panel of Foxglove and Lichtblick draws. It knows them by their names.

The fields are those of https://github.com/foxglove/foxglove-sdk, under `schemas`.
"""

from msgspec import Struct


class Time(Struct, frozen=True):
    sec: int = 0
    nsec: int = 0


class Vector3(Struct, frozen=True):
    x: float
    y: float
    z: float


class Quaternion(Struct, frozen=True):
    w: float
    x: float
    y: float
    z: float


class Pose(Struct, frozen=True):
    position: Vector3
    orientation: Quaternion


class Color(Struct, frozen=True):
    r: float
    g: float
    b: float
    a: float


class Primitive(Struct, frozen=True):
    """A box or an ellipsoid. `size` is its whole extent along each of its axes."""

    pose: Pose
    size: Vector3
    color: Color


class Cylinder(Primitive, frozen=True):
    bottom_scale: float = 1.0
    top_scale: float = 1.0


class _Unused(Struct):
    """A kind of primitive that we never draw."""


class SceneEntity(Struct):
    """Shapes that move with their frame, for ever."""

    timestamp: Time
    frame_id: str
    id: str
    lifetime: Time = Time()
    frame_locked: bool = True
    cubes: list[Primitive] = []
    spheres: list[Primitive] = []
    cylinders: list[Cylinder] = []
    arrows: list[_Unused] = []
    lines: list[_Unused] = []
    triangles: list[_Unused] = []
    texts: list[_Unused] = []
    models: list[_Unused] = []
    metadata: list[_Unused] = []


class SceneEntityDeletion(Struct):
    timestamp: Time
    type: int = 1  # All entities of the channel.
    id: str = ""


class SceneUpdate(Struct):
    entities: list[SceneEntity]
    deletions: list[SceneEntityDeletion] = []


class FrameTransform(Struct):
    """The pose of the child frame in the parent frame."""

    timestamp: Time
    parent_frame_id: str
    child_frame_id: str
    translation: Vector3
    rotation: Quaternion


class FrameTransforms(Struct):
    transforms: list[FrameTransform]
