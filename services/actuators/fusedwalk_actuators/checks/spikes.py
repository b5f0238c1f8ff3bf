"""Tells a corrupt sample from a blow, without waiting for the next sample.

A landing or a push shakes the gyro, the accelerometer and the joints together, or comes out of a
motion. A flipped bit makes one of them jump alone. So the jump that each may make grows with what
the others do. A spike that is no larger than a landing passes, and does no more harm than one.
"""

from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.messages import Readings
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.vectors import norm, subtract

# The jumps within `_TICK` that need no other sign. The weights in `is_spike` are fitted to the
# simulated robots' walks, falls and drops, with a margin.
_TICK: Final = 0.01  # s
_GYRO: Final = 2.5  # rad/s
_ACCEL: Final = 40.0  # m/s²
_JOINT: Final = 0.035  # rad
_LONGEST: Final = 0.035  # s. What lasts longer is believed.


class SpikeFilter(Copyable):
    def __init__(self) -> None:
        self._joint_speed = 0.0  # rad/s, of the fastest joint up to the last good read

    def is_spike(self, last: Readings, now: Readings, dt: float) -> bool:
        """`last` is the last good read, and `dt` (s) the time since the read before `now`."""
        before, positions, joint = last.positions, now.positions, 0.0
        for i in range(len(positions)):
            jump = abs(positions[i] - before[i])
            if jump > joint:
                joint = jump
        elapsed = max(now.t - last.t, _TICK)
        if now.resets == last.resets and elapsed - dt < _LONGEST - _TICK:
            gyro, accel = norm(subtract(now.gyro, last.gyro)), norm(subtract(now.accel, last.accel))
            ticks, flying = elapsed / _TICK, abs(norm(last.accel) - GRAVITY)
            moving = self._joint_speed * elapsed
            if (
                gyro > _GYRO * ticks + 1.5 * norm(last.gyro) + 0.05 * accel
                or accel > _ACCEL * ticks + 20.0 * flying + 200.0 * gyro + 4000.0 * joint
                or joint > _JOINT * ticks + 2.0 * moving + 0.05 * gyro + 0.002 * accel
            ):
                return True
        self._joint_speed = joint / elapsed
        return False
