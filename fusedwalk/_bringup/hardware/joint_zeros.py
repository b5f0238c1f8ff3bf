"""Finds each servo's zero, and its sign, while a person holds the limp robot in a known pose."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import degrees
from statistics import median

from fusedwalk_actuators.device.joints import drives_of, wire_for
from fusedwalk_actuators.device.port import Port
from fusedwalk_actuators.device.survey import Survey
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.robot import ARM_ROLES, HEAD_ROLES, LEG_ROLES, SIDES, Robot

_SAMPLES = 15
_STILL = 0.011  # rad: seven ticks of 4096, or two of an AX
CLEAR_TURN = 0.15  # rad
# These errors keep the torque off, but do not spoil a reading.
_HARMLESS = ("bus_latency", "servo_reversed", "servo_weak", "imu_outdated")
_ATTEMPTS = 3

_LEG = "straight down from the trunk, knee straight, toes forward and sole square to the leg"
_ARM = "hanging straight down, parallel to the trunk, with the elbow straight"
# A way to move each joint that its limits allow on either side, and the sign of that turn.
_MOVES = {
    "hip_yaw": ("turn the toes to the robot's left", 1),
    "hip_roll": ("swing the leg outwards", 1),
    "hip_pitch": ("swing the leg forwards", -1),
    "knee": ("bend the knee, so that the foot goes back", 1),
    "ankle_pitch": ("point the toes down", 1),
    "ankle_roll": ("lift the sole's left edge", 1),
    "shoulder_pitch": ("swing the arm forwards", -1),
    "shoulder_roll": ("swing the arm outwards", 1),
    "elbow": ("bend the elbow, so that the hand goes forwards", -1),
    "head_yaw": ("turn the head to the robot's left", 1),
    "head_pitch": ("tip the head down", 1),
}
# For knees that point backward, whose limits leave room the other way.
_BIRD_MOVES = {
    "hip_pitch": ("swing the leg, so that the foot goes back", 1),
    "knee": ("bend the knee, so that the foot goes forwards", -1),
}
_MIRRORED = ("right_hip_roll", "right_shoulder_roll")


@dataclass(frozen=True)
class Measured:
    joint: str
    servo_zero: int
    servo_sign: int
    change: float  # rad by which the joint's reading in that pose changes
    warning: str = ""
    servo_reversed: bool | None = None  # The servo's mode, where the sign was measured in it.


def move_for(robot: Robot, index: int) -> tuple[str, int] | None:
    """How a person is to turn the joint, and the sign of that turn in the model's angle."""
    joint, moves = robot.joints[index], _MOVES | (_BIRD_MOVES if robot.knees == "backward" else {})
    for role, (words, direction) in moves.items():
        if joint.role.endswith(role):
            if robot.linked and role == "knee":  # In a linkage, the thigh may turn this servo too.
                words = f"hold the thigh still and {words}"
            if robot.linked and role == "hip_yaw":  # It may turn the other leg the other way.
                words = f"on the {joint.role.partition('_')[0]} leg, {words}"
            return words, joint.sign * (-direction if joint.role in _MIRRORED else direction)
    return None


def choose_joints(robot: Robot, names: Sequence[str]) -> list[int]:
    for name in names:
        if name not in robot.joint_names:
            raise FusedwalkError(f"no joint {name!r}; {suggest(name, robot.joint_names)}")
    return [i for i, name in enumerate(robot.joint_names) if name in names or not names]


