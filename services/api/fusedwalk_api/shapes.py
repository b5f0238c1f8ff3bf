"""What the API takes and gives, beyond the commands and the state that the whole stack shares."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from fusedwalk_common.commands import StepSize
from fusedwalk_common.rotations import Quat, Vec3
from fusedwalk_common.state import Fault, Mode, State

Value = float | bool | str


class Refusal(Struct):
    """A request that was not carried out. `message` gives the cause and the way out."""

    status: int
    field: str  # Empty when no one field is at fault.
    message: str


class LiveState(State, kw_only=True):
    """The robot's state. While it is `stale`, the gait's part of it is `age` seconds old."""

    stale: bool = False
    age: float = 0.0


class ServiceHealth(Struct):
    """Times are in seconds, over the last second."""

    pid: int | None = None
    alive: bool = False
    rate: float = 0.0  # Ticks a second, by the wall clock.
    mean_work: float = 0.0
    worst_work: float = 0.0
    worst_gap: float = 0.0
    missed: int = 0  # Ticks, since it started.
    latency: float | None = None  # The actuators' median from a read to its goals.


class Health(Struct):
    """`ready` means that every service is alive and the state is fresh."""

    ready: bool
    message: str
    mode: Mode
    faults: list[Fault]
    services: dict[str, ServiceHealth]
    telemetry_clients: int


class Nothing(Struct, forbid_unknown_fields=True):
    """An empty object, or no body at all."""


class Done(Struct):
    """The command was carried out."""

    ok: bool = True


class AcceptedVelocity(Struct):
    """The velocity after the speed limits."""

    vx: float
    vy: float
    wz: float
    ttl: float


class AcceptedTiming(Struct):
    """The plan, limited to what the legs can do."""

    step: int
    time_to_step: float
    step_size: StepSize | None = None


class AcceptedHead(Struct):
    """The angles within the joints' limits."""

    yaw: float
    pitch: float


class ArmAngles(Struct):
    shoulder_pitch: float
    shoulder_roll: float
    elbow: float


class AcceptedArms(Struct):
    """The angles within the joints' limits; null for an arm that swings with the gait."""

    left: ArmAngles | None
    right: ArmAngles | None


class Change(Struct):
    value: Value
    default: Value


class ParameterInfo(Struct, omit_defaults=True):
    """A number has a range and a choice has choices. A switch has neither."""

    unit: str
    description: str
    default: Value
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()


class ParameterSchema(Struct):
    """Descriptions by path, with this robot's defaults."""

    groups: dict[str, str]
    parameters: dict[str, ParameterInfo]


class Profile(Struct, forbid_unknown_fields=True):
    name: Annotated[str, Meta(min_length=1, max_length=50)]


class SaveProfile(Profile):
    overwrite: bool = False


class Profiles(Struct):
    profiles: list[str]


class JointInfo(Struct):
    """Limits are the model's angles (rad)."""

    name: str
    role: str
    servo: str
    lower: float
    upper: float


class RobotInfo(Struct):
    """`joints` is in the order of every array in the state. `voltage` is the nominal supply."""

    name: str
    simulated: bool
    clock: Literal["realtime", "lockstep"]
    rate: float
    voltage: float
    joints: list[JointInfo]
    wear: Literal["none", "field"] = "none"


class Hinge(Struct):
    """Turns its body about `axis` through `anchor`, by positions[joint] − reference."""

    joint: int
    axis: Vec3
    anchor: Vec3
    reference: float


class Shape(Struct):
    """Sizes are MuJoCo's: half lengths, or the radius and then half the length along z."""

    name: str
    type: Literal["sphere", "capsule", "ellipsoid", "cylinder", "box"]
    size: Vec3
    position: Vec3
    quaternion: Quat
    rgba: tuple[float, float, float, float]


class Body(Struct):
    """Placed in the frame of `parent`, the index of an earlier body. The trunk has none."""

    name: str
    parent: int | None
    position: Vec3
    quaternion: Quat
    mass: float
    com: Vec3
    hinges: list[Hinge]
    shapes: list[Shape]


class Geometry(Struct):
    """The model's tree of bodies, enough to draw the robot."""

    bodies: list[Body]


class Answered(Struct, tag="answer"):
    """On the WebSocket: what a command's route would have answered."""

    id: int | str | None
    result: Any


class Refused(Refusal, tag="refusal"):
    """On the WebSocket: why a command was not carried out."""

    id: int | str | None = None
