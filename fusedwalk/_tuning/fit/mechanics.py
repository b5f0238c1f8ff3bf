"""What the links' motion asks of the joints, and where it puts the soles, by MuJoCo.

The IMU gives the trunk's acceleration less gravity, which is all that inverse dynamics needs. So
nothing is integrated, and no contact is simulated. Everything is in the trunk's frame, and a wrench
is a force and then its moment about the trunk's origin.
"""

from typing import NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from fusedwalk._tuning.fit.windows import CORE, LEAD_IN, Windows, samples
from fusedwalk_common.body import Body
from fusedwalk_common.model import Array, load_spec
from fusedwalk_common.robot import SIDES, Robot

_TURNING = 0.2  # rad/s. A window that turns faster may go round a curve, and so counts for less.


class Motion(NamedTuple):
    """Each array is by samples first. Those of the soles are then by side."""

    torques: Array  # By joints: what they would give if the trunk were held.
    wrench: Array  # What the floor must give, to both soles together.
    jacobians: Array  # From a wrench on a sole to the torques that it takes off the joints.
    sole_centres: Array
    sole_to_trunk: Array
    world_to_trunk: Array

    def needed(self, left_share: Array) -> Array:
        """The joints' torques, if the left sole takes this share of the wrench."""
        return np.asarray(
            self.torques - (self.carried(left_share) @ self.wrench[..., None])[..., 0]
        )

    def carried(self, left_share: Array) -> Array:
        left, right = self.jacobians[:, 0], self.jacobians[:, 1]
        return np.asarray(right + left_share[:, None, None] * (left - right))

    def floor_in_soles(self, slope: Array) -> Array:
        """The floor's normal in each sole's frame. It rises by `slope` along the world's x, y."""
        normal = self.world_to_trunk @ np.append(-slope, 1.0)
        return np.asarray(np.einsum("ksab,ka->ksb", self.sole_to_trunk, normal))

    def heights(self, slope: Array, sole_size: Array) -> Array:
        """Of each sole's lowest corner, along the floor's normal."""
        normal = self.world_to_trunk @ np.append(-slope, 1.0)
        drop = abs(self.floor_in_soles(slope)[..., :2]) @ sole_size
        return np.asarray(np.einsum("ksa,ka->ks", self.sole_centres, normal) - drop)

    def pressure_centres(self) -> Array:
        """Where on each sole the floor would push, if that sole carried the robot alone."""
        force, moment = self.wrench[:, None, :3], self.wrench[:, None, 3:]
        moment = moment - np.cross(self.sole_centres, force)
        moment = np.einsum("ksab,ksa->ksb", self.sole_to_trunk, moment)
        pressing = np.maximum((self.sole_to_trunk[..., 2] * force).sum(axis=-1), 1e-6)
        return np.asarray(moment[..., 1::-1] * (-1.0, 1.0) / pressing[..., None])


