"""A controller and a simulated robot in closed loop. Only the experiment sees the truth."""

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, radians, tau
from typing import Any, Protocol, Self

from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common.commands import Stop, Velocity
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_common.state import State
from fusedwalk_planner.choice import Planner, PlannerChoice, make_planner
from fusedwalk_sim import wear
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

FALL_TILT = radians(45.0)
OPEN_LOOP_FILE = "open-loop.toml"  # In a robot's folder: a gait tuned to walk without feedback.


class Walker(Protocol):
    """What the push and speed tests need, so that another walk can take them too."""

    sim: Simulation

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> None: ...
    def run(self, seconds: float, watch: Callable[[], object] | None = None) -> bool: ...
    def fork(self) -> Self: ...


@dataclass(frozen=True)
class Setup:
    """Makes trials. It can be sent to another process."""

    robot: Robot
    parameters: Parameters
    planner: PlannerChoice = True
    variation: Variation = field(default_factory=Variation)
    worn: bool = False  # Each trial then draws its own worn robot, which `variation` changes.
    rate: float = 100.0  # Ticks a second.

    def __call__(self, seed: int) -> "Trial":
        return Trial(self, seed)

    def new_planner(self) -> Planner | None:
        """A team's planner may be an object with a memory, so each trial gets a copy."""
        return copy.deepcopy(make_planner(self.planner, self.parameters, self.rate))

    def changed(self, patch: dict[str, object]) -> "Setup":
        return self.using(patched(self.parameters, patch))

    def using(self, parameters: Parameters) -> "Setup":
        return dataclasses.replace(self, parameters=parameters)

    def on(self, variation: Variation) -> "Setup":
        return dataclasses.replace(self, variation=variation)

    def varied(self, **changes: Any) -> "Setup":
        return self.on(dataclasses.replace(self.variation, **changes))

    def variation_for(self, seed: int) -> Variation:
        if not self.worn:
            return self.variation
        usual = vars(Variation())
        changes = {name: x for name, x in vars(self.variation).items() if x != usual[name]}
        return dataclasses.replace(wear.worn(self.robot, seed), **changes)


class Trial:
    """It starts where the robot has just stood up."""

    def __init__(self, setup: Setup, seed: int, placed: bool = False) -> None:
        """A robot that is `placed` starts in its halt pose, and not on straight legs."""
        self.sim = Simulation(setup.robot, seed, setup.variation_for(seed), setup.rate)
        self.pipeline = Pipeline(setup.robot, setup.parameters, setup.planner, setup.rate)
        self.pipeline.planner = setup.new_planner()
        if placed:
            self.sim.reset(self.pipeline.gait.halt_pose(setup.parameters))
        self.tilt = 0.0
        self.goals: list[float] = []
        self.fallen = False
        self.run(5.0, lambda: self.state.mode == "standing")

    @property
    def state(self) -> State:
        return self.pipeline.state

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> None:
        """A robot that refuses, because a fault has stopped it, counts as fallen."""
        try:
            self.pipeline.gait.handle(Velocity(vx, vy, wz, inf))
        except RefusedError:
            self.fallen = True

    def stop(self) -> None:
        self.pipeline.gait.handle(Stop())

    def run(self, seconds: float, watch: Callable[[], object] | None = None) -> bool:
        """Whether the robot stayed up. `watch` is called each tick, and ends the run if true."""
        sim, pipeline = self.sim, self.pipeline
        for _ in range(round(seconds / sim.period)):
            if self.fallen:
                break
            goals = pipeline.step(sim.read())
            self.goals = goals.positions
            sim.step(goals.positions, goals.torque)
            self.tilt = tilt_angle(sim.trunk_to_world())
            self.fallen = self.tilt >= FALL_TILT or not goals.torque
            if watch is not None and watch():
                break
        return not self.fallen

    def lose_gait(self) -> None:
        """From now on the actuators go on alone, in the harder way that uses no sensor."""
        actuators = self.pipeline.actuators
        actuators.retune(patched(actuators.parameters, {"bracing.capture_steps": False}))
        self.pipeline.dead = "imu"

    def run_to_phase(self, phase: float) -> None:
        """So that two gaits meet a push at the same phase, whatever their step rates."""
        self.run(1.0, lambda: (self.state.phase - phase) % tau < 0.2)

    def run_to_next_step(self) -> None:
        step = self.state.step
        self.run(2.0, lambda: self.state.step != step)

    def fork(self) -> "Trial":
        """A twin that goes on from this moment, noise and all."""
        twin = copy.copy(self)
        twin.sim, twin.pipeline = copy.deepcopy(self.sim), copy.deepcopy(self.pipeline)
        return twin
