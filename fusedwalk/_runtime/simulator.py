"""The simulated robot as one object, to try `Controller` in a loop of one's own."""

from math import isfinite
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fusedwalk._runtime.arguments import check_rate, numbers
from fusedwalk_common.checking import checked
from fusedwalk_common.commands import Lift, Push
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Truth
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.wear import named

_Array = NDArray[np.float64]


class Simulator:
    """The robot of `fusedwalk up`, with its noise, delay and backlash, one tick at a time.

    It waits on straight legs until its torque first comes on. `seed` fixes the sensors' noise.
    With `wear="field"` the robot is worn and walks on turf, and `seed` draws its errors too.
    """

    def __init__(
        self, robot: str | Path = "igus", seed: int = 0, *, rate: float = 100.0, wear: str = "none"
    ) -> None:
        check_rate(rate)
        subject = load_robot(robot)
        self._simulation = Simulation(subject, seed, named(str(wear), subject, seed), rate)

    @property
    def t(self) -> float:
        return self._simulation.t

    @property
    def truth(self) -> Truth:
        """Where the trunk really is, for judging a run."""
        return self._simulation.truth()

    def read(self) -> tuple[float, _Array, _Array, _Array, float]:
        """t, gyro, accel, positions and voltage: the arguments of `Controller.step`."""
        r = self._simulation.read()
        return r.t, np.array(r.gyro), np.array(r.accel), np.array(r.positions), r.voltage

    def step(self, goals: ArrayLike, torque: bool = True) -> None:
        """Write the servos' goals, and run one tick."""
        angles = numbers("goals", goals, len(self._simulation.robot.joints))
        if not isfinite(sum(angles)):
            raise RefusedError("goals must be finite angles", "goals")
        self._simulation.step(angles, bool(torque))

    def push(self, x: float = 0.0, y: float = 0.0) -> None:
        """An impulse on the trunk (N·s, world frame), spread over the next 0.1 s."""
        self._simulation.handle(checked(Push, x=x, y=y))

    def lift(self, height: float) -> None:
        """Pick the robot up by its trunk, and hold it so high (m). A height of 0 puts it down."""
        self._simulation.handle(checked(Lift, height=height))