class Session:
    """`ask` shows an instruction, and returns when the person has followed it."""

    def __init__(self, robot: Robot, port: Port, ask: Callable[[str], object]) -> None:
        self._robot, self._ask = robot, ask
        self._drives = drives_of(robot)
        self._wire = wire_for(self._drives, port)
        self._reversed: dict[int, bool] = {}

    def run(self, chosen: Sequence[int], signs: bool) -> Iterator[list[Measured]]:
        """Limb by limb."""
        self._go_limp(chosen)
        for instruction, indices in self._poses(chosen):
            ticks = self._held_still(instruction, indices)
            yield [
                self._measure(index, at, self._find_sign(index, at) if signs else None)
                for index, at in zip(indices, ticks, strict=True)
            ]

    def _go_limp(self, chosen: Sequence[int]) -> None:
        drives = [self._drives[index] for index in chosen]
        survey = Survey(self._robot, drives, self._wire, rate=1.0)
        survey.run()
        for finding in survey.findings:
            if finding.level == "error" and finding.code not in _HARMLESS:
                raise FusedwalkError(f"{finding.message}; {finding.fix}")
        self._drives = [survey.drives.get(drive.id, drive) for drive in self._drives]
        states = [(drive, survey.servos[drive.id]) for drive in drives]
        self._reversed = {drive.id: drive.family.is_reversed(state) for drive, state in states}
        driving = [drive for drive, state in states if drive.family.is_driving(state)]
        if driving:
            self._ask("Support the robot: its servos will go limp")
            if any(self._wire.ensure(drive.family.torque, {drive.id: 0}) for drive in driving):
                raise FusedwalkError("the torque does not go off; run `fusedwalk doctor`")

    def _poses(self, chosen: Sequence[int]) -> Iterator[tuple[str, list[int]]]:
        limbs = [(f"the {s} leg {_LEG}", [f"{s}_{role}" for role in LEG_ROLES]) for s in SIDES]
        limbs += [(f"the {s} arm {_ARM}", [f"{s}_{role}" for role in ARM_ROLES]) for s in SIDES]
        limbs.append(("the head level, looking straight ahead", list(HEAD_ROLES)))
        left = list(chosen)
        for pose, roles in limbs:
            if indices := [i for i in left if self._robot.joints[i].role in roles]:
                left = [i for i in left if i not in indices]
                yield f"Hold {pose}", indices
        for index in left:
            yield f"Hold {self._drives[index].name} where it is to stay while walking", [index]

    def _held_still(self, instruction: str, indices: Sequence[int]) -> list[int]:
        for _ in range(_ATTEMPTS):
            self._ask(instruction)
            rounds = []
            for _ in range(_SAMPLES):
                rounds.append([self._read(index) for index in indices])
                self._wire.port.pause(0.01)
            series, moved = [], []
            for index, readings in zip(indices, zip(*rounds, strict=True), strict=True):
                drive = self._drives[index]
                series.append(
                    [readings[0] + drive.family.turn(readings[0], one) for one in readings]
                )
                if (max(series[-1]) - min(series[-1])) * drive.family.rad_per_tick > _STILL:
                    moved.append(index)
            if not moved:
                return [round(median(values)) for values in series]
            name = self._drives[moved[0]].name
            instruction = f"{name} moved. Hold the same pose again, and keep it still"
        raise FusedwalkError(f"{name} does not keep still; rest the limb against something")

    def _read(self, index: int) -> int:
        drive = self._drives[index]
        answer = self._wire.read(drive.id, drive.family.position)
        if answer is None or (ticks := drive.ticks_of(answer)) is None:
            raise FusedwalkError(f"{drive} stopped answering; check its cable")
        return ticks

    def _find_sign(self, index: int, at_zero: int) -> int | None:
        drive, move = self._drives[index], move_for(self._robot, index)
        if move is None:
            return None
        words, direction = move
        for attempt in range(_ATTEMPTS):
            self._ask(f"{drive.name}: from that pose, {words} by 20° or so" + attempt * ", further")
            turn = drive.family.turn(at_zero, self._read(index)) * drive.family.rad_per_tick
            if abs(turn) >= CLEAR_TURN:
                return direction * (1 if turn > 0 else -1)
        raise FusedwalkError(f"{drive.name} did not turn; is its `id` that of another servo?")

    def _measure(self, index: int, ticks: int, found_sign: int | None) -> Measured:
        """The pose is the gait's zero, at which the model's angle is the joint's `zero`."""
        joint, drive = self._robot.joints[index], self._drives[index]
        sign, family = found_sign or drive.sign, drive.family
        zero = round(ticks - sign * joint.zero / family.rad_per_tick)
        turn = range(drive.origin, drive.origin + family.ticks)
        if zero not in turn:
            raise FusedwalkError(
                f"{drive} would have its zero at {zero} ticks, beyond its turn; "
                "refit its horn nearer to the middle mark, or check its sign with --signs"
            )
        change, warning = joint.zero - drive.to_angle(ticks), ""
        ends = [zero + sign * angle / family.rad_per_tick for angle in (joint.lower, joint.upper)]
        if joint.upper - joint.lower < 6.0 and any(round(end) not in turn for end in ends):
            warning = "the servo's turn ends within the joint's range; refit its horn"
        elif abs(degrees(change)) > 15.0:
            warning = "a large change: was the pose right?"
        mode = self._reversed[drive.id] if found_sign else None
        return Measured(drive.name, zero % family.ticks, sign, change, warning, mode)
