"""Both legs in the inverse space, with their geometry read from the robot's model.

The abstract space describes an ideal leg: equal thigh and shank, hip axes that meet, and both
sides alike. It only says where a sole goes. The model's own kinematics then put it there.
"""

from collections.abc import Sequence
from math import cos, sin
from typing import Any, Final

from fusedwalk_common.copying import Constant
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.filters import soft_clamp
from fusedwalk_common.leg_layout import (
    ANKLE_PITCH,
    ANKLE_ROLL,
    HIP_PITCH,
    ROLL,
    YAW,
    LegLayout,
    terms,
)
from fusedwalk_common.model import Array, Model
from fusedwalk_common.robot import SIDES
from fusedwalk_common.rotations import turn
from fusedwalk_common.vectors import (
    Vec3,
    add,
    add_scaled,
    as_vector,
    combine,
    norm,
    scaled,
    subtract,
)
from fusedwalk_gait.kinematics.allocation import Allocation
from fusedwalk_gait.kinematics.general_leg import GeneralLeg
from fusedwalk_gait.kinematics.planar_leg import PlanarLeg
from fusedwalk_gait.kinematics.shared_yaw import SharedYaw
from fusedwalk_gait.kinematics.solver import LegSolver
from fusedwalk_gait.spaces import (
    AbstractLeg,
    SolePose,
    leg_from_joints,
    leg_to_joints,
    model_angles,
)

_TOLERANCE: Final = 2e-5  # m, and rad times the leg's length
# A leg is never asked for more than this share of its length: near straight, the knee would have
# to turn without bound.
_REACH: Final = 0.995
_LEAST_REACH: Final = 0.4
_REACH_BUFFER: Final = 0.012
_PROBES: Final = (
    AbstractLeg(0.1, 0.3, -0.4, 0.5, -0.2, 0.2),
    AbstractLeg(0.2, -0.2, 0.4, -0.5, 0.2, 0.0),
)


def _turned(a: Vec3, b: Vec3, angle: float) -> tuple[Vec3, Vec3]:
    """Two axes of a frame after it has turned about a × b: a·cos + b·sin, and b·cos − a·sin."""
    c, s = cos(angle), sin(angle)
    return add_scaled(scaled(c, a), s, b), add_scaled(scaled(c, b), -s, a)


def _mirrored(point: Vec3) -> Vec3:
    """The same point on the other side of the trunk."""
    return (point[0], -point[1], point[2])


def _mean_on_the_left(left: Vec3, right: Vec3) -> Vec3:
    """The mean of a point of the left leg, and the mirror image of its twin on the right."""
    return scaled(0.5, add(left, _mirrored(right)))


def _likest_planar_leg(layout: LegLayout, sole: Vec3) -> PlanarLeg:
    """The usual leg through the same points. Those of a missing axis are the nearest that exist."""
    (hip_pitch, upper_knee), (lower_knee, ankle) = layout.thigh, layout.shank
    roll = layout.hinge_of(ROLL).point
    yaw = layout.hinge_of(YAW).point if layout.has(YAW) else (hip_pitch[0], roll[1], roll[2])
    foot = (ankle[0], sole[1], ankle[2])
    if layout.has(ANKLE_ROLL):
        foot = layout.hinge_of(ANKLE_ROLL).point
    # A knee of two axes lends half of its height to each link, and shifts the thigh to the shank.
    ahead = lower_knee[0] - upper_knee[0]
    return PlanarLeg(
        hip=(yaw[0], yaw[1], roll[2]),
        hip_pitch=add(hip_pitch, (ahead, 0.0, 0.0)),
        knee=(lower_knee[0], lower_knee[1], 0.5 * (upper_knee[2] + lower_knee[2])),
        ankle_pitch=ankle,
        ankle_roll=(ankle[0], foot[1], foot[2]),
        sole=sole,
        bend=layout.bend,
    )


