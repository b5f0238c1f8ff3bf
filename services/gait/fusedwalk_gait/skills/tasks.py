"""Which task is in force, how long it lasts, and what a repeated request means."""

from math import hypot, inf
from typing import Any, Final

import msgspec

from fusedwalk_common import commands
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Attitude
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.state import Outcome, Pose2D, Result, ResultTask
from fusedwalk_common.vectors import ZERO, Vec3
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import Adjustment, Pattern, Swing
from fusedwalk_gait.skills.approach import BallTask
from fusedwalk_gait.skills.ball import BallTrack
from fusedwalk_gait.skills.dribble import DribbleTask
from fusedwalk_gait.skills.footsteps import FootstepsTask, feasible
from fusedwalk_gait.skills.goto import GotoTask
from fusedwalk_gait.skills.kick import KickTask
from fusedwalk_gait.skills.recovery import PushDetector
from fusedwalk_gait.skills.results import Results
from fusedwalk_gait.skills.steering import turns
from fusedwalk_gait.skills.strike import Strike, leg_speed
from fusedwalk_gait.skills.task import Task, TaskInputs
from fusedwalk_gait.stride import Stride
from fusedwalk_gait.velocity import within_limits

_PAUSE: Final = 2.0  # s without a request, after which a kick is wanted anew
_ROUGHLY_AHEAD: Final = 0.35  # rad. A robot that cannot turn lets this much pass.
_SAME_PLACE: Final = 1.5  # In the ball's radii.
_MISSED: Final = 0.4  # s after a kick, from which a ball that is seen in its old place was missed


def _is_same_sighting(a: commands.Kick, b: commands.Kick | None) -> bool:
    return b is not None and (a.x, a.y, a.direction, a.t) == (b.x, b.y, b.direction, b.t)


