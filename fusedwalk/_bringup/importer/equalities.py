"""How an MJCF model's equalities let its hinges move together.

Tied joints, tied tendons and loops that `connect` or `weld` close are all constraints c(q) = 0. The
null space of their Jacobian holds the motions that are left. In a parallelogram those are the same
in every pose, and a few sampled poses show how true that is.
"""

from collections.abc import Mapping
from typing import Any

import mujoco
import numpy as np
from scipy.linalg import pinv

from fusedwalk._bringup.importer.tree import Hinge, Tie
from fusedwalk_common.model import Array

_MOST_COORDINATES = 600  # The Jacobian is dense. The import refuses so many hinges anyway.
_SLACK = 5e-4  # m or rad of a constraint for each rad of motion, which is put down to rounding
_SAMPLES, _SWING = 8, 0.5  # rad
_NEWTON_STEPS = 12


def tie_hinges(model: Any, hinges: Mapping[int, Hinge]) -> None:
    """Give a `tie` to each hinge, by MuJoCo's id, that an equality bears on. It changes `model`."""
    if not model.neq or model.nv > _MOST_COORDINATES:
        return
    mechanism = _Mechanism(model)
    rest = mechanism.assembled(model.qpos0)
    jacobian = mechanism.constraints(rest)[1]
    involved = np.flatnonzero(np.abs(jacobian).max(axis=0, initial=0.0) > 1e-7)
    if not len(involved):
        return
    _, sizes, directions = np.linalg.svd(jacobian[:, involved])
    free = np.zeros((model.nv, len(involved) - np.count_nonzero(sizes > _SLACK)))
    free[involved] = directions[len(involved) - free.shape[1] :].T

    random, samples = np.random.default_rng(0), []
    for _ in range(_SAMPLES):
        pose, motion = rest.copy(), free @ random.choice((-1.0, 1.0), free.shape[1])
        mujoco.mj_integratePos(model, pose, motion, _SWING / np.abs(motion).max(initial=1e-9))
        samples.append(mechanism.assembled(pose) - rest)
    for index, hinge in hinges.items():
        dof, place = model.jnt_dofadr[index], model.jnt_qposadr[index]
        rates = {f"motion {k}": x for k, x in enumerate(free[dof].tolist()) if abs(x) > 1e-4}
        # A servo that the equalities leave no room to move shows that they are not meant so.
        if dof in involved and (rates or hinge.passive or not model.nu):
            hinge.tie = Tie(rates, float(rest[place]), np.array(samples)[:, place])


class _Mechanism:
    def __init__(self, model: Any) -> None:
        bits = mujoco.mjtDisableBit
        others = (bits.mjDSBL_CONTACT, bits.mjDSBL_LIMIT, bits.mjDSBL_FRICTIONLOSS)
        model.opt.disableflags = sum(map(int, others))
        model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
        self._model, self._data = model, mujoco.MjData(model)
        for k, kind in enumerate(model.eq_type):
            if kind in (mujoco.mjtEq.mjEQ_CONNECT, mujoco.mjtEq.mjEQ_WELD):
                ends = np.array((model.eq_obj1id[k], model.eq_obj2id[k]))
                if model.eq_objtype[k] == mujoco.mjtObj.mjOBJ_SITE:
                    ends = model.site_bodyid[ends]
                if np.ptp(model.body_rootid[ends]):  # It holds the robot to the world or a rig.
                    self._data.eq_active[k] = False

    def constraints(self, pose: Array) -> tuple[Array, Array]:
        """c(q), and its Jacobian."""
        data = self._data
        data.qpos[:] = pose
        mujoco.mj_fwdPosition(self._model, data)
        return data.efc_pos.copy(), data.efc_J.reshape(-1, self._model.nv)[: data.nefc].copy()

    def assembled(self, pose: Array) -> Array:
        """The nearest pose that meets the constraints, by Newton's method."""
        pose = pose.copy()
        for _ in range(_NEWTON_STEPS):
            error, jacobian = self.constraints(pose)
            if not 1e-9 < np.abs(error).max(initial=0.0) < np.inf:
                break
            step = pinv(jacobian, atol=_SLACK, rtol=0.0) @ error
            mujoco.mj_integratePos(self._model, pose, step, -1.0)
        return pose
