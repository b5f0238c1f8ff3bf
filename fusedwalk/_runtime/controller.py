"""The whole stack as one object, for a team's own loop or simulator."""

from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from fusedwalk._runtime.arguments import check_rate, numbers
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common import commands
from fusedwalk_common.checking import checked
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Readings
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched, to_nested
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import State


class Controller:
    """Sensors in, servo goals out, once a tick. It runs the same code as the services.

    `robot` is a preset's name or a robot folder. `rate` (Hz) is how often you call `step`.
    """

    def __init__(
        self, robot: str | Path = "igus", planner: bool = True, *, rate: float = 100.0
    ) -> None:
        check_rate(rate)
        self._robot = load_robot(robot)
        self._parameters = robot_defaults(self._robot)
        self._settings = (planner, rate)
        self._pipeline = Pipeline(self._robot, self._parameters, *self._settings)
        self._before_start: list[commands.GaitCommand] = []
        self._tick = 0

    @property
    def joint_names(self) -> list[str]:
        """The order of every array."""
        return list(self._robot.joint_names)

    @property
    def p_gains(self) -> NDArray[np.int64]:
        """The values of the servos' P registers that the goals are computed for."""
        return np.array(self._robot.p_gains)

    @property
    def halt_pose(self) -> NDArray[np.float64]:
        """The joint angles of standing."""
        return np.array(self._pipeline.gait.halt_pose(self._parameters))

    @property
    def state(self) -> State:
        return self._pipeline.state

    @property
    def torque(self) -> bool:
        """False after a fall or an emergency stop. Goals then follow the measured positions."""
        return self._pipeline.actuators.torque

    @property
    def parameters(self) -> dict[str, Any]:
        return to_nested(self._parameters)

    def set_parameters(self, patch: Mapping[str, Any]) -> None:
        """Apply a nested patch, whole or not at all. Once running, it fades in over a second."""
        self._parameters = patched(self._parameters, patch)
        if self._tick:
            self._pipeline.actuators.handle(commands.SetParameters(self._parameters))
            return
        self._pipeline = Pipeline(self._robot, self._parameters, *self._settings)
        for command in self._before_start:
            self._pipeline.gait.handle(command)

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> dict[str, float]:
        """Walk (m/s, rad/s) until the next `walk` or `stop`. Returns the velocity within limits."""
        velocity = checked(commands.Velocity, vx=vx, vy=vy, wz=wz)
        accepted = self._tell(msgspec.structs.replace(velocity, ttl=float("inf")))
        return {name: accepted[name] for name in ("vx", "vy", "wz")}

    def stop(self, latch: bool = False) -> None:
        """Slow down, and stop on both feet. With `latch`, `walk` is refused until `enable`."""
        self._tell(checked(commands.Stop, latch=latch))

    def step_timing(
        self, step: int, time_to_step: float, step_size: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """End step number `step` in so many seconds, optionally with the foot at {x, y, yaw}."""
        return self._tell(
            checked(commands.StepTiming, step=step, time_to_step=time_to_step, step_size=step_size)
        )

    def head(self, yaw: float = 0.0, pitch: float = 0.0) -> dict[str, Any]:
        """Turn the head. Positive yaw looks left, and positive pitch down."""
        return self._tell(checked(commands.Head, yaw=yaw, pitch=pitch))

    def arms(
        self, left: Mapping[str, Any] | None = None, right: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Hold arms at {shoulder_pitch, shoulder_roll, elbow} or {hand: (x, y, z)}; None frees."""
        arms = checked(commands.Arms, left=left, right=right)
        arms.check()
        return self._tell(arms)

    def reset_odometry(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> None:
        self._tell(checked(commands.ResetOdometry, x=x, y=y, yaw=yaw))

    def estop(self) -> None:
        """Latch `torque` off, until `enable`."""
        self._pipeline.actuators.handle(commands.Estop())

    def enable(self, *, check: bool = False) -> bool:
        """Clear a latched stop, an emergency stop or a fall, and ramp to standing.

        A robot that lies cannot be enabled. Then nothing changes and the result is False, so that
        your loop goes on. With `check`, RefusedError gives the cause and the way out instead.
        """
        try:
            self._pipeline.actuators.handle(commands.Enable())
        except RefusedError:
            if check:
                raise
            return False
        self._tell(commands.Enable())
        return True

    def step(
        self,
        t: float,
        gyro: ArrayLike,
        accel: ArrayLike,
        positions: ArrayLike,
        voltage: float | None = None,
    ) -> NDArray[np.float64]:
        """The servos' goals, from one read: s, rad/s and m/s² in the trunk frame, rad and V.

        A sample that is not finite counts as a lost one, and never reaches the goals.
        """
        gx, gy, gz = numbers("gyro", gyro, 3)
        ax, ay, az = numbers("accel", accel, 3)
        if not isfinite(t):
            raise RefusedError(f"t must be a time in seconds, not {t}", "t")
        readings = Readings(
            tick=self._tick,
            t=float(t),
            gyro=(gx, gy, gz),
            accel=(ax, ay, az),
            positions=numbers("positions", positions, len(self._robot.joints)),
            voltage=self._robot.voltage if voltage is None else float(voltage),
        )
        self._tick += 1
        return np.array(self._pipeline.step(readings).positions)

    def _tell(self, command: commands.GaitCommand) -> dict[str, Any]:
        answer = self._pipeline.gait.handle(command)
        if not self._tick:
            self._before_start.append(command)
        return answer
