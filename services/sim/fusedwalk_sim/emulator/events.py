"""What can happen to the emulated robot, written as `name[:joint][=value]`."""

from collections.abc import Callable
from dataclasses import dataclass
from math import radians

from fusedwalk_common.commands import Lift, Push
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.rotations import IDENTITY, Quat, from_rotation_vector
from fusedwalk_sim.emulator.boards import Board
from fusedwalk_sim.emulator.core import Emulator
from fusedwalk_sim.emulator.dynamixels import ServoV1, ServoV2
from fusedwalk_sim.emulator.feetech import ServoSTS
from fusedwalk_sim.emulator.turning import LYING


@dataclass(frozen=True)
class _Event:
    act: Callable[[Emulator, int, float], object]  # Given the joint's index and the value.
    joint: bool = False
    values: tuple[float, float] | None = None


def _board(emulator: Emulator) -> Board:
    if emulator.board is None:
        raise FusedwalkError("this robot has no board; see [hardware] in its robot.toml")
    return emulator.board


def _plug_imu(emulator: Emulator, plugged: bool) -> None:
    if emulator.witmotion is None:
        raise FusedwalkError("this robot has no stand-alone IMU; see [imu] in its robot.toml")
    emulator.witmotion.connected = plugged
    emulator.witmotion.restart()


def _register(name: str, most: int, least: int = 0) -> _Event:
    def act(emulator: Emulator, index: int, value: float) -> None:
        servo = emulator.servos[index]
        if name not in servo.REGISTERS:
            model = emulator.robot.joints[index].servo
            raise FusedwalkError(
                f"this {model} on protocol {servo.protocol} has no {name} register"
            )
        if name == "homing_offset" and isinstance(servo, ServoSTS):
            servo.set_offset(round(value))
        else:
            servo[name] = round(value)
        servo.id = servo["id"]

    return _Event(act, joint=True, values=(least, most))


def _limp_goals(emulator: Emulator, _: int, value: float) -> None:
    for servo in emulator.servos:
        servo.limp_goal_follows = bool(value)


def _reconnect(emulator: Emulator, index: int, _: float) -> None:
    emulator.servos[index].connected = True
    emulator.servos[index].reboot()


def _disconnect(emulator: Emulator, index: int, _: float) -> None:
    emulator.servos[index].connected = False
    emulator.servos[index].reboot()  # The cable carries its power too.


def _other_protocol(emulator: Emulator, index: int, _: float) -> None:
    old = emulator.servos[index]
    kind = ServoV2 if old.protocol == 1 else ServoV1
    emulator.servos[index] = kind(emulator.robot.joints[index].servo, old.id, old.baud)


def _factory(emulator: Emulator, index: int, _: float) -> None:
    kind = type(emulator.servos[index])
    emulator.servos[index] = kind(emulator.robot.joints[index].servo, 1, kind.FACTORY_BAUD)


def _move(emulator: Emulator, index: int, angle: float) -> None:
    pose = emulator.simulation.joint_positions().tolist()
    pose[index] = angle
    emulator.hold(pose)


def _place(attitude: Quat) -> _Event:
    def act(emulator: Emulator, _: int, __: float) -> None:
        now = emulator.simulation.joint_positions().tolist()
        joints = zip(emulator.servos, now, emulator.robot.joints, strict=True)
        emulator.rocking = 0.0
        emulator.hold(
            [at if servo.powered else joint.zero for servo, at, joint in joints], attitude
        )

    return _Event(act)


def _offset(emulator: Emulator, index: int, ticks: float) -> None:
    emulator.zeros[index] = emulator.described_zeros[index] + round(ticks)


def _reverse(emulator: Emulator, index: int, _: float) -> None:
    emulator.signs[index] *= -1


def _cut_power(emulator: Emulator, _: int, __: float) -> None:
    _board(emulator)["power"] = 0


def _turn_imu(emulator: Emulator, _: int, degrees: float) -> None:
    emulator.imu_to_trunk = from_rotation_vector((radians(degrees), 0.0, 0.0))


