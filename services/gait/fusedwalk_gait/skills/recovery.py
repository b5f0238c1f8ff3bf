"""Stepping out of a push while standing."""

from math import hypot, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.messages import Attitude
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import GRAVITY, rotate, turn
from fusedwalk_common.state import CentreOfMass
from fusedwalk_common.vectors import ZERO, Vec3, add_scaled, norm, subtract
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.skills.task import Task, TaskInputs
from fusedwalk_gait.stride import Stride

_FORGETTING: Final = 0.5  # s. What is slower than this, such as a hand's pressure, is no push.
_LEAST_MARGIN: Final = 0.6  # In half soles, however near to their edge the robot already leans.
_CALM: Final = 0.5  # Of the threshold,
_CALM_TIME: Final = 0.5  # for so many seconds, before it watches for pushes.
_HANDLED_TIME: Final = 2.0  # s: the same, after a person has had it in their hands
_MOST_TRIES: Final = 2  # Without calm in between.
_RISING: Final = 0.08  # m/s. A standing robot that rises faster is being picked up.
# A failing sensor must not start a walk, so the accelerometer and the legs must each show the push.
_JOLT: Final = 0.8  # m/s² by which the raw accelerometer has left its usual reading
_LEAST_MOVE: Final = 0.15  # The speed that the legs measure, in that which is estimated.
_TRUST_TIME: Final = 0.15  # s for which the accelerometer counts for more than the legs
_GRAVITY_TIME: Final = 2.0  # s over which the accelerometer's reading at rest is learnt

_QUICK_BLEND: Final = 0.4  # In steps.
_STEADY_TILT: Final = 0.06  # rad
_STEADY_FEET: Final = 0.08  # In leg lengths.
_STEADY_STEPS: Final = 2.0
_MOST_STEPS: Final = 9.0  # Nominal ones.


class RecoverTask(Task):
    """Steps on the spot until the robot is steady. The planner places the feet."""

    def __init__(self, side: int) -> None:
        super().__init__("recover", ZERO)
        self.holding = False  # It stays where the push leaves it.
        self._side = side
        self._steps = self._steady = 0.0

    def start_walk(self, p: Parameters, stride: Stride, velocity: Vec3) -> None:
        stride.start(self._side)
        stride.hurry(p.gait.double_support, _QUICK_BLEND / p.gait.frequency)

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        steps = dt * p.gait.frequency
        self._steps += steps
        steady = now.is_steady(_STEADY_TILT, _STEADY_FEET)
        self._steady = self._steady + steps if steady else 0.0
        if self._steady > _STEADY_STEPS or self._steps > _MOST_STEPS:
            self.stepping = False
        return ZERO


class PushDetector(Copyable):
    """Watches a standing robot's capture point: where it would have to step to come to rest.

    `share` is how far that point has gone of its way to the edge of the soles.
    """

    def __init__(self, legs: Legs) -> None:
        self._half_length, self._half_width = 0.5 * legs.sole_size[0], 0.5 * legs.sole_size[1]
        self._usual_x = self._usual_y = 0.0  # m: the centre of mass, from between the soles
        self._velocity = ZERO  # m/s ahead, to the left and up
        self._gravity = self._jolt = 0.0  # m/s²
        self._usual_accel = ZERO
        self._calm = 0.0  # s
        self._tries = _MOST_TRIES
        self.share = 0.0

    def step(
        self, p: Parameters, dt: float, attitude: Attitude, odometer: Odometer, allowed: bool
    ) -> RecoverTask | None:
        """Call it on each tick without a walk. `allowed` says whether the robot may step now."""
        drive = attitude.sensors.drive
        if drive != "active":
            self._tries = _MOST_TRIES
        if not odometer.odometry().valid:
            self._velocity = ZERO
            self._calm = _CALM_TIME - _HANDLED_TIME if drive == "lifted" else min(self._calm, 0.0)
            return None
        com, other = odometer.over(0)
        vx, vy, rising = self._estimate_velocity(attitude, com, dt)
        if rising > max(_RISING, hypot(vx, vy)):  # Tipping lifts it too, but mostly moves it on.
            self._tries, self._calm = _MOST_TRIES, _CALM_TIME - _HANDLED_TIME
        x, y = com.x - 0.5 * other.x, com.y - 0.5 * other.y
        share = dt / (_FORGETTING + dt)
        self._usual_x += share * (x - self._usual_x)
        self._usual_y += share * (y - self._usual_y)
        lead = sqrt(max(com.z, 0.01) / GRAVITY)
        ahead = _towards_edge(x + lead * vx, self._usual_x, self._half_length)
        left = _towards_edge(y + lead * vy, self._usual_y, 0.5 * abs(other.y) + self._half_width)
        self.share, threshold = hypot(ahead, left), p.recovery.threshold
        self._calm = self._calm + dt if self.share < _CALM * threshold else min(self._calm, 0.0)
        if self._calm > _CALM_TIME:
            self._tries = 0
        felt = self._feels_jolt(attitude.sensors.readings.accel, dt)
        felt = felt and hypot(com.vx, com.vy) > _LEAST_MOVE * hypot(vx, vy)
        if self.share < threshold or not (felt and allowed) or self._tries >= _MOST_TRIES:
            return None
        self._tries, self._velocity = self._tries + 1, ZERO
        return RecoverTask(side=int(left > 0.0))  # The foot that the push unloads.

    def _feels_jolt(self, accel: Vec3, dt: float) -> bool:
        """In the sensor's own frame, which a wrong attitude cannot turn."""
        change, share = subtract(accel, self._usual_accel), dt / (_FORGETTING + dt)
        if self._usual_accel == ZERO:  # The first sample.
            self._usual_accel = accel
            return False
        self._usual_accel = add_scaled(self._usual_accel, share, change)
        self._jolt = max(norm(change), (1.0 - share) * self._jolt)
        return self._jolt > _JOLT

    def _estimate_velocity(self, attitude: Attitude, com: CentreOfMass, dt: float) -> Vec3:
        """The accelerometer shows a push before the legs do, and they keep it from drifting."""
        accel = rotate(attitude.mounting, attitude.sensors.readings.accel)
        x, y, up = rotate(attitude.trunk_to_world, accel)
        ahead, left = turn(x, y, -attitude.fused_yaw)
        gravity = self._gravity or up
        self._gravity = gravity + dt / (_GRAVITY_TIME + dt) * (up - gravity)
        vx, vy, vz = self._velocity
        share = dt / (_TRUST_TIME + dt)
        self._velocity = (
            vx + dt * ahead + share * (com.vx - vx),
            vy + dt * left + share * (com.vy - vy),
            vz + dt * (up - gravity - vz / _FORGETTING),
        )
        return self._velocity


def _towards_edge(point: float, usual: float, edge: float) -> float:
    """The signed share of the way from `usual` to ±`edge` that a point has gone."""
    margin = edge - usual if point > usual else edge + usual
    return (point - usual) / max(margin, _LEAST_MARGIN * edge)
