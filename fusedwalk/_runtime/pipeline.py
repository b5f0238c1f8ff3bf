"""The services' cores, chained in one process exactly as the bus chains them."""

import copy
from typing import Any

from fusedwalk_actuators.core import Actuators
from fusedwalk_common.copying import copied
from fusedwalk_common.messages import Goals, Readings
from fusedwalk_common.motions.library import Library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.state import State
from fusedwalk_gait.core import Gait
from fusedwalk_imu.core import Imu
from fusedwalk_planner.core import CapturePlanner


class Pipeline:
    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        planner: bool = True,
        rate: float = 100.0,
        library: Library | None = None,
    ) -> None:
        self.actuators = Actuators(robot, parameters, rate, auto_enable=True, library=library)
        self.imu = Imu(parameters, rate)
        self.gait = Gait(robot, parameters, rate)
        self.planner = CapturePlanner(parameters, rate) if planner else None
        self.state = State()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Pipeline":
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update({name: copied(part, memo) for name, part in vars(self).items()})
        return twin

    def retune(self, parameters: Parameters) -> None:
        """Every stage takes these parameters at once. The jerk is fit for simulated robots only."""
        for stage in (self.actuators, self.imu, self.gait, self.planner):
            if stage is not None:
                stage.retune(parameters)

    def step(self, readings: Readings) -> Goals:
        sensors = self.actuators.sense(readings)
        self.actuators.unanswered()
        attitude = self.imu.step(sensors)
        targets = self.gait.step(attitude)
        goals = self.actuators.command(targets)
        report = self.gait.report(attitude, targets)
        if self.planner is not None:
            self.gait.receive_plan(self.planner.step(report))
        self.state = report.state
        return goals
