"""Which goals are written, when messages come in any order. The process and replay share it."""

from collections.abc import Callable
from typing import Any

from fusedwalk_actuators.core import Actuators
from fusedwalk_common.commands import ActuatorCommand, Estop
from fusedwalk_common.messages import Attitude, Goals, JournalEntry, Readings, Sensors, Targets
from fusedwalk_common.rotations import tilt_angle

_LONGEST_JOURNAL = 500  # Without ticks, nothing would ever empty it.


class Dispatcher:
    """In lockstep each tick gets one write, which waits for the gait, as in `Controller`."""

    def __init__(
        self, actuators: Actuators, write: Callable[[Goals], None], lockstep: bool
    ) -> None:
        self.actuators = actuators
        self._write = write
        self._lockstep = lockstep
        self._journal: list[JournalEntry] = []
        self._tick: int | None = None
        self._alone = False  # Whether this tick's goals went out without the gait.

    def sense(self, readings: Readings) -> Sensors:
        sensors = self.actuators.sense(readings)
        sensors.journal, self._journal, self._tick = self._journal, [], sensors.tick
        goals = self.actuators.unanswered()
        self._alone = goals is not None and not self._lockstep
        if goals is not None and self._alone:
            self._write(goals)
        return sensors

    def handle(self, command: ActuatorCommand) -> dict[str, Any] | None:
        """A command that is refused raises, and leaves no trace in the journal."""
        answer = self.actuators.handle(command)
        self._note(("command", self._tick or 0))
        if isinstance(command, Estop) and not self._lockstep:
            self._write(self.actuators.goals())
        return answer

    def take_attitude(self, attitude: Attitude) -> None:
        """For a new mounting of the IMU, and for when the gait does not pass the tilt on."""
        self._note(("attitude", attitude.tick))
        self.actuators.mount(attitude.mounting)
        self.actuators.notice_tilt(tilt_angle(attitude.trunk_to_world), attitude.t)

    def take_targets(self, targets: Targets) -> None:
        self._note(("targets", targets.tick))
        powered = self.actuators.torque
        goals = self.actuators.command(targets)
        fresh = goals.tick == targets.tick and not self._alone
        if fresh or goals.torque != powered:
            self._write(goals)

    def _note(self, entry: JournalEntry) -> None:
        if len(self._journal) < _LONGEST_JOURNAL:
            self._journal.append(entry)
