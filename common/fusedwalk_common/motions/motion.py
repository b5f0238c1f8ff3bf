"""A motion file, checked against one robot and made ready to play on it."""

from math import isfinite, pi

from msgspec import Struct, structs

from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.motions.file import End, FrameTable, MotionFile, Start
from fusedwalk_common.robot import HELD, ROLES, SIDES, Joint, Robot

LONGEST = 120.0  # s
ANY_TILT = 4.0  # rad, more than any tilt

_ROUNDING = 0.006  # rad by which an angle that was written with two decimals may pass a limit
_UNSIDED = sorted({role.partition("_")[2] for role in ROLES if role.startswith(SIDES)})
_LEFT_SHARES = {"both": 0.5, "left": 1.0, "right": 0.0}


class Frame(Struct, frozen=True):
    """A pose to reach in `seconds`, the gains to reach with it, and a check of the trunk there."""

    seconds: float
    angles: dict[int, float]  # The model's, by the joint's index. Other joints stay as they are,
    halt: bool  # or go to the gait's halt pose.
    stiffness: float
    feed_forward: float
    balance: float
    left_share: float  # Of the weight.
    max_tilt: float | None  # rad. None is `safety.fall_angle`.
    pitch: tuple[float, float]  # rad
    roll: tuple[float, float]
    calm: bool
    wait: float  # s for which the check may go on failing


class Motion(Struct, frozen=True):
    name: str
    description: str
    start: Start
    end: End
    tilt_gain: float
    rate_gain: float
    frames: list[Frame]
    mirrored: "Motion | None" = None  # Of a motion that starts on the left side.

    @property
    def seconds(self) -> float:
        """Without any waiting at its checks."""
        return sum(frame.seconds for frame in self.frames)


def canonical_range(joint: Joint) -> tuple[float, float]:
    low, high = sorted(joint.sign * (limit - joint.zero) for limit in (joint.lower, joint.upper))
    return low, high


def is_lateral(role: str) -> bool:
    """Whether a mirror turns the sign of this role's canonical angle."""
    return role.endswith(("roll", "yaw"))


def joints_of(role: str, robot: Robot) -> list[tuple[int, int]]:
    """The index of each joint that a role sets, and the sign that it takes the angle with.

    A role without a side sets the left joint, and the right one as its mirror image.
    """
    wanted = {role: 1}
    if role in _UNSIDED:
        wanted = {f"left_{role}": 1, f"right_{role}": -1 if is_lateral(role) else 1}
    return [(i, sign) for name, sign in wanted.items() if (i := robot.index(name)) is not None]


def resolve(name: str, file: MotionFile, robot: Robot, where: str = "") -> Motion:
    """Raises FusedwalkError, starting with `where`, if this robot cannot play the file."""
    where = where or name
    standing = float(file.start == "standing")
    settings = {"stiffness": 1.0, "feed_forward": standing, "balance": standing}
    left_share, max_tilt = 0.5, None if file.start in ("standing", "falling") else ANY_TILT
    frames: list[Frame] = []
    known: dict[int, float] = {}
    for number, table in enumerate(file.frames, 1):
        place = f"{where}, frame {number}"
        settings |= {key: x for key in settings if (x := getattr(table, key)) is not None}
        left_share = _LEFT_SHARES.get(table.support or "", left_share)
        max_tilt = table.max_tilt or max_tilt
        angles = _angles(table, robot, place)
        _check_speeds(known, angles, table.seconds, robot, place)
        known = angles if table.halt else known | angles
        pitch, roll = (_window(key, getattr(table, key), place) for key in ("pitch", "roll"))
        frames.append(
            Frame(
                table.seconds, angles, table.halt, **settings, left_share=left_share,
                max_tilt=max_tilt, pitch=pitch, roll=roll, calm=table.calm, wait=table.wait,
            )
        )  # fmt: skip
    motion = Motion(
        name, file.description, file.start, file.end, file.tilt_gain, file.rate_gain, frames
    )
    if motion.seconds > LONGEST:
        raise FusedwalkError(
            f"{where} lasts {motion.seconds:.0f} s, and the limit is {LONGEST:.0f} s; split it"
        )
    if file.start != "side" and name != "protect_side":
        return motion
    mirrored = structs.replace(motion, frames=[_mirrored(frame, robot) for frame in frames])
    return structs.replace(motion, mirrored=mirrored)


