"""Where the robot is going, from the raw read alone."""

from math import sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.model import Model
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.vectors import ZERO, Vec3, add, add_scaled, scaled, subtract

_LEVEL_MEMORY: Final = 2.0  # s, which is several steps
_SMOOTHING: Final = 0.2  # Of the velocities, in time constants of the pendulum.


class Balance(Copyable):
    """The robot as a linear inverted pendulum. Vectors are level: x forward and y left.

    The raw tilt is off by the gyro's bias and any error of the IMU's mounting. The gait keeps the
    robot upright on average, so upright is where the raw tilt has been while it did.

    Attributes:
        lean: The tilt from upright (rad), towards +x and +y. `lean_rate` is its rate (rad/s).
        height: Of the centre of mass over the soles in the halt pose (m).
        half_width: From the middle between those soles to either (m).
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._upright, self._seen = ZERO, 0.0
        self._centre = 0.0  # m by which the centre of mass is ahead of the soles in the halt pose
        self._over = [ZERO, ZERO]  # The centre of mass from each sole (m).
        self._velocity, self._time = ZERO, -1.0
        self.lean = self.lean_rate = ZERO
        self.height = self.half_width = self._time_constant = 1.0

    def learn_upright(self, up: Vec3, dt: float) -> None:
        """`up` is the raw vertical in the trunk frame, while the gait balances the robot."""
        self._seen = min(self._seen + dt, _LEVEL_MEMORY)
        self._upright = add_scaled(self._upright, dt / self._seen, subtract(up, self._upright))

    def forget_lean(self, share: float) -> None:
        """Move upright by this share of the way to the present tilt."""
        self._upright = add_scaled(self._upright, -share, self.lean)

    def restart(self, halt: list[float]) -> None:
        left, right = self._from_soles(halt, ZERO)
        self._centre, self.height = 0.5 * (left[0] + right[0]), 0.5 * (left[2] + right[2])
        self.half_width = 0.5 * (right[1] - left[1])
        self._time_constant, self._time = sqrt(self.height / GRAVITY), -1.0

    def step(self, up: Vec3, positions: list[float], dt: float) -> None:
        """Take the raw vertical in the trunk frame, and the measured joints (rad)."""
        lean = subtract(self._upright, up)
        over = self._from_soles(positions, lean)
        if self._time < 0.0:
            self._time = 0.0
        else:
            # The lower sole is the one that rests. At first, the filter is a plain mean.
            side = 0 if over[0][2] > over[1][2] else 1
            share = dt / (dt + self._time)
            velocity = scaled(1.0 / dt, subtract(over[side], self._over[side]))
            rate = scaled(1.0 / dt, subtract(lean, self.lean))
            self._velocity = add_scaled(self._velocity, share, subtract(velocity, self._velocity))
            self.lean_rate = add_scaled(self.lean_rate, share, subtract(rate, self.lean_rate))
            self._time = min(self._time + dt, _SMOOTHING * self._time_constant)
        self.lean, self._over = lean, over

    def capture_point(self, side: int) -> Vec3:
        """Where a foot would bring the robot to rest (Pratt et al., 2006), from this sole (m)."""
        over = add(self._over[side], (-self._centre, 0.0, 0.0))
        return add_scaled(over, self._time_constant, self._velocity)

    def _from_soles(self, positions: list[float], lean: Vec3) -> list[Vec3]:
        self._model.pose(positions)
        centre, result = self._model.centre_of_mass(), []
        for side in range(2):
            x, y, z = subtract(centre, self._model.sole_box(side))
            result.append((x + lean[0] * z, y + lean[1] * z, z - lean[0] * x - lean[1] * y))
        return result
