"""The commands as methods, for `Controller`, `Bus` and both clients.

Each only names its command and passes its arguments on. `remote_methods` adds what only `Bus`
and the clients have.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

from fusedwalk_common import commands

# What a method returns: a dictionary or None, or in `AsyncClient` a coroutine that gives it.
Answer = TypeVar("Answer")
Done = TypeVar("Done")

Point = Sequence[float]


class Methods(ABC, Generic[Answer, Done]):
    """What every way in has."""

    @abstractmethod
    def _ask(self, kind: type[commands.Command], /, **fields: Any) -> Answer:
        """Carry out the command with these fields, which nothing has checked yet."""

    @abstractmethod
    def _send(self, kind: type[commands.Command], /, **fields: Any) -> Done:
        """The same, for a command that has no answer."""

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> Answer:
        """Walk at a velocity, until `stop` or the next command. All zero steps on the spot.

        In `Controller` a walk never expires. With `Bus` it lasts `ttl` seconds, so call it again
        from your loop. A client renews it in the background until `close`.

        Args:
            vx: Forward, in m/s.
            vy: To the left, in m/s.
            wz: Turning left, in rad/s.
            ttl: How long it lasts without a renewal, in seconds. At most 60.

        Returns:
            `vx`, `vy` and `wz` after the robot's speed limits, and `ttl` if it has one.

        Raises:
            RefusedError: The robot is not on its feet, has a fault, or its stop is latched (409).
        """
        return self._ask(commands.Velocity, vx=vx, vy=vy, wz=wz)

    def walk_to(self, x: float, y: float, yaw: float = 0.0, *, via: Sequence[Point] = ()) -> Answer:
        """Start to walk to a pose, and to stand there. `state.task` is "goto" until then.

        Args:
            x: The place in the odometry frame, in m. That is the frame of `state.odometry`.
            y: Likewise.
            yaw: The heading to end with in that frame, in rad. Positive is to the left.
            ttl: As for `walk`.
            keep: Whether a client renews the goal in the background until it is reached.
            via: Up to 100 points (x, y) in that frame, which it first passes without stopping.

        Returns:
            The goal as accepted, with a `number` for `result`. `done` is true if the robot is there
            already.

        Raises:
            RefusedError: As for `walk`; or the robot cannot turn, and would have to (409).
        """
        return self._ask(commands.Goto, x=x, y=y, yaw=yaw, via=via)

    def kick(
        self, x: float, y: float, direction: float = 0.0, strength: float = 1.0, *,
        t: float | None = None, walk_on: bool = False, velocity: Point | None = None,
        sideways: bool = True,
    ) -> Answer:  # fmt: skip
        """Start to walk up to a ball, kick it and stand. Call it again whenever you see the ball.

        Args:
            x: How far the ball's centre is ahead of the robot, in m.
            y: How far it is to the robot's left, in m.
            direction: Where the ball should go, in rad to the left of the robot's heading.
            strength: From 0 for the softest kick to 1 for the hardest.
            ttl: As for `walk`.
            keep: Whether a client renews the request in the background until the ball is kicked.
            t: The robot's time at which the ball was seen so. None means now. From several requests
                with a `t`, the robot smooths the ball's place and estimates how it rolls.
            walk_on: Touch the ball in stride and follow it, for as long as requests keep coming.
            velocity: The ball's over the floor, ahead and to the left in m/s, if you know it.
            sideways: Whether it may kick to the side where that is sooner. That kick is weaker.

        Returns:
            The request as accepted, with the `foot` that will kick, the count of `kicks` so far, a
            `number` for `result`, and `done`, which is true if this ball has just been kicked.

        Raises:
            RefusedError: As for `walk_to`; or `t` is in the future, or over 2 s ago (422).
        """
        return self._ask(
            commands.Kick, x=x, y=y, direction=direction, strength=strength, t=t, walk_on=walk_on,
            velocity=velocity, sideways=sideways,
        )  # fmt: skip

    def footsteps(self, steps: Sequence[Mapping[str, float]]) -> Answer:
        """Start to take these steps, and to stand. `state.task` is "footsteps" until then.

        Balance may shift a step, and the later ones make up for it.

        Args:
            steps: Up to 200. Each has `x`, `y` (m) and `yaw` (rad) of the landing sole's centre,
                seen from the last support sole's, and optionally a `duration` in s. The feet take
                turns, and the left one has a positive `y`.
            ttl: As for `walk`.
            keep: Whether a client renews the list in the background until it is done.

        Returns:
            The `steps`, limited to what the legs can do, and a `number` for `result`.

        Raises:
            RefusedError: As for `walk`; or the feet do not take turns (422).
        """
        return self._ask(commands.Footsteps, steps=steps)

    def play(self, name: str, *, keep_stop: bool = False, now: bool = False) -> Answer:
        """Start a whole-body motion. `state.mode` is "playing" until its end.

        Args:
            name: "get_up", "sit_down", or one of the robot's own `motions`.
            keep_stop: Play "get_up" under a latched stop too, which stays latched.
            now: Start out of a walk too. The steps cease at once, so a fast walk ends in a fall.

        Returns:
            The motion's `name`, and about how many `seconds` it takes.

        Raises:
            RefusedError: The robot has no such motion (422), or is walking or in the wrong posture
                for it (409). A latched stop refuses all but "sit_down" (409).
        """
        return self._ask(commands.Play, name=name, keep_stop=keep_stop, now=now)

    def result(self, number: int | None = None, *, motion: bool = False) -> Answer:
        """Ask how a goal, a kick, a list of steps or a motion has ended. This does not wait.

        Args:
            number: That in the answer to the command. None means whichever began last.
            motion: Ask for the last motion. In `Controller`, a motion shows after the next `step`.

        Returns:
            The fields of a `Result`. Its `outcome` is "running" until the end, and then "done",
            "replaced", "expired", "stopped" or "fell".

        Raises:
            RefusedError: There has been no such command, or 200 results have followed it (409).
        """
        return self._ask(commands.AskResult, number=number, motion=motion)

    def stop(self, latch: bool = False) -> Done:
        """Slow down, and stop on both feet.

        Args:
            latch: Also refuse every program's velocities, goals and kicks until `release` or
                `enable`.

        Raises:
            RefusedError: The gait service has not confirmed the stop (503).
        """
        return self._send(commands.Stop, latch=latch)

    def release(self) -> Done:
        """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""
        return self._send(commands.Release)

    def estop(self) -> Done:
        """Switch the torque off until `enable`. The robot collapses.

        Raises:
            RefusedError: The actuators have not confirmed it (503). The API goes on repeating it.
        """
        return self._send(commands.Estop)

    def enable(self, *, keep_stop: bool = False) -> Done:
        """Clear a latched stop, an emergency stop, a fall or a fault, and bring the robot to stand.

        Args:
            keep_stop: Leave a latched stop latched.
            check: Whether `Controller` raises for a robot that lies, as the others do.

        Returns:
            In `Controller`, False if the robot lies. Nothing has changed then, and your loop can go
            on. The others return nothing.

        Raises:
            RefusedError: The robot is lying down (409). Put it on its feet, or play "get_up".
        """
        return self._send(commands.Enable, keep_stop=keep_stop)

    def step_timing(
        self,
        step: int,
        time_to_step: float,
        step_size: Mapping[str, float] | None = None,
        *,
        t: float | None = None,
    ) -> Answer:
        """Say when a step ends, and optionally where its foot lands.

        Args:
            step: The step's number. `state.step` is the one under way.
            time_to_step: Seconds from `t` until it ends.
            step_size: `x`, `y` (m) and `yaw` (rad) of the landing sole's centre, seen from the
                support sole's. Without it the gait places the foot.
            t: That of the state which this plan answers. Without it, the seconds count from the
                plan's arrival, and its delay lengthens the step.

        Returns:
            The plan, limited to what the legs can do and to what balance allows. `limited` says
            why, if balance or the plan's lateness has changed it.

        Raises:
            RefusedError: The robot is not walking, or that step is over (409); or `t` is in the
                future, or over 2 s ago (422).
        """
        return self._ask(
            commands.StepTiming, step=step, time_to_step=time_to_step, step_size=step_size, t=t
        )

    def head(self, yaw: float = 0.0, pitch: float = 0.0) -> Answer:
        """Turn the head. An angle that you leave out goes to 0.

        Args:
            yaw: To the left of the trunk's front, in rad.
            pitch: Downwards, in rad.

        Returns:
            `yaw` and `pitch` within the joints' limits. If a raised arm is in the way, `limited`
            says so. During a motion or without torque, `deferred` says that the pose must wait.
        """
        return self._ask(commands.Head, yaw=yaw, pitch=pitch)

    def arms(
        self, left: Mapping[str, Any] | None = None, right: Mapping[str, Any] | None = None
    ) -> Answer:
        """Hold the arms in a pose. An arm that you leave out swings and balances again.

        Args:
            left: `shoulder_pitch`, `shoulder_roll` and `elbow` in rad from a hanging arm, each 0 if
                left out. Negative pitch and elbow move the hand forward, and positive roll moves it
                left. Or `hand`: its place (x, y, z) in the trunk frame, in m.
            right: Likewise.

        Returns:
            `left` and `right`: the angles that the arm will take, or None for a free arm. If the
            joints' limits or the body changed them, `limited` says so. `deferred` is as for `head`.

        Raises:
            RefusedError: An arm has both `hand` and angles.
        """
        return self._ask(commands.Arms, left=left, right=right)

    def reset_odometry(
        self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0, *,
        t: float | None = None, weight: float = 1.0,
    ) -> Done:  # fmt: skip
        """Move the odometry frame, so that the robot's pose in it is the one given.

        Args:
            x: In m.
            y: In m.
            yaw: The heading, in rad.
            t: The robot's time at which it had that pose. None means now.
            weight: The share of the way to that pose by which the odometry moves, from 0 to 1.

        Raises:
            RefusedError: `t` is in the future, or over 2 s ago (422).
        """
        return self._send(commands.ResetOdometry, x=x, y=y, yaw=yaw, t=t, weight=weight)

    def link_pose(self, name: str, t: float | None = None) -> Answer:
        """Ask where a link is or was, by the odometry, the IMU's tilt and the measured joints.

        Args:
            name: A link of the model, a fixed frame such as "camera", "left_sole" or "right_sole".
            t: The robot's time, up to 2 s ago. None means the last tick.

        Returns:
            The frame's `position` in the odometry frame as that lies now, in m; the `quaternion`
            (w, x, y, z) that turns its vectors into that frame; the robot's own `odometry` (`x`,
            `y`, `yaw`) at that time; and the `name` and `t`.

        Raises:
            RefusedError: There is no such name, or `t` is in the future or too long ago (422).
        """
        return self._ask(commands.LinkPose, name=name, t=t)

    def excite(
        self,
        plane: str = "sagittal",
        amplitude: float | None = None,
        frequencies: Sequence[float] | None = None,
        seconds: float | None = None,
    ) -> Done:
        """Add a sum of sine waves to the feedback's P term, to measure how the robot answers.

        Args:
            plane: "sagittal" for pitch, or "lateral" for roll.
            amplitude: In rad, at most 0.2. None means 0.03.
            frequencies: Up to 16, from 0.05 to 20 Hz. None means five from 0.3 to 4.1 Hz.
            seconds: How long, at most 120. None means 10.
        """
        options = {"amplitude": amplitude, "frequencies": frequencies, "seconds": seconds}
        given = {name: value for name, value in options.items() if value is not None}
        return self._send(commands.Excite, plane=plane, **given)
