"""Inverse kinematics of a leg of any build, by Newton's method on its six axes."""

from math import isfinite
from typing import Final

import numpy as np

from fusedwalk_common.model import Model
from fusedwalk_common.robot import SIDES
from fusedwalk_common.rotations import IDENTITY, from_rotation_vector, multiply, rotate
from fusedwalk_common.vectors import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    as_vector,
    combine,
    cross,
    resolve,
    scaled,
    subtract,
)
from fusedwalk_gait.spaces import SolePose

_MOST_STEPS: Final = 12
_LARGEST_STEP: Final = 0.8  # rad, summed over the joints
# A step leaves an error of at most half its square times the leg's length: 0.02 mm for 0.6 m.
_LAST_STEP: Final = 0.008
_HIP_PITCH: Final = 2
_KNEE: Final = 3
_ANKLE_PITCH: Final = 4

# A motion of the sole: the shift of its centre, and its rotation vector.
_Motion = tuple[Vec3, Vec3]


class _Hinge:
    """A joint's axis in the trunk frame: its canonical direction, and a point of it."""

    def __init__(self, direction: Vec3, point: Vec3) -> None:
        self.direction = direction
        self.point = point

    def moves(self, centre: Vec3) -> _Motion:
        """Its column of the Jacobian: what one radian does to a sole with this centre."""
        return cross(self.direction, subtract(centre, self.point)), self.direction


def _solve(
    hip: tuple[_Motion, _Motion, _Motion], rest: tuple[_Motion, _Motion, _Motion], wanted: _Motion
) -> list[float]:
    """How much of each of six motions makes the wanted one: J·x = wanted, by block elimination.

    The hip alone can make any turn. With that turn taken out of every other motion, three
    equations in the shifts are left. Raises ZeroDivisionError at a singularity.
    """
    knee, ankle, foot = _unturned(hip, rest[0]), _unturned(hip, rest[1]), _unturned(hip, rest[2])
    shift, hip_angles = _unturned(hip, wanted)
    lower = resolve(knee[0], ankle[0], foot[0], shift)
    upper = subtract(hip_angles, combine(knee[1], ankle[1], foot[1], lower))
    return [upper[0], upper[1], upper[2], lower[0], lower[1], lower[2]]


def _unturned(hip: tuple[_Motion, _Motion, _Motion], motion: _Motion) -> tuple[Vec3, Vec3]:
    """The shift that is left of a motion once the hip has made its turn, and the hip's angles."""
    a, b, c = hip
    angles = resolve(a[1], b[1], c[1], motion[1])
    return subtract(motion[0], combine(a[0], b[0], c[0], angles)), angles


class GeneralLeg:
    """Joint angles are canonical, in the order of LEG_ROLES."""

    def __init__(self, model: Model, side: int, least_knee: float) -> None:
        indices, data = model.robot.leg(SIDES[side]), model.data
        ids = model.joint_ids[indices]
        self._least_knee = least_knee
        model.pose(model.zero_pose)
        axes = data.xaxis[ids] * [[model.robot.joints[i].sign] for i in indices]
        self._hinges = [
            _Hinge(as_vector(axes[k]), as_vector(data.xanchor[ids[k]])) for k in range(6)
        ]
        self._from_trunk: list[int] = np.argsort(ids).tolist()  # Hips are built in any order.
        self._sole = SolePose(as_vector(model.sole(side)[0]), *model.sole_axes(side))
        # Hip axes that lean must share out a small yaw, roll and pitch among them.
        shares = np.linalg.pinv(axes[:3, (2, 0, 1)].T, rcond=0.05).T
        self._yaw, self._roll, self._pitch = (
            as_vector(shares[0]),
            as_vector(shares[1]),
            as_vector(shares[2]),
        )

    def solve(
        self, goal: SolePose, usual: list[float], correction: list[float] | None
    ) -> list[float]:
        """Starts from the angles that the usual leg would have, plus the last call's correction.

        Out of reach, the sole keeps its orientation and stops short in the line of the leg.
        """
        hip = combine(self._yaw, self._roll, self._pitch, (usual[0], usual[1], usual[2]))
        guess = [hip[0], hip[1], hip[2], usual[3], usual[4], usual[5]]
        if correction is None:
            correction = [0.0] * 6
        joints = [guess[k] + correction[k] for k in range(6)]
        joints[_KNEE] = max(joints[_KNEE], self._least_knee)
        found = self._search(joints, goal)
        for k in range(6):  # A search that failed is no place to start the next.
            correction[k] = joints[k] - guess[k] if found else 0.0
        return joints

    def _search(self, joints: list[float], goal: SolePose) -> bool:
        """Move `joints` towards the goal, and tell whether they have settled."""
        for _ in range(_MOST_STEPS):
            try:
                step = self._step(joints, goal)
            except ZeroDivisionError:
                return False
            size = 0.0
            for change in step:
                size += abs(change)
            if not isfinite(size):
                return False
            share = _LARGEST_STEP / max(size, _LARGEST_STEP)
            for k, change in enumerate(step):
                joints[k] += share * change
            if size < _LAST_STEP:
                return True
        return False

    def _forward(self, joints: list[float]) -> tuple[list[_Hinge], SolePose]:
        """The axes and the sole at these angles. Each joint turns all beyond it: x ↦ R·x + t."""
        hinges = self._hinges.copy()
        rotation, shift = IDENTITY, ZERO
        for k in self._from_trunk:
            direction, point = hinges[k].direction, hinges[k].point
            moved = add(rotate(rotation, point), shift)
            hinges[k] = _Hinge(rotate(rotation, direction), moved)
            rotation = multiply(rotation, from_rotation_vector(scaled(joints[k], direction)))
            shift = subtract(moved, rotate(rotation, point))
        centre = add(rotate(rotation, self._sole.centre), shift)
        forward, left = rotate(rotation, self._sole.forward), rotate(rotation, self._sole.left)
        return hinges, SolePose(centre, forward, left, cross(forward, left))

    def _step(self, joints: list[float], goal: SolePose) -> list[float]:
        hinges, sole = self._forward(joints)
        at = sole.centre
        hip = (hinges[0].moves(at), hinges[1].moves(at), hinges[2].moves(at))
        knee, ankle, foot = hinges[3].moves(at), hinges[4].moves(at), hinges[5].moves(at)
        shift, twist = sole.way_to(goal)
        step = _solve(hip, (knee, ankle, foot), (shift, twist))

        room = self._least_knee - joints[_KNEE]
        if step[_KNEE] < room:  # The knee stops, and a slide along the leg takes up the rest.
            rest = (add_scaled(shift, -room, knee[0]), add_scaled(twist, -room, knee[1]))
            slide = (subtract(hinges[_ANKLE_PITCH].point, hinges[_HIP_PITCH].point), ZERO)
            step = _solve(hip, (slide, ankle, foot), rest)
            step[_KNEE] = room
        return step
