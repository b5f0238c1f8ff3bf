"""The services' cores and a simulated robot in one process, with ways to break them."""

import copy
from math import inf, radians
from typing import Literal

from msgspec import structs

from fusedwalk_actuators.core import Actuators
from fusedwalk_actuators.dispatch import Dispatcher
from fusedwalk_common.commands import Velocity
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Goals, Readings, Sensors
from fusedwalk_common.motions.library import Library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_common.state import State
from fusedwalk_gait.core import Gait
from fusedwalk_imu.core import Imu
from fusedwalk_planner.core import CapturePlanner
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

FALLEN = radians(45.0)


class Rig:
    """The messages go through the actuators' `Dispatcher`, as they do in real time.

    Set `dead` to silence a service, and `frozen` to the fields of `Readings` that are to repeat.
    `sensors` is the actuators' view, which goes on while `state`, the gait's, does not.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        variation: Variation,
        seed: int,
        library: Library | None = None,
    ) -> None:
        self.robot, self.parameters = robot, parameters
        self.sim = Simulation(robot, seed, variation)
        self.actuators = Actuators(
            robot, parameters, auto_enable=True, mounting=None, library=library
        )
        self._dispatcher = Dispatcher(self.actuators, self._write, lockstep=False)
        self.imu, self.gait = Imu(parameters), Gait(robot, parameters)
        self._planner = CapturePlanner(parameters)
        self.dead: Literal["gait", "imu"] | None = None
        self.frozen: tuple[str, ...] = ()
        self.state = State()
        self.goals = self.actuators.goals()
        self.sensors = Sensors(tick=0, t=0.0, readings=self.sim.read(), drive="limp")
        self.tilt = self.max_tilt = 0.0  # The true one, rad.

    def _write(self, goals: Goals) -> None:
        self.goals = goals

    def read(self) -> Readings:
        readings, last = self.sim.read(), self.sensors.readings
        if self.frozen:
            return structs.replace(readings, **{name: getattr(last, name) for name in self.frozen})
        return readings

    def step(self) -> None:
        self.sensors = self._dispatcher.sense(self.read())
        if self.dead != "imu":
            attitude = self.imu.step(self.sensors)
            if self.dead == "gait" or attitude.mounting != self.actuators.mounting:
                self._dispatcher.take_attitude(attitude)
            if self.dead != "gait":
                targets = self.gait.step(attitude)
                self._dispatcher.take_targets(targets)
                report = self.gait.report(attitude, targets)
                self.gait.receive_plan(self._planner.step(report))
                self.state = report.state
        self.sim.step(self.goals.positions, self.goals.torque)
        self.tilt = tilt_angle(self.sim.trunk_to_world())
        self.max_tilt = max(self.max_tilt, self.tilt)

    def run(self, seconds: float) -> "Rig":
        for _ in range(round(seconds / self.sim.period)):
            self.step()
        return self

    def stand(self) -> "Rig":
        for _ in range(round((self.parameters.safety.ramp_time + 3.0) / self.sim.period)):
            self.step()
            if self.state.mode == "standing":
                return self
        raise FusedwalkError(
            f"the robot does not stand up: {self.state.reason}; run `fusedwalk tune` first"
        )

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> "Rig":
        self.gait.handle(Velocity(vx, vy, wz, inf))
        return self

    def restart_gait(self) -> None:
        self.gait, self.dead = Gait(self.robot, self.parameters), None

    def fork(self) -> "Rig":
        """A twin that goes on from this moment, noise and all."""
        return copy.deepcopy(self)
