"""The chain of cores and a simulated robot in one process, with ways to break them."""

import copy
from math import inf, radians
from typing import Self

from msgspec import structs

from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common.commands import Velocity
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Goals, Readings, Sensors
from fusedwalk_common.motions.library import Library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

FALLEN = radians(45.0)


class Rig(Pipeline):
    """Set `dead` to silence a service, and `frozen` to the fields of `Readings` that repeat."""

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        variation: Variation,
        seed: int,
        library: Library | None = None,
    ) -> None:
        super().__init__(robot, parameters, library=library)
        self.parameters = parameters
        self.sim = Simulation(robot, seed, variation)
        self.frozen: tuple[str, ...] = ()
        self.sensors = Sensors(tick=0, t=0.0, readings=self.sim.read(), drive="limp")
        self.tilt = self.max_tilt = 0.0  # The true one, rad.

    def read(self) -> Readings:
        readings, last = self.sim.read(), self.sensors.readings
        if self.frozen:
            return structs.replace(readings, **{name: getattr(last, name) for name in self.frozen})
        return readings

    def step(self, readings: Readings | None = None) -> Goals:
        goals = super().step(readings or self.read())
        self._send(goals)
        self.tilt = tilt_angle(self.sim.trunk_to_world())
        self.max_tilt = max(self.max_tilt, self.tilt)
        return goals

    def _send(self, goals: Goals) -> None:
        self.sim.step(goals.positions, goals.torque)

    def run(self, seconds: float) -> "Rig":
        for _ in range(round(seconds / self.sim.period)):
            self.step()
        return self

    def stand(self) -> Self:
        for _ in range(round((self.parameters.safety.ramp_time + 3.0) / self.sim.period)):
            self.step()
            if self.state.mode == "standing":
                return self
        raise FusedwalkError(
            f"the robot does not stand up: {self.state.reason}; run `fusedwalk tune` first"
        )

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> Self:
        self.gait.handle(Velocity(vx, vy, wz, inf))
        return self

    def restart_gait(self) -> None:
        self.start_gait(self.parameters)
        self.dead = None

    def fork(self) -> "Rig":
        """A twin that goes on from this moment, noise and all."""
        return copy.deepcopy(self)
