"""The whole stack as one object, for a team's own loop or simulator."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fusedwalk._runtime.arguments import check_rate, numbers
from fusedwalk._runtime.direct import InProcess
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common import commands
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Readings
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched, to_nested
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import State
from fusedwalk_planner.function import PlanFunction, checked_function


class Controller(InProcess):
    """The whole stack as one object, for your own loop or simulator.

    Call `step` once a tick with the sensors' values, and write the goals that it returns to the
    servos. It runs the same code as the services. It first brings the robot from its measured pose
    to standing. Its commands never expire, and each raises `RefusedError` for a value of the wrong
    type or range.

    Args:
        robot: A preset's name, or a robot folder.
        planner: Whether the bundled planner places the steps after a push. Or a function that
            does so in its place: it gets the `State` once a tick while the robot walks, and returns
            None, or a mapping with `time_to_step` and optionally `step_size`, as for `step_timing`.
        rate: How often you call `step`, from 20 to 2000 Hz.
        record: A new MCAP file for every tick, as `fusedwalk up --record` writes. `close` finishes
            it, and so does the end of a `with` block.
        record_rate: How often a second to record what the controller works out, such as the state.
            None is every tick, and 10 about halves the file. Sensors and goals are always recorded
            on every tick.

    Raises:
        FusedwalkError: The robot cannot be loaded, a rate is out of range, or the recording
            cannot be begun.
    """

    def __init__(
        self,
        robot: str | Path = "igus",
        planner: bool | PlanFunction = True,
        *,
        rate: float = 100.0,
        record: str | Path | None = None,
        record_rate: float | None = None,
    ) -> None:
        rate = check_rate(rate)
        if record_rate is not None and not (isinstance(record_rate, Real) and record_rate >= 1):
            message = f"record_rate must be at least 1 Hz, or None, not {record_rate!r:.60}"
            raise RefusedError(message, "record_rate")
        self._robot = load_robot(robot)
        self._parameters = robot_defaults(self._robot)
        own = callable(planner) or isinstance(planner, str)
        planner = checked_function(planner, "planner") if own else bool(planner)
        self._pipeline = Pipeline(self._robot, self._parameters, planner, rate)
        if record is not None:
            from fusedwalk._runtime.recording.in_process import Recorder

            path, every = Path(record).expanduser(), max(1, round(rate / (record_rate or rate)))
            self._pipeline.listener = Recorder(path, self._robot, rate, planner is True, every)
        self._before_start: list[commands.GaitCommand] = []
        self._tick = 0

    def close(self) -> None:
        """Finish the recording, if there is one. The controller itself can go on."""
        if self._pipeline.listener is not None:
            self._pipeline.listener.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def joint_names(self) -> list[str]:
        """The joints' names in the robot's model, in the order of every array."""
        return list(self._robot.joint_names)

    @property
    def p_gains(self) -> NDArray[np.int64]:
        """The value for each servo's P register. Set them once: every goal is computed for them."""
        return np.array(self._robot.p_gains)

    @property
    def halt_pose(self) -> NDArray[np.float64]:
        """The joint angles of the standing pose that every walk starts from, in rad."""
        return np.array(self._pipeline.gait.halt_pose(self._parameters))

    @property
    def state(self) -> State:
        """The state after the last `step`."""
        return self._pipeline.state

    @property
    def torque(self) -> bool:
        """Whether the servos should be on. Switch them off while it is false, as after a fall."""
        return self._pipeline.actuators.torque

    @property
    def motions(self) -> list[str]:
        """The names of the whole-body motions that `play` takes."""
        return [motion.name for motion in self._pipeline.actuators.library.listing()]

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter, in nested dictionaries. Change them with `set_parameters`."""
        return to_nested(self._parameters)

    def set_parameters(self, patch: Mapping[str, Any]) -> None:
        """Change some parameters, all of them or none. Nothing is saved.

        After the first `step`, new values fade in over a second.

        Args:
            patch: New values, nested or by path, such as `{"feedback.enabled": False}`.

        Raises:
            RefusedError: A name is unknown, or a value is out of range.
        """
        self._parameters = patched(self._parameters, patch)
        if self._tick:
            self._pipeline.dispatcher.handle(commands.SetParameters(self._parameters))
            return
        self._pipeline.retune(self._parameters)
        self._pipeline.start_imu(self._parameters)
        self._pipeline.start_gait(self._parameters)  # The new limits hold for these commands too.
        for command in self._before_start:
            self._pipeline.gait.handle(command)

    def step(
        self,
        t: float,
        gyro: ArrayLike,
        accel: ArrayLike,
        positions: ArrayLike,
        voltage: float | None = None,
    ) -> NDArray[np.float64]:
        """Run one tick. A sample that is not finite counts as lost, and never reaches the goals.

        Args:
            t: The time of the read, in s.
            gyro: The angular velocity (x, y, z) in the trunk frame, in rad/s.
            accel: The accelerometer's (x, y, z) in the trunk frame, in m/s². At rest and upright,
                z is +9.81.
            positions: The measured joint angles in the order of `joint_names`, in rad.
            voltage: The servos' supply, in V. None means the robot's nominal voltage.

        Returns:
            The goal of each servo, in rad. While `torque` is false they follow `positions`.

        Raises:
            RefusedError: An array has the wrong length, or `t` is not finite.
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
