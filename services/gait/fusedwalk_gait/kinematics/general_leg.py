"""Inverse kinematics of a leg of any build, by Newton's method on the usual leg's six angles.

Each hinge turns by a fixed combination of those angles. Where the leg has no servo for one of them,
an imaginary hinge in the middle of the sole takes its place. So the sole's centre still reaches its
goal, and only the turn about that hinge is not made.
"""

from math import isfinite, sqrt
from typing import Final

import numpy as np

from fusedwalk_common.leg_layout import (
    ANKLE_PITCH,
    ANKLE_ROLL,
    KNEE,
    YAW,
    LegHinge,
    LegLayout,
    terms,
)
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
from fusedwalk_gait.kinematics.solver import LegSolver
from fusedwalk_gait.spaces import SolePose

_MOST_STEPS: Final = 12
_LARGEST_STEP: Final = 0.8  # rad, summed over the joints
# A step leaves an error of at most half its square times the leg's length: 0.02 mm for 0.6 m.
_LAST_STEP: Final = 0.008
_LEAST_BEND: Final = 0.05  # rad, of a knee that cannot reach
_ROUNDING: Final = 0.04  # rad of a sole's tilt, within which the change of its edge is rounded off

# A motion of the sole: the shift of its centre, and its rotation vector.
_Motion = tuple[Vec3, Vec3]


class _Hinge:
    """An axis in the trunk frame: its direction, and a point of it."""

    def __init__(self, direction: Vec3, point: Vec3) -> None:
        self.direction = direction
        self.point = point

    def moves(self, centre: Vec3) -> _Motion:
        """What one radian does to a sole with this centre: the shift a × (c − p), the turn a."""
        return cross(self.direction, subtract(centre, self.point)), self.direction


class _Term:
    """A hinge turns by `ratio` for each radian of one of the usual leg's angles."""

    def __init__(self, hinge: int, angle: int, ratio: float) -> None:
        self.hinge, self.angle, self.ratio = hinge, angle, ratio


def _turn_of(own: list[_Term], angles: list[float]) -> float:
    turn = 0.0
    for term in own:
        turn += term.ratio * angles[term.angle]
    return turn


def _column(own: list[_Term], hinges: list[_Hinge], centre: Vec3) -> _Motion:
    """An angle's column of the Jacobian: the sum of what the hinges that it turns do."""
    if len(own) == 1 and own[0].ratio == 1.0:  # As in any serial leg.
        return hinges[own[0].hinge].moves(centre)
    shift = twist = ZERO
    for term in own:
        motion = hinges[term.hinge].moves(centre)
        shift = add_scaled(shift, term.ratio, motion[0])
        twist = add_scaled(twist, term.ratio, motion[1])
    return shift, twist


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


