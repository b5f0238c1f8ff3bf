"""What comes to an end: goals, kicks, lists of steps and motions."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from fusedwalk_common.commands.base import (
    STOP_IS_LATCHED,
    Angle,
    Command,
    Length,
    Place,
    Route,
    Time,
    Ttl,
)
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.state import Result

_Roll = Annotated[float, Meta(ge=-30, le=30)]


class AcceptedGoto(Struct):
    """`number` names the goal for `/gait/keep-goal`. It is `done` if the robot is there already."""

    x: float
    y: float
    yaw: float
    ttl: float
    number: int
    done: bool


class Goto(Command, frozen=True, tag="goto"):
    """Walk to this pose in the odometry frame (m, rad), and stand there. It lasts `ttl` seconds.

    On the way it passes each point `[x, y]` of `via` without stopping.
    """

    route = Route("/gait/goto", "Skills", AcceptedGoto)
    x: Place
    y: Place
    yaw: Angle = 0.0
    ttl: Ttl = 1.0
    via: Annotated[tuple[tuple[Place, Place], ...], Meta(max_length=100)] = ()


class AcceptedKick(Struct):
    """`kicks` counts those so far. The request is `done` if this ball has just been kicked."""

    x: float
    y: float
    direction: float
    strength: float
    ttl: float
    foot: Literal["left", "right"]
    kicks: int
    number: int
    done: bool


class Kick(Command, frozen=True, tag="kick"):
    """Walk up to the ball, kick it, and stand. Repeating the command updates the ball's place.

    `x` and `y` (m) are the ball's centre, and `direction` (rad) is where it should go, all in the
    frame of the robot's heading, now or at `t`. So is a rolling ball's `velocity` (m/s), which the
    robot otherwise estimates from requests with a `t`. `strength` is from 0 to 1. With `walk_on`
    it touches the ball in stride and follows it. With `sideways` it may kick to the side, where
    that is sooner. It lasts `ttl` seconds.
    """

    route = Route("/gait/kick", "Skills", AcceptedKick)
    x: Length
    y: Length
    direction: Angle = 0.0
    strength: Annotated[float, Meta(ge=0, le=1)] = 1.0
    ttl: Ttl = 1.0
    t: Time | None = None
    walk_on: bool = False
    velocity: tuple[_Roll, _Roll] | None = None
    sideways: bool = True


class Progress(Struct):
    """Whether the goal has been reached, or the ball kicked."""

    done: bool


class Renew(Command, frozen=True, tag="renew"):
    """Let the goal, kick or footsteps whose answer had this `number` last `ttl` seconds anew.

    It never starts a walk: a goal that was stopped, was replaced or has expired gets 409.
    """

    route = Route("/gait/keep-goal", "Skills", Progress, name="keep_goal")
    number: Annotated[int, Meta(ge=0, le=2**53)]
    ttl: Ttl = 1.0


class AcceptedMotion(Struct):
    """The motion has begun, and takes about so many seconds."""

    name: str
    seconds: float


class Play(Command, frozen=True, tag="play", omit_defaults=True):
    """Play a whole-body motion: `get_up`, `sit_down`, or one from the robot's folder.

    Only the emergency stop interrupts it. A latched stop refuses all but `sit_down`. With
    `keep_stop` it lets `get_up` play too, and stays latched. With `now` it may start out of a
    walk, whose steps cease at once.
    """

    route = Route("/motions/play", "Skills", AcceptedMotion)
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    keep_stop: bool = False
    now: bool = False

    def check_latch(self, stop_latched: bool) -> None:
        """Whoever latched the stop may be touching the robot, so it does not move unasked."""
        allowed = ("sit_down", "get_up") if self.keep_stop else ("sit_down",)
        if stop_latched and self.name not in allowed:
            way_out = "for a robot that lies, use POST /v1/gait/release or `fusedwalk release`"
            raise RefusedError(f"{STOP_IS_LATCHED}; {way_out}", status=409)


class Footstep(Struct, frozen=True, forbid_unknown_fields=True):
    """A sole's centre, seen from the last support sole's (m, rad), and the step's time (s)."""

    x: Length
    y: Length
    yaw: Angle = 0.0
    duration: Annotated[float, Meta(gt=0, le=60)] | None = None


class AcceptedFootsteps(Struct):
    """The steps, limited to what the legs can do. `number` names them for `/gait/keep-goal`."""

    steps: list[Footstep]
    ttl: float
    number: int
    done: bool


class Footsteps(Command, frozen=True, tag="footsteps"):
    """Take these steps, and stand. The feet take turns, and the left one has a positive `y`.

    Balance may shift a step, and the later ones make up for it. It lasts `ttl` seconds, and the
    same list again, while it is under way, only renews that.
    """

    route = Route("/gait/footsteps", "Skills", AcceptedFootsteps)
    steps: Annotated[tuple[Footstep, ...], Meta(min_length=1, max_length=200)]
    ttl: Ttl = 1.0

    def check(self) -> None:
        for index, step in enumerate(self.steps):
            if step.y == 0.0 or (index and step.y * self.steps[index - 1].y > 0.0):
                message = "the feet must take turns; give the left one a positive y, and the right"
                raise RefusedError(f"{message} one a negative y", f"steps[{index}].y")


class AskResult(Command, frozen=True, tag="result"):
    """Tell how the goal, kick or footsteps whose answer had this `number` ended.

    With `motion`, it tells of the last motion. With neither, it tells of whichever began last.
    """

    route = Route("/result", "Skills", Result, method="GET")
    number: Annotated[int, Meta(ge=0, le=2**53)] | None = None
    motion: bool = False

    def check(self) -> None:
        if self.motion and self.number is not None:
            raise RefusedError("a motion has no number; give one or the other", "number")
