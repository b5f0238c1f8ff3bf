"""The cores, fed what their processes took in, in the order in which they took it."""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Mapping
from math import inf
from typing import Any, Generic

from msgspec import structs

from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk._runtime.recording.format import Setup
from fusedwalk._runtime.recording.reader import Entry, Recording
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.topics import M
from fusedwalk_common.commands import SetParameters
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Attitude, Goals, Message, Plan, Report, Sensors, Targets
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import IDENTITY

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


class Stages(Pipeline):
    """The chain, where a core steps once for each message that its process sent, and restarts
    where that did."""

    def __init__(
        self,
        recording: Recording,
        robot: Robot,
        patch: Mapping[str, Any],
        on_goals: Callable[[Goals], None],
        on_attitude: Callable[[Attitude, Attitude], None],
    ) -> None:
        self._patch, self._on_goals, self._on_attitude = patch, on_goals, on_attitude
        setup = recording.setup
        super().__init__(robot, self._parameters(setup), setup.planner, setup.rate)
        self._started: set[type] = set()
        self._recorded_attitudes = recording.stream(topics.ATTITUDE)
        self._recorded_targets = recording.stream(topics.TARGETS)
        self._recorded_reports = recording.stream(topics.STATE)
        self._recorded_plans = recording.stream(topics.PLAN)
        self._sensors: Recent[Sensors] = Recent()
        self._attitudes: Recent[Attitude] = Recent()
        self._targets: Recent[Targets] = Recent()
        self._reports: Recent[Report] = Recent()
        self._plans: Recent[Plan] = Recent()

    def replay(self, entry: Entry[Sensors]) -> None:
        """Replay one read, and all that the other stages made of it."""
        self._replay_actuators(entry.message, entry.setup)
        for _, attitude, setup in self._recorded_attitudes.until(entry.moment):
            self._replay_imu(attitude, setup)
        reported = set()
        for moment, report, setup in self._recorded_reports.until(entry.moment):
            self._replay_gait(report, setup)
            reported.add(moment)
        for targets in self._recorded_targets.until(entry.moment):
            if targets.moment not in reported:  # The gait died between its two messages.
                self._targets.add(targets.message)
        for _, plan, setup in self._recorded_plans.until(entry.moment):
            self._replay_planner(plan, setup)

    def _write(self, goals: Goals) -> None:
        self._on_goals(goals)

    def _parameters(self, setup: Setup) -> Parameters:
        return patched(setup.parameters, self._patch)

    def _starts(self, message: Message) -> bool:
        """Whether this is the first message of its process, or the first that was recorded."""
        first = message.sequence == 1 or type(message) not in self._started
        self._started.add(type(message))
        return first

    def _replay_actuators(self, sensors: Sensors, setup: Setup) -> None:
        if self._starts(sensors):
            self.start_actuators(
                self._parameters(setup),
                auto_enable=setup.simulated or setup.in_process,
                estopped=sensors.drive == "estop" and not setup.in_process,
                mounting=IDENTITY if setup.in_process else None,
                lockstep=setup.clock == "lockstep",
            )
        commands = iter(sensors.commands)
        for kind, tick in sensors.journal:
            if kind == "command" and (command := next(commands, None)) is not None:
                if isinstance(command, SetParameters):
                    command = SetParameters(patched(command.parameters, self._patch))
                with contextlib.suppress(RefusedError):
                    self.dispatcher.handle(command)
            elif kind == "targets" and (targets := self._targets.get(tick)) is not None:
                self.dispatcher.take_targets(targets)
            elif kind == "attitude" and (attitude := self._attitudes.get(tick)) is not None:
                self.dispatcher.take_attitude(attitude)
        read = structs.replace(sensors.readings, gyro=sensors.raw_gyro or sensors.readings.gyro)
        self._sensors.add(self.dispatcher.sense(read))

    def _replay_imu(self, recorded: Attitude, setup: Setup) -> None:
        if self._starts(recorded):
            self.start_imu(self._parameters(setup), setup.calibration)
        for command in recorded.commands:
            with contextlib.suppress(RefusedError):  # Other parameters make other moments.
                self.imu.handle(command)
        attitude = self.imu.step(self._sensors.get(recorded.tick) or recorded.sensors)
        self._attitudes.add(attitude)
        self._on_attitude(recorded, attitude)

    def _replay_gait(self, recorded: Report, setup: Setup) -> None:
        if self._starts(recorded):
            self.start_gait(self._parameters(setup))
        for command in recorded.commands:
            if setup.in_process and hasattr(command, "ttl"):  # JSON has no infinity.
                command = structs.replace(command, ttl=inf)
            with contextlib.suppress(RefusedError):
                self.gait.handle(command)
        if recorded.plan_tick is not None and (plan := self._plans.get(recorded.plan_tick)):
            self.gait.receive_plan(plan)
        if (attitude := self._attitudes.get(recorded.tick)) is not None:
            targets, report = self._step_gait(attitude)
            self._targets.add(targets)
            self._reports.add(report)

    def _replay_planner(self, plan: Plan, setup: Setup) -> None:
        report = self._reports.get(plan.tick)
        if report is not None and self._starts(plan):
            self.start_planner(self._parameters(setup))
        # A team's planner is not ours to run, so its plans are taken as they were.
        self._plans.add(self.planner.step(report) if self.planner and report else plan)