_SHARE = (0.0, 1.0)
EVENTS = {
    "status": _Event(lambda e, i, v: None),
    "unplug": _Event(lambda e, i, v: setattr(e, "plugged", False)),
    "replug": _Event(lambda e, i, v: setattr(e, "plugged", True)),
    "loss": _Event(lambda e, i, v: setattr(e.bus, "loss", v), values=_SHARE),
    "damage": _Event(lambda e, i, v: setattr(e.bus, "damage", v), values=_SHARE),
    "zeros": _Event(lambda e, i, v: setattr(e.bus, "zeros", v), values=_SHARE),
    "latency": _Event(lambda e, i, v: setattr(e, "latency", v), values=(0, 0.255)),
    "voltage": _Event(lambda e, i, v: e.set_voltage(v), values=(1, 25)),
    "echo": _Event(lambda e, i, v: setattr(e.bus, "echo", bool(v)), values=(0, 1)),
    "board-silent": _Event(lambda e, i, v: setattr(_board(e), "connected", False)),
    "board-back": _Event(lambda e, i, v: setattr(_board(e), "connected", True)),
    "power-cut": _Event(_cut_power),
    "power-fails": _Event(
        lambda e, i, v: setattr(_board(e), "power_failures", round(v)), values=(0, 1e6)
    ),
    "imu-silent": _Event(lambda e, i, v: _plug_imu(e, False)),
    "imu-back": _Event(lambda e, i, v: _plug_imu(e, True)),
    "imu-roll": _Event(_turn_imu, values=(-180, 180)),
    "disconnect": _Event(_disconnect, joint=True),
    "reconnect": _Event(_reconnect, joint=True),
    "brownout": _Event(lambda e, i, v: e.servos[i].reboot(), joint=True),
    "overload": _Event(lambda e, i, v: e.servos[i].trip(e.servos[i].OVERLOAD), joint=True),
    "temperature": _Event(
        lambda e, i, v: setattr(e.servos[i], "forced_temperature", round(v)), True, (0, 150)
    ),
    "other-protocol": _Event(_other_protocol, joint=True),
    "factory": _Event(_factory, joint=True),
    "id": _register("id", 252),
    "model": _register("model", 65535),
    "firmware": _register("firmware", 255),
    "mode": _register("operating_mode", 16),
    "max-position": _register("max_position", 4095),
    "drive-mode": _register("drive_mode", 15),
    "phase": _register("phase", 255),
    "homing-offset": _register("homing_offset", 2047, -2047),
    "max-torque": _register("max_torque", 1023),
    "secondary-id": _register("secondary_id", 255),
    "startup": _register("startup", 3),
    "shutdown": _register("shutdown", 255),
    "limp-goals": _Event(_limp_goals, values=(0, 1)),
    "offset": _Event(_offset, True, (-2048, 2048)),
    "reverse": _Event(_reverse, joint=True),
    "move": _Event(_move, True, (-6.3, 6.3)),
    "block": _Event(lambda e, i, v: e.simulation.block_joint(i, bool(v)), True, (0, 1)),
    "lift": _Event(lambda e, i, v: e.simulation.handle(Lift(height=v)), values=(0, 1)),
    "stand": _place(IDENTITY),
    **{f"lay-{side}": _place(attitude) for side, attitude in LYING.items()},
    "rock": _Event(lambda e, i, v: setattr(e, "rocking", v), values=(0, 1)),
    "push-x": _Event(lambda e, i, v: e.simulation.handle(Push(x=v)), values=(-100, 100)),
    "push-y": _Event(lambda e, i, v: e.simulation.handle(Push(y=v)), values=(-100, 100)),
}


def inject(emulator: Emulator, text: str) -> None:
    subject, equals, number = (part.strip() for part in text.partition("="))
    name, _, joint = (part.strip() for part in subject.partition(":"))
    if name not in EVENTS:
        raise FusedwalkError(f"no event {name!r}; {suggest(name, EVENTS)}")
    event, names = EVENTS[name], emulator.robot.joint_names
    if (bool(joint), bool(equals)) != (event.joint, event.values is not None):
        form = name + (":JOINT" if event.joint else "") + ("=VALUE" if event.values else "")
        raise FusedwalkError(f"cannot understand {text!r}; write it as {form}")
    if joint and joint not in names:
        raise FusedwalkError(f"no joint {joint!r}; {suggest(joint, names)}")
    value = 0.0
    if event.values is not None:
        least, most = event.values
        try:
            value = float(number)
        except ValueError:
            value = float("nan")
        if not least <= value <= most:
            raise FusedwalkError(f"{name} takes a number from {least} to {most}, not {number!r}")
    event.act(emulator, names.index(joint) if joint else 0, value)
