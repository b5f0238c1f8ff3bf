"""What the services can be asked to do. Each command is declared here, and nowhere else.

Its fields are the bus's message and the API's body, and its docstring is the route's. Its `route`
gives the path and the answer, and the unions at the end say which service handles it. The route,
the WebSocket's command and the manual's row follow from that.
"""

from math import pi
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, get_args

from msgspec import Meta, Struct

from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters import Parameters

MAX_TTL = 60.0
MEMORY = 2.0  # s. A command may answer a state that is this old.
STOP_IS_LATCHED = "the stop is latched; POST /v1/enable or `fusedwalk enable` releases it"

# Bounds also keep out NaN and infinity. They refuse nonsense; the gait limits what is left.
_Speed = Annotated[float, Meta(ge=-1000, le=1000)]
_Length = Annotated[float, Meta(ge=-100, le=100)]
_Angle = Annotated[float, Meta(ge=-2 * pi, le=2 * pi)]
_Place = Annotated[float, Meta(ge=-1e6, le=1e6)]
_Ttl = Annotated[float, Meta(gt=0, le=MAX_TTL)]
_Time = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Impulse = Annotated[float, Meta(ge=-100, le=100)]


class Route(NamedTuple):
    """Where the API takes a command."""

    path: str  # Under /v1.
    group: Literal["State", "Walking", "Skills", "Safety", "Tuning", "Simulation"]
    answer: Any = None  # The type of what the service answers, if it answers more than "done".
    name: str = ""  # The operation ID and the WebSocket's `type`, if that is not the tag.
    method: Literal["POST", "GET"] = "POST"  # GET has the fields in the address.


