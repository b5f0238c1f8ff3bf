"""The services' cores, chained in one process exactly as the bus chains them.

`Controller`, the benchmarks, the tuner and replay all run this one chain.
"""

import copy
from typing import Any, Literal, Protocol, Self

from fusedwalk_actuators.core import Actuators
from fusedwalk_actuators.dispatch import Dispatcher
from fusedwalk_common.copying import copied
from fusedwalk_common.messages import Attitude, Goals, Message, Readings, Report, Sensors, Targets
from fusedwalk_common.motions.library import Library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import IDENTITY, Quat
from fusedwalk_common.state import State
from fusedwalk_gait.core import Gait
from fusedwalk_imu.calibration import Calibration
from fusedwalk_imu.core import Imu
from fusedwalk_planner.choice import PlannerChoice, make_planner


class Listener(Protocol):
    def take(self, readings: Readings, sensors: Sensors, *later: Message | None) -> None: ...
    def close(self) -> None: ...


class Pipeline:
    """Each `start_*` makes one core afresh, as a restart of its service does.

    Set `dead` to silence a service. `sensors` is the actuators' view, which then goes on while
    `state`, the gait's, does not. A `listener` gets each tick's messages; a copy has none.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        planner: PlannerChoice = True,
        rate: float = 100.0,
        library: Library | None = None,
    ) -> None:
        self.robot, self._rate, self._planner_choice = robot, rate, planner
        self.start_actuators(parameters, library=library)
        self.start_imu(parameters)
        self.start_gait(parameters)
        self.start_planner(parameters)
        self.dead: Literal["gait", "imu"] | None = None
        self.listener: Listener | None = None
        self.goals, self.state = self.actuators.goals(), State()
        self.sensors: Sensors

    def start_actuators(
        self,
        parameters: Parameters,
        auto_enable: bool = True,
        estopped: bool = False,
        mounting: Quat | None = IDENTITY,
        library: Library | None = None,
        lockstep: bool = True,
    ) -> None:
        self.actuators = Actuators(
            self.robot, parameters, self._rate, auto_enable, estopped, mounting, library
        )
        self.dispatcher = Dispatcher(self.actuators, self._write, lockstep)

    def start_imu(self, parameters: Parameters, calibration: Calibration | None = None) -> None:
        self.imu = Imu(parameters, self._rate, calibration, self.robot.body)

    def start_gait(self, parameters: Parameters) -> None:
        self.gait = Gait(self.robot, parameters, self._rate)

    def start_planner(self, parameters: Parameters) -> None:
        self.planner = make_planner(self._planner_choice, parameters, self._rate)

    def retune(self, parameters: Parameters) -> None:
        """Every stage takes these parameters at once. The jerk is fit for simulated robots only."""
        for stage in (self.actuators, self.imu, self.gait, self.planner):
            if stage is not None:
                stage.retune(parameters)

    def step(self, readings: Readings) -> Goals:
        self.sensors = sensors = self.dispatcher.sense(readings)
        if self.dead != "imu":
            attitude = self.imu.step(sensors)
            if self.dead == "gait" or attitude.mounting != self.actuators.mounting:
                self.dispatcher.take_attitude(attitude)
        if self.dead is not None:
            self.goals = self.actuators.goals()
            return self.goals
        targets, report = self._step_gait(attitude)
        self.dispatcher.take_targets(targets)
        plan = None if self.planner is None else self.planner.step(report)
        if plan is not None:
            self.gait.receive_plan(plan)
        if self.listener is not None:
            self.listener.take(readings, sensors, attitude, targets, self.goals, report, plan)
        return self.goals

    def _step_gait(self, attitude: Attitude) -> tuple[Targets, Report]:
        targets = self.gait.step(attitude)
        report = self.gait.report(attitude, targets)
        self.state = report.state
        return targets, report

    def _write(self, goals: Goals) -> None:
        self.goals = goals

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"listener": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        memo[id(self.robot)] = self.robot  # It never changes.
        vars(twin).update({name: copied(part, memo) for name, part in vars(twin).items()})
        return twin
