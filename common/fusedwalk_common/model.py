"""A robot's `model.xml` in MuJoCo, with joints in the robot's order.

The model has one root body, the trunk, whose frame is x forward, y left and z up and holds the
IMU. It has no floor, free joint or actuators: the simulator adds those. Two boxes, `left_sole` and
`right_sole`, have the soles as their bottom faces. A named site is a frame, such as a camera's.
"""

import copy
import struct
from collections.abc import Sequence
from functools import partial
from math import degrees
from typing import Any, Final, TypeAlias

import mujoco
import numpy as np
from numpy.typing import NDArray

from fusedwalk_common.body import MODEL, Body
from fusedwalk_common.copying import Constant
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.files import read_text
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_common.rotations import IDENTITY, Quat, multiply, rotate
from fusedwalk_common.vectors import ZERO, Vec3, add, as_vector

Array: TypeAlias = NDArray[np.float64]

_MAX_MODEL_BYTES = 16 << 20
_MOST_CACHED: Final = 8

_cached: dict[tuple[str, tuple[str, ...], Body], Any] = {}


def model_text(robot: Robot) -> str:
    return robot.model_text or read_text(robot.model_path, _MAX_MODEL_BYTES)


def load_spec(robot: Robot) -> Any:
    """The checked model as an editable `MjSpec`."""
    path = robot.model_path
    try:
        spec = mujoco.MjSpec.from_string(model_text(robot))
        model = spec.compile()
    except ValueError as error:
        cause = " ".join(str(error).split())
        raise FusedwalkError(
            f"{path} is not valid MJCF: {cause}; mend or import it again"
        ) from None
    names = [joint.name for joint in spec.joints]
    for name in robot.hinge_names:
        if name not in names:
            raise FusedwalkError(f"{path} has no joint {name!r}; {suggest(name, names)}")
    for name in names:
        if name not in robot.hinge_names:
            raise FusedwalkError(f"{path}: joint {name!r} is not in robot.toml; add it there")
    for side in SIDES:
        sole = spec.geom(f"{side}_sole")
        if sole is None or sole.type != mujoco.mjtGeom.mjGEOM_BOX:
            raise FusedwalkError(f"{path} needs a box geom named '{side}_sole' in that foot")
    if robot.body != MODEL:
        _take_body(spec, model, robot)
    return spec


def _take_body(spec: Any, model: Any, robot: Robot) -> None:
    """Give the spec the masses and zeros of the robot's body. `model` is the spec, compiled."""
    body = robot.body
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_AUTO
    spec.compiler.settotalmass = -1.0
    for link in spec.bodies[1:]:
        was, is_trunk = model.body(link.id), link.id == 1
        scale = body.mass * (body.trunk_mass if is_trunk else 1.0)
        link.explicitinertial, link.fullinertia = True, [np.nan] * 6
        link.mass, link.inertia, link.iquat = scale * was.mass[0], scale * was.inertia, was.iquat
        link.ipos = was.ipos + np.array([*body.trunk_shift, 0.0]) * is_trunk
    unit = degrees(1.0) if spec.compiler.degree else 1.0
    for name, zero in zip(robot.joint_names, body.zeros, strict=False):
        spec.joint(name).ref += unit * zero


def _fixed_model(robot: Robot) -> Any:
    """A new `MjModel`. Copying one that was compiled before takes a hundredth of the time."""
    key = (model_text(robot), robot.hinge_names, robot.body)
    model = _cached.get(key)
    if model is None:
        spec = load_spec(robot)
        trunk = spec.worldbody.first_body()
        trunk.pos, trunk.quat = (0, 0, 0), (1, 0, 0, 0)
        spec.memory = 1 << 18  # No contacts are ever made.
        if len(_cached) >= _MOST_CACHED:
            _cached.clear()
        model = _cached[key] = spec.compile()
    return copy.copy(model)


def _quaternion(values: Any) -> Quat:
    return (float(values[0]), float(values[1]), float(values[2]), float(values[3]))


def _frames(model: Any) -> dict[str, tuple[int, Vec3, Quat]]:
    """Each frame's body and its pose in that. A site goes before a body of the same name."""
    frames: dict[str, tuple[int, Vec3, Quat]] = {}
    for body in range(1, model.nbody):
        frames[str(model.body(body).name)] = (body, ZERO, IDENTITY)
    for side in SIDES:
        box = model.geom(f"{side}_sole")
        rotation = _quaternion(box.quat)
        centre = add(as_vector(box.pos), rotate(rotation, (0.0, 0.0, -float(box.size[2]))))
        frames[f"{side}_sole"] = (int(box.bodyid[0]), centre, rotation)
    for index in range(model.nsite):
        site = model.site(index)
        frames[str(site.name)] = (int(site.bodyid[0]), as_vector(site.pos), _quaternion(site.quat))
    return {name: frame for name, frame in frames.items() if name and frame[0] > 0}


class JointArray:
    """Moves floats between a list in the robot's order and one of MuJoCo's arrays of joints.

    For so few numbers, packing bytes is several times quicker than numpy's indexing.
    """

    def __init__(self, array: Any, joint_ids: list[int]) -> None:
        self._view: Any = memoryview(array)
        self._pack: Any = partial(struct.Struct(f"{len(joint_ids)}d").pack_into, self._view, 0)
        self._ids = joint_ids
        self._in_order = joint_ids == sorted(joint_ids)
        self._indices = [joint_ids.index(at) for at in range(len(joint_ids))]

    def write(self, values: list[float]) -> None:
        items: list[Any] = values  # They are only passed on, so compiled code need not unwrap them.
        if not self._in_order:
            items = [items[index] for index in self._indices]
        self._pack(*items)

    def read(self) -> list[float]:
        items: list[Any] = self._view.tolist()
        return items if self._in_order else [items[at] for at in self._ids]


