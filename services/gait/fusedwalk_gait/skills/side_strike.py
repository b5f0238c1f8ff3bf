"""The kick to the side: the swinging foot goes outward, which is the way that the robot falls."""

from typing import Final

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import turn
from fusedwalk_common.vectors import ZERO, Vec3, add
from fusedwalk_gait.foot_placement import StepOffset
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.pattern import SIGNS, FootOffset
from fusedwalk_gait.skills.strike import Strike, Stroke

# These are shares of a forward kick's.
_LENGTH: Final = 0.8  # The knee does not help the hip here.
_OVERTIME: Final = 0.5  # Of what its step lasts beyond a usual one.
_LIFT: Final = 0.6

_GAP: Final = 0.55  # From the sole's edge to the ball, in strokes. The walk must not graze it.
_AHEAD: Final = 0.42  # From the sole's centre to the ball's, in sole lengths.
_REACH: Final = 0.7  # The share of that by which the foot goes forward, so that no corner meets it.
_ROLL: Final = 0.2  # rad by which the outer edge is raised
_FOLLOW_THROUGH: Final = 0.35  # The foot lands so many strokes further out.


class SideStroke(Stroke):
    """`gap` (m) is from the sole's edge to the ball."""

    def __init__(self, p: Parameters, legs: Legs, leg_speed: float, strength: float) -> None:
        super().__init__(p, legs, leg_speed, strength)
        nominal, (length, width) = 1.0 / p.gait.frequency, legs.sole_size
        self.seconds = nominal + _OVERTIME * (self.seconds - nominal)
        self.length *= _LENGTH
        self.lift = _LIFT * p.kick.lift * legs.length
        self.gap = _GAP * self.length
        self._spot = (_AHEAD * length, 0.5 * width + self.gap + p.kick.ball_radius)

    def spot(self, side: int) -> Vec3:
        """The ball's best place, seen from the kicking sole."""
        return (self._spot[0], SIGNS[side] * self._spot[1], 0.0)


class SideStrike(Strike):
    def __init__(
        self, p: Parameters, stroke: SideStroke, side: int, ahead: float, yaw: float
    ) -> None:
        """The foot turns by `yaw` (rad). The ball is then `ahead` (m) of the sole's centre."""
        super().__init__(p, stroke, side, 0.0, yaw)
        landing = (0.0, SIGNS[side] * _FOLLOW_THROUGH * stroke.length, 0.0)
        self.offset = StepOffset(landing, ZERO, 0.0)
        self._ahead, self._yaw = _REACH * ahead, yaw

    def _laid_over(self, foot: FootOffset, side: int, swung: float) -> FootOffset:
        out, staying, raised = self._shares(swung)
        aside = SIGNS[side] * self.stroke.length * out * staying
        x, y = turn(self._ahead * raised, aside, self._yaw)
        return FootOffset(
            add(foot.shift, (x, y, self.stroke.lift * raised)),
            foot.yaw + self._yaw * raised,
            foot.foot_x + SIGNS[side] * _ROLL * raised,
            foot.foot_y,
        )
