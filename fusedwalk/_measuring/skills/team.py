"""What a team's behaviour asks for, through a late and noisy camera, judged by the truth.

Each trial gives its figures by name, and whether it is `good`. Lengths and times are the reference
robot's, and scale with another's size.
"""

from collections.abc import Callable
from contextlib import suppress
from math import atan2, cos, degrees, hypot, inf, pi, radians, sin

import numpy as np
from msgspec import structs

from fusedwalk._measuring.skills import kick
from fusedwalk._measuring.skills.camera import Camera, View
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common.commands import Ball, Goto, Kick, ResetOdometry
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.rotations import turn, wrap

Outcome = dict[str, float]

_GIVE_UP = 30.0  # s
_EARLY = 0.3  # m before a corner at which a program would move the goal on
_FAR = 60.0  # A ttl that outlasts the trial.


class _Scene:
    """A robot that stands at the origin of its odometry's true frame, and its camera."""

    def __init__(self, setup: Setup, seed: int, trial: Trial | None = None) -> None:
        self.trial, self.size = trial or setup(seed), Size.of(setup.robot)
        self.random = np.random.default_rng(seed)
        self.start, self._began = self.trial.sim.truth(), self.trial.sim.t
        self._camera = Camera(self.trial, np.random.default_rng((seed, 1)))
        self.tell(ResetOdometry(self.start.x, self.start.y, self.start.yaw))

    @property
    def seconds(self) -> float:
        return self.trial.sim.t - self._began

    def place(self, x: float, y: float) -> tuple[float, float]:
        """From the robot's frame at the start to the world."""
        dx, dy = turn(x, y, self.start.yaw)
        return self.start.x + dx, self.start.y + dy

    def tell(self, command: Goto | Kick | ResetOdometry) -> None:
        with suppress(RefusedError):  # A fault has stopped it, and the trial's time runs out.
            self.trial.pipeline.gait.handle(command)

    def run(self, answer: Callable[[View], object], until: Callable[[], object]) -> float:
        """The seconds from the start until that is true; infinite if it fell or never was."""

        def tick() -> object:
            if (view := self._camera.look()) is not None:
                answer(view)
            return until()

        return self.seconds if self.trial.run(_GIVE_UP, tick) and until() else inf

    def has_arrived(self) -> bool:
        result = self.trial.state.result
        return result is not None and result.outcome == "done"


def pose(setup: Setup, seed: int) -> Outcome:
    """A pose 2 m away, at any bearing and heading. It must then stay standing for 2 s."""
    scene = _Scene(setup, seed)
    trial, size, (bearing, heading) = scene.trial, scene.size, scene.random.uniform(-pi, pi, 2)
    x, y = scene.place(2.0 * size.length * cos(bearing), 2.0 * size.length * sin(bearing))
    goal = Goto(x, y, wrap(scene.start.yaw + float(heading) * trial.pipeline.gait.legs.can_turn))

    def answer(view: View) -> None:
        scene.tell(view.fix())
        scene.tell(goal)

    scene.tell(goal)
    seconds, step = scene.run(answer, scene.has_arrived), trial.state.step
    scene.run(answer, lambda: scene.seconds > seconds + 2.0)
    end, more = trial.sim.truth(), trial.state.step - step
    off = hypot(end.x - x, end.y - y)
    good = off <= 0.1 * size.length and seconds <= 13.0 * size.time and not more
    return _outcome(trial, good, seconds=seconds, metres_off=off, steps_afterwards=more)


def path(setup: Setup, seed: int) -> Outcome:
    """Four points a metre apart, with corners of up to 90°, against moving the goal early."""
    scene = _Scene(setup, seed)
    twin, length = _Scene(setup, seed, scene.trial.fork()), scene.size.length
    corners = [0.0, *scene.random.choice((-0.5 * pi, -0.25 * pi, 0.25 * pi, 0.5 * pi), 3)]
    headings = np.cumsum(corners)
    steps = length * np.stack((np.cos(headings), np.sin(headings)), axis=1)
    points = [scene.place(x, y) for x, y in np.cumsum(steps, axis=0).tolist()]
    turns = scene.trial.pipeline.gait.legs.can_turn
    yaws = [wrap(scene.start.yaw + heading * turns) for heading in headings.tolist()]
    misses = [inf] * len(points)

    def passing() -> bool:
        at = scene.trial.sim.truth()
        misses[:] = map(min, misses, (hypot(at.x - x, at.y - y) for x, y in points))
        return scene.has_arrived()

    scene.tell(Goto(*points[-1], yaws[-1], _FAR, tuple(points[:-1])))
    seconds = scene.run(lambda view: scene.tell(view.fix()), passing)
    ahead = [Goto(x, y, yaw, _FAR) for (x, y), yaw in zip(points, yaws, strict=True)]

    def cutting() -> bool:
        at = twin.trial.state.odometry
        if len(ahead) > 1 and hypot(at.x - ahead[0].x, at.y - ahead[0].y) < _EARLY * length:
            ahead.pop(0)
            twin.tell(ahead[0])
        return twin.has_arrived()

    twin.tell(ahead[0])
    early = twin.run(lambda view: twin.tell(view.fix(0.2)), cutting)
    good = max(misses) <= 0.15 * length and seconds <= early
    figures = {"seconds": seconds, "seconds_by_moving_the_goal": early, "metres_off": max(misses)}
    return _outcome(scene.trial, good, **figures)


