"""How a robot's joints map to servos: families, ids, ticks and gains."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from math import degrees, tau

from fusedwalk_actuators.device.boards import BOARD_ID, PROTOCOLS
from fusedwalk_actuators.device.families import FAMILIES, Family
from fusedwalk_actuators.device.findings import Finding
from fusedwalk_actuators.device.port import Port
from fusedwalk_actuators.device.wire import Answer, Span, Wire
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot
from fusedwalk_common.servo_families import family_of

_MOST_SERVOS = 79  # A protocol 1.0 group read of more is too long for one packet.
_CHARGED = 1.08  # Charged cells give 8.4 V to a limit of 8.0 V, and 16.8 V to one of 16.0 V.
_LARGEST_JUMP = 0.1  # rad to the nearest goal that a servo takes, when its torque comes on


@dataclass(frozen=True)
class Drive:
    """One joint's servo. The fields with defaults are known once it is `fitted`."""

    name: str
    model: str
    family: Family
    id: int
    sign: int
    zero: int
    p_register: int
    lower: float
    upper: float
    reversed: bool | None  # Whether `sign` holds for the servo's reverse mode, if that is known.
    output: float  # The share of its full output that it must be allowed.
    origin: int = 0  # The reading at which its turn starts.
    least: int = 0  # The goals that it takes, and reaches without passing its wrap.
    most: int = 0
    hottest: int = 0  # °C above which it shuts down
    alarm_voltage: float = 0.0  # V above which it raises an alarm
    most_voltage: float = 0.0  # The same, or a little more where that alarm only sets a flag.

    def __str__(self) -> str:
        return f"{self.name} (id {self.id})"

    def fitted(self, state: Answer) -> "Drive":
        """With what the servo's own settings do to its readings and goals."""
        family = self.family
        origin, volts = family.origin(state), state.get(family.max_voltage) / 10
        halts = state.get(family.shutdown) & family.voltage_alarm
        return replace(
            self,
            zero=(self.zero - origin) % family.ticks + origin,
            origin=origin,
            least=max(origin, state.get(family.min_position)),
            most=min(origin + family.ticks - 1, state.get(family.max_position)),
            hottest=state.get(family.max_temperature),
            alarm_voltage=volts,
            most_voltage=volts if halts else _CHARGED * volts,
        )

    def ticks_of(self, answer: Answer, register: Span | None = None) -> int | None:
        return self.family.ticks_of(answer, register or self.family.position, self.origin)

    def to_angle(self, ticks: int) -> float:
        """Of the angles a whole turn apart, the one that is nearest to the joint's range."""
        angle = self.sign * (ticks - self.zero) * self.family.rad_per_tick
        if self.lower <= angle <= self.upper or not self.family.wraps:
            return angle
        return angle - tau * round((angle - 0.5 * (self.lower + self.upper)) / tau)

    def to_ticks(self, angle: float) -> float:
        return self.zero + self.sign * angle / self.family.rad_per_tick

    def to_goal(self, ticks: float) -> int:
        """A servo ignores a goal beyond its limits, and no one answers a group write."""
        return round(min(max(ticks, self.least), self.most))

    def out_of_reach(self, ticks: int) -> Finding | None:
        """An error if torque would make the joint jump from here, or go the long way round."""
        unwrapped, unit = self.to_ticks(self.to_angle(ticks)), self.family.rad_per_tick
        if max(abs(unwrapped - ticks), abs(self.to_goal(ticks) - ticks)) * unit <= _LARGEST_JUMP:
            return None
        low, high = sorted(
            degrees(self.sign * (end - self.zero) * unit) for end in (self.least, self.most)
        )
        message = (
            f"{self} is at {degrees(self.to_angle(ticks)):.0f}° and reads {ticks}, "
            f"but its servo takes goals from {low:.0f}° to {high:.0f}° only"
        )
        fix = "move the joint into that range by hand"
        if self.origin:
            fix += f", or clear its Homing Offset of {self.origin} and calibrate it again"
        elif not 0 <= ticks < self.family.ticks:
            fix += ", and switch the servos off and on, because this one has counted a whole turn"
        return Finding("error", "joint_out_of_reach", message, fix, self.name)


def wire_for(
    drives: Iterable[Drive], port: Port, yield_to_urgent: Callable[[], None] = lambda: None
) -> Wire:
    families = {drive.id: drive.family for drive in drives}
    protocol = next(iter(families.values())).protocol
    return Wire(port, protocol, yield_to_urgent, {i: f.reading for i, f in families.items()})


def drives_of(robot: Robot) -> list[Drive]:
    """Raises FusedwalkError for a robot.toml that no bus could match."""
    hardware, path = robot.hardware, robot.folder / "robot.toml"
    if (needed := PROTOCOLS.get(hardware.board, hardware.protocol)) != hardware.protocol:
        raise FusedwalkError(f"{path}: the board {hardware.board!r} needs `protocol = {needed}`")
    families = [FAMILIES[family_of(robot, index)] for index in range(len(robot.joints))]
    if len(robot.joints) > _MOST_SERVOS:
        raise FusedwalkError(f"{path}: one bus takes at most {_MOST_SERVOS} servos")
    for table in (hardware, robot.imu):
        for name, axes in (("gyro_axes", table.gyro_axes), ("accel_axes", table.accel_axes)):
            if len({axis[-1] for axis in axes}) != 3:
                raise FusedwalkError(f"{path}: `{name}` must name each of x, y and z once")
    owners = {} if hardware.board == "none" else {BOARD_ID: "the board"}
    for name, joint in zip(robot.joint_names, robot.joints, strict=True):
        if joint.id is None:
            raise FusedwalkError(
                f"{path}: joint {name!r} has no servo `id`; add it, "
                "or let `fusedwalk robot scan --assign` or `--in-order` find it"
            )
        if joint.id in owners:
            raise FusedwalkError(
                f"{path}: {name} and {owners[joint.id]} both have id {joint.id}; change one"
            )
        owners[joint.id] = name
    return [drive_of(robot, index, family) for index, family in enumerate(families)]


def drive_of(robot: Robot, index: int, family: Family) -> Drive:
    name, joint, path = robot.joint_names[index], robot.joints[index], robot.folder / "robot.toml"
    try:
        p_register = family.p_register(robot.p_gains[index], robot.servos[index])
    except ValueError as error:
        raise FusedwalkError(f"{name} would need {error}; change its `p_gain` in {path}") from None
    zero = family.ticks // 2 if joint.servo_zero is None else joint.servo_zero
    if zero >= family.ticks:
        raise FusedwalkError(
            f"{path}: {name} has `servo_zero = {zero}`, but a {joint.servo} counts to "
            f"{family.ticks - 1}; delete that line, and run `fusedwalk calibrate joints`"
        )
    return Drive(
        name, joint.servo, family, joint.id or 0, joint.servo_sign, zero, p_register,
        joint.lower, joint.upper, joint.servo_reversed, joint.servo_output,
    )  # fmt: skip
