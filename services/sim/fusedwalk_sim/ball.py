"""The ball of RoboCup's KidSize league. It joins the model only once it is placed.

Its size, mass, bounce and friction are those of the league's own simulator
(RoboCup-Humanoid-TC/hlvs_webots).
"""

from math import log, pi, sqrt
from typing import Any

import mujoco

from fusedwalk_common.errors import RefusedError
from fusedwalk_common.rotations import Vec3

RADIUS = 0.07  # m
MASS = 0.205  # kg
BOUNCE = 0.76  # The speed after an impact, over that before.
FRICTION = 0.5
SLOWING = 1.0  # m/s², while it rolls. An estimate for deep turf: from 3 m/s it rolls 4.5 m.

_NAME = "fusedwalk_ball"
_INERTIA = 2.0 / 3.0 * MASS * RADIUS**2  # A thin shell.
_IMPACT_TIME = 0.012  # s
_IMPACT_STEPS = 6  # An impact must last so many physics steps for its bounce to come out right.
_IMPEDANCE = 0.95
_NO_PULL = 1.05  # A contact cannot pull, so it needs more damping than a spring for one bounce.
_TOUCHING = 0.002  # m
_ANYTHING = 0xFF  # Collision bits.

# What a running simulation has changed in its model, and its state.
_OF_MODEL = (
    "dof_damping", "dof_armature", "dof_frictionloss",
    "actuator_gainprm", "actuator_biasprm", "actuator_forcerange",
)  # fmt: skip
_OF_DATA = (
    "qpos", "qvel", "qacc_warmstart", "ctrl", "qfrc_applied", "xfrc_applied",
    "mocap_pos", "mocap_quat",
)  # fmt: skip


def add(spec: Any) -> None:
    """Call this last, so that the ball's body, shape and coordinates follow all others."""
    frequency = pi / max(_IMPACT_TIME, _IMPACT_STEPS * spec.option.timestep)
    damping = -2.0 * frequency * log(BOUNCE) / sqrt(pi**2 + log(BOUNCE) ** 2)
    body = spec.worldbody.add_body(
        name=_NAME, mass=MASS, inertia=[_INERTIA] * 3, ipos=(0, 0, 0), explicitinertial=True
    )
    body.add_freejoint()
    body.add_geom(
        name=_NAME,
        type=mujoco.mjtGeom.mjGEOM_SPHERE,
        size=(RADIUS, 0, 0),
        rgba=(0.95, 0.55, 0.1, 1.0),
        contype=_ANYTHING,
        conaffinity=_ANYTHING,
        priority=2,  # Above the floor's, so these figures hold for all of its contacts.
        condim=3,
        friction=(FRICTION, 0.0, 0.0),
        solref=(-(frequency**2), -_NO_PULL * damping),
        solimp=(_IMPEDANCE, _IMPEDANCE, 0.001, 0.5, 2.0),
    )


def carry_over(old_model: Any, old_data: Any, model: Any) -> Any:
    """The `MjData` of the same moment in a model that has a ball more or less."""
    data = mujoco.MjData(model)
    for source, target, names in ((old_model, model, _OF_MODEL), (old_data, data, _OF_DATA)):
        for name in names:
            old, new = getattr(source, name), getattr(target, name)
            shared = min(len(old), len(new))
            new[:shared] = old[:shared]
    return data


def place(model: Any, data: Any, x: float, y: float) -> None:
    """Rest the ball on the floor, or on what raises it. A refusal leaves it where it was."""
    before, ball = data.qpos[-7:].copy(), model.ngeom - 1
    data.qpos[-7:] = (x, y, RADIUS, 1.0, 0.0, 0.0, 0.0)
    mujoco.mj_kinematics(model, data)
    of_robot = model.body_rootid[model.geom_bodyid] == 1
    for geom in range(ball):
        if not of_robot[geom] and _gap(model, data, geom) < -_TOUCHING:
            data.qpos[-5] = data.geom_xpos[geom, 2] + model.geom_size[geom, 2] + RADIUS
            mujoco.mj_kinematics(model, data)
    if any(of_robot[geom] and _gap(model, data, geom) < -_TOUCHING for geom in range(ball)):
        data.qpos[-7:] = before
        mujoco.mj_kinematics(model, data)
        message = f"a ball at x {x:g}, y {y:g} would be inside the robot; put it further away"
        raise RefusedError(message, "x", 409)
    data.qvel[-6:] = data.qacc_warmstart[-6:] = 0.0
    mujoco.mj_forward(model, data)


def _gap(model: Any, data: Any, geom: int) -> float:
    return float(mujoco.mj_geomDistance(model, data, model.ngeom - 1, geom, RADIUS, None))


def centre(data: Any) -> Vec3:
    x, y, z = data.qpos[-7:-4].tolist()
    return (x, y, z)


def resist_rolling(model: Any, data: Any, dt: float) -> None:
    """Set the torque with which the turf brakes a ball that touches it, for the next `dt` s.

    MuJoCo's own rolling friction depends on the direction, and would make the ball curve.
    """
    spin = data.qvel[-3:]
    torque = 0.0
    if data.qpos[-5] < RADIUS + _TOUCHING or (data.contact.geom == model.ngeom - 1).any():
        torque = (MASS * RADIUS + _INERTIA / RADIUS) * SLOWING
    # At the end it takes away the spin that is left, and no more.
    data.qfrc_applied[-3:] = -spin * min(torque / max(sqrt(spin @ spin), 1e-9), _INERTIA / dt)
