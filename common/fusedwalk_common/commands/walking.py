"""Walking at a velocity, stopping, and planning a step."""

from typing import Annotated

from msgspec import Meta, Struct

from fusedwalk_common.commands.base import Angle, Command, Length, Route, Speed, Time, Ttl


class AcceptedVelocity(Struct):
    """The velocity after the speed limits."""

    vx: float
    vy: float
    wz: float
    ttl: float


class Velocity(Command, frozen=True, tag="velocity"):
    """Walk at this velocity (m/s, rad/s) for `ttl` seconds. All zero steps on the spot."""

    route = Route("/gait/velocity", "Walking", AcceptedVelocity)
    vx: Speed = 0.0
    vy: Speed = 0.0
    wz: Speed = 0.0
    ttl: Ttl = 1.0


class Stop(Command, frozen=True, tag="stop"):
    """Slow down, and stop on both feet. With `latch`, every walk gets 409 until `enable`."""

    route = Route("/gait/stop", "Walking")
    latch: bool = False


class Release(Command, frozen=True, tag="release"):
    """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""

    route = Route("/gait/release", "Walking")  # On the bus it is `Enable`, to the gait alone.


class StepSize(Struct, frozen=True, forbid_unknown_fields=True):
    """The swing sole's centre at touchdown, seen from the support sole's (m, rad)."""

    x: Length
    y: Length
    yaw: Angle = 0.0


class AcceptedTiming(Struct):
    """The plan, limited to what the legs can do and to what balance allows as things stand."""

    step: int
    time_to_step: float
    step_size: StepSize | None = None
    t: float | None = None
    limited: str = ""  # Why balance, or its lateness, has changed the plan. Else it is absent.


class StepTiming(Command, frozen=True, tag="step_timing"):
    """End step number `step` in `time_to_step` seconds, and optionally place the foot.

    The seconds count from `t`, the time of the state that the plan answers, or without it from
    the plan's arrival.
    """

    route = Route("/gait/step-timing", "Walking", AcceptedTiming)
    step: Annotated[int, Meta(ge=0, le=2**53)]
    time_to_step: Annotated[float, Meta(ge=0, le=60)]
    step_size: StepSize | None = None
    t: Time | None = None
