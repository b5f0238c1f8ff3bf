"""Builds the simulated world: a robot's model with its servos, IMU and a floor."""

import copy
import dataclasses
import functools
from dataclasses import dataclass
from math import cos, degrees, radians, sin, tau
from typing import Any

import mujoco

from fusedwalk_common.body import MODEL
from fusedwalk_common.model import load_spec, model_text
from fusedwalk_common.robot import LEG_ROLES, Robot
from fusedwalk_common.rotations import GRAVITY, IDENTITY, Quat, Vec3, multiply
from fusedwalk_common.servos import Servo
from fusedwalk_sim import ball, bumps, collisions
from fusedwalk_sim.gears import LEAST_FRICTION, under_load

BLOCK_SIZE = (6.0, 6.0, 0.2)  # m: the raised floor's length and width, and its slab's thickness
STOP_MARGIN = 0.05  # rad from a joint's limit in robot.toml to its mechanical stop

SLACK_ROLES = ("hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll")
_PLAY = "fusedwalk_play_of_"  # Before a joint's name, it names the hinge of its backlash.
_FLEXING_ROLES = ("hip_roll", "knee", "ankle_roll")
_FLEX = "fusedwalk_flex_of_"


@dataclass(frozen=True)
class Battery:
    resistance: float  # Ω, with its cables
    capacity: float  # A·h


@dataclass(frozen=True)
class Variation:
    """How one robot and its floor differ from the model. The defaults are the reference robot.

    For a robot with a body.toml they differ from that body, and the defaults are the body itself.
    """

    mass: float = 1.0  # Scales every link.
    com_shift: Vec3 = (0.0, 0.0, 0.0)  # m, of the trunk's centre of mass
    voltage: float | None = None  # None is the robot's nominal one.
    battery: Battery | None = None  # None is a supply that neither sags nor drains.
    stiffness: float = 1.0  # Scales every servo's gain.
    joint_friction: float = 1.0
    load_friction: bool = False  # Whether gear friction grows with load.
    backlash: float = 1.0  # Scales the servos' own,
    least_backlash: float = 0.0  # which is then at least this (rad).
    flex: float = 0.0  # rad/(N·m) that knees and hip and ankle rolls give, unseen by the encoders
    zero_errors: tuple[float, ...] = ()  # rad that each joint's encoder reads too much
    delay: float = 0.01  # s from a read until the goals that answer it act
    late_goals: float = 0.0  # The share of goals that act a tick later still.
    floor_friction: float = 0.9
    floor_softness: float = 0.008  # s, the time constant of a contact
    floor_slope: tuple[float, float] = (0.0, 0.0)  # rad, rising ahead and to the left
    bumps: float = 0.0  # m, the highest of ten plates a square metre
    gyro_noise: float = 0.005  # rad/s a sample
    accel_noise: float = 0.1  # m/s² a sample
    gyro_bias: float = 0.01  # rad/s; each axis draws its own, up to this
    gyro_drift: Vec3 = (0.0, 0.0, 0.0)  # rad/s², the change of the bias
    gyro_scale: float = 1.0
    imu_to_trunk: Quat = IDENTITY
    imu_lag: float = 0.0  # s, the time constant of a first-order filter
    imu_temperature: float = 35.0  # °C
    timestep: float = 0.002  # s, the longest physics step
    # The cheap model of the tuner's search, from which no figure is ever reported.
    coarse: bool = False

    def on(self, robot: Robot) -> "Variation":
        """With the body's own times in place of those that were left at their defaults."""
        left = [
            name for name in ("delay", "imu_lag") if getattr(self, name) == getattr(MODEL, name)
        ]
        return dataclasses.replace(self, **{name: getattr(robot.body, name) for name in left})


def true_mounting(robot: Robot, variation: Variation) -> Quat:
    """From the simulated IMU's frame to the trunk's."""
    return multiply(variation.imu_to_trunk, robot.body.imu_to_trunk)


def true_servos(robot: Robot, variation: Variation) -> list[Servo]:
    """The servos as they are simulated, which the controller's model of them need not match."""
    return [under_load(s) if variation.load_friction else s for s in robot.servos]


def build(robot: Robot, variation: Variation, timestep: float, with_ball: bool = False) -> Any:
    """A compiled model of one's own. Actuator i drives joint i, and mocap body 0 is the block."""
    whole = dataclasses.replace(robot, model_text=model_text(robot))
    return copy.copy(_build(whole, variation, timestep, with_ball))


@functools.lru_cache(maxsize=16)
def _build(robot: Robot, variation: Variation, timestep: float, with_ball: bool) -> Any:
    spec = load_spec(robot)
    spec.option.timestep = timestep
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_EULER  # Implicit in the joints' damping.
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND  # One robot is one island.
    spec.option.jacobian = mujoco.mjtJacobian.mjJAC_SPARSE
    # Tilting gravity is tilting the floor, and leaves the floor's height at zero everywhere.
    ahead, left = variation.floor_slope
    down = (-sin(ahead), -sin(left), -cos(ahead) * cos(left))
    spec.option.gravity = [GRAVITY * part for part in down]
    spec.memory = 1 << 20
    if variation.coarse:
        # It takes the servos' gains and damping into the contact solve, which long steps need.
        spec.option.integrator, spec.option.tolerance = mujoco.mjtIntegrator.mjINT_DISCRETE, 1e-3
        spec.option.jacobian = mujoco.mjtJacobian.mjJAC_DENSE  # Quicker with its few constraints.

    for geom in spec.geoms:
        geom.friction[0], geom.condim = 0.3, 3  # The floor's priority decides contacts with it.
    trunk = spec.worldbody.first_body()
    trunk.pos, trunk.quat = (0, 0, 0), IDENTITY
    if variation.coarse:
        collisions.collide_soles_only(spec)
    else:
        zeros = robot.hinge_angles([joint.zero for joint in robot.joints])
        collisions.collide_whole_body(spec, dict(zip(robot.hinge_names, zeros, strict=True)))
    trunk.add_freejoint()
    trunk.add_site(name="fusedwalk_imu", quat=true_mounting(robot, variation))
    for kind in (mujoco.mjtSensor.mjSENS_GYRO, mujoco.mjtSensor.mjSENS_ACCELEROMETER):
        spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="fusedwalk_imu")
    _add_floor(spec, variation)
    _add_servos(spec, robot, variation)
    _add_linkages(spec, robot)
    if with_ball:
        ball.add(spec)

    model = spec.compile()
    links = model.body_rootid == 1
    model.body_mass[links] *= variation.mass
    model.body_inertia[links] *= variation.mass
    model.body_ipos[1] += variation.com_shift
    model.body_sameframe[1] = 0
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