class Command(Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    route: ClassVar[Route]  # A command without one is only for the bus.

    def check(self) -> None:
        """Refuse what no single field's bounds can. Not part of decoding: recordings hold such."""


class AcceptedVelocity(Struct):
    """The velocity after the speed limits."""

    vx: float
    vy: float
    wz: float
    ttl: float


class Velocity(Command, frozen=True, tag="velocity"):
    """Walk at this velocity (m/s, rad/s) for `ttl` seconds. All zero steps on the spot."""

    route = Route("/gait/velocity", "Walking", AcceptedVelocity)
    vx: _Speed = 0.0
    vy: _Speed = 0.0
    wz: _Speed = 0.0
    ttl: _Ttl = 1.0


class Stop(Command, frozen=True, tag="stop"):
    """Slow down, and stop on both feet. With `latch`, every walk gets 409 until `enable`."""

    route = Route("/gait/stop", "Walking")
    latch: bool = False


class Release(Command, frozen=True, tag="release"):
    """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""

    route = Route("/gait/release", "Walking")  # On the bus it is `Enable`, to the gait alone.


class AcceptedGoto(Struct):
    """`number` names the goal for `/gait/keep-goal`. It is `done` if the robot is there already."""

    x: float
    y: float
    yaw: float
    ttl: float
    number: int
    done: bool


class Goto(Command, frozen=True, tag="goto"):
    """Walk to this pose in the odometry frame (m, rad), and stand there. It lasts `ttl` seconds."""

    route = Route("/gait/goto", "Skills", AcceptedGoto)
    x: _Place
    y: _Place
    yaw: _Angle = 0.0
    ttl: _Ttl = 1.0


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
    frame of the robot's present heading. `strength` is from 0 to 1. It lasts `ttl` seconds.
    """

    route = Route("/gait/kick", "Skills", AcceptedKick)
    x: _Length
    y: _Length
    direction: _Angle = 0.0
    strength: Annotated[float, Meta(ge=0, le=1)] = 1.0
    ttl: _Ttl = 1.0


class Progress(Struct):
    """Whether the goal has been reached, or the ball kicked."""

    done: bool


class Renew(Command, frozen=True, tag="renew"):
    """Let the goal, kick or footsteps whose answer had this `number` last `ttl` seconds anew.

    It never starts a walk: a goal that was stopped, was replaced or has expired gets 409.
    """

    route = Route("/gait/keep-goal", "Skills", Progress, name="keep_goal")
    number: Annotated[int, Meta(ge=0, le=2**53)]
    ttl: _Ttl = 1.0


class AcceptedMotion(Struct):
    """The motion has begun, and takes about so many seconds."""

    name: str
    seconds: float


class Play(Command, frozen=True, tag="play", omit_defaults=True):
    """Play a whole-body motion: `get_up`, `sit_down`, or one from the robot's folder.

    Only the emergency stop interrupts it. A latched stop refuses all but `sit_down`. With
    `keep_stop` it lets `get_up` play too, and stays latched.
    """

    route = Route("/motions/play", "Skills", AcceptedMotion)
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
    t: _Time | None = None


class Footstep(Struct, frozen=True, forbid_unknown_fields=True):
    """A sole's centre, seen from the last support sole's (m, rad), and the step's time (s)."""

    x: _Length
    y: _Length
    yaw: _Angle = 0.0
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
    ttl: _Ttl = 1.0

    def check(self) -> None:
        for index, step in enumerate(self.steps):
            if step.y == 0.0 or (index and step.y * self.steps[index - 1].y > 0.0):
                message = "the feet must take turns; give the left one a positive y, and the right"
                raise RefusedError(f"{message} one a negative y", f"steps[{index}].y")


class AcceptedHead(Struct, omit_defaults=True):
    """The angles within the joints' limits."""

    yaw: float
    pitch: float
    limited: str = ""  # Why this is not the pose that was asked for. Else it is absent.
    deferred: str = ""  # Why the pose has to wait until the robot stands. Else it is absent.


class Head(Command, frozen=True, tag="head"):
    """Turn the head (rad). Positive yaw looks left, and positive pitch down."""

    route = Route("/head", "Walking", AcceptedHead)
    yaw: _Angle = 0.0
    pitch: _Angle = 0.0


class ArmTarget(Struct, frozen=True, forbid_unknown_fields=True):
    """Angles (rad) from a hanging arm, or else a place for the hand in the trunk frame (m).

    Negative pitch and elbow angles move the hand forward, and positive roll moves it left.
    """

    shoulder_pitch: _Angle = 0.0
    shoulder_roll: _Angle = 0.0
    elbow: _Angle = 0.0
    hand: tuple[_Length, _Length, _Length] | None = None


class ArmAngles(Struct):
    shoulder_pitch: float
    shoulder_roll: float
    elbow: float


class AcceptedArms(Struct, omit_defaults=True):
    """The angles that the arms can reach; null for an arm that swings with the gait."""

    left: ArmAngles | None
    right: ArmAngles | None
    limited: str = ""  # Why this is not the pose that was asked for. Else it is absent.
    deferred: str = ""  # Why the pose has to wait until the robot stands. Else it is absent.


class Arms(Command, frozen=True, tag="arms"):
    """Hold the arms. An arm without a target goes back to swinging and balancing."""

    route = Route("/arms", "Walking", AcceptedArms)
    left: ArmTarget | None = None
    right: ArmTarget | None = None

    def check(self) -> None:
        for side, arm in (("left", self.left), ("right", self.right)):
            if arm and arm.hand and (arm.shoulder_pitch or arm.shoulder_roll or arm.elbow):
                message = f"{side}.hand cannot go with angles; give one or the other"
                raise RefusedError(message, f"{side}.hand")


class ResetOdometry(Command, frozen=True, tag="reset_odometry"):
    """Move the odometry frame, so that the robot's present pose in it is this one (m, rad)."""

    route = Route("/odometry/reset", "Walking")
    x: _Place = 0.0
    y: _Place = 0.0
    yaw: _Angle = 0.0


class Excite(Command, frozen=True, tag="excite"):
    """Add a multi-frequency signal (rad, Hz, s) to the P term, for system identification."""

    route = Route("/gait/excite", "Tuning")
    plane: Literal["sagittal", "lateral"] = "sagittal"
    amplitude: Annotated[float, Meta(ge=0, le=0.2)] = 0.03
    frequencies: Annotated[
        tuple[Annotated[float, Meta(ge=0.05, le=20)], ...], Meta(min_length=1, max_length=16)
    ] = (0.3, 0.7, 1.1, 2.3, 4.1)
    seconds: Annotated[float, Meta(ge=0, le=120)] = 10.0


class ReleaseIntegral(Command, frozen=True, tag="release_integral"):
    """Fade the integrators out. The answer is the parameter patch that takes their place."""


class Estop(Command, frozen=True, tag="estop"):
    """Switch the torque off, until `enable`. The robot collapses."""

    route = Route("/estop", "Safety")


class Enable(Command, frozen=True, tag="enable", omit_defaults=True):
    """Clear a latched stop, an emergency stop, a fall or a fault, and bring the robot to stand.

    With `keep_stop`, a latched stop stays latched. A robot that lies gets 409, and keeps its stops.
    """

    route = Route("/enable", "Safety")  # The actuators stand it up, and then the gait releases.
    keep_stop: bool = False


class SetParameters(Command, frozen=True, tag="set_parameters"):
    parameters: Parameters


class Calibrate(Command, frozen=True, tag="calibrate"):
    """Take one step of a calibration of the IMU. Every answer holds the calibration in force.

    Gyro scale: `gyro_start`, turn the robot `turns` times, `gyro_turned`, turn it back,
    `gyro_finish`. Mounting: `mounting_pose` in each `pose`, then `mounting_finish`.
    """

    route = Route("/imu/calibration", "Tuning", dict[str, Any])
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
    """Push the trunk with this impulse (N·s, world frame), spread over 0.1 s."""

    route = Route("/sim/push", "Simulation")
    x: _Impulse = 0.0
    y: _Impulse = 0.0


class Lift(Command, frozen=True, tag="lift"):
    """Pick the simulated robot up by its trunk, and hold it this high (m). 0 puts it down."""

    route = Route("/sim/lift", "Simulation")
    height: Annotated[float, Meta(ge=0, le=1)] = 0.2


class Ball(Command, frozen=True, tag="ball"):
    """Put the simulated ball at rest on the floor, at this place in the world (m).

    A place inside the robot gets 409.
    """

    route = Route("/sim/ball", "Simulation")
    x: _Length
    y: _Length


class FloorStep(Command, frozen=True, tag="floor_step"):
    """Raise the floor from `distance` ahead of the trunk (m). A height of 0 takes the step away."""

    route = Route("/sim/floor-step", "Simulation")
    height: Annotated[float, Meta(ge=0, le=0.1)] = 0.015
    distance: Annotated[float, Meta(ge=0.2, le=10)] = 0.4


class Reset(Command, frozen=True, tag="reset"):
    """Put the simulated robot back on its feet, at the origin.

    It restarts the odometry, and takes the ball and the floor step away. A velocity may follow at
    once, and waits until the robot stands.
    """

    route = Route("/sim/reset", "Simulation")


Goal = (
    Goto | Kick | Footsteps
)  # It comes to an end, has a `number` for `Renew`, and its tag is `state.task`.
Walk = Velocity | Goal  # Each replaces the one before, and expires after its `ttl`.
GOAL_TASKS = tuple(kind.__struct_config__.tag for kind in get_args(Goal))

GaitCommand = (
    Walk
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
