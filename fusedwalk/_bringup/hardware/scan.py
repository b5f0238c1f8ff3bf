"""Lists what is on a servo bus, and finds each joint's servo while a person moves the joints."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from math import inf

from fusedwalk._bringup.hardware.joint_zeros import CLEAR_TURN, move_for
from fusedwalk_actuators.device.boards import BOARD_ID, BOARDS, POWER
from fusedwalk_actuators.device.families import FAMILIES, Family
from fusedwalk_actuators.device.port import Port, PortError
from fusedwalk_actuators.device.wire import MODEL, Span, Wire
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot

BAUDS = (1_000_000, 57600, 2_000_000, 3_000_000, 115200, 500_000)

_HEAD = Span(0, 8)  # Every family has its model number and its id in here.
_BOOT_TIME = 0.6  # s
_ROUNDS = 2  # of pings, so that one lost packet hides nobody
_ATTEMPTS = 3
_CLEARLY_MORE = 2.0  # times the turn of any other joint


@dataclass(frozen=True)
class Servo:
    id: int
    baud: int
    protocol: int
    family: str  # As in robot.toml.
    model: str
    firmware: str
    position: int | None  # ticks
    voltage: float
    temperature: int  # °C
    torque: bool
    reversed: bool
    alarm: str


@dataclass
class Listing:
    servos: list[Servo] = field(default_factory=list)
    boards: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Assignment:
    joint: str
    id: int
    servo_sign: int | None  # None if it was not found, as for a joint without a role.
    servo_reversed: bool
    warning: str = ""


class Scanner:
    """It writes to no servo unless told to. Use it inside `opened`."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._powered: list[tuple[int, int]] = []  # The boards' protocols and speeds.

    @contextmanager
    def opened(self) -> Iterator["Scanner"]:
        """At the end, a board's servo power is as it was."""
        port = self._port
        port.open()
        if port.is_lockstep_emulator:
            port.timeout = 0.3
        try:
            yield self
        finally:
            with suppress(PortError):
                for protocol, baud in self._powered if port.is_open else ():
                    self._wire(protocol, baud).write(BOARD_ID, POWER, 0)
            port.close()

    def survey(self, bauds: Sequence[int], tell: Callable[[str], None] = lambda _: None) -> Listing:
        """Every id, in both protocols, at each speed. `tell` gets a line before each of those."""
        listing = Listing()
        places = [(protocol, baud) for baud in bauds for protocol in (1, 2)]
        tell(f"Looking for a board on {self._port.path} ...")
        boards = [place for place in places if self._switch_on(listing, *place)]
        for number, (protocol, baud) in enumerate(places, 1):
            tell(
                f"{number}/{len(places)} Scanning at {baud} baud in protocol {protocol}.0; "
                f"{len(listing.servos)} found so far ..."
            )
            wire = self._wire(protocol, baud)
            heard, garbled = wire.ping_all(_ROUNDS)
            for device in sorted(heard - ({BOARD_ID} if (protocol, baud) in boards else set())):
                if servo := _describe(wire, device):
                    listing.servos.append(servo)
                else:
                    listing.notes.append(
                        f"id {device} answers pings at {baud} baud in protocol {protocol}.0, "
                        "but cannot be read as any known servo"
                    )
            if garbled >= _ROUNDS:
                listing.notes.append(
                    f"answers at {baud} baud in protocol {protocol}.0 are garbled: two servos may "
                    "have one id, as new ones do; connect them one at a time, and use --renumber"
                )
        return listing

    def renumber(self, servos: Sequence[Servo], old: int, new: int) -> None:
        """Give one of the listed servos another id, for good."""
        matching = [servo for servo in servos if servo.id == old]
        if len(matching) != 1:
            raise FusedwalkError(f"{len(matching)} servos have id {old}; connect exactly one")
        if any(servo.id == new for servo in servos) or (new == BOARD_ID and self._powered):
            raise FusedwalkError(f"id {new} is taken; choose another")
        (servo,) = matching
        if servo.torque:
            raise FusedwalkError(f"id {old} has its torque on; switch its power off and on")
        wire = self._wire(servo.protocol, servo.baud)
        FAMILIES[servo.family].renumber(wire, old, new)
        if not wire.ping(new):
            raise FusedwalkError(f"id {old} did not take id {new}; scan again, and check its cable")

    def assign(
        self,
        robot: Robot,
        servos: Sequence[Servo],
        chosen: Sequence[int],
        ask: Callable[[str], str],
    ) -> Iterator[Assignment]:
        """`ask` shows an instruction, and returns what the person types once it is followed."""
        left = _reachable(robot, servos)
        if driving := [servo for servo in left if servo.torque]:
            ask("Support the robot: its servos will go limp")
            for servo in driving:
                wire = self._wire(servo.protocol, servo.baud)
                if wire.ensure(FAMILIES[servo.family].torque, {servo.id: 0}):
                    raise FusedwalkError(f"the torque of id {servo.id} does not go off")
        for index in chosen:
            if not left:
                return
            words, direction = move_for(robot, index) or ("turn it either way", 0)
            if (moved := self._find_moved(left, robot.joint_names[index], words, ask)) is None:
                continue
            servo, turn = moved
            left.remove(servo)
            yield _assignment(robot, index, servo, direction * (1 if turn > 0.0 else -1) or None)

    def _find_moved(
        self, servos: Sequence[Servo], name: str, words: str, ask: Callable[[str], str]
    ) -> tuple[Servo, float] | None:
        for _ in range(_ATTEMPTS):
            before = [self._ticks(servo) for servo in servos]
            if ask(f"{name} (s skips it): {words} by 20° or so, and hold it") in ("s", "skip"):
                return None
            turns = [self._turn_since(s, start) for s, start in zip(servos, before, strict=True)]
            first, *others = sorted(range(len(servos)), key=lambda i: -abs(turns[i]))
            second = abs(turns[others[0]]) if others else -inf
            if abs(turns[first]) >= max(CLEAR_TURN, _CLEARLY_MORE * second):
                return servos[first], turns[first]
            problem = "Several joints" if abs(turns[first]) >= CLEAR_TURN else "No joint"
            ask(f"{problem} turned. Put {name} back")
        raise FusedwalkError(
            f"no one servo turns with {name}; check its cable, or hold the other joints still"
        )

    def _turn_since(self, servo: Servo, start: int) -> float:
        family = FAMILIES[servo.family]
        return family.turn(start, self._ticks(servo)) * family.rad_per_tick

    def _ticks(self, servo: Servo) -> int:
        family = FAMILIES[servo.family]
        answer = self._wire(servo.protocol, servo.baud).read(servo.id, family.position)
        if answer is None or (ticks := family.ticks_of(answer, family.position, 0)) is None:
            raise FusedwalkError(f"id {servo.id} stopped answering; check its cable")
        return ticks

    def _wire(self, protocol: int, baud: int) -> Wire:
        if self._port.baud != baud:
            self._port.set_baud(baud)
        return Wire(self._port, protocol)

    def _switch_on(self, listing: Listing, protocol: int, baud: int) -> bool:
        """Whether there is a board, behind which the servos may have no power."""
        wire = self._wire(protocol, baud)
        answer = wire.read(BOARD_ID, MODEL, tries=2)
        if answer is None or (board := BOARDS.get((protocol, answer.get(MODEL)))) is None:
            return False
        listing.boards.append(f"{board.name}, at {baud} baud in protocol {protocol}.0")
        if (power := wire.read(BOARD_ID, POWER)) is not None and power.get(POWER) != 1:
            self._powered.append((protocol, baud))
            for _ in range(_ATTEMPTS):
                wire.write(BOARD_ID, POWER, 1)
            self._port.pause(_BOOT_TIME)
        return True


