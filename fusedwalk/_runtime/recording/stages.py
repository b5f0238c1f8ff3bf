"""The cores, fed what their processes took in, in the order in which they took it."""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any, Generic

from fusedwalk._runtime.recording.reader import Entry, Moment, Recording
from fusedwalk_actuators.core import Actuators
from fusedwalk_actuators.dispatch import Dispatcher
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.topics import M
from fusedwalk_common.commands import SetParameters
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Attitude, Goals, Plan, Report, Sensors, Targets
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import Robot
from fusedwalk_gait.core import Gait
from fusedwalk_imu.core import Imu
from fusedwalk_planner.core import CapturePlanner

_MEMORY = 500  # Ticks. No stage is later than this without having been restarted.


class Recent(Generic[M]):
    """The last messages of one kind, by their tick."""

    def __init__(self) -> None:
        self._messages: OrderedDict[int, M] = OrderedDict()

    def add(self, message: M) -> None:
        self._messages[message.tick] = message
        self._messages.move_to_end(message.tick)
        if len(self._messages) > _MEMORY:
            self._messages.popitem(last=False)

    def clear(self) -> None:
        self._messages.clear()

    def get(self, tick: int) -> M | None:
        return self._messages.get(tick)


class Stages:
    """A core steps once for each message that its process sent, and restarts where that did."""

    def __init__(
        self,
        recording: Recording,
        robot: Robot,
        patch: Mapping[str, Any],
        write: Callable[[Goals], None],
        on_attitude: Callable[[Attitude, Attitude], None],
    ) -> None:
        self._robot, self._patch, self._write, self._on_attitude = robot, patch, write, on_attitude
        self._recorded_attitudes = recording.stream(topics.ATTITUDE)
        self._recorded_targets = recording.stream(topics.TARGETS)
        self._recorded_reports = recording.stream(topics.STATE)
        self._recorded_plans = recording.stream(topics.PLAN)
        self._sensors: Recent[Sensors] = Recent()
        self._attitudes: Recent[Attitude] = Recent()
        self._targets: Recent[Targets] = Recent()
        self._reports: Recent[Report] = Recent()
        self._plans: Recent[Plan] = Recent()
        self._actuators: Dispatcher | None = None
        self._imu: Imu | None = None
        self._gait: Gait | None = None
        self._planner: CapturePlanner | None = None

    def step(self, entry: Entry[Sensors]) -> None:
        """Replay one read, and all that the other stages made of it."""
        self._step_actuators(entry)
        for attitude in self._recorded_attitudes.until(entry.moment):
            self._step_imu(attitude)
        reported = set()
        for report in self._recorded_reports.until(entry.moment):
            self._step_gait(report)
            reported.add(report.moment)
        for targets in self._recorded_targets.until(entry.moment):
            if targets.moment not in reported:  # The gait died between its two messages.
                self._targets.add(targets.message)
        self._step_planner(entry.moment)

    def _parameters(self, entry: Entry[Any]) -> Parameters:
        return patched(entry.setup.parameters, self._patch)

    def _step_actuators(self, entry: Entry[Sensors]) -> None:
        _, sensors, setup = entry
        if self._actuators is None or sensors.sequence == 1:
            estopped = sensors.drive == "estop"
            core = Actuators(
                self._robot, self._parameters(entry), setup.rate, setup.simulated, estopped, None
            )
            self._actuators = Dispatcher(core, self._write, setup.clock == "lockstep")
        commands = iter(sensors.commands)
        for kind, tick in sensors.journal:
            if kind == "command" and (command := next(commands, None)) is not None:
                if isinstance(command, SetParameters):
                    command = SetParameters(patched(command.parameters, self._patch))
                with contextlib.suppress(RefusedError):
                    self._actuators.handle(command)
            elif kind == "targets" and (targets := self._targets.get(tick)) is not None:
                self._actuators.take_targets(targets)
            elif kind == "attitude" and (attitude := self._attitudes.get(tick)) is not None:
                self._actuators.take_attitude(attitude)
        self._sensors.add(self._actuators.sense(sensors.readings))

    def _step_imu(self, entry: Entry[Attitude]) -> None:
        _, recorded, setup = entry
        if self._imu is None or recorded.sequence == 1:
            self._imu = Imu(self._parameters(entry), setup.rate, setup.calibration)
        for command in recorded.commands:
            with contextlib.suppress(RefusedError):  # Other parameters make other moments.
                self._imu.handle(command)
        attitude = self._imu.step(self._sensors.get(recorded.tick) or recorded.sensors)
        self._attitudes.add(attitude)
        self._on_attitude(recorded, attitude)

    def _step_gait(self, entry: Entry[Report]) -> None:
        _, recorded, setup = entry
        if self._gait is None or recorded.sequence == 1:
            self._gait = Gait(self._robot, self._parameters(entry), setup.rate)
        for command in recorded.commands:
            with contextlib.suppress(RefusedError):
                self._gait.handle(command)
        if recorded.plan_tick is not None and (plan := self._plans.get(recorded.plan_tick)):
            self._gait.receive_plan(plan)
        if (attitude := self._attitudes.get(recorded.tick)) is not None:
            targets = self._gait.step(attitude)
            self._targets.add(targets)
            self._reports.add(self._gait.report(attitude, targets))

    def _step_planner(self, moment: Moment) -> None:
        for entry in self._recorded_plans.until(moment):
            _, plan, setup = entry
            # A team's planner is not ours to run, so its plans are taken as they were.
            if setup.planner and (report := self._reports.get(plan.tick)) is not None:
                if self._planner is None or plan.sequence == 1:
                    self._planner = CapturePlanner(self._parameters(entry), setup.rate)
                plan = self._planner.step(report)
            self._plans.add(plan)
