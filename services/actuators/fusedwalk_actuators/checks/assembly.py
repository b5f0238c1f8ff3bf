"""Names mistakes of assembly while the robot stands up: a servo's sign or zero, the IMU's mounting.

A servo that counts backwards follows its goal perfectly by its own account. What gives it away is
the floor: by the joints and the IMU, the soles should lie flat on it. They also fail to on a slope,
in a person's hands and in a fall, so each rule wants a second sign that those do not give.
"""

from math import degrees, hypot
from typing import Final

from fusedwalk_actuators.checks.lift import LegLever
from fusedwalk_actuators.checks.loads import Loads
from fusedwalk_actuators.checks.rocking import Rocking
from fusedwalk_actuators.checks.stance import LATERAL, SAGITTAL, SLOTS, Stance
from fusedwalk_common.copying import Copyable
from fusedwalk_common.leg_layout import ANKLE_PITCH, ANKLE_ROLL, HIP_PITCH, KNEE, ROLL
from fusedwalk_common.model import Model
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import Fault
from fusedwalk_common.vectors import ZERO, add_scaled, norm, subtract

SIGNS: Final = "run `fusedwalk calibrate joints --signs`, or negate `servo_sign` in robot.toml"
_ANYWAY: Final = "; enable tries again, and `safety.check_assembly` switches this check off"

# Tilts of a sole, in rad.
_FLAT: Final = 0.1  # A slope, a tilted IMU or poor zeros make so much,
_LEANING: Final = 0.13  # and with backlash, so much.
_WRONG_ZERO: Final = 0.205  # Three zeros that are each 4° off hardly make so much.
_FAR: Final = 0.35
_DANGLING: Final = 0.7  # One foot may hang so while friction holds the other. Its toes then trip.
_ASKEW: Final = 0.05  # At rest, sideways, and not there at the start.
# Efforts, as `Stance` has them.
_PRESSED: Final = 0.15
_FIGHT: Final = 0.55
_AT_STOP: Final = 0.35
_IMBALANCE: Final = 0.25
_WRONG_END: Final = 0.05

_CALM: Final = 0.3  # rad/s. A toppling robot is much faster.
_PUSH: Final = 2.2  # m/s², level and sudden. A push, too, sets the legs against each other.
_TURNED: Final = 0.9  # rad
_SETTLING: Final = 1.0  # s after the ramp


