"""How hard the legs' servos work, which is what heats them."""

from math import sqrt

from fusedwalk._measuring.walk.speed import SETTLING_TIME
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.robot import LEG_ROLES, SIDES
from fusedwalk_sim.power import rated_torque
from fusedwalk_sim.simulation import Simulation

CRUISING_SPEED = 0.25  # m/s on the reference robot


class LoadMeter:
    """The motors' root mean square torques from now on. Left and right count together."""

    def __init__(self, sim: Simulation) -> None:
        self._sim, self._start, self._squares = sim, sim.t, list(sim.motors.squares)
        self._joints: dict[str, list[int]] = {}  # By role: both sides', or one that they share.
        for role in LEG_ROLES:
            found = (sim.robot.index(f"{side}_{role}") for side in SIDES)
            if joints := [index for index in found if index is not None]:
                self._joints[role] = joints

    @property
    def torques(self) -> dict[str, float]:
        """In N·m, by the roles that the legs have."""
        now, time = self._sim.motors.squares, max(self._sim.t - self._start, 1e-9)
        return {
            role: sqrt(sum(now[i] - self._squares[i] for i in joints) / (len(joints) * time))
            for role, joints in self._joints.items()
        }

    @property
    def worst_share(self) -> float:
        """The highest torque, as a share of what its servo can carry without end."""
        servos = self._sim.robot.servos
        return max(
            x / rated_torque(servos[self._joints[role][0]]) for role, x in self.torques.items()
        )


def measure_load(setup: Setup, seed: int, speed: float | None, seconds: float = 5.0) -> LoadMeter:
    """Walking forward at `speed` (m/s), or standing for None."""
    trial = setup(seed)
    if speed is not None:
        trial.walk(speed)
    trial.run(SETTLING_TIME)
    meter = LoadMeter(trial.sim)
    trial.run(seconds)
    return meter
