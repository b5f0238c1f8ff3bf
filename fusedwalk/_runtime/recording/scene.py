"""Turns the bus's messages into a picture of the robot for the viewers' 3D panel."""

from collections.abc import Iterable, Iterator, Sequence

from fusedwalk._runtime.poses import about_z, trunk_in_odometry
from fusedwalk._runtime.recording import foxglove
from fusedwalk._runtime.recording.foxglove import FrameTransforms, SceneEntity, SceneUpdate, Time
from fusedwalk_api.geometry import measure
from fusedwalk_api.shapes import Shape
from fusedwalk_common.messages import Message, Readings, Report, Sensors, World
from fusedwalk_common.model import Model
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import IDENTITY, Quat, Vec3, rotate
from fusedwalk_common.state import Truth
from fusedwalk_common.vectors import ZERO, add_scaled

ROBOT, OBJECTS, FRAMES = "scene/robot", "scene/objects", "scene/frames"
CHANNELS: dict[str, type] = {ROBOT: SceneUpdate, OBJECTS: SceneUpdate, FRAMES: FrameTransforms}

_WORLD, _BALL = "world", "world_ball"  # Frames. No body of a MuJoCo model can be called "world".
_FRAME_RATE = 25.0  # Hz. The viewers interpolate between the poses.
_DIGITS = 4  # A tenth of a millimetre. More digits would only fill the disk.
_MOST_WAITING = 200
_ORANGE, _GREY = (1.0, 0.5, 0.1, 1.0), (0.5, 0.55, 0.6, 1.0)

Picture = tuple[str, SceneUpdate | FrameTransforms]  # A channel, and its message.


class Scene:
    """A simulated robot is drawn where it truly is, and a real one where its odometry puts it."""

    def __init__(self, robot: Robot, rate: float, simulated: bool, stride: int = 1) -> None:
        self._model, self._bodies = Model(robot), measure(robot).bodies
        self._frames = [body.name or f"world_body_{n}" for n, body in enumerate(self._bodies)]
        self._stride, self._simulated = (
            stride * max(1, round(rate / _FRAME_RATE / stride)),
            simulated,
        )
        self._waiting: dict[int, Readings | World] = {}  # For the other message of their tick.
        self._has_readings = False
        self._objects: list[tuple[str, Shape]] = []

    def robot(self, nanoseconds: int) -> SceneUpdate:
        """The robot's shapes, each in the frame of its body."""
        stamp, bodies = _time(nanoseconds), zip(self._frames, self._bodies, strict=True)
        return SceneUpdate([_entity(stamp, name, body.shapes) for name, body in bodies])

    def show(self, message: Message, nanoseconds: int) -> Iterator[Picture]:
        """What this message, which arrived at that time, adds to the picture."""
        if message.tick % self._stride:
            return
        if isinstance(message, Sensors) and self._simulated and not self._has_readings:
            message = message.readings  # The last seconds that a stack saves have only these.
        elif isinstance(message, Readings):
            self._has_readings = True
        stamp = _time(nanoseconds)
        if isinstance(message, Report) and not self._simulated:
            state = message.state
            yield FRAMES, self._pose(stamp, *trunk_in_odometry(state), state.positions)
        elif isinstance(message, Readings | World):
            other = self._waiting.pop(message.tick, None)
            read, world = (message, other) if isinstance(message, Readings) else (other, message)
            if isinstance(read, Readings) and isinstance(world, World):
                yield from self._show_truth(stamp, world.truth, read.positions)
            else:
                self._waiting[message.tick] = message
                if len(self._waiting) > _MOST_WAITING:
                    del self._waiting[next(iter(self._waiting))]

    def _show_truth(self, stamp: Time, truth: Truth, positions: list[float]) -> Iterator[Picture]:
        frames = self._pose(stamp, (truth.x, truth.y, truth.z), truth.quaternion, positions)
        if truth.ball is not None:
            frames.transforms.append(_transform(stamp, _WORLD, _BALL, truth.ball, IDENTITY))
        yield FRAMES, frames
        if (objects := list(_objects(truth))) != self._objects:
            self._objects = objects
            entities = [_entity(stamp, frame, [shape]) for frame, shape in objects]
            yield OBJECTS, SceneUpdate(entities, [foxglove.SceneEntityDeletion(stamp)])

    def _pose(self, stamp: Time, place: Vec3, turn: Quat, angles: list[float]) -> FrameTransforms:
        trunk, *limbs = self._frames
        transforms = [_transform(stamp, _WORLD, trunk, place, turn)]
        if len(angles) == len(self._model.robot.joints):
            self._model.pose(angles)
            data = self._model.data  # Body 0 is the world, and body 1 the trunk.
            poses = zip(limbs, data.xpos[2:].tolist(), data.xquat[2:].tolist(), strict=True)
            transforms += [_transform(stamp, trunk, *pose) for pose in poses]
        return FrameTransforms(transforms)


def _objects(truth: Truth) -> Iterator[tuple[str, Shape]]:
    """The frame and the shape of each thing on the floor."""
    if truth.ball is not None:
        yield _BALL, Shape("ball", "sphere", (truth.ball_radius, 0.0, 0.0), ZERO, IDENTITY, _ORANGE)
    if (step := truth.floor_step) is not None:
        half = (step.length / 2, step.width / 2, step.height / 2)
        heading = about_z(step.yaw)
        yield _WORLD, Shape("step", "box", half, (step.x, step.y, half[2]), heading, _GREY)


def _entity(stamp: Time, frame: str, shapes: Iterable[Shape]) -> SceneEntity:
    entity = SceneEntity(stamp, frame, id=frame)
    for shape in shapes:
        a, b, c = shape.size
        if shape.type in ("box", "ellipsoid"):
            kind = entity.cubes if shape.type == "box" else entity.spheres
            kind.append(foxglove.Primitive(*_placed(shape, (a, b, c))))
        if shape.type in ("cylinder", "capsule"):
            entity.cylinders.append(foxglove.Cylinder(*_placed(shape, (a, a, b))))
        if shape.type in ("sphere", "capsule"):  # A capsule is a cylinder between two spheres.
            for z in (-b, b) if shape.type == "capsule" else (0.0,):
                entity.spheres.append(foxglove.Primitive(*_placed(shape, (a, a, a), z)))
    return entity


def _placed(
    shape: Shape, half_size: Vec3, along_z: float = 0.0
) -> tuple[foxglove.Pose, foxglove.Vector3, foxglove.Color]:
    centre = add_scaled(shape.position, along_z, rotate(shape.quaternion, (0.0, 0.0, 1.0)))
    pose = foxglove.Pose(foxglove.Vector3(*centre), foxglove.Quaternion(*shape.quaternion))
    return pose, foxglove.Vector3(*(2 * half for half in half_size)), foxglove.Color(*shape.rgba)


def _transform(
    stamp: Time, parent: str, child: str, place: Sequence[float], turn: Sequence[float]
) -> foxglove.FrameTransform:
    translation = foxglove.Vector3(*(round(value, _DIGITS) for value in place))
    rotation = foxglove.Quaternion(*(round(value, _DIGITS) for value in turn))
    return foxglove.FrameTransform(stamp, parent, child, translation, rotation)


def _time(nanoseconds: int) -> Time:
    return Time(*divmod(nanoseconds, 10**9))
