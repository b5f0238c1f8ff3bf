"""Stops a walk without the gait, and without any sensor.

Freezing in mid-step throws the robot forward, and so does slowing down over several steps that
nothing balances. So the step under way is finished, and the robot braces with its feet apart,
which gives it a long base. Once it is at rest, it shuffles its feet back together.
"""

from math import exp, pi, sin
from typing import Final

from fusedwalk_actuators.goals.arbiter import BOTH_FEET, mix_support
from fusedwalk_actuators.stopping.leg import Leg
from fusedwalk_actuators.stopping.step_memory import StepMemory
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.parameters.actuators import Bracing
from fusedwalk_common.robot import ARM_ROLES, Robot

_SETTLING: Final = 0.15  # s for the difference from the mean cycle to die away
_REST_TIME: Final = 0.55  # s from the start of bracing
# A failing sensor has misled the feedback until it was named. Its corrections are then dropped
# sooner, and the robot gets longer to stop rocking, or the shuffle would tip it over backward.
_MISLED_SETTLING: Final = 0.05
_MISLED_REST_TIME: Final = 1.0
_SHUFFLE_STEPS: Final = 4.0
_SHUFFLE_LIFT: Final = 0.5  # Of the walk's.
_SHORTEST_STEP: Final = 0.16  # s, which stands in for the steps of a robot that took none
_SMALL_SPLIT: Final = 0.05  # rad, which the feet can close without being lifted


class OpenLoopStop(Copyable):
    """Goes on from `steps`. `step` sets `positions`, the model's angles (rad), and `support`."""

    def __init__(self, robot: Robot, legs: list[Leg], steps: StepMemory, period: float) -> None:
        self._period, self._steps = period, steps
        self._left, self._right = legs[0], legs[1]
        self._limbs = self._left.joints + self._right.joints
        self._limbs += [i for i, joint in enumerate(robot.joints) if joint.role.endswith(ARM_ROLES)]
        self._cycle: list[list[float]] = []
        self._began_at = -1  # The tick at which `_cycle` was made, counted from the last targets.
        self._braced = -1.0  # s since bracing began
        self._unbraced: list[float] = []
        self._stance: list[float] = []
        self._halt: list[float] = []
        self._lift = 0.0  # rad of knee, in the shuffle; positive if the left foot goes first
        self.positions: list[float] = []
        self.support = BOTH_FEET
        self.stopped = self._misled = False

    def restart(self) -> None:
        """The gait has been followed again."""
        self._began_at, self._braced, self.stopped = -1, -1.0, False

    def step(self, p: Bracing, ticks: int, stop: bool, blind: bool, dt: float) -> None:
        """Go on to so many ticks after the gait's last. With `stop`, brace as soon as it can.

        `blind` says that a sensor has failed.
        """
        if self._began_at < 0:
            self._misled = blind and p.distrust_feedback > 0.5
            self._began_at, self._cycle = ticks, self._steps.cycle()
        if self._braced >= 0.0:
            self._braced += dt
            self._brace_and_shuffle(p)
            return
        self._repeat(ticks)
        length = len(self._cycle)
        if stop and length == 0:
            self._begin_brace(p, self.positions, 0.0)
        elif stop:
            at = ticks - 1 + round(p.early * length)
            before, landing = self._cycle[(at - 1) % length], self._cycle[at % length]
            left_down = self._left_raised(landing) <= 0.0
            overdue = ticks > self._began_at + 2 * length  # A gait that never lifts a foot.
            if overdue or left_down != (self._left_raised(before) <= 0.0):
                self._begin_brace(p, landing, 1.0 if left_down else -1.0)

    def _repeat(self, ticks: int) -> None:
        last, cycle = self._steps.last, self._cycle
        if len(cycle) == 0:
            self.positions, self.support = last, self._steps.support
            return
        frame, end = cycle[(ticks - 1) % len(cycle)], cycle[-1]
        share = exp(-ticks * self._period / (_MISLED_SETTLING if self._misled else _SETTLING))
        self.positions = list(last)
        for i in self._limbs:
            self.positions[i] = frame[i] + share * (last[i] - end[i])
        self.support = (0.0, frame[-1], 1.0 - frame[-1], 0.0, 0.0, 0.0)

    def _left_raised(self, pose: list[float]) -> float:
        """How much more the left knee is bent than the right (rad)."""
        halt = self._steps.halt
        return self._left.knee(pose, halt) - self._right.knee(pose, halt)

    def _begin_brace(self, p: Bracing, landing: list[float], side: float) -> None:
        """`side` is 1 if the left foot is the one that lands, and −1 if the right is."""
        left, right, halt = self._left, self._right, list(self._steps.last)
        for i in self._limbs:
            halt[i] = self._steps.halt[i]
        split = 0.5 * (left.ahead(landing, halt) - right.ahead(landing, halt))
        spread = 0.5 * max(0.0, left.leftward(landing, halt) - right.leftward(landing, halt))
        # The knees stay as bent as a supporting one was: the robot may stand on straighter legs.
        knee, lift = min(left.knee(landing, halt), right.knee(landing, halt)), 0.0
        for frame in self._cycle:
            knee, lift = min(knee, left.knee(frame, halt)), max(lift, self._left_raised(frame))
        onward = side * split  # Positive in a walk forward.
        stance, knee = list(halt), max(knee, 0.0) + p.crouch * abs(split)
        ahead, aside = p.set_back * onward, p.set_back * side * spread
        split, spread = p.split * split, spread + p.widen * abs(split)
        left.move(stance, ahead + split, aside + spread, left.yaw(landing, halt), knee)
        right.move(stance, ahead - split, aside - spread, right.yaw(landing, halt), knee)
        left.lean_back(stance, p.lean * onward)
        right.lean_back(stance, p.lean * onward)
        needed = clamp(max(abs(split), spread) / _SMALL_SPLIT - 1.0, 0.0, 1.0)
        self._lift = -side * needed * _SHUFFLE_LIFT * lift
        self._unbraced, self._stance, self._halt, self._braced = self.positions, stance, halt, 0.0

    def _brace_and_shuffle(self, p: Bracing) -> None:
        start, stance, halt = self._unbraced, self._stance, self._halt
        step_time = max(0.5 * len(self._cycle) * self._period, _SHORTEST_STEP)
        rest = _MISLED_REST_TIME if self._misled else _REST_TIME
        steps = clamp((self._braced - rest) / step_time, 0.0, _SHUFFLE_STEPS)
        braced, closed = smoothstep(self._braced / p.time), smoothstep(steps / _SHUFFLE_STEPS)
        positions = list(start)
        for i in self._limbs:
            positions[i] += braced * (stance[i] - start[i]) + closed * (halt[i] - stance[i])
        lift = self._lift * sin(pi * steps) * smoothstep(min(steps, _SHUFFLE_STEPS - steps))
        (self._left if lift > 0.0 else self._right).move(positions, 0.0, 0.0, 0.0, abs(lift))
        self.positions, self.stopped = positions, steps >= _SHUFFLE_STEPS
        self.support = mix_support(self.support, BOTH_FEET, braced)