class Tasks(Copyable):
    """Times are those of the gait's own clock. `current` is None when nothing asks for a walk."""

    def __init__(self, robot: Robot, legs: Legs, pattern: Pattern) -> None:
        self._legs, self._pattern, self._leg_speed = legs, pattern, leg_speed(robot)
        self._pushes = PushDetector(legs)
        self.current: Task | None = None
        self.strike: Strike | None = None
        self.kicks = 0
        self._expiry = inf
        self.results = Results()
        # The last goal, kick or list, unless it failed or was replaced.
        self._goal: Task | None = None
        self._number = 0  # Of the last of those that was accepted.
        self._failure = ""  # Why that one ended before it was done.
        self._ball = BallTrack()
        self._kick_request: commands.Kick | None = None
        self._kick_asked = self._struck_at = -inf

    def accept(
        self, p: Parameters, command: commands.Walk, inputs: TaskInputs, age: float | None
    ) -> dict[str, Any]:
        """Take a command in place of the one in force, and answer it. `age` is that of its `t`."""
        now = inputs.t
        if isinstance(command, commands.Goto):
            heading = inputs.odometer.odometry().yaw
            self._check_turn(p, wrap(command.yaw - heading), "yaw", f"{heading:.2f}")
            return self._go_to(p, command, inputs)
        if isinstance(command, commands.Kick):
            self._check_turn(p, wrap(command.direction), "direction", "0")
            return self._kick(p, command, inputs, age)
        if isinstance(command, commands.Footsteps):
            return self._footsteps(p, command, now)
        velocity = (command.vx, command.vy, command.wz)
        self.end("replaced", "a velocity replaced it")
        self._goal = None
        self.current, self._expiry = Task("velocity", velocity), now + command.ttl
        vx, vy, wz = within_limits(p.speed, velocity)
        return {"vx": vx, "vy": vy, "wz": wz, "ttl": command.ttl}

    def _check_turn(self, p: Parameters, angle: float, field: str, straight: str) -> None:
        if abs(angle) > _ROUGHLY_AHEAD and not turns(p, self._legs):
            cause = "`speed.max_turn` is 0" if self._legs.can_turn else "its legs have no hip yaw"
            message = f"the robot cannot turn, since {cause}; give a {field} of {straight}"
            raise RefusedError(message, field, 409)

    def _go_to(self, p: Parameters, command: commands.Goto, inputs: TaskInputs) -> dict[str, Any]:
        goal, task = (command.x, command.y, command.yaw), self._goal
        if not isinstance(task, GotoTask):
            task = GotoTask(self._legs, inputs.odometer, goal)
        again = task.aim(p, goal, [(x, y, 0.0) for x, y in command.via], inputs)
        answer = {"x": command.x, "y": command.y, "yaw": command.yaw}
        return answer | self._activate(task, "goto", inputs.t, command.ttl, again)

    def _kick(
        self, p: Parameters, command: commands.Kick, inputs: TaskInputs, age: float | None
    ) -> dict[str, Any]:
        """A camera repeats its request, and must not get a second kick at a ball that has gone.

        The very same numbers are no new sighting, so the ball stays where it was on the floor.
        """
        now, odometer, goal = inputs.t, inputs.odometer, self._goal
        task = goal if isinstance(goal, BallTask) else None
        ball = placed(odometer.was(age), (command.x, command.y, command.direction))
        seen_at, paused = now - (age or 0.0), now - self._kick_asked >= _PAUSE
        news = True
        if task is not None and not (task.done and paused):
            news = not _is_same_sighting(command, self._kick_request)
            news = news and self._ball.is_news(seen_at)
        if task is not None and task.done:
            there = hypot(ball[0] - task.ball[0], ball[1] - task.ball[1])
            moved = there > _SAME_PLACE * p.kick.ball_radius or isinstance(task, DribbleTask)
            missed = age is not None and seen_at > self._struck_at + _MISSED
            task = None if paused or (news and (moved or missed)) else task
        direction = ball[2] if news or task is None else task.ball[2]
        if isinstance(task, KickTask) and task.committed:
            pass  # Its foot is on the way.
        elif task is None or not task.done:
            if news:
                self._see(p, command, ball, seen_at)
            task = self._aim(p, command, task, inputs, direction, news)
        self._kick_request, self._kick_asked = command, now
        answer: dict[str, Any] = {"x": command.x, "y": command.y, "direction": command.direction}
        answer |= {"strength": command.strength, "foot": SIDES[task.side], "kicks": self.kicks}
        return answer | self._activate(task, "kick", now, command.ttl, True)

    def _see(self, p: Parameters, kick: commands.Kick, ball: Vec3, t: float) -> None:
        """Only sightings whose times are known can tell how the ball moves."""
        place, slowing = (ball[0], ball[1], 0.0), p.kick.ball_slowing
        if (velocity := kick.velocity) is not None:
            vx, vy = turn(velocity[0], velocity[1], ball[2] - kick.direction)
            self._ball.put(t, place, (vx, vy, 0.0), slowing)
        elif kick.t is None and not kick.walk_on:
            self._ball.put(t, place, ZERO, slowing)
        else:
            self._ball.see(t, place, hypot(kick.x, kick.y), slowing)

    def _aim(
        self,
        p: Parameters,
        kick: commands.Kick,
        task: BallTask | None,
        inputs: TaskInputs,
        direction: float,
        news: bool,
    ) -> BallTask:
        legs, pattern, odometer = self._legs, self._pattern, inputs.odometer
        if kick.walk_on:
            if not isinstance(task, DribbleTask):
                task, news = DribbleTask(legs, pattern, odometer, self._ball, self._leg_speed), True
            if news:
                task.aim(p, inputs.t, direction, kick.strength)
            return task
        if not isinstance(task, KickTask):
            task = KickTask(legs, pattern, odometer, self._ball, self._leg_speed)
        task.aim(p, inputs.t, direction, kick.strength, kick.sideways)
        return task

    def _footsteps(self, p: Parameters, command: commands.Footsteps, now: float) -> dict[str, Any]:
        steps, task = [feasible(p, self._legs, step) for step in command.steps], self.current
        if not (isinstance(task, FootstepsTask) and task.steps == steps):
            width = self._pattern.landing(p, Swing(), 0)[0].y
            task = FootstepsTask(steps, width, self._legs.length)
        answer: dict[str, Any] = {"steps": msgspec.to_builtins(steps)}
        return answer | self._activate(task, "footsteps", now, command.ttl, True)

    def _activate(
        self, task: Task, name: ResultTask, now: float, ttl: float, again: bool
    ) -> dict[str, Any]:
        """`again` is false for a request that sends the same task elsewhere."""
        self._number += 1
        result = Result(name, self._number, "done" if task.done else "running")
        self.results.begin(result, again and task is self._goal)
        self._goal, self._failure = task, ""
        if not task.done:
            self.current, self._expiry = task, now + ttl
        return {"ttl": ttl, "number": self._number, "done": task.done}

    def renew(self, command: commands.Renew, now: float) -> dict[str, Any]:
        """Let the goal in force last longer. It starts no walk, and so undoes nobody's stop."""
        if command.number != self._number or self._number == 0:
            known = 0 < command.number < self._number
            cause = "a later goal replaced it" if known else "the gait has not given that number"
            raise RefusedError(f"goal {command.number} is not in force: {cause}", "number", 409)
        if self._failure:
            message = f"goal {command.number} is not in force: {self._failure}"
            raise RefusedError(message, "number", 409)
        task = self._goal
        if task is None or task.done:
            return {"done": True}
        self._expiry = now + command.ttl
        return {"done": False}

    def end(self, outcome: Outcome, cause: str) -> None:
        """Drop the task in force. Only a new command walks again."""
        self.current, self._kick_asked = None, -inf
        if (goal := self._goal) is not None and not goal.done:
            self._goal, self._failure = None, cause
            self.results.end(outcome, cause)

    def stop(self, latch: bool) -> None:
        """A robot that catches itself is stopping already, and only the latch cuts that short."""
        task = self.current
        if latch or task is None or task.name != "recover":
            self.end("stopped", "a stop ended it")

    def forget(self) -> None:
        """The robot is in another place, where no goal holds."""
        self._ball = BallTrack()
        if self._goal is not None:
            self.end("stopped", "the simulator was reset")
            self._goal = None

    def expire(self, now: float) -> str:
        """End a task whose time is up, and say so. A kick that has begun is finished first."""
        task = self.current
        if task is None or now < self._expiry or task.done or not task.stepping:
            return ""
        if isinstance(task, BallTask) and task.committed:
            return ""
        self.end("expired", "it expired")
        return f"the {task.name} command expired"

    def stand(
        self, p: Parameters, dt: float, attitude: Attitude, odometer: Odometer, free: bool
    ) -> None:
        """A tick on both feet. `free` says whether the robot may step to catch itself."""
        if self.current is not None and not self.current.stepping:
            if self.current is self._goal:
                self.results.end("done")
            self.current.done, self.current = True, None
        if p.recovery.enabled > 0.5:
            task = self._pushes.step(p, dt, attitude, odometer, free and self.current is None)
            if task is not None:
                self.current, self._expiry = task, inf

    def begin_step(self, p: Parameters, inputs: TaskInputs) -> None:
        task = self.current
        self.strike = task.strike(p, inputs) if isinstance(task, BallTask) else None

    def strike_time(self, stride: Stride) -> float | None:
        """The time left of a step that a kick times (s)."""
        return None if self.strike is None else self.strike.time_left(stride)

    def swing(
        self, p: Parameters, now: float, stride: Stride, strike: Strike, placed_feet: Adjustment
    ) -> Adjustment:
        """Lay the kick over the step. It counts once the foot has been at its farthest."""
        counted = strike.struck
        adjustment = strike.adjusted(p, stride, placed_feet)
        if strike.struck and strike.counts and not counted:
            self.kicks += 1
            if isinstance(task := self._goal, BallTask):
                task.struck(p, now)
                self._struck_at = now
                if task.done:
                    self.results.end("done")
        return adjustment

    def goal(self, odometer: Odometer) -> Pose2D | None:
        return None if self._goal is None else self._goal.goal(odometer)
