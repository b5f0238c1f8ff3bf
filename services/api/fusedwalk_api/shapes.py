"""What the API takes and gives, beyond the commands and the state that the whole stack shares."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from fusedwalk_common.motions.library import MotionInfo
from fusedwalk_common.rotations import Quat, Vec3
from fusedwalk_common.state import Fault, Mode, State

Value = float | bool | str


class Refusal(Struct):
    """A request that was not carried out. `message` gives the cause and the way out."""

    status: int
    field: str  # Empty when no one field is at fault.
    message: str


class LiveState(State, kw_only=True):
    """The `State` as the API gives it, with two more fields."""

    # Whether the gait service has been silent for 0.5 s. Mode, faults, time, positions and voltage
    # then come from the actuators, if those run. The rest is old.
    stale: bool = False
    age: float = 0.0  # Since the gait service last reported, in s of the wall clock.


class ServiceHealth(Struct):
    """One service's life, and its timing over the last second."""

    pid: int | None = None  # Its process, once that has been heard from.
    alive: bool = False  # Whether its heartbeat is recent.
    rate: float = 0.0  # Ticks a second, by the wall clock.
    mean_work: float = 0.0  # How long a tick took on average, in s.
    worst_work: float = 0.0  # How long the longest took, in s.
    worst_gap: float = 0.0  # The longest time between two ticks, in s.
    missed: int = 0  # The ticks that it has missed since it started.
    latency: float | None = None  # For the actuators: the median from a read to its goals, in s.


class Health(Struct):
    """Whether the stack can take commands."""

    ready: bool  # Whether every service but the recorder is alive, and the state is fresh.
    message: str  # "ready", followed by why a recording has ended if it has. Or else why not.
    mode: Mode  # As in the state.
    faults: list[Fault]  # As in the state.
    services: dict[str, ServiceHealth]  # By name.
    telemetry_clients: int  # How many WebSockets are open.


class Clock(Struct):
    """The robot's clock, which is that of every `t`."""

    t: float  # In s, as this answer leaves.
    realtime: bool  # False in lockstep, where it keeps no pace, and `t` is that of the last tick.


class Nothing(Struct, forbid_unknown_fields=True):
    """An empty object, or no body at all."""


class Done(Struct):
    """The command was carried out."""

    ok: bool = True


class Motions(Struct):
    motions: list[MotionInfo]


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
    """A joint that has a servo."""

    name: str  # As in the robot's model.
    role: str  # What the gait uses it as, such as "left_knee".
    servo: str  # The servo's model.
    lower: float  # The least angle, in rad.
    upper: float  # The greatest angle, in rad.


class RobotInfo(Struct):
    """Which robot the stack runs, and how."""

    name: str  # From its robot.toml.
    simulated: bool  # False for a real robot.
    clock: Literal["realtime", "lockstep"]  # In lockstep the simulator waits for each tick's goals.
    rate: float  # Ticks for each second of the robot's time.
    voltage: float  # The servos' nominal supply, in V.
    joints: list[JointInfo]  # In the order of every array in the state.
    wear: Literal["none", "field"] = "none"  # `field` is the simulator's worn robot.


class Hinge(Struct):
    """It turns its body by offset + Σ ratio · positions[index] − reference, summed over `terms`."""

    joint: int | None  # The index of its servo's joint. None for a hinge that linkages move.
    axis: Vec3  # A unit vector in the body's frame.
    anchor: Vec3  # A point of the axis in that frame, in m.
    reference: float  # The angle at which the body is as the model draws it, in rad.
    terms: tuple[tuple[int, float], ...] = ()  # Pairs of index and ratio; (joint, 1) for a servo.
    offset: float = 0.0  # In rad.


class Shape(Struct):
    """A solid that belongs to a body."""

    name: str  # The soles are "left_sole" and "right_sole". Others may have none.
    type: Literal["sphere", "capsule", "ellipsoid", "cylinder", "box"]  # A mesh is given as a box.
    size: Vec3  # As in MuJoCo, in m: half lengths, or the radius and half the length along z.
    position: Vec3  # Its centre in the body's frame, in m.
    quaternion: Quat  # The rotation from its frame to the body's.
    rgba: tuple[float, float, float, float]  # Its colour, each part from 0 to 1.


class Frame(Struct):
    """A named frame that is fixed to a body, such as a camera's."""

    name: str  # As `link_pose` takes it.
    position: Vec3  # Its origin in the body's frame, in m.
    quaternion: Quat  # The rotation from it to the body's frame.


class Body(Struct):
    """A rigid part of the robot."""

    name: str  # As in the robot's model.
    parent: int | None  # The index of an earlier body. The trunk has none.
    position: Vec3  # In the parent's frame, in m.
    quaternion: Quat  # The rotation from its frame to the parent's, before its hinges turn.
    mass: float  # In kg.
    com: Vec3  # Its centre of mass in its own frame, in m.
    hinges: list[Hinge]  # They turn it in this order.
    shapes: list[Shape]  # What it looks like.
    frames: list[Frame] = []  # For `link_pose`, one of these goes before a body of its name.


class Geometry(Struct):
    """The model's tree of bodies, enough to draw the robot."""

    bodies: list[Body]  # The trunk comes first.


class Answered(Struct, tag="answer"):
    """On the WebSocket: what a command's route would have answered."""

    id: int | str | None
    result: Any


class Refused(Refusal, tag="refusal"):
    """On the WebSocket: why a command was not carried out."""

    id: int | str | None = None