def assign_in_order(robot: Robot, servos: Sequence[Servo]) -> list[Assignment]:
    """The lowest id goes to the first joint, and so on. It finds no signs."""
    found = sorted(_reachable(robot, servos), key=lambda servo: servo.id)
    if len(found) != len(robot.joints):
        raise FusedwalkError(
            f"{len(found)} servos answer, but {robot.name} has {len(robot.joints)} joints; "
            "connect them all, or use --assign"
        )
    return [_assignment(robot, index, servo, None) for index, servo in enumerate(found)]


def _reachable(robot: Robot, servos: Sequence[Servo]) -> list[Servo]:
    baud = robot.hardware.baud
    if reachable := [servo for servo in servos if servo.baud == baud]:
        return reachable
    raise FusedwalkError(f"no servo answers at {baud} baud; correct `baud` in robot.toml")


def _assignment(robot: Robot, index: int, servo: Servo, sign: int | None) -> Assignment:
    family, model, warning = FAMILIES[servo.family], robot.joints[index].servo, ""
    if family.number_of(model) != family.number_of(servo.model):
        warning = f"it is {servo.model}, but robot.toml says {model}"
    return Assignment(robot.joint_names[index], servo.id, sign, servo.reversed, warning)


def _describe(wire: Wire, device: int) -> Servo | None:
    if (head := wire.read(device, _HEAD)) is None:
        return None
    fitting: dict[str, Family] = {
        key: family
        for key, family in FAMILIES.items()
        if family.protocol == wire.protocol and head.get(family.id) == device
    }
    known = [key for key, family in fitting.items() if head.get(family.model) in family.models]
    if (key := next(iter(known or fitting), None)) is None:
        return None
    family = fitting[key]
    if (state := wire.read(device, family.whole)) is None:
        return None
    return Servo(
        id=device,
        baud=wire.port.baud,
        protocol=wire.protocol,
        family=key,
        model=family.model_name(state),
        firmware=".".join(map(str, family.version(state))),
        position=family.ticks_of(state, family.position, family.origin(state)),
        voltage=state.get(family.voltage) / 10,
        temperature=state.get(family.temperature),
        torque=family.is_driving(state),
        reversed=family.is_reversed(state),
        alarm=family.in_words(alarms) if (alarms := family.alarms(state)) else "",
    )
