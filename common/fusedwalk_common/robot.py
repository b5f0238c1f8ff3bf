"""A robot folder: `robot.toml` says what each joint of `model.xml` is for.

The gait thinks in *canonical* angles, sign · (model angle − zero). At canonical zero the legs are
straight, the soles level and the arms hang down, and each joint turns about the trunk's +x (roll),
+y (pitch, knee, elbow) or +z (yaw). Everything outside the gait uses the model's angles.

A robot's *joints* are the hinges that have a servo, and every array holds just those. The model may
also have *linked* hinges, which rods or gears turn in proportion to some of the joints.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import pi
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeVar

import msgspec
from msgspec import Meta, Struct, structs

from fusedwalk_common import body_file
from fusedwalk_common.body import MODEL, Body
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.files import read_toml
from fusedwalk_common.servos import SERVOS, Servo

FORMAT_VERSION = 1
PRESETS = Path(__file__).parent / "presets"

SIDES = ("left", "right")
LEG_ROLES = ("hip_yaw", "hip_roll", "hip_pitch", "knee", "ankle_pitch", "ankle_roll")
NEEDED_LEG_ROLES = ("hip_roll", "hip_pitch", "knee")  # A leg may lack the others.
ARM_ROLES = ("shoulder_pitch", "shoulder_roll", "elbow")
HEAD_ROLES = ("head_yaw", "head_pitch")
HELD = "held"  # The role of any other joint: it stays at its zero.
ROLES = (*(f"{side}_{role}" for side in SIDES for role in LEG_ROLES + ARM_ROLES), *HEAD_ROLES)
# What a joint without a `p_gain` gets in place of the factory's, as such folders were tuned for it.
UNSTATED_P_GAINS = {name: 400 for name in SERVOS if name.startswith("XC330-")}

_T = TypeVar("_T")
_Angle = Annotated[float, Meta(ge=-4 * pi, le=4 * pi)]
_Ratio = Annotated[float, Meta(ge=-100, le=100)]
_Axis = Literal["x", "y", "z", "-x", "-y", "-z"]


class Joint(Struct, frozen=True, forbid_unknown_fields=True):
    servo: str
    role: str = HELD
    sign: Literal[1, -1] = 1
    zero: _Angle = 0.0
    lower: _Angle = -pi  # Limits are model angles.
    upper: _Angle = pi
    p_gain: Annotated[int, Meta(ge=1, le=16383)] | None = None  # None takes the servo's usual one.
    # On the servo bus: model angle = servo_sign · (ticks − servo_zero) · the angle of a tick.
    id: Annotated[int, Meta(ge=0, le=252)] | None = None
    servo_sign: Literal[1, -1] = 1
    servo_zero: Annotated[int, Meta(ge=0, le=4095)] | None = None  # None is the middle.
    # What is expected of the servo's own settings: its reverse mode, and the share of its full
    # output that it is allowed. Only a calibration can leave the first unknown.
    servo_reversed: bool | None = False
    servo_output: Annotated[float, Meta(ge=0.05, le=1)] = 1.0


class _Linked(Struct, forbid_unknown_fields=True):
    follows: Annotated[dict[str, _Ratio], Meta(min_length=1)]
    offset: Annotated[float, Meta(ge=-1e3, le=1e3)] = 0.0


class LinkedHinge(NamedTuple):
    """A hinge without a servo. Its model angle is offset + Σ ratio · a joint's model angle."""

    name: str
    offset: float  # rad
    terms: tuple[tuple[int, float], ...]  # A joint's index, and its ratio.

    def angle(self, positions: Sequence[float]) -> float:
        return self.offset + sum(ratio * positions[index] for index, ratio in self.terms)