class GeneralLeg(LegSolver):
    """A sole that cannot take its goal's tilt is raised, so that its lowest edge has the height.

    Args:
        layout: The leg.
        sole: Its sole at canonical zero, in the trunk frame.
        sole_size: The sole's length and width (m).
        usual: The solver of the usual leg that is most like it, for a first guess.
    """

    def __init__(
        self, layout: LegLayout, sole: SolePose, sole_size: tuple[float, float], usual: LegSolver
    ) -> None:
        self._sole, self._usual, self._bend = sole, usual, layout.bend
        self._least_knee = layout.straight_knee + layout.bend * _LEAST_BEND
        hinges = list(layout.hinges)
        # The imaginary hinges that tilt the sole, each with the way (m) to the edge that it lowers.
        self._edges: list[tuple[int, float]] = []
        for slot, axis, edge in [
            (ANKLE_PITCH, sole.left, 0.5 * sole_size[0]),
            (ANKLE_ROLL, sole.forward, 0.5 * sole_size[1]),
            (YAW, sole.up, 0.0),
        ]:
            if not layout.has(slot):
                if edge:
                    self._edges.append((len(hinges), edge))
                hinges.append(LegHinge(sole.centre, axis, np.eye(6)[slot]))
        self._hinges: list[_Hinge] = []
        self._by_hinge: list[list[_Term]] = []
        for h, hinge in enumerate(hinges):
            ratios = terms(hinge.rates @ layout.to_slots)
            sign = 1.0 if ratios[0][1] > 0.0 else -1.0  # So that a serial leg's ratios are all 1.
            self._hinges.append(_Hinge(scaled(sign, hinge.axis), hinge.point))
            self._by_hinge.append([_Term(h, k, sign * ratio) for k, ratio in ratios])
        self._by_angle = [
            [term for own in self._by_hinge for term in own if term.angle == k] for k in range(6)
        ]
        points = [hinge.point for hinge in hinges]
        self._hip, self._ankle = points.index(layout.thigh[0]), points.index(layout.shank[1])

        # Hip axes that lean must share out a small yaw, roll and pitch among them.
        axes = np.array([_column(own, self._hinges, ZERO)[1] for own in self._by_angle[:3]])
        shares = np.linalg.pinv(axes[:, (2, 0, 1)].T, rcond=0.05).T
        self._yaw, self._roll, self._pitch = (
            as_vector(shares[0]),
            as_vector(shares[1]),
            as_vector(shares[2]),
        )

    def solve(self, goal: SolePose, correction: list[float] | None = None) -> list[float]:
        """Starts from the angles that the usual leg would have, plus the last call's correction."""
        usual = self._usual.solve(goal)
        hip = combine(self._yaw, self._roll, self._pitch, (usual[0], usual[1], usual[2]))
        guess = [hip[0], hip[1], hip[2], usual[3], usual[4], usual[5]]
        if correction is None:
            correction = [0.0] * 6
        joints = [guess[k] + correction[k] for k in range(6)]
        if self._bend * (joints[KNEE] - self._least_knee) < 0.0:
            joints[KNEE] = self._least_knee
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
        """The axes and the sole at these angles. Each hinge turns all beyond it: x ↦ R·x + t."""
        hinges = self._hinges.copy()
        rotation, shift = IDENTITY, ZERO
        for h, own in enumerate(self._by_hinge):
            direction, point = hinges[h].direction, hinges[h].point
            moved = add(rotate(rotation, point), shift)
            hinges[h] = _Hinge(rotate(rotation, direction), moved)
            turn = from_rotation_vector(scaled(_turn_of(own, joints), direction))
            rotation = multiply(rotation, turn)
            shift = subtract(moved, rotate(rotation, point))
        centre = add(rotate(rotation, self._sole.centre), shift)
        forward, left = rotate(rotation, self._sole.forward), rotate(rotation, self._sole.left)
        return hinges, SolePose(centre, forward, left, cross(forward, left))

    def _step(self, joints: list[float], goal: SolePose) -> list[float]:
        """One step of Newton's method: J⁻¹ times the way from the sole to its goal."""
        hinges, sole = self._forward(joints)
        shift, twist = sole.way_to(goal)
        for h, edge in self._edges:
            # A tilt ρ lowers the edge by about edge·|ρ|. Its derivative is that of a hinge which
            # lies at that edge, so the Jacobian takes the hinge there.
            tilt, hinge = _turn_of(self._by_hinge[h], joints), hinges[h]
            size = sqrt(tilt * tilt + _ROUNDING * _ROUNDING)
            shift = add_scaled(shift, edge * (size - _ROUNDING), goal.up)
            sideways = cross(hinge.direction, goal.up)
            hinge.point = add_scaled(hinge.point, -edge * tilt / size, sideways)
        at, own = sole.centre, self._by_angle
        hip = (
            _column(own[0], hinges, at),
            _column(own[1], hinges, at),
            _column(own[2], hinges, at),
        )
        knee, ankle = _column(own[3], hinges, at), _column(own[4], hinges, at)
        foot = _column(own[5], hinges, at)
        step = _solve(hip, (knee, ankle, foot), (shift, twist))

        room = self._least_knee - joints[KNEE]
        if self._bend * (step[KNEE] - room) < 0.0:
            # The knee stops, and a slide along the leg takes up the rest.
            rest = (add_scaled(shift, -room, knee[0]), add_scaled(twist, -room, knee[1]))
            slide = (subtract(hinges[self._ankle].point, hinges[self._hip].point), ZERO)
            step = _solve(hip, (slide, ankle, foot), rest)
            step[KNEE] = room
        return step