def _add_floor(spec: Any, variation: Variation) -> None:
    floor = {
        "contype": collisions.FLOOR,
        "conaffinity": 0,
        "priority": 1,
        "friction": (variation.floor_friction, 0.005, 0.0001),
        "solref": (max(variation.floor_softness, 2.0 * spec.option.timestep), 1.0),
    }
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), **floor)
    for size in [BLOCK_SIZE] + [bumps.PLATE_SIZE] * (bumps.PLATES if variation.bumps else 0):
        slab = spec.worldbody.add_body(mocap=True, pos=(0, 0, -100))
        slab.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=[0.5 * s for s in size], **floor)


def _add_servos(spec: Any, robot: Robot, variation: Variation) -> None:
    """Gains depend on registers and voltage, so `Motors` sets them."""
    unit = degrees(1.0) if spec.compiler.degree else 1.0
    stiff = (2.0 * spec.option.timestep, 1.0)
    servos = true_servos(robot, variation)
    for name, joint, servo in zip(robot.joint_names, robot.joints, servos, strict=True):
        hinge = spec.joint(name)
        hinge.armature = servo.armature
        friction = servo.coulomb or servo.stiction or LEAST_FRICTION * robot.body.has_load_friction
        hinge.frictionloss = friction * variation.joint_friction
        # Stiff enough that a joint within its friction stays put instead of creeping.
        hinge.solref_friction = hinge.solref_limit = stiff
        hinge.range = (unit * (joint.lower - STOP_MARGIN), unit * (joint.upper + STOP_MARGIN))
        hinge.limited = int(joint.upper - joint.lower < tau - 2.0 * STOP_MARGIN)
        if variation.coarse:  # Each constraint costs time, and these hardly bear on a walk.
            hinge.limited *= joint.role.endswith(LEG_ROLES)
            hinge.frictionloss *= joint.role.endswith(LEG_ROLES)
        spec.add_actuator(
            target=name,
            trntype=mujoco.mjtTrn.mjTRN_JOINT,
            biastype=mujoco.mjtBias.mjBIAS_AFFINE,
            forcelimited=mujoco.mjtLimited.mjLIMITED_TRUE,
            forcerange=(-1.0, 1.0),
        )
        play = 0.5 * max(servo.backlash * variation.backlash, variation.least_backlash)
        if play > 0.0 and joint.role.endswith(SLACK_ROLES):
            # A second, loose hinge on the same axis. Neither encoder nor servo sees it.
            hinge.parent.add_joint(
                name=_PLAY + name,
                axis=hinge.axis,
                pos=hinge.pos,
                range=(-unit * play, unit * play),
                limited=mujoco.mjtLimited.mjLIMITED_TRUE,
                armature=0.02 * servo.armature,
                damping=0.02 * servo.back_emf_damping,
                solref_limit=stiff,
                solimp_limit=(0.95, 0.999, 0.0005, 0.5, 2.0),
            )
        if variation.flex and joint.role.endswith(_FLEXING_ROLES):
            hinge.parent.add_joint(
                name=_FLEX + name,
                axis=hinge.axis,
                pos=hinge.pos,
                limited=mujoco.mjtLimited.mjLIMITED_FALSE,
                stiffness=1.0 / variation.flex,
                armature=0.02 * servo.armature,
                damping=spec.option.timestep / variation.flex,  # Keeps any spring stable.
            )


def _add_linkages(spec: Any, robot: Robot) -> None:
    """Tie each linked hinge to its joints. Rods start at the output shaft, beyond a gear's play."""
    unit = radians(1.0) if spec.compiler.degree else 1.0
    for linked in robot.linked:
        hinge, rod = spec.joint(linked.name), spec.add_tendon(name=f"fusedwalk_rod_{linked.name}")
        # A constraint gives way in proportion to the lightness of what it holds.
        hinge.armature = 0.02 * robot.servos[linked.terms[0][0]].armature
        hinge.limited = 0
        rod.wrap_joint(linked.name, 1.0)
        at_rest = unit * hinge.ref  # MuJoCo measures a tendon from its length at the joints' `ref`.
        for index, ratio in linked.terms:
            name = robot.joint_names[index]
            rod.wrap_joint(name, -ratio)
            at_rest -= ratio * unit * spec.joint(name).ref
            for unseen in (_PLAY + name, _FLEX + name):
                if spec.joint(unseen) is not None:
                    rod.wrap_joint(unseen, -ratio)
        tie = spec.add_equality(
            type=mujoco.mjtEq.mjEQ_TENDON,
            objtype=mujoco.mjtObj.mjOBJ_TENDON,
            name1=rod.name,
            solref=(2.0 * spec.option.timestep, 1.0),
            solimp=(0.999, 0.999, 0.001, 0.5, 2.0),
        )
        tie.data[0] = linked.offset - at_rest
