"""The imu's core: raw gyro and accelerometer in, the trunk's attitude out."""

from collections import deque
from math import isfinite, pow
from typing import Any, Final

import msgspec
from msgspec import structs

from fusedwalk_common.body import MODEL, Body
from fusedwalk_common.commands import ImuCommand
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.filters import Interval
from fusedwalk_common.messages import Attitude, Sensors
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import (
    IDENTITY,
    Quat,
    Vec3,
    conjugate,
    from_fused,
    fused_pitch_and_roll,
    fused_yaw,
    multiply,
    normalise,
    rotate,
    to_fused,
)
from fusedwalk_common.vectors import dot
from fusedwalk_imu import procedures
from fusedwalk_imu.calibration import Calibration
from fusedwalk_imu.fusion import Fusion

_HOLD_TIME: Final = 0.05  # s for which the last rate stands in for lost samples
_TEMPERATURE_SETTLING: Final = 10.0  # s to 90 %
_POSE_TIME: Final = 1.0  # s
_MAX_REPEATS: Final = 20  # of one pose
_PATIENCE: Final = 600.0  # s. An abandoned calibration must not freeze the bias for ever.


class Imu(Copyable):
    """Estimates the trunk's attitude from the gyro and the accelerometer, and calibrates them.

    Args:
        parameters: It uses the group `imu`.
        rate: How often `step` is called, in Hz.
        calibration: The sensor's mounting and its gyro's scale. None means an ideal sensor whose
            axes are the trunk's.
        body: The robot's, whose tilt of the IMU comes on top of the mounting.
    """

    def __init__(
        self,
        parameters: Parameters,
        rate: float = 100.0,
        calibration: Calibration | None = None,
        body: Body = MODEL,
    ) -> None:
        self._fusion = Fusion(parameters.imu, 1.0 / rate)
        self._interval = Interval(1.0 / rate)
        self._calibration = calibration or Calibration()
        self._body = body
        self._mounting = normalise(body.mounted(self._calibration.mounting))
        self._resets: int | None = None
        self._temperature: float | None = None
        self._powered = False
        self._pose_samples = max(4, round(_POSE_TIME * rate))
        self._recent: deque[Vec3] = deque(maxlen=self._pose_samples)  # The raw accelerometer.
        self._poses: dict[str, list[Vec3]] = {}
        self._turning: procedures.Turning | None = None

    @property
    def calibration(self) -> Calibration:
        """The calibration in force. Only `handle` changes it."""
        return self._calibration

    def retune(self, parameters: Parameters) -> None:
        """Take new parameters at once. A new estimator goes on from the old one's attitude.

        Args:
            parameters: It uses the group `imu`.
        """
        if parameters.imu != self._fusion.settings:
            self._fusion.configure(parameters.imu)

    def step(self, sensors: Sensors) -> Attitude:
        """Run one tick. For a lost sample the last rate stands in for 50 ms, and then none.

        Args:
            sensors: The robot's read, with the gyro (rad/s) and the accelerometer (m/s²) in the
                sensor's frame. Its joint angles show whether the robot is at rest.

        Returns:
            The trunk's attitude as a quaternion and as fused angles (rad), and the gyro in the
            trunk frame, scaled and without bias (rad/s).
        """
        readings, fusion, turning = sensors.readings, self._fusion, self._turning
        dt = self._interval.step(sensors.t)
        if sensors.parameters is not None:
            self.retune(sensors.parameters)
        if readings.resets != self._resets:
            self._resets = readings.resets
            self._turning = turning = None
            self._recent.clear()
            fusion.restart()
        self._powered = sensors.drive == "active"
        if (temperature := readings.imu_temperature) is not None and -100.0 < temperature < 200.0:
            before = temperature if self._temperature is None else self._temperature
            keep = pow(0.1, dt / _TEMPERATURE_SETTLING)
            self._temperature = temperature + keep * (before - temperature)
        scale = turning.scale if turning else self._calibration.gyro_scale(self._temperature)

        gyro, accel = readings.gyro, readings.accel
        valid = isfinite(dot(gyro, gyro) + dot(accel, accel))
        if self._mounting != IDENTITY:
            gyro, accel = rotate(self._mounting, gyro), rotate(self._mounting, accel)
        if fresh := valid and readings.age == 0.0:
            self._recent.append(readings.accel)
            if turning is None:
                fusion.learn_bias(gyro, accel, dt, readings.positions, sensors.drive == "starting")
        elif not valid or readings.age > _HOLD_TIME:
            gyro = fusion.rest.bias
            self._recent.clear()
        attitude = fusion.step(gyro, accel if fresh else None, dt, scale)
        if turning is not None:
            turning.step(fusion.gyro, accel if fresh else None, dt)
            if turning.times[-1] > _PATIENCE:
                self._turning = None

        pitch, roll = fused_pitch_and_roll(attitude)
        return Attitude(
            tick=sensors.tick,
            t=sensors.t,
            sensors=sensors,
            trunk_to_world=attitude,
            fused_yaw=fused_yaw(attitude),
            fused_pitch=pitch,
            fused_roll=roll,
            gyro=fusion.gyro,
            mounting=self._mounting,
        )

    def handle(self, command: ImuCommand) -> dict[str, Any]:
        """Take one step of a calibration, between two ticks.

        Args:
            command: The step, as for `POST /imu/calibration`.

        Returns:
            The `calibration` in force, the `estimator` that runs, the `temperature` (°C),
            `gyro_scale`, `gyro_bias` (rad/s), the angles `turned` (rad) and `poses` recorded so
            far, and `warnings`.

        Raises:
            RefusedError: The step comes at the wrong moment, or the robot was not turned or held
                as it asks (409).
        """
        warnings: list[str] = []
        match command.action:
            case "gyro_start":
                scale = self._calibration.gyro_scale(self._temperature)
                self._turning = procedures.Turning(
                    command.turns, scale, self._fusion.attitude, self._temperature
                )
                self._fusion.rest.interrupt()
            case "gyro_turned":
                self._turning_under_way().turn_back(self._temperature)
            case "gyro_finish":
                point, warnings = self._turning_under_way().finish(self._temperature)
                self._calibration, self._turning = self._calibration.with_point(point), None
            case "gyro_clear":
                self._calibration = Calibration(self._calibration.mounting)
            case "mounting_pose":
                if len(self._recent) < self._pose_samples:
                    raise RefusedError("the IMU has not been read for a second; wait", status=409)
                gravity = procedures.held_still(self._recent)
                earlier = self._poses.get(command.pose, [])
                self._poses[command.pose] = [*earlier, gravity][-_MAX_REPEATS:]
            case "mounting_finish":
                mounting, warnings = procedures.mounting(self._poses, self._mounting)
                self._remount(mounting)
            case "mounting_clear":
                self._remount(IDENTITY)
            case "cancel":
                self._turning, self._poses = None, {}
        return {
            "calibration": msgspec.to_builtins(self._calibration),
            "estimator": self._fusion.estimator,
            "temperature": self._temperature,
            "gyro_scale": self._calibration.gyro_scale(self._temperature),
            "gyro_bias": list(self._fusion.rest.bias),
            "turned": list(self._turning.angles) if self._turning else [],
            "poses": list(self._poses),
            "warnings": warnings,
        }

    def _turning_under_way(self) -> procedures.Turning:
        if self._turning is None:
            raise RefusedError("no gyro calibration is under way; send gyro_start", "action", 409)
        return self._turning

    def _remount(self, mounting: Quat) -> None:
        fusion = self._fusion
        if self._powered and fusion.rest.stepping:
            raise RefusedError("the attitude would jump in mid-step; stop the robot", status=409)
        w, x, y, z = (round(part, 7) + 0.0 for part in mounting)
        self._calibration = structs.replace(self._calibration, mounting=(w, x, y, z))
        old, self._mounting = self._mounting, normalise(self._body.mounted((w, x, y, z)))
        old_to_new = multiply(self._mounting, conjugate(old))
        fusion.rest.assume(rotate(old_to_new, fusion.rest.bias))
        # The heading stays, so that the odometry does not jump.
        angles = to_fused(multiply(fusion.attitude, conjugate(old_to_new)))
        fusion.continue_from(from_fused(angles._replace(yaw=fused_yaw(fusion.attitude))))
        self._turning, self._poses = None, {}
