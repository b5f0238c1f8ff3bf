"""The cores, fed what their processes took in, in the order in which they took it.

A process that is killed may get its last messages to the next stage, and not to the recorder. The
next stage's message then names an input that the file lacks, and its core steps once more to make
it. That is exact for the imu and the bundled planner. The gait may have taken a command or a plan
in that tick, and a team's planner is not ours to run, so their receivers repeat what they took.
The ticks that a recording with a `stride` leaves out are made in the same way.
"""

import contextlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from math import inf
from typing import Any, Generic

from msgspec import structs

from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk._runtime.recording.format import Setup
from fusedwalk._runtime.recording.reader import Entry, Moment, Recording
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

    def get(self, tick: int) -> M | None:
        return self._messages.get(tick)


class _Progress:
    """How far one core has come."""

    def __init__(self) -> None:
        self.recorded = self._stepped = -1  # Ticks.
        self._sequence: int | None = None

    def before(self, message: Message) -> int:
        """The last of the ticks that the numbers show to be missing before this message."""
        gap = 0 if self._sequence is None else message.sequence - self._sequence - 1
        return self.recorded + gap

    def starts(self, message: Message) -> bool:
        """Take a message, and tell if it is the first of its process or of the recording."""
        first = self._sequence is None or message.sequence <= self._sequence
        self.recorded = self._stepped = message.tick
        self._sequence = message.sequence
        return first

    def until(self, tick: int) -> Iterator[int]:
        """The ticks up to this one that the core must now step for."""
        for missing in range(self._stepped + 1, tick + 1)[-_MEMORY:]:
            self._stepped = missing
            yield missing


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
        self.guessed = 0  # Messages that are missing, and that nothing repeats.
        self._actuators, self._imu, self._gait, self._planner = (_Progress() for _ in range(4))
        self._thinned = setup.stride > 1
        self._lag: int | None = None  # Ticks from a report until the gait takes its plan.
        self._recorded_attitudes = recording.stream(topics.ATTITUDE)
        self._recorded_targets = recording.stream(topics.TARGETS)
        self._recorded_reports = recording.stream(topics.STATE)
        self._recorded_plans = recording.stream(topics.PLAN)
        self._sensors: Recent[Sensors] = Recent()
        self._attitudes: Recent[Attitude] = Recent()
        self._targets: Recent[Targets] = Recent()
        self._unreported: Recent[Targets] = Recent()
        self._reports: Recent[Report] = Recent()
        self._plans: Recent[Plan] = Recent()

    def replay(self, entry: Entry[Sensors]) -> None:
        """Replay one read, and all that the other stages made of it."""
        self._replay_actuators(entry.message, entry.setup)
        for _, attitude, setup in self._recorded_attitudes.until(entry.moment):
            self._replay_imu(attitude, setup)
        reported = set()
        for moment, report, setup in self._recorded_reports.until(entry.moment):
            self._replay_plans((moment[0], moment[1] - 1))
            self._replay_gait(report, setup)
            reported.add(moment)
        for targets in self._recorded_targets.until(entry.moment):
            if targets.moment not in reported:  # The gait died between its two messages.
                self._unreported.add(targets.message)
        self._replay_plans(entry.moment)

    def _write(self, goals: Goals) -> None:
        self._on_goals(goals)

    def _parameters(self, setup: Setup) -> Parameters:
        return patched(setup.parameters, self._patch)

    def _replay_actuators(self, sensors: Sensors, setup: Setup) -> None:
        if self._actuators.starts(sensors):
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
            elif kind == "targets" and (targets := self._taken(tick, sensors)) is not None:
                self.dispatcher.take_targets(targets)
            elif kind == "attitude" and (attitude := self._attitude(tick)) is not None:
                self.dispatcher.take_attitude(attitude)
        read = structs.replace(sensors.readings, gyro=sensors.raw_gyro or sensors.readings.gyro)
        self._sensors.add(self.dispatcher.sense(read))

    def _replay_imu(self, recorded: Attitude, setup: Setup) -> None:
        self._catch_up_imu(self._imu.before(recorded))
        if self._imu.starts(recorded):
            self.start_imu(self._parameters(setup), setup.calibration)
        for command in recorded.commands:
            with contextlib.suppress(RefusedError):  # Other parameters make other moments.
                self.imu.handle(command)
        attitude = self.imu.step(self._sensors.get(recorded.tick) or recorded.sensors)
        self._attitudes.add(attitude)
        self._on_attitude(recorded, attitude)

    def _catch_up_imu(self, tick: int) -> None:
        for missing in self._imu.until(tick):
            if (sensors := self._sensors.get(missing)) is not None:
                self._attitudes.add(self.imu.step(sensors))

    def _attitude(self, tick: int) -> Attitude | None:
        """One that another stage took, and that the imu service has therefore made."""
        self._catch_up_imu(tick)
        return self._attitudes.get(tick)

    def _replay_gait(self, recorded: Report, setup: Setup) -> None:
        self._catch_up_gait(self._gait.before(recorded))
        if self._gait.starts(recorded):
            self.start_gait(self._parameters(setup))
        for command in recorded.commands:
            if setup.in_process and hasattr(command, "ttl"):  # JSON has no infinity.
                command = structs.replace(command, ttl=inf)
            with contextlib.suppress(RefusedError):
                self.gait.handle(command)
        self._lag = None if recorded.plan_tick is None else recorded.tick - recorded.plan_tick
        self._answer(recorded.tick, recorded.plan)

    def _catch_up_gait(self, tick: int) -> None:
        """The usual tick has no command, and a plan that is as late as the last one was."""
        for missing in self._gait.until(tick):
            self._answer(missing, None)

    def _answer(self, tick: int, repeated: Plan | None) -> None:
        if self._lag is not None:
            self._catch_up_planner(tick - self._lag)
            if (plan := self._plans.get(tick - self._lag) or repeated) is not None:
                self.gait.receive_plan(plan)
            else:
                self.guessed += 1
        if (attitude := self._attitude(tick)) is not None:
            targets, report = self._step_gait(attitude)
            self._targets.add(targets)
            self._reports.add(report)

    def _taken(self, tick: int, sensors: Sensors) -> Targets | None:
        """The targets of that tick, which the actuators took before this read."""
        unreported = self._gait.recorded < tick <= sensors.tick
        if tick <= sensors.tick:  # A later one is from before a restart of the robot's clock.
            self._catch_up_gait(tick)
        repeated = next((each for each in sensors.taken if each.tick == tick), None)
        if not unreported or (self._thinned and repeated is None):
            return self._targets.get(tick) or repeated
        self.guessed += (targets := repeated or self._unreported.get(tick)) is None
        return targets or self._targets.get(tick)

    def _replay_plans(self, until: Moment) -> None:
        for _, plan, setup in self._recorded_plans.until(until):
            reported = plan.tick <= self._gait.recorded
            self._catch_up_gait(plan.tick)
            self._catch_up_planner(self._planner.before(plan))
            if self._planner.starts(plan):
                self.start_planner(self._parameters(setup))
            # A team's planner is not ours to run, so its plans are taken as they were.
            if self.planner is not None and (report := self._reports.get(plan.tick)) is not None:
                ours = self.planner.step(report)
                plan = ours if reported else plan
            self._plans.add(plan)

    def _catch_up_planner(self, tick: int) -> None:
        for missing in self._planner.until(tick):
            if self.planner is not None and (report := self._reports.get(missing)) is not None:
                self._plans.add(self.planner.step(report))
