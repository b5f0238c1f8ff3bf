"""The joint torques that a motion needs, by the paper's single-support models."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

import mujoco
import numpy as np

from fusedwalk_common.copying import Constant
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.actuators import FeedForward
from fusedwalk_common.robot import ARM_ROLES, HEAD_ROLES, SIDES
from fusedwalk_common.rotations import GRAVITY


class InverseDynamics(Constant):
    """Gravity always points along the trunk's −z, as in the paper.

    A model rooted at a limb's tip is not needed: its gravity torques are those of the trunk's
    model, less what the whole weight does when it pushes on that tip through the centre of mass.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        robot = model.robot

        def tip(roles: Sequence[str]) -> int:
            found = (robot.index(role) for role in roles)
            return max((model.body_of(i) for i in found if i is not None), default=0)

        # In the order of `Targets.support`. Body 0, for the trunk or a missing limb, has no joints.
        self._tips = [
            0,
            *(int(model.mj.geom_bodyid[sole]) for sole in model.sole_ids),
            *(tip([f"{side}_{role}" for role in ARM_ROLES]) for side in SIDES),
            tip(HEAD_ROLES),
        ]
        self._armatures = [servo.armature for servo in robot.servos]
        # Views and buffers, made once: fetching them costs more than the dynamics does.
        data = model.data
        self._mj_torques: Any = np.zeros(model.mj.nv)
        self._mj_force: Any = np.zeros(3)
        self._no_torque: Any = np.zeros(3)
        self._com: Any = data.subtree_com[0]
        self._qvel, self._qacc = model.joint_array(data.qvel), model.joint_array(data.qacc)
        self._torques = model.joint_array(self._mj_torques)
        self._force: Any = self._mj_force.data
        self._gravity: Any = memoryview(model.mj.opt.gravity)

    def torques(
        self,
        p: FeedForward,
        positions: list[float],
        velocities: list[float],
        accelerations: list[float],
        support: Sequence[float],
    ) -> list[float]:
        """The torque (N·m) that each joint's servo must give, for any linked hinges too.

        Args:
            p: The gains.
            positions: The joints' model angles (rad).
            velocities: Their rates (rad/s).
            accelerations: Their accelerations (rad/s²).
            support: The limbs' shares of the weight, as in `Targets`.
        """
        model, inertia, gravity = self._model, p.inertia_gain, GRAVITY * p.gravity_gain
        model.pose(positions)
        # Scaling the inputs scales the two kinds of torque apart, in one pass.
        root = sqrt(inertia)
        self._qvel.write([root * velocity for velocity in velocities])
        self._qacc.write([inertia * acceleration for acceleration in accelerations])
        self._gravity[2] = -gravity
        mujoco.mj_comVel(model.mj, model.data)
        mujoco.mj_rne(model.mj, model.data, 1, self._mj_torques)
        self._carry(p, model.mass * gravity, list(support))
        torques = self._torques.read()
        for i, armature in enumerate(self._armatures):
            torques[i] = torques[i] + armature * inertia * accelerations[i]
        return torques

    def _carry(self, p: FeedForward, weight: float, shares: list[float]) -> None:
        """Add what the floor's push on each limb does, acting through the centre of mass."""
        model, force = self._model, self._force
        total = 0.0
        for share in shares:
            total += share
        x, y, z = model.centre_of_mass()
        for tip, share in enumerate(shares):
            body = self._tips[tip]
            if share <= 0.0 or not body:
                continue
            load = -share * weight / total
            lean_x = lean_y = 0.0
            if tip in (1, 2):
                # In walking, the ground force points from the sole towards the centre of mass. An
                # upright one would ask the ankle for more torque than the sole can pass on.
                sole_x, sole_y, sole_z = model.sole_box(tip - 1)
                height = max(z - sole_z, 0.05)
                lean_x = p.pendulum_x * (x - sole_x) / height
                lean_y = p.pendulum_y * (y - sole_y) / height
            force[0], force[1], force[2] = load * lean_x, load * lean_y, load
            mujoco.mj_applyFT(
                model.mj, model.data, self._mj_force, self._no_torque, self._com, body,
                self._mj_torques,
            )  # fmt: skip