class Mechanics:
    """`robot` has no body."""

    def __init__(self, robot: Robot, windows: Windows) -> None:
        spec = load_spec(robot)
        trunk = spec.worldbody.first_body()
        trunk.pos, trunk.quat = (0, 0, 0), (1, 0, 0, 0)
        trunk.add_freejoint()
        spec.option.gravity = (0, 0, 0)
        self._model = model = spec.compile()
        model.body_sameframe[1] = 0  # Its centre of mass will move.
        self._data = mujoco.MjData(model)
        self._links = (model.body_mass.copy(), model.body_inertia.copy(), model.body_ipos.copy())
        self.masses: Array = self._links[0][1:]  # The trunk's comes first.

        # The hinges' angles are `_to_hinges` times the joints', plus `_offsets`.
        count, dofs = len(robot.joints), [model.joint(name).dofadr[0] for name in robot.hinge_names]
        self._offsets, self._to_hinges = np.zeros(model.nv - 6), np.zeros((model.nv - 6, count))
        offsets = np.array(robot.hinge_angles([0.0] * count))
        self._offsets[np.array(dofs) - 6] = offsets
        ratios = [robot.hinge_angles(row) - offsets for row in np.eye(count).tolist()]
        self._to_hinges[np.array(dofs) - 6] = np.transpose(ratios)

        self._soles = [model.geom(f"{side}_sole").id for side in SIDES]
        self._depth, self.sole_size = (
            model.geom_size[self._soles[0], 2],
            np.array(model.geom_size[self._soles[0], :2]),
        )
        self._moves_sole = np.zeros((2, model.nv))
        for side, sole in enumerate(self._soles):
            link = model.geom_bodyid[sole]
            while link > 1:
                self._moves_sole[side, model.dof_bodyid == link] = 1.0
                link = model.body_parentid[link]

        self._joints = [samples(windows.positions, order) for order in range(3)]
        self._gyro = [samples(windows.gyro, order) for order in range(3)]
        self._accel = [samples(windows.accel, order) for order in range(2)]
        self._attitude = [samples(_levelled(windows), order) for order in range(2)]

    def motion(self, body: Body, give: Array) -> Motion:
        """`give` (rad) is how far each link lies beyond its servo's shaft, at each sample."""
        imu_to_trunk = Rotation.from_rotvec((*body.imu_tilt, 0.0)).as_matrix()

        def prompt(signal: list[Array], order: int = 0) -> Array:
            """The reverse of a first-order lag, and turned into the trunk's frame."""
            return np.asarray((signal[order] + body.imu_lag * signal[order + 1]) @ imu_to_trunk.T)

        angles = self._joints[0] - body.zeros + give
        hinges, speeds, changes = (x @ self._to_hinges.T for x in (angles, *self._joints[1:]))
        still = np.zeros((len(angles), 3))
        self._set_masses(body)
        forces, axes, anchors, boxes, turns = self._inverse_dynamics(
            hinges + self._offsets,
            np.hstack([still, prompt(self._gyro), speeds]),
            np.hstack([prompt(self._accel), prompt(self._gyro, 1), changes]),
        )
        screws = np.concatenate([np.cross(anchors, axes), axes], axis=-1)[:, None, 1:]
        turns = turns.reshape(-1, 2, 3, 3)
        return Motion(
            forces[:, 6:] @ self._to_hinges,
            forces[:, :6],
            self._to_hinges.T @ (screws * self._moves_sole[:, 6:, None]),
            boxes - self._depth * turns[..., 2],
            turns,
            prompt(self._attitude).transpose(0, 2, 1),
        )

    def _set_masses(self, body: Body) -> None:
        model, (mass, inertia, centres) = self._model, self._links
        scales = np.full(len(mass), body.mass)
        scales[1] *= body.trunk_mass
        model.body_mass[:], model.body_inertia[:] = scales * mass, scales[:, None] * inertia
        model.body_ipos[1] = centres[1] + (*body.trunk_shift, 0.0)
        mujoco.mj_setConst(model, self._data)

    def _inverse_dynamics(self, angles: Array, speeds: Array, changes: Array) -> list[Array]:
        model, data, count = self._model, self._data, len(angles)
        qpos, qvel, qacc = data.qpos[7:], data.qvel, data.qacc
        sources = (data.xaxis, data.xanchor, data.geom_xpos, data.geom_xmat)
        forces, kept = np.empty_like(speeds), [np.empty((count, *s.shape)) for s in sources]
        for k in range(count):
            qpos[:], qvel[:], qacc[:] = angles[k], speeds[k], changes[k]
            mujoco.mj_kinematics(model, data)
            mujoco.mj_comPos(model, data)
            mujoco.mj_comVel(model, data)
            mujoco.mj_rne(model, data, 1, forces[k])
            kept[0][k], kept[1][k], kept[2][k], kept[3][k] = sources
        return [forces, *kept[:2], *(each[:, self._soles] for each in kept[2:])]


def _levelled(windows: Windows) -> Array:
    """The attitudes, without the lasting error of about a degree that a gyro's bias leaves in them.

    A walk does not speed up for ever, so its mean acceleration points up.
    """
    core = slice(LEAD_IN, LEAD_IN + CORE)
    weights = 1.0 / (1.0 + (windows.gyro[:, core, 2].mean(axis=1) / _TURNING) ** 2)
    felt, estimated = (
        weights @ up[:, core].mean(axis=1) for up in (windows.accel, windows.imu_to_world[:, :, 2])
    )
    return np.asarray(windows.imu_to_world @ Rotation.align_vectors(estimated, felt)[0].as_matrix())