def _angles(table: FrameTable, robot: Robot, place: str) -> dict[int, float]:
    angles: dict[int, float] = {}
    # A role with a side overrides the one without, in whichever order they are written.
    for role in sorted(table.angles, key=lambda role: role not in _UNSIDED):
        found = joints_of(role, robot) if role != HELD else []
        if not found:
            own = [each for each in (*_UNSIDED, *ROLES) if joints_of(each, robot)]
            hint = "put it under `joints`" if role in robot.joint_names else suggest(role, own)
            raise FusedwalkError(f"{place}: this robot has no role {role[:60]!r}; {hint}")
        for index, side in found:
            joint = robot.joints[index]
            low, high = sorted(side * limit for limit in canonical_range(joint))
            angle = _within(f"angles.{role}", table.angles[role], low, high, index, robot, place)
            angles[index] = joint.zero + joint.sign * side * angle
    for name, value in table.joints.items():
        if name not in robot.joint_names:
            hint = suggest(name, robot.joint_names)
            raise FusedwalkError(f"{place}: this robot has no joint {name[:60]!r}; {hint}")
        index = robot.joint_names.index(name)
        low, high = robot.joints[index].lower, robot.joints[index].upper
        angles[index] = _within(f"joints.{name}", value, low, high, index, robot, place)
    return angles


def _within(
    key: str, value: object, low: float, high: float, index: int, robot: Robot, place: str
) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e9:
        raise FusedwalkError(f"{place}: {key} must be a number of radians, not {value!r:.60}")
    if not (isfinite(value) and low - _ROUNDING <= value <= high + _ROUNDING):
        unit = " (angles are in radians)" * (abs(value) > 2.0 * pi)
        raise FusedwalkError(
            f"{place}: {key} = {value:g} is past the limits of {robot.joint_names[index]}; "
            f"keep it from {low + 0.0:.2f} to {high + 0.0:.2f}{unit}"
        )
    return min(max(float(value), low), high)


def _check_speeds(
    before: dict[int, float], after: dict[int, float], seconds: float, robot: Robot, place: str
) -> None:
    for index in sorted(before.keys() & after.keys()):
        least = abs(after[index] - before[index]) / robot.servos[index].no_load_speed(robot.voltage)
        if seconds < least:
            raise FusedwalkError(
                f"{place}: the servo of {robot.joint_names[index]} cannot get there in "
                f"{seconds:g} s; even without load it needs {least:.2f} s"
            )


def _window(key: str, window: tuple[float, float] | None, place: str) -> tuple[float, float]:
    if window is not None and window[0] >= window[1]:
        raise FusedwalkError(f"{place}: {key} must be [lowest, highest], in that order")
    return window or (-ANY_TILT, ANY_TILT)


def _mirrored(frame: Frame, robot: Robot) -> Frame:
    """A joint without a role has no known twin, and keeps its angle."""
    angles = {}
    for index, angle in frame.angles.items():
        joint = robot.joints[index]
        side, _, rest = joint.role.partition("_")
        twin = index if side not in SIDES else robot.index(f"{SIDES[side == 'left']}_{rest}")
        if twin is not None:
            canonical = joint.sign * (angle - joint.zero) * (-1 if is_lateral(joint.role) else 1)
            other = robot.joints[twin]
            angles[twin] = min(max(other.zero + other.sign * canonical, other.lower), other.upper)
    roll = (-frame.roll[1], -frame.roll[0])
    return structs.replace(frame, angles=angles, left_share=1.0 - frame.left_share, roll=roll)
