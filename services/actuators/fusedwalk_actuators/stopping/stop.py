"""Goes on without the gait: over a few late ticks, or to a stand."""

from typing import Final

from fusedwalk_actuators.checks.tilt import RawTilt
from fusedwalk_actuators.goals.arbiter import BOTH_FEET
from fusedwalk_actuators.stopping.balance import Balance
from fusedwalk_actuators.stopping.capture import CaptureStop
from fusedwalk_actuators.stopping.leg import Leg
from fusedwalk_actuators.stopping.open_loop import OpenLoopStop
from fusedwalk_actuators.stopping.step_memory import StepMemory
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import Interval
from fusedwalk_common.messages import Readings, Targets
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot

# s for which the last steps are just repeated. They fit only a steady walk, so balancing cannot
# wait until the gait counts as dead: that fells four times as many robots.
_BRIDGED: Final = 0.05


class Stop(Copyable):
    """Takes capture steps if the sensors work, and braces open loop if they do not.

    Let it `follow` the gait's targets. Without them, `step` sets `positions`, the model's angles
    (rad), and `support`. `period` is that of a tick (s).
    """

    def __init__(self, robot: Robot, tilt: RawTilt, period: float) -> None:
        model = Model(robot)
        legs = [Leg(model, 0), Leg(model, 1)]
        self._tilt, self._period = tilt, period
        self.steps, self._balance = StepMemory(period), Balance(model)
        self._open_loop = OpenLoopStop(robot, legs, self.steps, period)
        self._capture = CaptureStop(model, legs, self.steps, self._balance)
        self._reads = 0  # That the balance has had since the gait's last targets.
        self._interval = Interval(period)
        self._capturing = self._blind = False
        self.positions: list[float] = []
        self.support = BOTH_FEET
        self.stopped = False

    def follow(self, targets: Targets, balancing: bool) -> None:
        """`balancing` says that the gait has the robot on its feet."""
        self.steps.add(targets.positions, targets.support, targets.standing)
        self._open_loop.restart()
        self._reads, self._capturing, self._blind, self.stopped = 0, False, False, False
        if balancing:
            self._balance.learn_upright(self._tilt.up(), self._period)

    def step(
        self, p: Parameters, readings: Readings, blind: bool, ticks: int, lost: bool, dt: float
    ) -> None:
        """Go on to so many ticks after the gait's last.

        `blind` says that a sensor has failed, and `lost` that the gait is no longer waited for.
        """
        self._blind = self._blind or blind or self._tilt.mounting is None
        wanted = p.bracing.capture_steps > 0.5 and p.feedback.enabled > 0.5
        sensing = wanted and self.steps.walking and not self._blind
        if sensing and readings.age == 0.0:
            if self._reads == 0:
                self._balance.restart(self.steps.halt)
            self._balance.step(self._tilt.up(), readings.positions, self._interval.step(readings.t))
            self._reads += 1
        due = self._reads > 1 and (ticks - 0.5) * self._period > _BRIDGED
        if sensing and due and not self._capturing:
            self._capturing = True
            self._capture.start(p, self.positions, (self.steps.step_ticks() + ticks) * self._period)
        if self._capturing:
            capture = self._capture
            capture.step(p, sensing, dt)
            self.positions, self.support = capture.positions, capture.support
            self.stopped = capture.stopped
        else:
            open_loop = self._open_loop
            open_loop.step(p.bracing, ticks, lost and not sensing, blind, dt)
            self.positions, self.support = open_loop.positions, open_loop.support
            self.stopped = open_loop.stopped