class _Corrections(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Which of an IMU's axes is forward, left and up, and by what to multiply its gyro."""

    gyro_axes: tuple[_Axis, _Axis, _Axis] = ("x", "y", "z")
    accel_axes: tuple[_Axis, _Axis, _Axis] = ("x", "y", "z")
    gyro_scale: Annotated[float, Meta(ge=0.01, le=100)] = 1.0


class Hardware(_Corrections, frozen=True):
    """The servo bus. Only `--device` and the emulator read it.

    Its corrections are laid over release 0.1's decoding of a board, for which they were written.
    """

    protocol: Literal[1, 2] = 2
    baud: Annotated[int, Meta(ge=9600, le=4_500_000)] = 1_000_000
    board: Literal["opencr", "cm730", "none"] = "none"
    timeout: Annotated[float, Meta(ge=0.001, le=1)] = 0.004  # s of silence that end an answer
    # For servos whose names do not tell.
    family: Literal["mx", "x", "ax", "xl320", "feetech"] | None = None


class Imu(_Corrections, frozen=True):
    """The IMU. Without a `kind` it is the board's, or else a program publishes its samples."""

    kind: Literal["witmotion", "iio", "mpu6050", "bno055"] | None = None
    # A WitMotion's serial port, or a chip's I²C bus.
    port: Annotated[str, Meta(pattern=r"^[^\x00]+$", max_length=255)] | None = None
    baud: int = 115200  # A WitMotion's.
    address: Annotated[int, Meta(ge=0x08, le=0x77)] | None = None  # On I²C.
    name: str | None = None  # The start of an IIO device's name.


class _File(Struct, forbid_unknown_fields=True):
    name: str
    voltage: Annotated[float, Meta(ge=3, le=100)]
    joints: dict[str, object]
    linked: dict[str, object] = {}
    knees: Literal["forward", "backward"] = "forward"
    hardware: Hardware = Hardware()
    imu: Imu = Imu()
    servos: dict[str, Servo] = {}


@dataclass(frozen=True)
class Robot:
    folder: Path
    name: str
    voltage: float  # The nominal supply.
    joint_names: tuple[str, ...]  # The order of every array.
    joints: tuple[Joint, ...]
    servos: tuple[Servo, ...]
    hardware: Hardware
    model_text: str | None = None  # Stands in for `model.xml` on a machine without the folder.
    imu: Imu = Imu()  # noqa: RUF009
    linked: tuple[LinkedHinge, ...] = ()
    knees: Literal["forward", "backward"] = "forward"  # Where a bent knee points.
    # From body.toml. `joints`, `servos`, `linked` and the loaded model have it in them already.
    body: Body = MODEL
    uncertainty: Body | None = None  # None without that file.

    def __deepcopy__(self, memo: dict[int, object]) -> "Robot":
        return self  # Frozen throughout.

    @property
    def is_preset(self) -> bool:
        return is_installed(self.folder)

    @property
    def model_path(self) -> Path:
        return self.folder / "model.xml"

    @property
    def parameters_path(self) -> Path:
        return self.folder / "parameters.toml"

    @property
    def p_gains(self) -> tuple[int, ...]:
        return tuple(j.p_gain or s.p_gain for j, s in zip(self.joints, self.servos, strict=True))

    @property
    def has_separate_imu(self) -> bool:
        return self.hardware.board == "none" or self.imu.kind is not None

    @property
    def hinge_names(self) -> tuple[str, ...]:
        """Every hinge of the model: the joints, and then the linked ones."""
        return (*self.joint_names, *(hinge.name for hinge in self.linked))

    def hinge_angles(self, positions: Sequence[float]) -> list[float]:
        """The model angles (rad) of all of `hinge_names`, from those of the joints."""
        return [*positions, *(hinge.angle(positions) for hinge in self.linked)]

    def index(self, role: str) -> int | None:
        """Where the joint with this role is in every array, if the robot has one.

        A hip yaw that turns both legs has the role of one side only.
        """
        return next((i for i, joint in enumerate(self.joints) if joint.role == role), None)

    def servo_of(self, role: str) -> Servo:
        """The servo of the joint with this role, which the robot must have."""
        return self.servos[[joint.role for joint in self.joints].index(role)]

    def leg(self, side: str) -> list[int]:
        """The indices of a leg's joints, in the order of LEG_ROLES, without those that it lacks."""
        found = (self.index(f"{side}_{role}") for role in LEG_ROLES)
        return [index for index in found if index is not None]

    def with_body(self, body: Body, uncertainty: Body | None = None) -> "Robot":
        """This robot, which must have no body yet, with one."""
        zeros = body.zeros or (0.0,) * len(self.joints)
        joints = [
            structs.replace(j, zero=j.zero + zero, lower=j.lower + zero, upper=j.upper + zero)
            for j, zero in zip(self.joints, zeros, strict=True)
        ]
        legs = [joint.role.endswith(LEG_ROLES) for joint in joints]
        return replace(
            self,
            joints=tuple(joints),
            servos=tuple(map(body.servo, self.servos, legs)),
            linked=tuple(h._replace(offset=h.angle([-z for z in zeros])) for h in self.linked),
            body=body,
            uncertainty=uncertainty,
        )


def preset_names() -> list[str]:
    return sorted(path.parent.name for path in PRESETS.glob("*/robot.toml"))


def folder_of(name_or_folder: str | Path) -> Path:
    return PRESETS / name_or_folder if name_or_folder in preset_names() else Path(name_or_folder)


def is_installed(folder: Path) -> bool:
    """Whether it is a preset's, and so no place for what belongs to one robot."""
    return folder.resolve().is_relative_to(PRESETS.resolve())


def load_robot(name_or_folder: str | Path) -> Robot:
    """A preset by its name, or a robot folder by its path."""
    robot = load_unfitted(name_or_folder)
    path = robot.folder / body_file.NAME
    return robot.with_body(*body_file.load(path, robot.joint_names)) if path.exists() else robot


def load_unfitted(name_or_folder: str | Path) -> Robot:
    """The same, as if the folder had no body.toml."""
    presets, folder = preset_names(), folder_of(name_or_folder)
    path = folder / "robot.toml"
    if not path.is_file():
        raise FusedwalkError(
            f"no robot {str(name_or_folder)!r}: give a preset ({', '.join(presets)}) or a folder "
            "with a robot.toml, such as `fusedwalk robot import` writes"
        )
    file = _convert(read_toml(path, FORMAT_VERSION), _File, str(path))
    servos = SERVOS | file.servos
    joints = [_read_joint(path, name, table, servos) for name, table in file.joints.items()]
    _check_roles(path, [joint.role for joint in joints])
    return Robot(
        folder=folder.resolve(),
        name=file.name,
        voltage=file.voltage,
        joint_names=tuple(file.joints),
        joints=tuple(joints),
        servos=tuple(servos[joint.servo] for joint in joints),
        hardware=file.hardware,
        imu=file.imu,
        linked=tuple(_read_linked(path, *item, list(file.joints)) for item in file.linked.items()),
        knees=file.knees,
    )


def _convert(table: object, kind: type[_T], where: str) -> _T:
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise FusedwalkError(f"{where}: {error}; see docs/robots.md for the format") from None


def _read_joint(path: Path, name: str, table: object, servos: dict[str, Servo]) -> Joint:
    where = f"{path}, joint {name!r}"
    joint = _convert(table, Joint, where)
    if joint.servo not in servos:
        raise FusedwalkError(f"{where}: no servo {joint.servo!r}; {suggest(joint.servo, servos)}")
    if joint.role not in (*ROLES, HELD):
        raise FusedwalkError(f"{where}: no role {joint.role!r}; {suggest(joint.role, ROLES)}")
    if joint.lower >= joint.upper:
        raise FusedwalkError(f"{where}: `lower` must be less than `upper`")
    if joint.p_gain is None and servos[joint.servo] is SERVOS.get(joint.servo):
        return structs.replace(joint, p_gain=UNSTATED_P_GAINS.get(joint.servo))
    return joint


def _read_linked(path: Path, name: str, table: object, joints: list[str]) -> LinkedHinge:
    where = f"{path}, linked hinge {name!r}"
    linked = _convert(table, _Linked, where)
    if name in joints:
        raise FusedwalkError(f"{where} is under [joints] too; keep it there only if it has a servo")
    for leader in linked.follows:
        if leader not in joints:
            raise FusedwalkError(f"{where}: no joint {leader!r}; {suggest(leader, joints)}")
    terms = tuple((joints.index(leader), ratio) for leader, ratio in linked.follows.items())
    return LinkedHinge(name, linked.offset, terms)


def _check_roles(path: Path, roles: list[str]) -> None:
    for role in ROLES:
        if roles.count(role) > 1:
            raise FusedwalkError(f"{path}: two joints have the role {role!r}; make one {HELD!r}")
        if role.endswith(NEEDED_LEG_ROLES) and role not in roles:
            raise FusedwalkError(f"{path}: no joint has the role {role!r}; give it to one")
