"""The speed test, and whether a gait is valid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import hypot
from statistics import fmean, median

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Trial, Walker
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import Vec3, turn, wrap
from fusedwalk_sim.simulation import Simulation

SETTLING_TIME = 3.0  # s until the walk is steady
_CURVE = 0.68  # Of the limits of speed and of turning. At 0.71 a curve is on their ellipsoid.

DIRECTIONS: dict[str, Vec3] = {
    "forward": (1.0, 0.0, 0.0),
    "backward": (-1.0, 0.0, 0.0),
    "sideways": (0.0, 1.0, 0.0),
    "turn": (0.0, 0.0, 1.0),
}


def limit(parameters: Parameters, direction: str, share: float = 1.0) -> Vec3:
    """The command at this share of a direction's limit."""
    speed = share * getattr(parameters.speed, f"max_{direction}")
    x, y, z = DIRECTIONS[direction]
    return (x * speed, y * speed, z * speed)


def fast_curve(parameters: Parameters, side: float = 1.0) -> Vec3:
    """The command for a curve to the left (1) or right (−1), nearly at the limits."""
    speed = parameters.speed
    return (_CURVE * speed.max_forward, 0.0, _CURVE * side * speed.max_turn)


def directions(parameters: Parameters) -> list[str]:
    """Those of DIRECTIONS in which the robot can go."""
    return [name for name in DIRECTIONS if any(limit(parameters, name))]


class Speedometer:
    """The true mean velocity in the frame of the robot's heading. Call it every tick."""

    def __init__(self, sim: Simulation) -> None:
        self._sim, self._start, self._last = sim, sim.t, sim.truth()
        self._ahead = self._left = self._turned = 0.0

    def __call__(self) -> None:
        last, now = self._last, self._sim.truth()
        ahead, left = turn(now.com[0] - last.com[0], now.com[1] - last.com[1], -now.yaw)
        self._ahead += ahead
        self._left += left
        self._turned += wrap(now.yaw - last.yaw)
        self._last = now

    @property
    def velocity(self) -> Vec3:
        time = max(self._sim.t - self._start, 1e-9)
        return (self._ahead / time, self._left / time, self._turned / time)


def true_velocity(
    make: Callable[[int], Walker], seed: int, command: Vec3, seconds: float = 10.0
) -> Vec3 | None:
    """None after a fall."""
    walker = make(seed)
    walker.walk(*command)
    walker.run(SETTLING_TIME)
    meter = Speedometer(walker.sim)
    return meter.velocity if walker.run(seconds, meter) else None


@dataclass(frozen=True)
class SpeedResult:
    command: Vec3
    velocity: Vec3  # The mean of the runs that stayed up.
    runs: int
    falls: int

    @staticmethod
    def of(command: Vec3, velocities: Sequence[Vec3 | None]) -> "SpeedResult":
        upright = [velocity for velocity in velocities if velocity is not None]
        vx, vy, wz = (fmean(axis) for axis in zip(*(upright or [(0.0, 0.0, 0.0)]), strict=True))
        return SpeedResult(command, (vx, vy, wz), len(velocities), len(velocities) - len(upright))

    @property
    def speed(self) -> float:
        """The true velocity along the command."""
        along = sum(v * c for v, c in zip(self.velocity, self.command, strict=True))
        return along / hypot(*self.command)

    @property
    def achieved(self) -> float:
        """That speed, as a share of the command."""
        return self.speed / hypot(*self.command)

    @property
    def turned(self) -> float:
        """The true rate of turn, as a share of the command's."""
        return self.velocity[2] / self.command[2]


def speed_test(
    make: Callable[[int], Walker], command: Vec3, runs: int, seed: int, run: Map, title: str = ""
) -> SpeedResult:
    jobs = [(make, seed + k, command) for k in range(runs)]
    return SpeedResult.of(command, run(true_velocity, jobs, title))


@dataclass(frozen=True)
class GaitMeasures:
    """What a gait does on the spot, as measured."""

    frequency: float  # steps/s
    width: float  # m between the sole centres
    clearance: float  # m, the median peak of the swing sole's lowest corner

    def is_valid(self, size: Size) -> bool:
        return (
            self.frequency <= size.max_frequency
            and self.width <= size.max_width
            and self.clearance >= size.min_clearance
        )


class GaitMeter:
    """Takes the GaitMeasures. Call it every tick."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._peaks: dict[int, float] = {}
        self._widths: list[float] = []
        self._frequencies: list[float] = []

    def __call__(self) -> None:
        sim, state = self._trial.sim, self._trial.state
        height = sim.sole_heights()[state.support_foot == "left"]
        self._peaks[state.step] = max(self._peaks.get(state.step, 0.0), height)
        self._widths.append(sim.sole_distance())
        self._frequencies.append(state.frequency)

    @property
    def result(self) -> GaitMeasures:
        whole_steps = list(self._peaks.values())[1:-1]
        if not whole_steps:
            return GaitMeasures(0.0, 0.0, 0.0)
        return GaitMeasures(fmean(self._frequencies), fmean(self._widths), median(whole_steps))


def measure_gait(make: Callable[[int], Trial], seed: int, seconds: float = 10.0) -> GaitMeasures:
    trial = make(seed)
    trial.walk()
    trial.run(SETTLING_TIME)
    meter = GaitMeter(trial)
    trial.run(seconds, meter)
    return meter.result
