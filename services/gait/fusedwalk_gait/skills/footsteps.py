"""Taking a list of footsteps."""

from math import hypot, inf, pi
from typing import Final

from fusedwalk_common.commands import Footstep, StepSize
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Pose2D
from fusedwalk_common.vectors import ZERO, Vec3, add, scaled
from fusedwalk_gait.foot_placement import reachable
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import SIGNS
from fusedwalk_gait.skills.steering import in_odometry, placed, seen_from, turns
from fusedwalk_gait.skills.task import Task, TaskInputs
from fusedwalk_gait.stride import Stride
from fusedwalk_gait.velocity import within_limits

_LOOK_AHEAD: Final = 3  # Steps. The trunk cannot change its speed much sooner.
# The share of its way from the pattern's foothold that a foot is sent. Making up for the whole
# of each error at once would set the steps swinging about their footprints.
_AIM: Final = 0.65
_LAST_SHIFT: Final = 0.055  # Leg lengths. With its feet further off, the gait would not stop.
_NEAR: Final = 0.04  # Leg lengths, or twice as many rad, within which a foot is on its footprint.
_PATIENCE: Final = 8.0  # Steps after the last that add as much again, so that noise cannot keep it.


def _side(step: Footstep) -> int:
    return int(step.y < 0.0)


def feasible(p: Parameters, legs: Legs, step: Footstep) -> Footstep:
    """The nearest step that the legs can take."""
    wanted = StepSize(step.x, step.y, step.yaw if turns(p, legs) else 0.0)
    size, duration = reachable(p, legs, wanted, _side(step)), step.duration
    if duration is not None:
        duration = clamp(duration, 1.0 / p.stepping.max_frequency, p.stepping.max_time)
    return Footstep(size.x, size.y, size.yaw, duration)


class FootstepsTask(Task):
    """The steps are laid out on the floor as footprints, from the support sole of the first.

    Each step aims at its footprint from wherever the support sole really is, and so makes up for
    the steps before it. The velocity carries the trunk along the next few footprints, which leaves
    only the differences between steps to the feet. At the end the robot steps on until its feet are
    on the last footprint and beside it. Poses are in the frame of `Odometer.on_floor`.
    """

    def __init__(self, steps: list[Footstep], width: float, leg_length: float) -> None:
        """`width` (m) is from sole to sole on the spot."""
        super().__init__("footsteps", ZERO)
        self.holding = False  # It closes the loop itself.
        self.steps, self._width, self._length = steps, width, leg_length
        self._prints: list[Vec3] = []  # The first is the support sole's.
        self._first = -1  # The number of the gait's step that takes the first of the list.
        self._from_a_stand = False
        self._index = -3  # Of the step under way, in the list.

    def start_walk(self, p: Parameters, stride: Stride, velocity: Vec3) -> None:
        """The other leg takes a step on the spot, in which the gait gets into its stride."""
        stride.start(self._side(-1))

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        stride, odometer = now.stride, now.odometer
        if not stride.walking:
            if self.stepping and odometer.odometry().valid:
                self._lay_out(odometer)
                self._from_a_stand = True
            return ZERO
        if self._first < 0:
            self._first = stride.step + (2 if stride.side == self._side(0) else 1)
        index, before = stride.step - self._first, self._index
        self._index = index
        if before < 0 and not self._from_a_stand:  # The first support sole is still on its way.
            self._lay_out(odometer)
        # The walk fades out in the next step, which lands less exactly. That is the other foot's.
        own_step = index >= len(self.steps) and self._side(index) == self._side(len(self.steps) - 1)
        if index != before and own_step and self._has_arrived(odometer):
            self.stepping = False
        if not self.stepping:
            return ZERO
        there = scaled(
            0.5, add(self._trunk(index + _LOOK_AHEAD - 1), self._trunk(index + _LOOK_AHEAD))
        )
        x, y, _ = scaled(0.5, add(odometer.footprint(0), odometer.footprint(1)))
        turn = there[2] - odometer.on_floor[2]
        ahead, left, _ = seen_from((x, y, there[2] - 0.5 * turn), there)  # It turns on the way.
        steps = _LOOK_AHEAD + 1.0 - stride.progress / pi
        return within_limits(p.speed, scaled(p.gait.frequency / steps, (ahead, left, turn)))

    def footstep(self, stride: Stride, odometer: Odometer, nominal: Pose2D) -> Footstep | None:
        index = stride.step - self._first
        if self._first < 0 or (index < 0 and not self._from_a_stand):
            return None
        x, y, yaw = seen_from(odometer.footprint(1 - stride.side), self._print(index))
        aim, most = _AIM, inf
        if not self.stepping:  # As the gait fades out, so do the shifts of its feet.
            aim, most = _AIM / max(stride.blend, 0.3), _LAST_SHIFT * self._length
        return Footstep(
            nominal.x + clamp(aim * (x - nominal.x), -most, most),
            nominal.y + clamp(aim * (y - nominal.y), -most, most),
            nominal.yaw + aim * (yaw - nominal.yaw),
            self.steps[index].duration if 0 <= index < len(self.steps) else None,
        )

    def goal(self, odometer: Odometer) -> Pose2D | None:
        """The last footprint."""
        if len(self._prints) == 0:
            return None
        last = placed(in_odometry(odometer), seen_from(odometer.on_floor, self._prints[-1]))
        x, y, yaw = seen_from(ZERO, last)
        return Pose2D(x, y, yaw)

    def _lay_out(self, odometer: Odometer) -> None:
        self._prints = [odometer.footprint(self._side(-1))]
        for step in self.steps:
            self._prints.append(placed(self._prints[-1], (step.x, step.y, step.yaw)))

    def _side(self, index: int) -> int:
        return (_side(self.steps[0]) + index) % 2

    def _print(self, index: int) -> Vec3:
        """Where this step lands. Beyond both ends of the list, steps are on the spot."""
        nearest = max(-1, min(index, len(self.steps) - 1))
        beside = (index - nearest) % 2 * SIGNS[self._side(index)] * self._width
        return placed(self._prints[nearest + 1], (0.0, beside, 0.0))

    def _trunk(self, index: int) -> Vec3:
        """Where the trunk would be if the robot stood on this footprint and beside it."""
        return placed(self._print(index), (0.0, -0.5 * SIGNS[self._side(index)] * self._width, 0.0))

    def _has_arrived(self, odometer: Odometer) -> bool:
        error = 0.0
        for index in (self._index - 1, self._index - 2):
            x, y, yaw = seen_from(self._print(index), odometer.footprint(self._side(index)))
            error = max(error, hypot(x, y) / self._length, 0.5 * abs(yaw))
        return error < _NEAR * (1.0 + (self._index - len(self.steps)) / _PATIENCE)
