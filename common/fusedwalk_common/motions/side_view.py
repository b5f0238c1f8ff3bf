"""A robot in poses that are alike on both sides: where its weight is, and what meets the floor."""

from collections.abc import Callable, Mapping

import mujoco
import numpy as np

from fusedwalk_common.filters import clamp
from fusedwalk_common.leg_layout import LegLayout, link
from fusedwalk_common.model import Array, Model
from fusedwalk_common.motions.motion import canonical_range, joints_of
from fusedwalk_common.robot import ARM_ROLES, HEAD_ROLES, LEG_ROLES, Robot

Pose = dict[str, float]  # Canonical angles, by role without a side, as a motion file gives them.

# No body folds further, whatever a robot.toml without limits says.
_HUMAN = {"hip_pitch": (-2.4, 1.2), "knee": (-0.1, 2.7), "ankle_pitch": (-1.55, 1.3)}
_NEAR_STOP = 0.15  # rad
_KNEE_GAP = 0.01  # Of the leg's length: between the floor and a knee, and between seat and heel.


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function passes zero, to a thousandth of the range, or else the nearer end."""
    if function(low) >= 0.0:
        return low
    if function(high) <= 0.0:
        return high
    for _ in range(10):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if function(middle) > 0.0 else (middle, high)
    return 0.5 * (low + high)


class SideView:
    """Results are for the robot with its soles flat on the floor, in m.

    `stops` gives the range (rad) of each role that the robot has, for both sides together, and
    `limits` the part of it that motions use.
    `kneels` is whether its legs are like a person's: hip, forward knee and ankle, in series.
    `stays_upright` is whether a linkage keeps its trunk parallel to its soles.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, self._model = robot, Model(robot)
        self._joints = {r: joints_of(r, robot) for r in (*LEG_ROLES, *ARM_ROLES, *HEAD_ROLES)}
        self._layout = layout = LegLayout(self._model, 0)
        serial = np.allclose(layout.to_usual[2:5, 2:5], np.eye(3), atol=0.01)
        self.kneels = serial and layout.bend > 0.0 and bool(self._joints["ankle_pitch"])
        pitching = layout.to_usual[2:5].sum(axis=0)
        self.stays_upright = all(abs(pitching[k]) < 0.1 for k in range(6) if layout.has(k))
        self.stops = {role: self._range(role) for role, own in self._joints.items() if own}
        self.limits = self.stops | {r: self._range(r, *_HUMAN[r]) for r in _HUMAN if self.kneels}
        self.leg_length = link(*layout.thigh)[0] + link(*layout.shank)[0]
        self.sole_length = 2.0 * float(self._model.mj.geom_size[self._model.sole_ids[0], 0])
        self._arms, self._feet = self._shapes_below(ARM_ROLES), self._shapes_below(["ankle_pitch"])
        self._legs = self._shapes_below(LEG_ROLES) & ~self._feet
        self._seat = ~(self._arms | self._shapes_below([*HEAD_ROLES, "hip_pitch"]))
        self.has_arms = "shoulder_pitch" in self.limits and bool(self._arms.any())
        if self.kneels:
            low, high = self.limits["knee"]
            self.limits["knee"] = (low, root(self._heel_in_seat, min(1.5, high), high))

    def within(self, pose: Mapping[str, float]) -> Pose:
        """The pose within the limits, to a thousandth, without the roles that the robot lacks."""
        limits = self.limits
        return {r: round(clamp(x, *limits[r]), 3) + 0.0 for r, x in pose.items() if r in limits}

    def legs(self, knee: float, ankle: float, lean: float) -> Pose:
        """The legs' pitch joints, for a trunk that leans forward by `lean` (rad)."""
        angles = self._layout.to_slots @ (0.0, 0.0, -lean - knee - ankle, knee, ankle, 0.0)
        return {LEG_ROLES[k]: float(angles[k]) for k in (2, 3, 4) if self._layout.has(k)}

    def lean(self, pose: Pose) -> float:
        """The trunk's (rad), on legs that kneel."""
        return -(pose["hip_pitch"] + pose["knee"] + pose["ankle_pitch"])

    def has_stops(self, knee: float, ankle: float) -> bool:
        """Whether legs that are folded so far meet their stops, their seat or the floor soon."""
        return (knee < _HUMAN["knee"][1] or self.stops["knee"][1] - knee < _NEAR_STOP) and (
            ankle > _HUMAN["ankle_pitch"][0] or ankle - self.stops["ankle_pitch"][0] < _NEAR_STOP
        )

    def crouch(self, depth: float) -> Pose:
        """For any leg: the knees bent by `depth` (rad), and the weight over the soles."""
        knee = self._layout.bend * depth
        shift = root(lambda x: self.weight_ahead(self.legs(knee, -0.5 * knee - x, 0.0)), -0.6, 0.6)
        return self.legs(knee, -0.5 * knee - shift, 0.0)

    def excess(self, pose: Pose) -> float:
        """By how much (rad) the pose passes a limit. It is negative within all of them."""
        limits = self.limits
        return max(max(limits[role][0] - x, x - limits[role][1]) for role, x in pose.items())

    def weight_ahead(self, pose: Pose) -> float:
        """How far the centre of mass is ahead of the soles' centres."""
        sole, sole_to_trunk = self._take(pose)
        return float((self._model.centre_of_mass() - sole) @ sole_to_trunk[:, 0])

    def weight_on_soles(self, pose: Pose) -> float:
        """The same in sole lengths, so 0.5 at the toes, for the sole that has less to spare."""
        self._take(pose)
        model, shares = self._model, []
        for side, geom in enumerate(model.sole_ids):
            sole, sole_to_trunk = model.sole(side)
            ahead = (model.centre_of_mass() - sole) @ sole_to_trunk[:, 0]
            shares.append(float(0.5 * ahead / model.mj.geom_size[geom, 0]))
        return max(shares, key=abs)

    def weight_height(self, pose: Pose) -> float:
        sole, sole_to_trunk = self._take(pose)
        return float((self._model.centre_of_mass() - sole) @ sole_to_trunk[:, 2])

    def hand_height(self, pose: Pose) -> float:
        """Of the lowest point of the arms."""
        return float(self._heights(pose)[self._arms].min())

    def lowest_ankle(self, knee: float) -> float:
        """The furthest that the shanks can lean forward (rad), before a knee meets the floor."""

        def gap(ankle: float) -> float:
            heights = self._heights(self.legs(knee, ankle, 0.3))[self._legs]
            return float(heights.min(initial=1.0)) - _KNEE_GAP * self.leg_length

        low = self.limits["ankle_pitch"][0]
        return root(gap, low, max(low, -1.0))

    def _range(self, role: str, low: float = -np.pi, high: float = np.pi) -> tuple[float, float]:
        for index, side in self._joints[role]:
            own = sorted(side * limit for limit in canonical_range(self._robot.joints[index]))
            low, high = max(low, own[0]), min(high, own[1])
        return low, max(low, high)

    def _shapes_below(self, roles: list[str] | tuple[str, ...]) -> np.ndarray:
        """Which geoms the joints of these roles move."""
        mj = self._model.mj
        moved = np.zeros(mj.nbody, dtype=bool)
        moved[[self._model.body_of(i) for role in roles for i, _ in self._joints[role]]] = True
        for body in range(1, mj.nbody):  # A parent comes before its children.
            moved[body] |= moved[mj.body_parentid[body]]
        return np.asarray(moved[mj.geom_bodyid])

    def _take(self, pose: Pose) -> tuple[Array, Array]:
        positions = list(self._model.zero_pose)
        for role, angle in pose.items():
            for index, side in self._joints[role]:
                positions[index] += self._robot.joints[index].sign * side * float(angle)
        self._model.pose(positions)
        return self._model.sole(0)

    def _heights(self, pose: Pose) -> Array:
        """The lowest point of each geom."""
        sole, sole_to_trunk = self._take(pose)
        mj, data, up = self._model.mj, self._model.data, sole_to_trunk[:, 2]
        own_up = up @ data.geom_xmat.reshape(-1, 3, 3)
        radius, along = mj.geom_size[:, 0], mj.geom_size[:, 1] * np.abs(own_up[:, 2])
        boxed = np.abs(own_up) * mj.geom_aabb[:, 3:] - own_up * mj.geom_aabb[:, :3]
        kinds = mujoco.mjtGeom
        round_ones = (kinds.mjGEOM_SPHERE, kinds.mjGEOM_CAPSULE, kinds.mjGEOM_CYLINDER)
        reach = np.select(
            [mj.geom_type == int(kind) for kind in round_ones],
            [radius, radius + along, radius * np.hypot(own_up[:, 0], own_up[:, 1]) + along],
            boxed.sum(axis=1),
        )
        return np.asarray((data.geom_xpos - sole) @ up - reach)

    def _heel_in_seat(self, knee: float) -> float:
        self._take(self.legs(knee, max(-0.5 * knee, self.limits["ankle_pitch"][0]), 0.2))
        mj, data, gap = self._model.mj, self._model.data, _KNEE_GAP * self.leg_length
        distances = (
            mujoco.mj_geomDistance(mj, data, seat, foot, 2.0 * gap, None)
            for seat in np.flatnonzero(self._seat)
            for foot in np.flatnonzero(self._feet)
        )
        return gap - float(min(distances, default=2.0 * gap))
