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
        legs = (sim.robot.leg(side) for side in SIDES)
        self._pairs = dict(zip(LEG_ROLES, zip(*legs, strict=True), strict=True))

    @property
    def torques(self) -> dict[str, float]:
        """In N·m, by role."""
        now, time = self._sim.motors.squares, max(self._sim.t - self._start, 1e-9)
        return {
            role: sqrt(sum(now[i] - self._squares[i] for i in pair) / (2.0 * time))
            for role, pair in self._pairs.items()
        }

    @property
    def worst_share(self) -> float:
        """The highest torque, as a share of what its servo can carry without end."""
        servos = self._sim.robot.servos
        return max(
            x / rated_torque(servos[self._pairs[role][0]]) for role, x in self.torques.items()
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
