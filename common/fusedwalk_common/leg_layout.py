"""How a leg's servos move it, read from the robot's model.

Whatever its build, a leg is described by the six canonical angles of the *usual leg*: hip yaw, hip
roll, hip pitch, knee, ankle pitch and ankle roll. Its servos fill up to six *slots* in that order,
and the two are related by a constant matrix: usual angles = `to_usual` · slots.

In a serial leg that matrix is the identity. In a parallelogram leg, whose `hip_pitch` servo swings
the thigh by t and whose `knee` servo swings the shank by s, the usual hip pitch, knee and ankle
pitch are t, s − t and −s. A slot without a servo stands for an imaginary joint at the sole, and its
angle is the turn of the sole that the leg fails to make.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import atan2, hypot
from typing import Final

import numpy as np

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array, Model
from fusedwalk_common.robot import LEG_ROLES, SIDES, Robot
from fusedwalk_common.vectors import Vec3, as_vector

YAW: Final = 0
ROLL: Final = 1
HIP_PITCH: Final = 2
KNEE: Final = 3
ANKLE_PITCH: Final = 4
ANKLE_ROLL: Final = 5
# The usual leg's angles that shorten it by a radian of its knee, and leave the sole under the hip.
SQUAT = np.array((0.0, 0.0, -0.5, 1.0, -0.5, 0.0))

_NOTHING: Final = 1e-6


@dataclass(frozen=True)
class LegHinge:
    """A hinge of the model at canonical zero, in the trunk frame."""

    point: Vec3  # m
    axis: Vec3
    rates: Array  # How far it turns about `axis` for one radian of each slot.


class LegLayout:
    """One leg (side 0 is the left) at canonical zero. Points are in the trunk frame, in metres.

    Attributes:
        slots: For each of LEG_ROLES, the index of the joint that drives it, or None.
        shares_yaw: Whether one servo turns the hip yaw of both legs. It is in both legs' slots.
        hinges: The hinges that the slots move, from the trunk to the foot.
        to_usual: The 6 × 6 matrix from the slots' canonical angles to the usual leg's.
        to_slots: Its inverse.
        thigh: A point of the pitch axis at its top, and one of that at its bottom.
        shank: The same. It starts below the thigh's end if the knee has two axes.
        bend: The sign of the knee's angle when it is bent: −1 if it points backward.

    Raises:
        FusedwalkError: If the roles and linked hinges of robot.toml do not make a leg.
    """

    def __init__(self, model: Model, side: int) -> None:
        robot = model.robot
        self.slots = [robot.index(f"{SIDES[side]}_{role}") for role in LEG_ROLES]
        self.bend = 1.0 if robot.knees == "forward" else -1.0
        self._where = f"{robot.folder / 'robot.toml'}: the {SIDES[side]} leg"
        model.pose(model.zero_pose)
        chain, rates = _chain(model, side), _rates(robot)
        yaws = [i for i in (robot.index(f"{s}_hip_yaw") for s in SIDES) if i is not None]
        self.shares_yaw = len(yaws) == 1 and all(
            rates[_chain(model, each), yaws[0]].any() for each in (0, 1)
        )
        if self.shares_yaw:
            self.slots[YAW] = yaws[0]

        self.hinges = []
        for hinge in chain:
            own = np.array([0.0 if i is None else rates[hinge, i] for i in self.slots])
            if own.any():
                at = model.hinge_ids[hinge]
                point, axis = as_vector(model.data.xanchor[at]), as_vector(model.data.xaxis[at])
                self.hinges.append(LegHinge(point, axis, own))
        for k, index in enumerate(self.slots):
            if index is not None and not any(hinge.rates[k] for hinge in self.hinges):
                name = robot.joint_names[index]
                raise FusedwalkError(f"{self._where} is not moved by {name!r}; check its role")

        self.to_usual: Array = np.eye(6)
        self.thigh, self.shank = self._follow_pitches()
        self._follow_others()
        if abs(np.linalg.det(self.to_usual)) < 0.01:
            raise FusedwalkError(
                f"{self._where} cannot swing and bend independently; check its roles and [linked]"
            )
        self.to_slots: Array = np.linalg.inv(self.to_usual).astype(float)

    def _follow_pitches(self) -> tuple[tuple[Vec3, Vec3], tuple[Vec3, Vec3]]:
        """Thigh and shank are the two longest links. The hinges between them add up to the knee."""
        hinges = [hinge for hinge in self.hinges if hinge.rates[HIP_PITCH:ANKLE_ROLL].any()]
        if len(hinges) < 3:
            raise FusedwalkError(
                f"{self._where} has no joint with the role ankle_pitch, and no linked hinge that "
                "keeps its sole level; add one of them"
            )
        links = [(a.point, b.point) for a, b in pairwise(hinges)]
        upper, lower = sorted(sorted(range(len(links)), key=lambda k: link(*links[k])[0])[-2:])
        groups = (hinges[: upper + 1], hinges[upper + 1 : lower + 1], hinges[lower + 1 :])
        for row, group in enumerate(groups, start=HIP_PITCH):
            self.to_usual[row] = sum(np.sign(hinge.axis[1]) * hinge.rates for hinge in group)
        if not self.has(ANKLE_PITCH):
            self.to_usual[ANKLE_PITCH, ANKLE_PITCH] = 1.0
        return links[upper], links[lower]

    def _follow_others(self) -> None:
        """Add an ankle roll that is linked to the hip's, and the gearing of a shared yaw."""
        _, *followers = (hinge for hinge in self.hinges if hinge.rates[ROLL])
        self.to_usual[ANKLE_ROLL, ROLL] = sum(np.sign(h.axis[0]) * h.rates[ROLL] for h in followers)
        if self.shares_yaw:
            turns = (hinge.rates[YAW] * np.array(hinge.axis) for hinge in self.hinges)
            _, pitch, yaw = sum(turns, np.zeros(3))
            self.to_usual[YAW, YAW] = yaw
            self.to_usual[HIP_PITCH, YAW] = pitch

    def has(self, slot: int) -> bool:
        return self.slots[slot] is not None

    def hinge_of(self, slot: int) -> LegHinge:
        """The hinge nearest to the trunk that a slot's servo moves."""
        return next(hinge for hinge in self.hinges if hinge.rates[slot])

    @property
    def straight_knee(self) -> float:
        """The usual leg's knee angle (rad) at which this leg is longest."""
        return link(*self.thigh)[1] - link(*self.shank)[1]


