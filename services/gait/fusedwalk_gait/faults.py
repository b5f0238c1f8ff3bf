"""What keeps the robot from taking up a task, in words."""

from typing import Final

from fusedwalk_common.commands import STOP_IS_LATCHED
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import ActuatorMode, Plan, Sensors
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Fault, Mode
from fusedwalk_gait.obstacle import ObstacleDetector

_PLANNER_SILENT: Final = Fault(
    "planner_silent", "the planner stopped answering; it must run again, or be switched off"
)
_WAY_OUT: Final = {
    "limp": "the servos are limp; POST /v1/enable first",
    "estop": "the emergency stop is latched; POST /v1/enable clears it",
    "fallen": "the robot has fallen; put it on its feet, then POST /v1/enable",
    "playing": "a motion is playing; wait until the mode is `standing`",
    "sitting": "the robot sits; POST /v1/enable stands it up",
    "lifted": "the robot is off the floor; put it down on its feet",
}


class FaultMonitor(Copyable):
    """Adds the gait's own faults to the actuators', and says what they mean for the mode."""

    def __init__(self, leg_length: float, period: float) -> None:
        self._period = period
        self._drive: ActuatorMode = "starting"
        self._planner_silence: int | None = None  # Ticks, once there has been an answer.
        self._planner_fault: Fault | None = None
        self.obstacle = ObstacleDetector(leg_length)
        self.faults: list[Fault] = []
        self.stopping: Fault | None = None  # The first of them that is more than a warning.
        self.ended = ""  # What ended the last walk, while that is why the robot stands.

    def step(self, p: Parameters, sensors: Sensors, plan: Plan | None, busy: bool) -> Fault | None:
        """Take a tick's faults, and return the one that stops the robot.

        `plan` is the planner's answer if one came, and `busy` whether a walk would be cut short.
        """
        if plan is not None:
            self._planner_silence, self._planner_fault = 0, plan.fault
        elif self._planner_silence is not None:
            self._planner_silence += 1
        silence = (self._planner_silence or 0) * self._period if p.planner.enabled else 0.0
        self._drive, self.faults = sensors.drive, self.obstacle.explain(sensors.faults)
        if silence > 2.0 * p.safety.silence:  # The walk can do without the planner for longer.
            self.faults = [*self.faults, _PLANNER_SILENT]
        elif self._planner_fault is not None:
            self.faults = [*self.faults, self._planner_fault]
        stopping: Fault | None = None
        for fault in self.faults:
            if stopping is None and fault.action != "warn":
                stopping = fault
        if stopping is not None and busy:
            self.ended = f"the last walk ended on a fault that has cleared ({stopping.code})"
        if sensors.drive in _WAY_OUT or (stopping is not None and stopping.action == "relax"):
            self.ended = ""  # Whoever stands the robot up again makes a fresh start.
        self.stopping = stopping
        return stopping

    def mode(self, walking: bool) -> Mode:
        drive = self._drive
        if drive != "active":
            return drive
        return "walking" if walking else "standing" if self.stopping is None else "fault"

    def deferral(self) -> dict[str, object]:
        """For the answer to a pose. A program may aim the head all through a get-up, unrefused."""
        if self._drive in ("starting", "active", "lifted"):
            return {}
        return {"deferred": f"the mode is `{self._drive}`; it takes this pose once it stands again"}

    def refuse(self, mode: Mode, stop_latched: bool) -> None:
        """Raise RefusedError, unless the robot may walk."""
        if mode in _WAY_OUT:
            raise RefusedError(_WAY_OUT[mode], status=409)
        if stop_latched:
            raise RefusedError(STOP_IS_LATCHED, status=409)
        if (fault := self.stopping) is not None:
            raise RefusedError(f"the robot cannot walk: {fault.message}", status=409)

    def reason(self, mode: Mode) -> str:
        """What keeps the robot from walking now, other than a stop that was asked for."""
        if (fault := self.stopping) is not None:
            if fault is _PLANNER_SILENT:  # Then it may be alive, and only late.
                for warning in self.faults:
                    if warning.code == "slow_loop":
                        return f"the planner's answers are late: {warning.message}"
            return fault.message
        return _WAY_OUT["lifted"] if mode == "lifted" else self.ended