class Legs(Constant):
    """Both legs of any build. Side 0 is the left and 1 the right.

    Lengths are in metres and poses in the trunk frame. Joint angles are canonical (rad), and a
    leg's are in the order of its `indices`.

    Attributes:
        indices: Each leg's joints, as `Robot.leg` gives them.
        layouts: How each leg's servos move it.
        length: From hip to ankle, of the shorter leg when it is straight.
        hip_width: Between the ankles, when the legs hang straight down.
        sole_size: A sole's length and width.
        can_turn: Whether the legs have a hip yaw.
        sagittal: What stands in for the corrective actions that the legs lack in pitch,
        lateral: and in roll.
        closed_form: Whether the legs are solved without a search.

    Raises:
        FusedwalkError: If robot.toml does not describe two legs of one build.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model
        robot = model.robot
        self.indices = [robot.leg(side) for side in SIDES]
        self.layouts = layouts = [LegLayout(model, side) for side in (0, 1)]
        if any(layouts[0].has(slot) != layouts[1].has(slot) for slot in range(6)):
            raise FusedwalkError(
                f"{robot.folder / 'robot.toml'}: one leg has a role that the other lacks; "
                "give both legs the same roles"
            )
        soles = [self._sole(side) for side in (0, 1)]
        planar = [_likest_planar_leg(layouts[side], soles[side].centre) for side in (0, 1)]
        self.length = min(leg.thigh + leg.shank for leg in planar)
        size = as_vector(2.0 * model.mj.geom_size[model.sole_ids].mean(axis=0))
        self.sole_size = (size[0], size[1])
        self.can_turn = layouts[0].has(YAW)

        # The ideal leg is the mean of both, with its hip straight above its ankle.
        left, right = planar
        hip = _mean_on_the_left(left.hip_pitch, right.hip_pitch)
        ankle = _mean_on_the_left(left.ankle_roll, right.ankle_roll)
        ankle_height = _mean_on_the_left(left.ankle_pitch, right.ankle_pitch)[2]
        sole = _mean_on_the_left(left.sole, right.sole)
        middle = 0.5 * (left.ankle_roll[1] + right.ankle_roll[1])
        self.hip_width = 2.0 * ankle[1]
        self._hips = [(hip[0], middle + ankle[1], hip[2]), (hip[0], middle - ankle[1], hip[2])]
        to_sole = subtract(sole, (ankle[0], ankle[1], ankle_height))
        self._ankle_to_sole = [to_sole, _mirrored(to_sole)]

        com = model.centre_of_mass()
        self.sagittal = self._allocation(HIP_PITCH, ANKLE_PITCH, com[2] - sole[2], com[2] - hip[2])
        self.lateral = self._allocation(ROLL, ANKLE_ROLL, com[2] - sole[2], com[2] - hip[2])

        self.closed_form = all(self._is_solved_by(planar[side], side) for side in (0, 1))
        self._solvers: list[LegSolver] = [
            leg if self.closed_form else GeneralLeg(layouts[side], soles[side], self.sole_size, leg)
            for side, leg in enumerate(planar)
        ]
        self._shared_yaw = self._join_yaws((hip[0], middle, hip[2]))
        # Each joint's angle as a sum over the usual leg's. A serial leg of six needs none.
        self._sums = [
            [terms(leg.to_slots[leg.slots.index(index)]) for index in self.indices[side]]
            for side, leg in enumerate(layouts)
        ]
        self._serial = all(sums == [[(k, 1.0)] for k in range(6)] for sums in self._sums)

    def _sole(self, side: int) -> SolePose:
        """In the model's present pose."""
        return SolePose(as_vector(self._model.sole(side)[0]), *self._model.sole_axes(side))

    def _sole_with(self, side: int, joints: Sequence[int | None], angles: Any) -> SolePose:
        """With these joints at these canonical angles, and all others at zero."""
        self._model.pose(model_angles(self._model.robot, joints, angles))
        return self._sole(side)

    def _allocation(self, hip: int, ankle: int, above_sole: float, above_hip: float) -> Allocation:
        # If the sole stays parallel, the imaginary ankle has to make all of the hip's turn.
        stays_parallel = float(self.layouts[0].to_slots[ankle, hip]) > 0.5
        return Allocation(self.layouts[0].has(ankle), stays_parallel, above_sole, above_hip)

    def _is_solved_by(self, planar: PlanarLeg, side: int) -> bool:
        """Whether the closed form finds this leg's own angles from its soles."""
        layout = self.layouts[side]
        if None in layout.slots:
            return False
        for probe in _PROBES:
            goal = self._sole_with(side, layout.slots, layout.to_slots @ leg_to_joints(probe))
            reached = self._sole_with(side, layout.slots, layout.to_slots @ planar.solve(goal))
            shift, twist = reached.way_to(goal)
            if not all(abs(part) < _TOLERANCE for part in shift + scaled(self.length, twist)):
                return False
        return True

    def _join_yaws(self, pivot: Vec3) -> SharedYaw | None:
        if not self.layouts[0].shares_yaw:
            return None
        left, right = (float(layout.to_usual[YAW, YAW]) for layout in self.layouts)
        if left * right >= 0.0:
            raise FusedwalkError(
                f"{self._model.robot.folder / 'robot.toml'}: the hip yaw turns both legs the same "
                "way, so it cannot turn the robot; check its ratio under [linked], or make it held"
            )
        return SharedYaw(self._solvers, (left, right), pivot)

    def abstract_to_inverse(self, side: int, leg: AbstractLeg) -> SolePose:
        """The sole of the ideal leg.

        plane = Rz(angle_z)·Rx(angle_x)
        ankle = hip − length·(1 − extension)·plane·Ry(angle_y)·z
        sole's axes = plane·Ry(foot_y)·Rx(foot_x − angle_x)
        """
        # The hip's yaw and roll give the leg's plane, in which it swings by `angle_y`.
        forward, left = _turned((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), leg.angle_z)
        left, up = _turned(left, (0.0, 0.0, 1.0), leg.angle_x)
        towards_hip, _ = _turned(up, forward, leg.angle_y)
        ankle = add_scaled(self._hips[side], -self.length * (1.0 - leg.extension), towards_hip)
        # From that plane the sole pitches, and then rolls.
        up, forward = _turned(up, forward, leg.foot_y)
        left, up = _turned(left, up, leg.foot_x - leg.angle_x)
        centre = add(ankle, combine(forward, left, up, self._ankle_to_sole[side]))
        return SolePose(centre, forward, left, up)

    def footprint(
        self, side: int, reach: float, angle_x: float, angle_y: float, angle_z: float
    ) -> tuple[float, float]:
        """The x and y of `abstract_to_inverse` for a level sole. `reach` is 1 − extension."""
        length = reach * self.length
        hip, to_sole = self._hips[side], self._ankle_to_sole[side]
        # From the hip to the sole before the yaw: the first two rows of −length·Rx·Ry·z + to_sole.
        ahead = to_sole[0] - length * sin(angle_y)
        left = to_sole[1] + length * cos(angle_y) * sin(angle_x)
        ahead, left = turn(ahead, left, angle_z)
        return hip[0] + ahead, hip[1] + left

    def inverse_to_abstract(self, side: int, pose: SolePose) -> AbstractLeg:
        """The inverse of `abstract_to_inverse`: the ideal leg, solved in closed form."""
        hip = self._hips[side]
        knee = add(hip, (0.0, 0.0, -0.5 * self.length))
        ankle = add(hip, (0.0, 0.0, -self.length))
        ideal = PlanarLeg(hip, hip, knee, ankle, ankle, add(ankle, self._ankle_to_sole[side]))
        return leg_from_joints(ideal.solve(pose))

    def moved(self, side: int, pose: SolePose, x: float, y: float, z: float) -> SolePose:
        """A sole shifted by x, y and z, and softly drawn back to where the leg reaches.

        It goes back along the line from the hip to the ankle, until that line's share of the leg's
        length is the soft clamp of what was asked.
        """
        centre = add(pose.centre, (x, y, z))
        ankle = subtract(centre, pose.to_trunk(self._ankle_to_sole[side]))
        from_hip = subtract(ankle, self._hips[side])
        reach = norm(from_hip) / self.length
        too_far = 1.0 - soft_clamp(reach, _LEAST_REACH, _REACH, _REACH_BUFFER) / reach
        return pose.at(add_scaled(centre, -too_far, from_hip))

    def joints_to_inverse(self, side: int, joints: Sequence[float] | Array) -> SolePose:
        """Forward kinematics of one leg, with all other joints at zero."""
        return self._sole_with(side, self.indices[side], joints)

    def inverse_to_joints(
        self, side: int, pose: SolePose, correction: list[float] | None = None
    ) -> list[float]:
        """Inverse kinematics of one leg, as if any hip yaw were its own. `fill` solves both.

        `correction`, six numbers that the caller keeps, starts a search where the last ended.
        """
        return self._joints(side, self._solvers[side].solve(pose, correction))

    def fill(
        self, angles: list[float], soles: list[SolePose], corrections: list[list[float]]
    ) -> None:
        """Inverse kinematics of both legs.

        Args:
            angles: The canonical angles of all the robot's joints, of which the legs' are set.
            soles: The goals. Each sole's centre gets there, and it turns as far as it has joints.
            corrections: For each leg, as for `inverse_to_joints`.
        """
        shared = self._shared_yaw
        both = None if shared is None else shared.solve(soles, corrections)
        for side, indices in enumerate(self.indices):
            if both is None:
                joints = self.inverse_to_joints(side, soles[side], corrections[side])
            else:
                joints = self._joints(side, both[side])
            for k, index in enumerate(indices):
                angles[index] = joints[k]

    def _joints(self, side: int, usual: list[float]) -> list[float]:
        """The angles of a leg's own joints, from those of the usual leg."""
        if self._serial:
            return usual
        joints = []
        for own in self._sums[side]:
            angle = 0.0
            for k, ratio in own:
                angle += ratio * usual[k]
            joints.append(angle)
        return joints
