"""The whole stack as one object, for a team's own loop or simulator."""

from collections.abc import Mapping
from math import inf, isfinite
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from fusedwalk._runtime.arguments import check_rate, numbers
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common import commands
from fusedwalk_common.checking import check_motion, checked
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Readings
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched, to_nested
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import State
from fusedwalk_planner.function import PlanFunction, checked_function


class Controller:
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

    Raises:
        FusedwalkError: The robot cannot be loaded, the rate is out of range, or the recording
            cannot be begun.
    """

    def __init__(
        self,
        robot: str | Path = "igus",
        planner: bool | PlanFunction = True,
        *,
        rate: float = 100.0,
        record: str | Path | None = None,
    ) -> None:
        check_rate(rate)
        self._robot = load_robot(robot)
        self._parameters = robot_defaults(self._robot)
        own = callable(planner) or isinstance(planner, str)
        planner = checked_function(planner, "planner") if own else bool(planner)
        self._pipeline = Pipeline(self._robot, self._parameters, planner, rate)
        if record is not None:
            from fusedwalk._runtime.recording.in_process import Recorder

            path = Path(record).expanduser()
            self._pipeline.listener = Recorder(path, self._robot, rate, planner is True)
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

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> dict[str, float]:
        """Walk at a velocity until `stop` or the next command. All zero steps on the spot.

        Args:
            vx: Forward, in m/s.
            vy: To the left, in m/s.
            wz: Turning left, in rad/s.

        Returns:
            `vx`, `vy` and `wz` after the robot's speed limits.

        Raises:
            RefusedError: The robot is not on its feet, has a fault, or its stop is latched (409).
        """
        velocity = checked(commands.Velocity, vx=vx, vy=vy, wz=wz)
        return self._tell_for_good(velocity)

    def walk_to(self, x: float, y: float, yaw: float = 0.0) -> dict[str, Any]:
        """Walk to a pose, and stand there. `state.task` is "goto" from the next tick until then.

        Args:
            x: The place in the odometry frame, in m. That is the frame of `state.odometry`.
            y: Likewise.
            yaw: The heading to end with in that frame, in rad. Positive is to the left.

        Returns:
            The goal as accepted. `done` is true if the robot is there already.

        Raises:
            RefusedError: As for `walk`; or the robot cannot turn, and would have to (409).
        """
        return self._tell_for_good(checked(commands.Goto, x=x, y=y, yaw=yaw))

    def kick(
        self, x: float, y: float, direction: float = 0.0, strength: float = 1.0
    ) -> dict[str, Any]:
        """Walk up to a ball, kick it and stand. Call it again whenever you see the ball.

        Args:
            x: How far the ball's centre is ahead of the robot now, in m.
            y: How far it is to the robot's left, in m.
            direction: Where the ball should go, in rad to the left of the robot's present heading.
            strength: From 0 for the softest kick to 1 for the hardest.

        Returns:
            The request as accepted, with the `foot` that will kick, the count of `kicks` so far,
            and `done`, which is true if this ball has just been kicked.

        Raises:
            RefusedError: As for `walk_to`.
        """
        kick = checked(commands.Kick, x=x, y=y, direction=direction, strength=strength)
        return self._tell_for_good(kick)

    def play(self, name: str) -> dict[str, Any]:
        """Play a whole-body motion. `state.mode` is "playing" from the next tick until its end.

        Args:
            name: "get_up", "sit_down", or one of the robot's own `motions`.

        Returns:
            The motion's `name`, and about how many `seconds` it takes.

        Raises:
            RefusedError: The robot has no such motion (422), or is walking or in the wrong posture
                for it (409). While the stop is latched, only "sit_down" is taken.
        """
        play = checked(commands.Play, name=name)
        check_motion(play, self._pipeline.gait.stop_latched)
        return self._pipeline.dispatcher.handle(play) or {}

    def stop(self, latch: bool = False) -> None:
        """Slow down, and stop on both feet.

        Args:
            latch: Also refuse velocities, goals and kicks until `release` or `enable`.
        """
        self._tell(checked(commands.Stop, latch=latch))

    def release(self) -> None:
        """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""
        self._tell(commands.Enable())

    def step_timing(
        self, step: int, time_to_step: float, step_size: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """Say when a step ends, and optionally where its foot lands.

        Args:
            step: The step's number. `state.step` is the one under way.
            time_to_step: Seconds from now until it ends.
            step_size: `x`, `y` (m) and `yaw` (rad) of the landing sole's centre, seen from the
                support sole's. Without it the gait places the foot.

        Returns:
            The same three, limited to what the legs can do.

        Raises:
            RefusedError: The robot is not walking, or that step is over (409).
        """
        return self._tell(
            checked(commands.StepTiming, step=step, time_to_step=time_to_step, step_size=step_size)
        )

    def head(self, yaw: float = 0.0, pitch: float = 0.0) -> dict[str, Any]:
        """Turn the head. An angle that you leave out goes to 0.

        Args:
            yaw: To the left of the trunk's front, in rad.
            pitch: Downwards, in rad.

        Returns:
            `yaw` and `pitch` within the joints' limits.
        """
        return self._tell(checked(commands.Head, yaw=yaw, pitch=pitch))

    def arms(
        self, left: Mapping[str, Any] | None = None, right: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Hold the arms in a pose. An arm that you leave out swings and balances again.

        Args:
            left: Joint angles or a place for the hand, as for `Client.arms`.
            right: Likewise.

        Returns:
            `left` and `right`: the angles within the joints' limits, or None for a free arm.

        Raises:
            RefusedError: An arm has both `hand` and angles.
        """
        arms = checked(commands.Arms, left=left, right=right)
        arms.check()
        return self._tell(arms)

    def reset_odometry(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> None:
        """Move the odometry frame, so that the robot's present pose in it is the one given.

        Args:
            x: In m.
            y: In m.
            yaw: The heading, in rad.
        """
        self._tell(checked(commands.ResetOdometry, x=x, y=y, yaw=yaw))

    def estop(self) -> None:
        """Make `torque` false until `enable`. This is the emergency stop."""
        self._pipeline.dispatcher.handle(commands.Estop())

    def enable(self, *, check: bool = False) -> bool:
        """Clear a latched stop, an emergency stop or a fall, and bring the robot to stand.

        Args:
            check: Raise an error instead of returning False.

        Returns:
            False if the robot is lying down. Nothing has changed then, and your loop can go on.

        Raises:
            RefusedError: With `check`, the robot is lying down (409).
        """
        try:
            self._pipeline.dispatcher.handle(commands.Enable())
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

    def _tell_for_good(
        self, command: commands.Velocity | commands.Goto | commands.Kick
    ) -> dict[str, Any]:
        answer = self._tell(msgspec.structs.replace(command, ttl=inf))
        return {name: value for name, value in answer.items() if name not in ("ttl", "number")}

    def _tell(self, command: commands.GaitCommand) -> dict[str, Any]:
        answer = self._pipeline.gait.handle(command)
        if not self._tick:
            self._before_start.append(command)
        return answer
