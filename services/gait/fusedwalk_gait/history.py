"""The last seconds of the robot's poses, for commands that tell of an earlier moment."""

from collections import deque
from typing import Final

from fusedwalk_common.commands import MEMORY
from fusedwalk_common.copying import Constant, Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.rotations import Quat, normalise
from fusedwalk_common.vectors import Vec3, add_scaled, subtract

_MOST_MOMENTS: Final = 5000  # Enough for the highest rate, and a bound for a clock that stands.


class Moment(Constant):
    """The robot at its time `t`. `on_floor` and `height` are the odometer's."""

    def __init__(
        self, t: float, on_floor: Vec3, height: float, attitude: Quat, positions: list[float]
    ) -> None:
        super().__init__(t, on_floor, height, attitude, positions)
        self.t, self.on_floor, self.height = t, on_floor, height
        self.attitude, self.positions = attitude, positions


class History(Copyable):
    def __init__(self, period: float) -> None:
        self._period = period
        self._moments: deque[Moment] = deque(maxlen=_MOST_MOMENTS)

    def add(self, moment: Moment) -> None:
        moments = self._moments
        if len(moments) > 0 and moment.t < moments[-1].t:  # The robot's clock has started anew.
            moments.clear()
        moments.append(moment)
        while len(moments) > 1 and moments[1].t <= moment.t - MEMORY:
            moments.popleft()

    def ago(self, age: float) -> Moment:
        """The robot `age` seconds before the last tick, between the two ticks around that time."""
        moments = self._moments
        if len(moments) == 0:
            raise RefusedError("the robot has not been read yet; wait for a state", status=409)
        later = moments[-1]
        t = later.t - age
        for earlier in reversed(moments):
            if earlier.t <= t:
                return earlier if earlier.t >= later.t else _between(earlier, later, t)
            later = earlier
        if later.t - t > self._period:
            raise RefusedError(
                f"t is {t:.3f} s, and the odometry began at {later.t:.3f} s; give a later one", "t"
            )
        return later


def _between(a: Moment, b: Moment, t: float) -> Moment:
    share = (t - a.t) / (b.t - a.t)
    p, q, rest = a.attitude, b.attitude, 1.0 - share
    # A quaternion and its negative are the same rotation.
    part = share if p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3] > 0.0 else -share
    w, x = rest * p[0] + part * q[0], rest * p[1] + part * q[1]
    y, z = rest * p[2] + part * q[2], rest * p[3] + part * q[3]
    return Moment(
        t,
        add_scaled(a.on_floor, share, subtract(b.on_floor, a.on_floor)),
        rest * a.height + share * b.height,
        normalise((w, x, y, z)),
        [rest * a.positions[i] + share * b.positions[i] for i in range(len(a.positions))],
    )