def dribble(setup: Setup, seed: int) -> Outcome:
    """The ball starts about 0.5 m ahead, and must go 2.5 m along a line."""
    scene = _Scene(setup, seed)
    trial, size = scene.trial, scene.size
    ahead, left, angle = scene.random.uniform((0.4, -0.2, -0.3), (0.6, 0.2, 0.3)).tolist()
    x, y = scene.place(ahead * size.length, left * size.length)
    direction = scene.start.yaw + angle * trial.pipeline.gait.legs.can_turn
    far = 3.5 * size.length
    target = (x + far * cos(direction), y + far * sin(direction))
    trial.sim.handle(Ball(x, y))
    leads, way = [0.0], [0.0, 0.0]

    def answer(view: View) -> None:
        ball = view.truth.ball or (x, y)
        scene.tell(view.kick(atan2(target[1] - ball[1], target[0] - ball[0]), walk_on=True))

    def there() -> bool:
        at = trial.sim.truth()
        assert at.ball is not None
        leads.append(hypot(at.ball[0] - at.x, at.ball[1] - at.y))
        way[:] = turn(at.ball[0] - x, at.ball[1] - y, -direction)
        return way[0] >= 2.5 * size.length

    seconds = scene.run(answer, there)
    good = seconds <= 8.0 * size.time and max(leads) <= size.length
    figures = {"metres_ahead": max(leads), "metres_aside": abs(way[1])}
    return _outcome(trial, good, seconds=seconds, **figures, touches=trial.state.kicks)


def _shoot(scene: _Scene, direction: float, timed: bool = True, sideways: bool = True) -> kick.Shot:
    """Requests go on until the foot has struck."""
    flight, trial = kick.Flight(scene.trial, direction), scene.trial

    def answer(view: View) -> None:
        request = view.kick(direction, sideways=sideways)
        if not trial.state.kicks:
            scene.tell(request if timed else structs.replace(request, t=None))

    def stands() -> bool:
        flight.follow()
        return trial.state.kicks > 0 and trial.state.task == "none"

    scene.run(answer, stands)
    return flight.finish()


def _put_ball(scene: _Scene) -> None:
    x, y = scene.random.uniform((kick.AHEAD[0], -kick.ASIDE), (kick.AHEAD[1], kick.ASIDE)).tolist()
    scene.trial.sim.handle(Ball(*scene.place(x * scene.size.length, y * scene.size.length)))


def _shot(trial: Trial, shot: kick.Shot, good: bool = True, **figures: float) -> Outcome:
    good = good and abs(shot.angle) <= radians(20.0) and shot.speed > 0.5
    figures |= {"degrees_off": abs(degrees(shot.angle)), "speed": shot.speed}
    return _outcome(trial, good, seconds=shot.seconds, **figures)


def forward_kick(setup: Setup, seed: int) -> Outcome:
    """The kick of `bench kick`, against the same requests without their `t`."""
    scene = _Scene(setup, seed)
    _put_ball(scene)
    twin, angle = _Scene(setup, seed, scene.trial.fork()), scene.random.uniform(-1.0, 1.0)
    direction = scene.start.yaw + angle * kick.SPREAD * scene.trial.pipeline.gait.legs.can_turn
    untimed = _shoot(twin, direction, timed=False).seconds
    return _shot(scene.trial, _shoot(scene, direction), seconds_without_t=untimed)


def side_kick(setup: Setup, seed: int) -> Outcome:
    """The ball must go 90° to one side, against walking round it on requests without a `t`."""
    scene = _Scene(setup, seed)
    _put_ball(scene)
    twin = _Scene(setup, seed, scene.trial.fork())
    direction = scene.start.yaw + 0.5 * pi * (-1.0) ** seed
    shot, around = _shoot(scene, direction), _shoot(twin, direction, False, False)
    saved = around.seconds - shot.seconds
    return _shot(scene.trial, shot, saved > 0.0, seconds_saved=saved)


def rolling_ball(setup: Setup, seed: int) -> Outcome:
    """A pass rolls across the robot's front, against the same requests without their `t`."""
    scene = _Scene(setup, seed)
    sim, length, sign = scene.trial.sim, scene.size.length, (-1.0) ** seed
    ahead, speed = scene.random.uniform((0.7, 1.7), (1.0, 2.1)).tolist()
    sim.handle(Ball(*scene.place(ahead * length, -1.8 * sign)))
    vx, vy = turn(0.0, sign * speed, scene.start.yaw)
    radius = sim.truth().ball_radius
    sim.data.qvel[-6:] = (vx, vy, 0.0, -vy / radius, vx / radius, 0.0)
    twin = _Scene(setup, seed, scene.trial.fork())
    untimed = _shoot(twin, scene.start.yaw, timed=False).seconds
    return _shot(scene.trial, _shoot(scene, scene.start.yaw), seconds_without_t=untimed)


def _outcome(trial: Trial, good: bool, **figures: float) -> Outcome:
    return {"good": bool(good and not trial.fallen), "falls": trial.fallen, **figures}
