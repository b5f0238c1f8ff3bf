"""What the services can be asked to do. The API's request bodies are these, without the tag."""

from math import pi
from typing import Annotated, Literal

from msgspec import Meta, Struct

from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters import Parameters

MAX_TTL = 60.0
STOP_IS_LATCHED = "the stop is latched; POST /v1/enable or `fusedwalk enable` releases it"

# Bounds also keep out NaN and infinity. They refuse nonsense; the gait limits what is left.
_Speed = Annotated[float, Meta(ge=-1000, le=1000)]
_Length = Annotated[float, Meta(ge=-100, le=100)]
_Angle = Annotated[float, Meta(ge=-2 * pi, le=2 * pi)]
_Place = Annotated[float, Meta(ge=-1e6, le=1e6)]
_Ttl = Annotated[float, Meta(gt=0, le=MAX_TTL)]
_Impulse = Annotated[float, Meta(ge=-100, le=100)]


class Command(Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    pass


class Velocity(Command, frozen=True, tag="velocity"):
    """Walk at this velocity (m/s, rad/s) for `ttl` seconds. All zero steps on the spot."""

    vx: _Speed = 0.0
    vy: _Speed = 0.0
    wz: _Speed = 0.0
    ttl: _Ttl = 1.0


class Stop(Command, frozen=True, tag="stop"):
    """Slow down, and stop on both feet. With `latch`, velocities are refused until `enable`."""

    latch: bool = False


class Goto(Command, frozen=True, tag="goto"):
    """Walk to this pose in the odometry frame (m, rad), and stand there. It lasts `ttl` seconds."""

    x: _Place
    y: _Place
    yaw: _Angle = 0.0
    ttl: _Ttl = 1.0


class Kick(Command, frozen=True, tag="kick"):
    """Walk up to the ball, kick it, and stand. Repeating the command updates the ball's place.

    `x` and `y` (m) are the ball's centre, and `direction` (rad) is where it should go, all in the
    frame of the robot's present heading. `strength` is from 0 to 1. It lasts `ttl` seconds.
    """

    x: _Length
    y: _Length
    direction: _Angle = 0.0
    strength: Annotated[float, Meta(ge=0, le=1)] = 1.0
    ttl: _Ttl = 1.0


class Renew(Command, frozen=True, tag="renew"):
    """Let the goto or kick whose answer had this `number` last `ttl` seconds from now.

    It never starts a walk. The answer says whether the goal is `done`.
    """

    number: Annotated[int, Meta(ge=0, le=2**53)]
    ttl: _Ttl = 1.0


class Play(Command, frozen=True, tag="play", omit_defaults=True):
    """Play a whole-body motion: `get_up`, `sit_down`, or one from the robot's folder.

    With `keep_stop`, `get_up` is played under a latched stop too, which stays latched.
    """

    name: Annotated[str, Meta(min_length=1, max_length=64)]
    keep_stop: bool = False

    def check_latch(self, stop_latched: bool) -> None:
        """Whoever latched the stop may be touching the robot, so it does not move unasked."""
        allowed = ("sit_down", "get_up") if self.keep_stop else ("sit_down",)
        if stop_latched and self.name not in allowed:
            way_out = "for a robot that lies, use POST /v1/gait/release or `fusedwalk release`"
            raise RefusedError(f"{STOP_IS_LATCHED}; {way_out}", status=409)


class StepSize(Struct, frozen=True, forbid_unknown_fields=True):
    """The swing sole's centre at touchdown, seen from the support sole's (m, rad)."""

    x: _Length
    y: _Length
    yaw: _Angle = 0.0


class StepTiming(Command, frozen=True, tag="step_timing"):
    """End step number `step` in `time_to_step` seconds, and optionally place the foot."""

    step: Annotated[int, Meta(ge=0, le=2**53)]
    time_to_step: Annotated[float, Meta(ge=0, le=60)]
    step_size: StepSize | None = None


class Head(Command, frozen=True, tag="head"):
    """Turn the head (rad). Positive yaw looks left, and positive pitch down."""

    yaw: _Angle = 0.0
    pitch: _Angle = 0.0


class ArmTarget(Struct, frozen=True, forbid_unknown_fields=True):
    """Angles (rad) from a hanging arm, or a place for the hand in the trunk frame (m).

    Negative pitch and elbow angles move the hand forward, and positive roll moves it left.
    """

    shoulder_pitch: _Angle = 0.0
    shoulder_roll: _Angle = 0.0
    elbow: _Angle = 0.0
    hand: tuple[_Length, _Length, _Length] | None = None


class Arms(Command, frozen=True, tag="arms"):
    """Hold the arms. An arm without a target goes back to swinging and balancing."""

    left: ArmTarget | None = None
    right: ArmTarget | None = None

    def check(self) -> None:
        """Refuse a hand's place beside angles. Decoding lets it pass, since recordings hold it."""
        for side, arm in (("left", self.left), ("right", self.right)):
            if arm and arm.hand and (arm.shoulder_pitch or arm.shoulder_roll or arm.elbow):
                message = f"{side}.hand cannot go with angles; give one or the other"
                raise RefusedError(message, f"{side}.hand")


class ResetOdometry(Command, frozen=True, tag="reset_odometry"):
    """Move the odometry frame, so that the robot's present pose in it is this one (m, rad)."""

    x: _Place = 0.0
    y: _Place = 0.0
    yaw: _Angle = 0.0


class Excite(Command, frozen=True, tag="excite"):
    """Add a multi-frequency signal (rad, Hz, s) to the P term, for system identification."""

    plane: Literal["sagittal", "lateral"] = "sagittal"
    amplitude: Annotated[float, Meta(ge=0, le=0.2)] = 0.03
    frequencies: Annotated[
        tuple[Annotated[float, Meta(ge=0.05, le=20)], ...], Meta(min_length=1, max_length=16)
    ] = (0.3, 0.7, 1.1, 2.3, 4.1)
    seconds: Annotated[float, Meta(ge=0, le=120)] = 10.0


class ReleaseIntegral(Command, frozen=True, tag="release_integral"):
    """Fade the integrators out. The answer is the parameter patch that takes their place."""


class Estop(Command, frozen=True, tag="estop"):
    """Torque off, until `enable`."""


class Enable(Command, frozen=True, tag="enable", omit_defaults=True):
    """The actuators clear an emergency stop, a fall or a fault; the gait releases a latched stop.

    Send it to the actuators first, which ramp from the measured pose to standing, or refuse.
    With `keep_stop`, the robot stands up and a latched stop stays latched.
    """

    keep_stop: bool = False


class SetParameters(Command, frozen=True, tag="set_parameters"):
    parameters: Parameters


class Calibrate(Command, frozen=True, tag="calibrate"):
    """One step of a calibration of the IMU. Every answer holds the calibration in force.

    Gyro scale: `gyro_start`, turn the robot `turns` times, `gyro_turned`, turn it back,
    `gyro_finish`. Mounting: `mounting_pose` in each `pose`, then `mounting_finish`.
    """

    action: Literal[
        "status",
        "gyro_start",
        "gyro_turned",
        "gyro_finish",
        "gyro_clear",
        "mounting_pose",
        "mounting_finish",
        "mounting_clear",
        "cancel",
    ] = "status"
    turns: Annotated[int, Meta(ge=1, le=20)] = 1
    pose: Literal["upright", "front", "back", "left", "right"] = "upright"  # The side that is down.


class Push(Command, frozen=True, tag="push"):
    """An impulse on the trunk (N·s, world frame), spread over 0.1 s."""

    x: _Impulse = 0.0
    y: _Impulse = 0.0


class FloorStep(Command, frozen=True, tag="floor_step"):
    """Raise the floor from `distance` ahead of the trunk (m). A height of 0 takes the step away."""

    height: Annotated[float, Meta(ge=0, le=0.1)] = 0.015
    distance: Annotated[float, Meta(ge=0.2, le=10)] = 0.4


class Lift(Command, frozen=True, tag="lift"):
    """Pick the simulated robot up by its trunk, and hold it this high (m). 0 puts it down."""

    height: Annotated[float, Meta(ge=0, le=1)] = 0.2


class Ball(Command, frozen=True, tag="ball"):
    """Put the simulated ball at rest on the floor, at this place in the world (m)."""

    x: _Length
    y: _Length


class Reset(Command, frozen=True, tag="reset"):
    """Put the simulated robot back on its feet, at the origin."""


GaitCommand = (
    Velocity
    | Goto
    | Kick
    | Renew
    | Stop
    | Enable
    | StepTiming
    | Head
    | Arms
    | ResetOdometry
    | Excite
    | ReleaseIntegral
)
ActuatorCommand = Estop | Enable | SetParameters | Play
ImuCommand = Calibrate
SimCommand = Push | FloorStep | Lift | Ball | Reset
