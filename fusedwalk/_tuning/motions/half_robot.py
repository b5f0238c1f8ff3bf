"""The search's cheap model: the left half of a robot, held in its plane of symmetry.

A get-up moves both sides alike, so half the trunk on one leg and one arm moves as the whole robot
does. With at most nine degrees of freedom, it simulates hundreds of seconds in one.
"""

from dataclasses import dataclass
from itertools import combinations
from math import pi
from typing import Any

import mujoco
import numpy as np
from mujoco import rollout

from fusedwalk_common.model import Array, Model
from fusedwalk_common.motions.motion import canonical_range
from fusedwalk_common.motions.side_view import Pose
from fusedwalk_common.robot import HEAD_ROLES, Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.world import STOP_MARGIN, Variation, build

ROLES = ("hip_pitch", "knee", "ankle_pitch", "shoulder_pitch", "shoulder_roll", "elbow")
STEP = 0.008  # s

_WORN_STRENGTH = 0.85  # What is left of a servo's torque, when its gears' friction grows with load.
_TRUNK, _HEAD = "trunk", "head"
_FULL_STATE = mujoco.mjtState.mjSTATE_FULLPHYSICS


@dataclass(frozen=True)
class Runs:
    """What happened in some runs. Each array's first axes are the run and the physics step."""

    pitch: Array  # rad, of the trunk
    sole_pitch: Array
    com: Array  # m: ahead of the sole's centre, and above the floor
    com_velocity: Array  # m/s: forward and up
    loads: Array  # Each servo's torque, in its stall torque.
    head_force: Array  # In the robot's weight.


class HalfRobot:
    """`roles` are those of ROLES that the robot has, and the order of the goals."""

    def __init__(self, robot: Robot, variation: Variation) -> None:
        self.roles = [role for role in ROLES if robot.index(f"left_{role}") is not None]
        self._joints = [[j.role for j in robot.joints].index(f"left_{r}") for r in self.roles]
        self.model = _build(robot, variation, dict(zip(self._joints, self.roles, strict=True)))
        self.data = mujoco.MjData(self.model)
        errors = variation.zero_errors or (0.0,) * len(robot.joints)
        self._errors = np.array([errors[i] for i in self._joints])
        self._places = np.array([self.model.joint(role).qposadr[0] for role in self.roles])
        # Actuators come in the order of the bodies, which need not be that of the roles.
        self._driven = [self.roles.index(self.model.actuator(k).name) for k in range(self.model.nu)]
        self._stall = np.array([self.model.actuator(role).forcerange[1] for role in self.roles])
        self._back_emf = np.array([robot.servos[i].back_emf_damping for i in self._joints])
        self._weight = GRAVITY * float(self.model.body_mass.sum())

    def lying(self, pose: Pose, front: bool) -> Array:
        """The state of the robot at rest in this pose, on its front or its back."""
        model, data = self.model, self.data
        mujoco.mj_resetData(model, data)
        data.qpos[self._places] = [pose[role] for role in self.roles]
        data.ctrl[:] = data.qpos[self._places][self._driven]
        data.qpos[2] = 0.5 * pi if front else -0.5 * pi
        mujoco.mj_kinematics(model, data)
        gaps = (mujoco.mj_geomDistance(model, data, 0, g, 9.0, None) for g in range(1, model.ngeom))
        data.qpos[1] -= min(gaps)
        mujoco.mj_step(model, data, round(0.8 / STEP))
        state = np.zeros(mujoco.mj_stateSize(model, _FULL_STATE))
        mujoco.mj_getState(model, data, state, _FULL_STATE)
        return state

    def run(self, state: Array, goals: Array) -> Runs:
        """From one state, with canonical goals (rad) by run, physics step and role."""
        controls = np.ascontiguousarray((goals - self._errors)[..., self._driven])
        states, sensed = rollout.rollout(self.model, self.data, state, controls)
        angles = states[..., 1 + self._places]
        speeds = states[..., 1 + self.model.nq + self._places]
        com, sole = sensed[..., 0:3:2], sensed[..., 3]
        torques = sensed[..., 7:] - self._back_emf * speeds
        return Runs(
            pitch=states[..., 3],
            sole_pitch=states[..., 3] + angles[..., :3].sum(axis=-1),
            com=np.stack((com[..., 0] - sole, com[..., 1]), axis=-1),
            com_velocity=np.gradient(com, STEP, axis=1),
            loads=torques / self._stall,
            head_force=sensed[..., 6] / self._weight,
        )


