"""The simulated robot as one object, to try `Controller` in a loop of one's own."""

from math import isfinite
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fusedwalk._runtime.arguments import check_rate, check_seed, numbers
from fusedwalk_common.checking import checked
from fusedwalk_common.commands import Ball, Lift, Push
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Truth
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.wear import named

_Array = NDArray[np.float64]


class Simulator:
    """The robot of `fusedwalk up`, with its noise, delay and backlash, one tick at a time.

    It waits on straight legs, as if someone held it, until its torque first comes on. A pickle
    or a deep copy of it goes on exactly as the original does.

    Args:
        robot: A preset's name, or a robot folder.
        seed: Fixes the sensors' noise, and the errors of a worn robot. None gives other ones
            each time.
        rate: Ticks a second, from 20 to 2000.
        wear: "none", or "field" for a robot that has played some seasons and walks on turf.

    Raises:
        FusedwalkError: The robot cannot be loaded, or the seed, rate or wear is not valid.
    """

    def __init__(
        self,
        robot: str | Path = "igus",
        seed: int | np.integer | np.random.Generator | None = 0,
        *,
        rate: float = 100.0,
        wear: str = "none",
    ) -> None:
        rate, seed = check_rate(rate), check_seed(seed)
        subject = load_robot(robot)
        self._simulation = Simulation(subject, seed, named(str(wear), subject, seed), rate)

    @property
    def t(self) -> float:
        """The simulated time, in s."""
        return self._simulation.t

    @property
    def truth(self) -> Truth:
        """Where the trunk and the ball really are, for judging a run."""
        return self._simulation.truth()

    def read(self) -> tuple[float, _Array, _Array, _Array, float]:
        """Read the robot's sensors.

        Returns:
            `t`, `gyro`, `accel`, `positions` and `voltage`, as `Controller.step` takes them.
        """
        r = self._simulation.read()
        return r.t, np.array(r.gyro), np.array(r.accel), np.array(r.positions), r.voltage

    def step(self, goals: ArrayLike, torque: bool = True) -> None:
        """Write the servos' goals, and run one tick.

        Args:
            goals: An angle for each joint in rad, as `Controller.step` returns them.
            torque: Whether the servos are on. Pass `Controller.torque`.

        Raises:
            RefusedError: `goals` has the wrong length, or is not finite.
        """
        angles = numbers("goals", goals, len(self._simulation.robot.joints))
        if not isfinite(sum(angles)):
            raise RefusedError("goals must be finite angles", "goals")
        self._simulation.step(angles, bool(torque))

    def push(self, x: float = 0.0, y: float = 0.0) -> None:
        """Push the trunk, over the next 0.1 s.

        Args:
            x: The impulse along the world's x axis, in N·s.
            y: The impulse along its y axis.

        Raises:
            RefusedError: One of them is beyond 100 N·s.
        """
        self._simulation.handle(checked(Push, x=x, y=y))

    def lift(self, height: float) -> None:
        """Pick the robot up by its trunk, or put it down.

        Args:
            height: How high to hold it, in m. A height of 0 puts it down.

        Raises:
            RefusedError: The height is not from 0 to 1 m.
        """
        self._simulation.handle(checked(Lift, height=height))

    def ball(self, x: float, y: float) -> None:
        """Put the ball at rest on the floor. `truth.ball` then follows it.

        Args:
            x: The place in the world, in m. That is the frame of `truth`.
            y: Likewise.

        Raises:
            RefusedError: The robot stands in that place (409).
        """
        self._simulation.handle(checked(Ball, x=x, y=y))
