"""Measuring the gyro's scale and the IMU's mounting, as the igus platform's software does."""

from collections.abc import Mapping, Sequence
from math import atan2, tau
from statistics import fmean

import numpy as np

from fusedwalk_common.errors import RefusedError
from fusedwalk_common.rotations import (
    GRAVITY,
    Quat,
    Vec3,
    conjugate,
    from_rotation_vector,
    fused_yaw,
    multiply,
    rotate,
    wrap,
)
from fusedwalk_imu.calibration import MAX_SCALE, MIN_SCALE, ScalePoint
from fusedwalk_imu.complementary import Complementary, Gains
from fusedwalk_imu.fusion import levelling

_STILL = 0.3  # m/s² that the means of a pose's quarters may be from the whole's
_UPSIDE_DOWN = -0.5  # With up further down than this in the sensor, its heading cannot be guessed.


class Turning:
    """So many turns about the vertical and as many back, which cancels a constant drift."""

    def __init__(self, turns: int, scale: float, attitude: Quat, temperature: float | None) -> None:
        self.turns = turns
        self.scale = scale  # Frozen meanwhile, as is the bias.
        self.angles, self.times = [0.0], [0.0]  # Of each leg so far.
        self._temperatures = [temperature]
        self._filter = Complementary(Gains(0.5), attitude, settled=True)
        self._undo_start = conjugate(attitude)  # Without it, an upside-down sensor has no yaw.
        self._yaw = 0.0

    def step(self, gyro: Vec3, accel: Vec3 | None, dt: float) -> None:
        """Add one sample's turn about the vertical (rad) to the leg under way."""
        yaw = fused_yaw(multiply(self._filter.step(gyro, accel, dt), self._undo_start))
        self.angles[-1] += wrap(yaw - self._yaw)
        self.times[-1] += dt
        self._yaw = yaw

    def turn_back(self, temperature: float | None) -> None:
        """End the first leg, and begin the second. Refused if the first was far from its turns."""
        if len(self.angles) > 1:
            raise RefusedError("turn the robot back, then send gyro_finish", "action", 409)
        self._check_leg(self.angles[0], "gyro_turned")
        self.angles.append(0.0)
        self.times.append(0.0)
        self._temperatures.append(temperature)

    def finish(self, temperature: float | None) -> tuple[ScalePoint, list[str]]:
        """The gyro's scale at the mean temperature (°C), and any warnings about the measurement."""
        if len(self.angles) < 2:
            raise RefusedError("turn the robot, then send gyro_turned first", "action", 409)
        (there, back), (time_there, time_back) = self.angles, self.times
        self._check_leg(back, "gyro_finish")
        if there * back >= 0.0:
            raise RefusedError(
                "both turns went the same way; start again, and turn back the second time",
                status=409,
            )
        if not 0.8 < -there / back < 1.25:
            raise RefusedError(
                f"the gyro saw {abs(there) / tau:.2f} turns there but {abs(back) / tau:.2f} back; "
                "turn the robot exactly to where it began",
                status=409,
            )
        seen = (abs(there) * time_back + abs(back) * time_there) / (time_there + time_back)
        scale = self.scale * tau * self.turns / seen
        doubt = f"a scale of {scale:.2f} is unlikely; check the count of turns and the gyro's units"
        if not MIN_SCALE <= scale <= MAX_SCALE:
            raise RefusedError(doubt, status=409)
        known = [t for t in (*self._temperatures, temperature) if t is not None]
        point = ScalePoint(round(scale, 5), round(fmean(known), 1) if known else None)
        return point, [] if 0.5 <= scale <= 2.0 else [doubt]

    def _check_leg(self, angle: float, action: str) -> None:
        if abs(angle) * MAX_SCALE < self.scale * tau * self.turns:
            raise RefusedError(
                f"the gyro saw only {abs(angle) / tau:.2f} of {self.turns} turns; "
                f"finish turning the robot before {action}",
                status=409,
            )


def held_still(samples: Sequence[Vec3]) -> Vec3:
    """The mean of the accelerometer, if it shows one pose."""
    accel = np.array(samples)
    mean = accel.mean(axis=0)
    if any(np.linalg.norm(part.mean(axis=0) - mean) > _STILL for part in np.array_split(accel, 4)):
        raise RefusedError("the robot is moving; hold its trunk still for a second", status=409)
    if not 0.6 * GRAVITY < (length := np.linalg.norm(mean)) < 1.4 * GRAVITY:
        raise RefusedError(
            f"the accelerometer reads {length:.2f} m/s² at rest, not 9.81; check its units",
            status=409,
        )
    x, y, z = mean.tolist()
    return (x, y, z)


def mounting(poses: Mapping[str, Sequence[Vec3]], before: Quat) -> tuple[Quat, list[str]]:
    """The rotation from sensor to trunk, from gravity in each pose, and what was doubtful.

    Without a usable lying pose, the tilt of the mounting `before` is corrected.
    """
    if "upright" not in poses:
        raise RefusedError("record the upright pose first", "pose", 409)
    means = {pose: np.mean(samples, axis=0) for pose, samples in poses.items()}
    upright = means.pop("upright")
    g = np.linalg.norm(upright)
    up = upright / g
    votes, warnings = [], []
    for pose, accel in means.items():
        level = accel - (accel @ up) * up
        if not all(0.6 * g <= np.linalg.norm(vector) <= 1.4 * g for vector in (accel, level)):
            warnings.append(f"the pose '{pose}' was left out: the robot was not lying flat")
            continue
        level /= np.linalg.norm(level)
        side = np.cross(level, up)
        votes.append({"back": level, "front": -level, "right": side, "left": -side}[pose])
    forward = np.mean(votes, axis=0) if votes else np.zeros(3)
    if np.linalg.norm(forward) >= 0.8:
        tilt = levelling(tuple(up.tolist()))
        x, y, z = forward.tolist()
        x, y, _ = rotate(tilt, (x, y, z))
        return multiply(from_rotation_vector((0.0, 0.0, -atan2(y, x))), tilt), warnings
    cause = "the lying poses disagree" if votes else "there is no lying pose"
    up_in_trunk = rotate(before, tuple(up.tolist()))
    if up_in_trunk[2] < _UPSIDE_DOWN:
        raise RefusedError(
            f"the IMU is upside down and {cause}; record the robot lying on its back",
            "pose",
            409,
        )
    warnings.append(f"{cause}, so only the tilt was corrected, and not which way is forward")
    return multiply(levelling(up_in_trunk), before), warnings
