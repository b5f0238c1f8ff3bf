"""The kick to the side: the swinging foot goes outward, which is the way that the robot falls."""

from typing import Final

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.vectors import add
from fusedwalk_gait.foot_placement import StepOffset
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.pattern import SIGNS, FootOffset
from fusedwalk_gait.skills.strike import Strike, Stroke

_LENGTH: Final = 0.8  # In forward strokes. The knee does not help the hip here.
_GAP: Final = 0.45  # From the sole's edge to the ball, in strokes.
_AHEAD: Final = -0.15  # From the toes to the ball's centre, in sole lengths.
_REACH: Final = 0.25  # Sole lengths by which the foot goes forward, to meet it with its middle.
_TIME: Final = 0.5  # The share of a forward kick's extra time that it takes.
_LIFT: Final = 0.6
_ROLL: Final = 0.2
_FOLLOW: Final = 0.35  # The foot lands so many strokes further out.
_DRIVE: Final = 0.0
_TOE: Final = 0.0
_SET_OFF: Final = 0.16
_RISE: Final = 0.36


class SideStroke(Stroke):
    """`gap` (m) is from the sole's edge to the ball, and `ahead` from the toes to its centre."""

    def __init__(self, p: Parameters, legs: Legs, leg_speed: float, strength: float) -> None:
        super().__init__(p, legs, leg_speed, strength)
        nominal = 1.0 / p.gait.frequency
        self.seconds = nominal + _TIME * (self.seconds - nominal)
        self.length *= _LENGTH
        self.gap = _GAP * self.length
        self.ahead, self.reach = _AHEAD * legs.sole_size[0], _REACH * legs.sole_size[0]
        self.lift = _LIFT * p.kick.lift * legs.length


class SideStrike(Strike):
    def __init__(
        self, p: Parameters, stroke: SideStroke, side: int, ahead: float, yaw: float
    ) -> None:
        """`ahead` (m) and `yaw` (rad) aim the foot, from its place in the gait."""
        super().__init__(p, stroke, side, 0.0, yaw)
        out = SIGNS[side] * stroke.length
        self.offset = StepOffset((0.0, _FOLLOW * out, 0.0), (0.0, -_DRIVE * out, 0.0), 0.0)
        self._ahead, self._yaw = ahead + stroke.reach, yaw + SIGNS[side] * _TOE

    def _laid_over(self, foot: FootOffset, side: int, swung: float) -> FootOffset:
        out, staying, raised = self._shares(swung)
        shift = (
            self._ahead * raised,
            SIGNS[side] * self.stroke.length * out * staying,
            self.stroke.lift * raised,
        )
        return FootOffset(
            add(foot.shift, shift),
            foot.yaw + self._yaw * raised,
            foot.foot_x + SIGNS[side] * _ROLL * raised,
            foot.foot_y,
        )