class Assembly(Copyable):
    """`fault` lasts until someone clears it, and `refuge` is then a safer pose, if there is one.

    `doubt` is advice for which the evidence is too weak, unless the robot then falls.
    """

    def __init__(self, model: Model, legs: list[LegLever]) -> None:
        self._robot, self._stance = model.robot, Stance(model, legs)
        self._pose: list[float] = []  # When the torque came on,
        self._up: Vec3 = (0.0, 0.0, 1.0)  # with this in the trunk frame,
        self._first: list[list[float]] = []  # and the soles' tilts.
        self._has_passed = False  # Then no zero is as far off as a dangling foot makes it seem.
        self.restart()

    def start_from(self, measured: list[float], up: Vec3) -> None:
        """Take the pose in which a person has left the robot. A pause on the way up keeps it."""
        self._pose, self._up = measured, up

    def restart(self) -> None:
        self._rocking = Rocking()
        self._gravity = self._accel = ZERO  # The accelerometer, slow and quick.
        self._time = self._moved = 0.0  # s since the start, and since the trunk last turned fast
        self._rested = self._jolted = False
        self.fault: Fault | None = None
        self.refuge: list[float] | None = None
        self.doubt = ""

    def step(
        self,
        loads: Loads,
        measured: list[float],
        up: Vec3,
        gyro: Vec3,
        accel: Vec3,
        blocked: bool,
        ramp_time: float,
        dt: float,
    ) -> None:
        """Take each estimate of the loads while it stands up.

        Vectors are in the trunk frame. `blocked` is whether some joint does not follow its goal.
        """
        stance = self._stance
        stance.step(loads, measured, dt)
        tilts = stance.tilts(measured, up)
        if self._time == 0.0:
            self._first = stance.tilts(self._pose, self._up)
            self._gravity = self._accel = accel
        pitches, rolls = stance.tilts(measured, (0.0, 0.0, 1.0))
        self._rocking.step(gyro, (-_mean(rolls), -_mean(pitches), 0.0), dt)
        self._gravity = add_scaled(self._gravity, dt / (0.3 + dt), subtract(accel, self._gravity))
        self._accel = add_scaled(self._accel, dt / (0.04 + dt), subtract(accel, self._accel))
        jolt = subtract(self._accel, self._gravity)
        self._jolted = self._jolted or hypot(jolt[0], jolt[1]) > _PUSH
        self._time += dt
        self._moved = 0.0 if norm(gyro) > _CALM else self._moved + dt
        ramping = self._time < ramp_time
        # A limp robot that is held up lets its feet hang. Its toes then drag, and prove nothing.
        left, right = abs(self._first[SAGITTAL][0]), abs(self._first[SAGITTAL][1])
        dangling = max(left, right) > _DANGLING
        hanging = min(left, right) > _FAR or (dangling and self._has_passed)
        self.fault = self._knee_sign(measured, ramping)
        if hanging:
            self.doubt = "its soles were not flat on the floor when it was enabled"
        elif self.fault is None:
            self.fault = (
                self._effort_sign()
                or self._bad_start(tilts, self._time > 0.6 * ramp_time)
                or (None if dangling else self._pitch_sign(measured, tilts, ramping))
            )
        if self.fault is not None:
            # Going back all the way would rock it over.
            self.refuge = [0.5 * (self._pose[i] + measured[i]) for i in range(len(measured))]
        elif self._time > ramp_time + _SETTLING and not (self._rested or hanging):
            self._rested = True
            self.fault = self._mounting() or self._roll_sign(measured, blocked)
            self._has_passed = self.fault is None

    def _effort_sign(self) -> Fault | None:
        """A mirrored servo also reports its effort the wrong way round. That shows first of all."""
        imbalance = self._stance.imbalance()
        if abs(imbalance) < _IMBALANCE:
            return None
        side = int((imbalance > 0.0) == (self._robot.knees == "forward"))
        suspects = [[self._stance.joints[side][slot]] for slot in self._pitch_suspects(side)]
        seen = "the loads on hip, knee and ankle contradict each other"
        return self._name("joint_sign", seen, suspects)

    def _pitch_suspects(self, side: int) -> list[int]:
        """A wrong hip drags its foot back. A wrong knee drags it ahead, or is held up by it."""
        stance = self._stance
        hip, knee = stance.excess(HIP_PITCH), stance.excess(KNEE)
        slow = abs(stance.speed(side, KNEE)) < 0.5 * abs(stance.speed(1 - side, KNEE))
        if slow or (hip + 0.45 * knee) * knee < 0.0:
            return [KNEE, ANKLE_PITCH, HIP_PITCH]
        if (hip - 0.25 * knee) * knee > 0.0:
            return [HIP_PITCH, ANKLE_PITCH, KNEE]
        return [ANKLE_PITCH, HIP_PITCH, KNEE]

    def _knee_sign(self, measured: list[float], ramping: bool) -> Fault | None:
        """A mirrored knee reads far beyond its limit in a squat, or else bends into its stop."""
        stance, sure = self._stance, False
        found: list[int] = []
        for side in range(2):
            i = stance.joints[side][KNEE]
            joint, angle = self._robot.joints[i], measured[i]
            bend = 1.0 if self._angle(measured, i) > 0.0 else -1.0
            effort = bend * stance.effort(side, KNEE)  # Under weight, a knee works the other way.
            if joint.lower < 2.0 * joint.zero - angle < joint.upper:
                if not joint.lower - _FAR < angle < joint.upper + _FAR:
                    found, sure = [*found, i], True
            elif ramping and effort > 0.6 * _AT_STOP and abs(self._angle(measured, i)) < _FAR:
                found.append(i)
                sure = sure or (effort > _AT_STOP and bend * stance.speed(side, KNEE) < _CALM)
        return self._name("joint_sign", "a knee bends the wrong way", [found]) if sure else None

    def _bad_start(self, tilts: list[list[float]], levelled: bool) -> Fault | None:
        """One sole seemed tilted from the start, and levelling it lifts it off the floor."""
        stance = self._stance
        for plane in [SAGITTAL, LATERAL]:
            left, right = self._first[plane]
            side = int(abs(right) > abs(left))
            error, other = (right, left) if side else (left, right)
            if abs(other) > _FLAT or min(abs(error), abs(error - other)) < _WRONG_ZERO:
                continue
            if plane == SAGITTAL:
                shown = stance.fight() * (1.0 if left > right else -1.0) > _FIGHT
            else:
                askew = _mean(tilts[plane]) * (1.0 if error > 0.0 else -1.0) > _ASKEW
                shown = levelled and askew and stance.pressure() > _PRESSED
            if shown:
                return self._blame_start(plane, side, error)
        return None

    def _blame_start(self, plane: int, side: int, error: float) -> Fault:
        """The legs were most likely set down alike, so the joint that differs most comes first."""
        own, twins = self._stance.joints[side], self._stance.joints[1 - side]
        ranked = []
        for slot in SLOTS[plane]:
            if own[slot] >= 0 and twins[slot] >= 0:
                twin = self._angle(self._pose, twins[slot]) * (-1.0 if plane == LATERAL else 1.0)
                ranked.append((-abs(self._angle(self._pose, own[slot]) - twin), own[slot], twin))
        ranked.sort()
        _, first, twin = ranked[0]
        mirrored = abs(self._angle(self._pose, first) + twin) < 0.3 * abs(twin) and abs(twin) > _FAR
        seen = f"the legs disagree by {abs(degrees(error)):.0f}° on where the floor is"
        groups = [[i] for _, i, _ in ranked]
        return self._name("joint_sign" if mirrored else "joint_zero", seen, groups)

    def _pitch_sign(
        self, measured: list[float], tilts: list[list[float]], ramping: bool
    ) -> Fault | None:
        stance = self._stance
        lean, fight = self._lean(tilts, SAGITTAL), 0.0 if self._jolted else stance.fight()
        if abs(fight) > 1.5 * _FIGHT:
            self.doubt = "its legs worked against each other as it stood up"
        # Whoever holds a robot on one foot tilts it sideways.
        least = _LEANING * (0.7 if abs(fight) > 2.0 * _FIGHT else 1.0)
        if abs(lean) < least or abs(self._lean(tilts, LATERAL)) > 0.3 * abs(lean):
            return None
        forward = 1.0 if lean > 0.0 else -1.0
        sides, slots = [0, 1], SLOTS[SAGITTAL]
        ankles = [forward * stance.effort(side, ANKLE_PITCH) for side in sides]
        if abs(fight) > _FIGHT and ramping:  # Later, it is poor zeros that tip it over.
            sides = [int(fight * lean < 0.0)]
            slots = self._pitch_suspects(sides[0])
        elif abs(lean) > _FAR and max(ankles) < -_WRONG_END:  # It leans on the ends in the air.
            slots = [ANKLE_PITCH, KNEE, HIP_PITCH]
        elif not (abs(lean) > _FAR and self._moved > 0.1 and stance.pressure() > _PRESSED):
            return None
        seen = f"the trunk leans {abs(degrees(lean)):.0f}° further than the joints say"
        groups = [[stance.joints[side][slot] for side in sides] for slot in slots]
        likely = self._explaining(groups, measured, SAGITTAL, lean)
        return self._name("joint_sign", seen, likely) if len(likely) > 0 else None

    def _roll_sign(self, measured: list[float], blocked: bool) -> Fault | None:
        """Roll joints hardly move in standing up. A wrong one leaves the trunk a little askew."""
        stance, x = self._stance, self._gravity
        up = add_scaled(ZERO, 1.0 / max(norm(x), 1e-6), x)
        lean = self._lean(stance.tilts(measured, up), LATERAL)
        # Feet that are pushed apart load hips and ankles alike, and both sides as mirror images.
        against = stance.excess(ROLL) * stance.excess(ANKLE_ROLL) < -0.1
        lopsided = abs(stance.effort(0, ANKLE_ROLL) + stance.effort(1, ANKLE_ROLL)) > _PRESSED
        if against or lopsided:
            self.doubt = "its hip and ankle rolls were oddly loaded as it stood up"
        pairs = [[stance.joints[0][slot], stance.joints[1][slot]] for slot in SLOTS[LATERAL]]
        if against and blocked:
            return self._name("joint_sign", "the legs seem to press on each other", pairs)
        left, right = self._first[LATERAL]  # If they differed, the zeros have made it lean.
        if abs(lean) < _ASKEW or not lopsided or abs(left - right) > 1.2 * _ASKEW:
            return None
        seen = f"the trunk stands {abs(degrees(lean)):.0f}° further sideways than the joints say"
        singles = [[i] for pair in pairs for i in pair]
        likely = self._explaining(singles, measured, LATERAL, lean)
        # On the edge of a sole it may come to rest either way.
        others = [group for group in singles if group not in likely]
        return self._name("joint_sign", seen, likely + others) if len(likely) > 0 else None

    def _lean(self, tilts: list[list[float]], plane: int) -> float:
        """The soles' mean tilt, as far as it is new. A slope was there from the start."""
        now = _mean(tilts[plane])
        change = now - _mean(self._first[plane])
        return 0.0 if now * change <= 0.0 else now if abs(now) < abs(change) else change

    def _mounting(self) -> Fault | None:
        heading = self._rocking.heading() if self._stance.pressure() > 0.5 * _PRESSED else None
        if heading is None:
            self.doubt = self.doubt or "standing up did not show which way its IMU faces"
        elif abs(heading) > _TURNED:
            return Fault(
                "imu_mounting",
                f"the IMU is turned by about {abs(round(degrees(heading), -1)):.0f}° about the "
                "vertical, by how the trunk rocked as it stood up; run `fusedwalk calibrate "
                "mounting`, or turn its samples into the trunk frame" + _ANYWAY,
            )
        return None

    def _angle(self, positions: list[float], i: int) -> float:
        joint = self._robot.joints[i]
        return joint.sign * (positions[i] - joint.zero)

    def _explaining(
        self, groups: list[list[int]], measured: list[float], plane: int, lean: float
    ) -> list[list[int]]:
        """Those groups of joints whose mirror image would make a good part of `lean`."""
        stance, up, kept = self._stance, (0.0, 0.0, 1.0), []
        said = _mean(stance.tilts(measured, up)[plane])
        for group in groups:
            if min(group) >= 0:
                mirrored = list(measured)
                for i in group:
                    mirrored[i] = 2.0 * self._robot.joints[i].zero - measured[i]
                if (said - _mean(stance.tilts(mirrored, up)[plane])) / lean > 0.6:
                    kept.append(group)
        return kept

    def _name(self, code: str, seen: str, groups: list[list[int]]) -> Fault:
        names = self._robot.joint_names
        first, *others = [" and ".join([names[i] for i in group]) for group in groups]
        zero = code == "joint_zero"
        message = f"{seen}, so the {'zero' if zero else 'sign'} of {first} seems wrong"
        if len(others) > 0:
            message += f", or else that of {' or of '.join(others)}"
        way_out = "run `fusedwalk calibrate joints`" if zero else SIGNS
        return Fault(code, f"{message}; {way_out}{_ANYWAY}", joint=names[groups[0][0]])


def _mean(pair: list[float]) -> float:
    return 0.5 * (pair[0] + pair[1])
