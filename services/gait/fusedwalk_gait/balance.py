"""What balance allows a team's plan to do.

A plan may always move the foot a little, and much further the way that the robot is falling, so a
capture-step planner keeps its full strength. A plan that asks for more, or for an odd step time,
while the robot is not falling has no reason in balance, and falls under *doubt*. A doubted plan
cannot step after a fall, and is set aside altogether while the robot rocks.
"""

from math import exp, hypot, pi
from typing import Final

from fusedwalk_common.commands import StepSize
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Feedback, Pose2D
from fusedwalk_gait.stride import Stride

# A fall is the tilt that is foreseen one way (rad), and rocking the recent peak of the tilt (rad).
_LEAD: Final = 0.6  # Nominal steps. The tilt is foreseen this far, as a capture point does.
_USUAL_FALL: Final = 0.05  # Every step has so much, which does not count.
_FALL_STEPS: Final = 1.2  # The time constant with which a fall is forgotten, in nominal steps,
_ROCKING_STEPS: Final = 3.0  # and rocking.
_USUAL_ROCKING: Final = 0.04
_UPSET: Final = 0.12  # Rocking at which both feet no longer hold the robot still,
_NO_PLAY: Final = 0.16  # and at which a foot may only follow the fall.

_PLAY: Final = 0.2  # Leg lengths by which a foot may be moved any way while the robot is calm,
_YAW_PLAY: Final = 0.3  # and rad by which it may be turned.
_OVERSHOOT: Final = 0.15  # The share of such a move that the leg adds by itself.
_REACH: Final = 2.5  # Leg lengths more for each rad of fall.

# Doubt is from 0 to 1.
_EXCESS: Final = 0.05  # Leg lengths beyond what is allowed, which earn it in full.
_SHORTEST: Final = 0.8  # So do step times outside this range, in nominal ones:
LONGEST_USUAL_STEP: Final = 1.25
_FAR_TOO_SHORT: Final = 0.15  # at 1 more, or at this much less,
_RETIMED: Final = 0.05  # unless the timing feedback changes the step rate by this share itself.
_RISE_STEPS: Final = 0.3  # Doubt is full after so many nominal steps at the soonest,
_DOUBT_STEPS: Final = 12.0  # and gone after so many.
_DOUBTED_ROCKING: Final = 0.08  # At this, a plan in full doubt is set aside.
_PUSHED: Final = 0.2  # A fall that counts as a push,
_SELF_MADE: Final = 0.5  # unless the plan was under so much doubt before.
_EXCUSED_STEPS: Final = 6.0  # A push excuses any plan for so long.