def _build(robot: Robot, variation: Variation, moving: dict[int, str]) -> Any:
    """Every body's frame is the trunk's at canonical zero, so joint angles are canonical."""
    whole, spec = Model(robot), mujoco.MjSpec()
    mj, data = whole.mj, whole.data
    spec.compiler.degree, spec.compiler.fusestatic = False, True
    spec.option.timestep, spec.option.tolerance = STEP, 1e-4
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND
    spec.memory = 1 << 19
    spec.worldbody.add_geom(
        type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), contype=1, conaffinity=0, priority=1,
        friction=(variation.floor_friction, 0.005, 0.0001),
        solref=(max(variation.floor_softness, 2.0 * STEP), 1.0),
    )  # fmt: skip
    trunk = spec.worldbody.add_body(name=_TRUNK)
    for axis in ((1, 0, 0), (0, 0, 1)):
        trunk.add_joint(type=mujoco.mjtJoint.mjJNT_SLIDE, axis=axis)
    trunk.add_joint(axis=(0, 1, 0))
    head = trunk.add_body(name=_HEAD)
    head.add_site(name=_HEAD, size=(9.0, 9.0, 9.0))

    parts, shares = {0: trunk}, {0: 0.5}  # By body of the whole: its part, and its share of mass.
    shapes: dict[int, str] = {}  # The part of each geom.
    for body in range(1, mj.nbody):
        part, share = parts[mj.body_parentid[body]], shares[mj.body_parentid[body]]
        for index in (i for i in range(len(robot.joints)) if whole.body_of(i) == body):
            role = robot.joints[index].role
            share = {"left": 1.0, "right": 0.0}.get(role.partition("_")[0], share)
            part = head if role in HEAD_ROLES else part
            if index in moving:
                part = part.add_body(name=moving[index])
                _add_servo(spec, part, whole, index, variation)
        parts[body], shares[body] = part, share
        if share:
            mass, shift = share * variation.mass, variation.com_shift if body == 1 else (0, 0, 0)
            part.add_body(
                explicitinertial=True, mass=mass * mj.body_mass[body],
                inertia=mass * mj.body_inertia[body], ipos=data.xipos[body] + shift,
                iquat=_quaternion(data.ximat[body]),
            )  # fmt: skip
            for geom in np.flatnonzero(mj.geom_bodyid == body).tolist():
                _add_shape(part, whole, geom)
                shapes[geom] = part.name
    # The shapes collide with each other just where the simulator's do.
    apart = set(build(robot, Variation(), STEP).exclude_signature.tolist())
    for (a, part_a), (b, part_b) in combinations(shapes.items(), 2):
        first, second = sorted(mj.geom_bodyid[[a, b]].tolist())
        joined = mj.body_weldid[mj.body_parentid[mj.body_weldid[second]]] == mj.body_weldid[first]
        rigid = part_a == part_b or {part_a, part_b} == {_TRUNK, _HEAD}
        if not (rigid or joined or (first << 16) + second in apart):
            spec.add_pair(geomname1=str(a), geomname2=str(b), friction=(0.3, 0.3, 0, 0, 0))
    spec.body("ankle_pitch").add_site(name="sole", pos=whole.sole(0)[0])
    _add_sensors(spec, list(moving.values()))
    return spec.compile()


def _quaternion(matrix: Array) -> Array:
    quaternion = np.zeros(4)
    mujoco.mju_mat2Quat(quaternion, matrix)
    return quaternion


def _add_shape(part: Any, whole: Model, geom: int) -> None:
    mj, data = whole.mj, whole.data
    kind, size, place = mujoco.mjtGeom(int(mj.geom_type[geom])), mj.geom_size[geom], np.zeros(3)
    if kind == mujoco.mjtGeom.mjGEOM_MESH:
        kind, (place, size) = mujoco.mjtGeom.mjGEOM_BOX, mj.geom_aabb[geom].reshape(2, 3)
    part.add_geom(
        name=str(geom), type=kind, size=size, quat=_quaternion(data.geom_xmat[geom]),
        pos=data.geom_xpos[geom] + data.geom_xmat[geom].reshape(3, 3) @ place,
        contype=0, conaffinity=1, density=1e-3,
    )  # fmt: skip


def _add_servo(spec: Any, part: Any, whole: Model, index: int, variation: Variation) -> None:
    robot, at = whole.robot, whole.joint_ids[index]
    joint, servo = robot.joints[index], robot.servos[index]
    low, high = canonical_range(joint)
    part.add_joint(
        name=part.name, pos=whole.data.xanchor[at], axis=joint.sign * whole.data.xaxis[at],
        range=(low - STOP_MARGIN, high + STOP_MARGIN), limited=mujoco.mjtLimited.mjLIMITED_TRUE,
        armature=servo.armature, frictionloss=servo.coulomb * variation.joint_friction,
        damping=servo.back_emf_damping + servo.viscous * variation.joint_friction,
    )  # fmt: skip
    voltage = variation.voltage or robot.voltage
    voltage *= _WORN_STRENGTH if variation.load_friction else 1.0
    gain = variation.stiffness * servo.stiffness(robot.p_gains[index], voltage)
    motor = spec.add_actuator(
        name=part.name, target=part.name, trntype=mujoco.mjtTrn.mjTRN_JOINT,
        biastype=mujoco.mjtBias.mjBIAS_AFFINE, forcelimited=mujoco.mjtLimited.mjLIMITED_TRUE,
        forcerange=(-servo.stall_torque(voltage), servo.stall_torque(voltage)),
    )  # fmt: skip
    motor.gainprm[0], motor.biasprm[1] = gain, -gain


def _add_sensors(spec: Any, roles: list[str]) -> None:
    """In the order that `HalfRobot.run` reads them in."""
    kinds, objects = mujoco.mjtSensor, mujoco.mjtObj
    for kind, owner, name in (
        (kinds.mjSENS_SUBTREECOM, objects.mjOBJ_BODY, _TRUNK),
        (kinds.mjSENS_FRAMEPOS, objects.mjOBJ_SITE, "sole"),
        (kinds.mjSENS_TOUCH, objects.mjOBJ_SITE, _HEAD),
        *((kinds.mjSENS_ACTUATORFRC, objects.mjOBJ_ACTUATOR, role) for role in roles),
    ):
        spec.add_sensor(type=kind, objtype=owner, objname=name)