class _LinkedArray(JointArray):
    """The same for a model with linked hinges, q = C·joints + offsets.

    Writing fills in those hinges. Reading is for torques, and gives what the joints' servos must
    supply for all hinges to get theirs: Cᵀ·τ, by virtual work.
    """

    def __init__(self, array: Any, hinge_ids: list[int], robot: Robot, angles: bool) -> None:
        super().__init__(array, hinge_ids)
        self._count = len(robot.joints)
        self._offsets = [hinge.offset if angles else 0.0 for hinge in robot.linked]
        self._terms: list[tuple[int, int, float]] = [
            (self._count + k, index, ratio)
            for k, hinge in enumerate(robot.linked)
            for index, ratio in hinge.terms
        ]

    def write(self, values: list[float]) -> None:
        every = values + self._offsets
        for hinge, joint, ratio in self._terms:
            every[hinge] += ratio * values[joint]
        super().write(every)

    def read(self) -> list[float]:
        every = super().read()
        for hinge, joint, ratio in self._terms:
            every[joint] += ratio * every[hinge]
        return every[: self._count]


class Model(Constant):
    """The robot with its trunk fixed at the origin, so that every result is in the trunk frame.

    Its methods take the robot's joints, and move any linked hinges along. `joint_ids` are MuJoCo's
    ids of `Robot.joint_names`, and `hinge_ids` those of `Robot.hinge_names`. `data` is scratch
    space that every use fills first.
    """

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self.robot = robot
        self.mj: Any = _fixed_model(robot)
        self.data: Any = mujoco.MjData(self.mj)
        # Every joint is a hinge, so a joint's id is also its place in qpos and qvel.
        self.hinge_ids = [int(self.mj.joint(name).id) for name in robot.hinge_names]
        self.joint_ids = np.array(self.hinge_ids[: len(robot.joints)])
        self.sole_ids = [int(self.mj.geom(f"{side}_sole").id) for side in SIDES]
        self.mass = float(self.mj.body_mass.sum())
        self.zero_pose = [joint.zero for joint in robot.joints]
        # Views, made once: fetching them costs more than the kinematics do.
        self._qpos = self.joint_array(self.data.qpos, angles=True)
        self._com: Any = memoryview(self.data.subtree_com[0])
        self._boxes: list[Any] = [memoryview(self.data.geom_xpos[i]) for i in self.sole_ids]
        self._axes: list[Any] = [memoryview(self.data.geom_xmat[i]) for i in self.sole_ids]
        self._frames: dict[str, tuple[int, Vec3, Quat]] | None = None
        self.pose(self.zero_pose)

    @property
    def frames(self) -> dict[str, tuple[int, Vec3, Quat]]:
        """The bodies, the soles' centres and the sites: each one's body, and its pose in that."""
        if self._frames is None:
            self._frames = _frames(self.mj)
        return self._frames

    def joint_array(self, array: Any, angles: bool = False) -> JointArray:
        """Access to an array of all hinges: of `angles`, or else of their rates or torques."""
        if self.robot.linked:
            return _LinkedArray(array, self.hinge_ids, self.robot, angles)
        return JointArray(array, self.hinge_ids)

    def pose(self, positions: Array | Sequence[float]) -> None:
        """Forward kinematics and centres of mass for these model angles (rad), left in `data`."""
        self._qpos.write(positions if isinstance(positions, list) else list(positions))
        mujoco.mj_kinematics(self.mj, self.data)
        mujoco.mj_comPos(self.mj, self.data)

    def centre_of_mass(self) -> Vec3:
        v: list[float] = self._com.tolist()
        return (v[0], v[1], v[2])

    def sole_box(self, side: int) -> Vec3:
        """The middle of the box whose bottom face is a sole (0 left, 1 right)."""
        v: list[float] = self._boxes[side].tolist()
        return (v[0], v[1], v[2])

    def sole_axes(self, side: int) -> tuple[Vec3, Vec3, Vec3]:
        """A sole's forward, left and up."""
        m: list[float] = self._axes[side].tolist()
        return (m[0], m[3], m[6]), (m[1], m[4], m[7]), (m[2], m[5], m[8])

    def sole(self, side: int) -> tuple[Array, Array]:
        """The centre of a sole, and the rotation from sole to trunk."""
        geom = self.sole_ids[side]
        sole_to_trunk = self.data.geom_xmat[geom].reshape(3, 3).copy()
        centre = self.data.geom_xpos[geom] - sole_to_trunk[:, 2] * self.mj.geom_size[geom, 2]
        return centre, sole_to_trunk

    def frame(self, name: str) -> tuple[Vec3, Quat]:
        """The origin of one of `frames`, and the rotation from it to the trunk."""
        body, position, rotation = self.frames[name]
        body_to_trunk = _quaternion(self.data.xquat[body])
        origin = add(as_vector(self.data.xpos[body]), rotate(body_to_trunk, position))
        return origin, multiply(body_to_trunk, rotation)

    def body_of(self, joint: int) -> int:
        """The id of the body that a joint, given by its index in the robot, moves."""
        return int(self.mj.jnt_bodyid[self.joint_ids[joint]])