def link(top: Vec3, bottom: Vec3) -> tuple[float, float]:
    """Seen from the side: a link's length (m), and its pitch from hanging straight down (rad)."""
    x, z = bottom[0] - top[0], bottom[2] - top[2]
    return hypot(x, z), atan2(-x, -z)


def terms(row: Array) -> list[tuple[int, float]]:
    """The places and values of a matrix row that are not zero."""
    return [(k, value) for k, value in enumerate(row.tolist()) if abs(value) > _NOTHING]


def _chain(model: Model, side: int) -> list[int]:
    """The hinges from the trunk to a sole, by their places in `Robot.hinge_names`."""
    bodies, body = set(), int(model.mj.geom_bodyid[model.sole_ids[side]])
    while body:
        bodies.add(body)
        body = int(model.mj.body_parentid[body])
    ids = sorted(at for at in model.hinge_ids if model.mj.jnt_bodyid[at] in bodies)
    return [model.hinge_ids.index(at) for at in ids]


def _rates(robot: Robot) -> Array:
    """For every hinge (rows), its model angle's change for a canonical radian of each joint."""
    rates = np.eye(len(robot.hinge_names), len(robot.joints))
    for row, hinge in enumerate(robot.linked, start=len(robot.joints)):
        for index, ratio in hinge.terms:
            rates[row, index] = ratio
    signed: Array = rates * [joint.sign for joint in robot.joints]
    return signed
