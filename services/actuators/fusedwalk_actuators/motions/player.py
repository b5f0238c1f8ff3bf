"""Plays one motion: it moves through the frames, balances on flat feet, and checks the trunk."""

from typing import Final

from fusedwalk_actuators.goals.arbiter import BOTH_FEET, Source, Support
from fusedwalk_actuators.motions.posture import Lean, Leg
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.leg_layout import ANKLE_PITCH, ANKLE_ROLL
from fusedwalk_common.motions.motion import Frame, Motion

_MOST_CORRECTION: Final = 0.2  # rad at an ankle
_TIPPED: Final = 0.6  # rad between the floor and a sole that is meant to be flat
_CALM_TIME: Final = 0.08  # s
_STEP_FADE: Final = 0.2  # s in which the legs leave the step that a motion has cut short


class Player(Copyable):
    """`positions`, `support` and `source` are the result of the last `step`.

    It is over once `done` is true, or once `failure` says what went wrong.

    Args:
        positions: The targets (rad) that the motion starts from.
        source: Its gains at the start are those that the first frame fades from.
    """

    def __init__(
        self, motion: Motion, legs: list[Leg], positions: list[float], source: Source
    ) -> None:
        self.motion, self._legs, self.source = motion, legs, source
        self.positions = self._pose = self._from = self._to = positions
        self.support: Support = BOTH_FEET
        self._number = 0  # Of the present frame, from 1.
        self._frame: Frame = motion.frames[0]
        self._time = 0.0  # s into it
        self._balance = self._from_balance = self._frame.balance
        self._from_stiffness = self._from_feed_forward = self._from_left = 0.0
        self._flat_pitch = self._flat(positions, 0.5, True)
        self._flat_roll = self._flat(positions, 0.5, False)
        self._step: list[float] = []  # What is left of that step, as offsets (rad).
        self._step_time = 0.0
        self.done = False
        self.failure = ""

    @property
    def on_feet(self) -> bool:
        """Whether the motion means the soles to be flat on the floor now."""
        motion = self.motion
        return self._balance > 0.5 or (motion.start == "standing" and motion.end == "standing")

    def leave_walk(self, halt: list[float]) -> None:
        """The motion was written for legs that stand. So it starts from those, and the step that
        was under way fades out on top of it, or a foot would stay in the air."""
        self._pose, self._step = list(self.positions), [0.0] * len(halt)
        for leg in self._legs:
            for i in leg.joints():
                self._pose[i], self._step[i] = halt[i], self.positions[i] - halt[i]
        self._flat_pitch = self._flat(self._pose, 0.5, True)
        self._flat_roll = self._flat(self._pose, 0.5, False)

    def step(self, lean: Lean, halt: list[float] | None, dt: float) -> None:
        """`halt` is the gait's halt pose. Without it, a frame that asks for it keeps the pose."""
        if self._number == 0 or (self._time >= self._frame.seconds and self._passes(lean)):
            if self._number == len(self.motion.frames):
                self.done = True
                return
            self._begin(self.motion.frames[self._number], halt)
        frame, source = self._frame, self.source
        self._time += dt
        share = smoothstep(self._time / frame.seconds)
        start, end = self._from, self._to
        self._pose = [start[i] + share * (end[i] - start[i]) for i in range(len(start))]
        source.stiffness = _mix(self._from_stiffness, frame.stiffness, share)
        source.feed_forward = _mix(self._from_feed_forward, frame.feed_forward, share)
        self._balance = _mix(self._from_balance, frame.balance, share)
        left = _mix(self._from_left, frame.left_share, share)
        self.support = (0.0, left, 1.0 - left, 0.0, 0.0, 0.0)
        self.positions = positions = self._balanced(lean, left, dt)
        if len(self._step) > 0 and self._step_time < _STEP_FADE:
            self._step_time += dt
            rest = 1.0 - smoothstep(self._step_time / _STEP_FADE)
            self.positions = [positions[i] + rest * self._step[i] for i in range(len(positions))]

    def _begin(self, frame: Frame, halt: list[float] | None) -> None:
        self._frame, self._number, self._time = frame, self._number + 1, 0.0
        self._from, self._to = self._pose, list(halt if frame.halt and halt else self._pose)
        for index, angle in frame.angles.items():
            self._to[index] = angle
        source = self.source
        self._from_stiffness, self._from_feed_forward = source.stiffness, source.feed_forward
        self._from_balance, self._from_left = self._balance, self.support[1]
        source.max_tilt = frame.max_tilt

    def _passes(self, lean: Lean) -> bool:
        """The check at the end of a frame. It sets `failure` once it has waited for too long."""
        frame, wrong = self._frame, ""
        if not frame.pitch[0] <= lean.pitch <= frame.pitch[1]:
            wrong = _outside("pitch", lean.pitch, frame.pitch)
        elif not frame.roll[0] <= lean.roll <= frame.roll[1]:
            wrong = _outside("roll", lean.roll, frame.roll)
        elif frame.calm and lean.calm_time < _CALM_TIME:
            wrong = "the trunk does not come to rest"
        if wrong and self._time >= frame.seconds + frame.wait:
            self.failure = f"after frame {self._number} of {self.motion.name}, {wrong}"
        return not wrong

    def _flat(self, pose: list[float], left: float, pitch: bool) -> float:
        a, b = self._legs[0], self._legs[1]
        if pitch:
            return _mix(b.flat_pitch(pose), a.flat_pitch(pose), left)
        return _mix(b.flat_roll(pose), a.flat_roll(pose), left)

    def _balanced(self, lean: Lean, left: float, dt: float) -> list[float]:
        """The pose, with the ankles that carry weight turned against the trunk's deviation."""
        pose, motion, gain = self._pose, self.motion, self._balance
        pitch, roll = self._flat(pose, left, True), self._flat(pose, left, False)
        pitch_rate = lean.pitch_rate - (pitch - self._flat_pitch) / dt
        roll_rate = lean.roll_rate - (roll - self._flat_roll) / dt
        self._flat_pitch, self._flat_roll = pitch, roll
        if gain == 0.0:
            return pose
        pitch, roll = lean.pitch - pitch, lean.roll - roll
        if gain > 0.5 and max(abs(pitch), abs(roll)) > _TIPPED:
            self.failure = f"in frame {self._number} of {motion.name}, the robot tipped over"
        ahead = gain * _limited(motion.tilt_gain * pitch + motion.rate_gain * pitch_rate)
        # On two feet the legs make a rigid frame, and the ankles would only wrench the soles.
        alone = abs(2.0 * left - 1.0)
        across = alone * gain * _limited(motion.tilt_gain * roll + motion.rate_gain * roll_rate)
        positions = list(pose)
        for side in range(2):
            leg, load = self._legs[side], min(1.0, 2.0 * (1.0 - left if side else left))
            leg.turn(positions, ANKLE_PITCH, load * ahead)
            leg.turn(positions, ANKLE_ROLL, load * across)
        return positions


def _mix(old: float, new: float, share: float) -> float:
    return old + share * (new - old)


def _limited(correction: float) -> float:
    return clamp(correction, -_MOST_CORRECTION, _MOST_CORRECTION)


def _outside(name: str, angle: float, window: tuple[float, float]) -> str:
    return f"the trunk's {name} is {angle:.2f} rad, and not from {window[0]:g} to {window[1]:g}"