class Balance(Copyable):
    def __init__(self, leg_length: float) -> None:
        self._length = leg_length
        self._falls = [0.0] * 4  # rad: backward, forward, to the right and to the left
        self._rocking = self._doubt = self._deserved = 0.0
        self._excused = 0.0  # Steps for which the last push excuses any plan.
        self._retimed = False  # Whether the timing feedback asks for another step time itself.
        self.overrules = False  # Whether this step goes on as if it had no plan.

    def step(self, p: Parameters, signals: Feedback, dt: float) -> None:
        pitch, roll, steps = signals.sagittal, signals.lateral, dt * p.gait.frequency
        ahead = pitch.deviation + _LEAD * pitch.rate / p.gait.frequency
        right = roll.deviation + _LEAD * roll.rate / p.gait.frequency
        kept, falls = exp(-steps / _FALL_STEPS), self._falls
        for way, fall in enumerate([-ahead, ahead, right, -right]):
            falls[way] = max(kept * falls[way], fall - _USUAL_FALL)
        rocking = self._rocking * exp(-steps / _ROCKING_STEPS)
        self._rocking = max(rocking, hypot(pitch.deviation, roll.deviation))
        self._judge(steps)
        self._retimed = abs(signals.timing) > _RETIMED * p.gait.frequency
        # A plan that is under way is seen through, unless things get far worse.
        self.overrules = self.overrules or self._doubt * self._rocking > 2.5 * _DOUBTED_ROCKING

    def _judge(self, steps: float) -> None:
        """Doubt takes a moment to rise: a good planner may feel a push before the trunk tilts."""
        deserved, self._deserved = self._deserved, 0.0
        self._excused -= steps
        if max(self._falls) > _PUSHED and self._doubt < _SELF_MADE:
            self._excused, self._doubt = _EXCUSED_STEPS, 0.0
        elif deserved > self._doubt and self._excused <= 0.0:
            self._doubt = min(deserved, self._doubt + steps / _RISE_STEPS)
        else:
            self._doubt = max(0.0, self._doubt - steps / _DOUBT_STEPS)

    def is_pushed(self) -> bool:
        return self._excused > 0.0

    def begin_step(self) -> None:
        self.overrules = self._doubt * self._rocking > _DOUBTED_ROCKING

    def doubt(self, share: float) -> None:
        """The plan deserves so much of it, unless a push excuses it."""
        self._deserved = max(self._deserved, min(share, 1.0))

    def foothold(self, size: StepSize, nominal: Pose2D, fallback: StepSize | None) -> StepSize:
        """The nearest one that is allowed. `fallback` is where another planner would put it."""
        x, y = (nominal.x, nominal.y) if fallback is None else (fallback.x, fallback.y)
        wanted_x, wanted_y = size.x - x, size.y - y
        excess = hypot(
            wanted_x - self._held(wanted_x, 0, 0.0), wanted_y - self._held(wanted_y, 2, 0.0)
        )
        self.doubt(excess / (_EXCESS * self._length))
        x_held, y_held = self._held(wanted_x, 0, self._doubt), self._held(wanted_y, 2, self._doubt)
        turn = _YAW_PLAY * self._play(self._doubt)
        return StepSize(
            size.x if x_held == wanted_x else x + x_held,
            size.y if y_held == wanted_y else y + y_held,
            clamp(size.yaw, nominal.yaw - turn, nominal.yaw + turn),
        )

    def aim(self, size: StepSize, nominal: Pose2D) -> StepSize:
        """Where to send a foot so that it lands there. A small, quick shift carries it too far."""
        play = 0.0 if self.is_pushed() else _PLAY * self._length  # A capture step errs long.
        x = size.x - _OVERSHOOT * clamp(size.x - nominal.x, -play, play)
        return StepSize(x, size.y - _OVERSHOOT * clamp(size.y - nominal.y, -play, play), size.yaw)

    def _play(self, doubt: float) -> float:
        calm = clamp((_NO_PLAY - self._rocking) / (_NO_PLAY - _USUAL_ROCKING), 0.0, 1.0)
        return calm * (1.0 - 0.5 * doubt)

    def _held(self, shift: float, first_way: int, doubt: float) -> float:
        play, falls = _PLAY * self._length * self._play(doubt), self._falls
        reach = _REACH * self._length * (1.0 - doubt)
        return clamp(shift, -play - reach * falls[first_way], play + reach * falls[first_way + 1])

    def time_left(self, p: Parameters, stride: Stride, left: float) -> float:
        """The time to go by on this tick, where a plan leaves `left` seconds of the step.

        A long step waits on both feet, and then swings at the usual pace. With its foot in the air
        for longer, the robot would fall onto that foot, and bounce back.
        """
        whole = (stride.step_time + left) * p.gait.frequency
        if not self._retimed:
            self.doubt(max(whole - LONGEST_USUAL_STEP, (_SHORTEST - whole) / _FAR_TOO_SHORT))
        early = left * p.gait.frequency > 1.0 - stride.progress / pi
        waits = whole > LONGEST_USUAL_STEP and early and stride.progress < p.gait.double_support
        return 1e6 if waits and self._rocking < _UPSET else left
