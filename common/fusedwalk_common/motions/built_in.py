"""The motions that follow from a robot's geometry alone: sitting, rising, and meeting a fall."""

import dataclasses
import functools
from math import sqrt

from msgspec import structs

from fusedwalk_common.model import model_text
from fusedwalk_common.motions.file import RESERVED, FrameTable, MotionFile
from fusedwalk_common.motions.motion import Motion, resolve
from fusedwalk_common.motions.side_view import Pose, SideView, root
from fusedwalk_common.robot import SIDES, Robot

# Every joint that no frame of a symmetric motion moves. The feet stand just clear of each other.
_SQUARE: Pose = {
    "hip_yaw": 0.0, "hip_roll": 0.05, "ankle_roll": -0.05, "head_yaw": 0.0, "head_pitch": 0.0,
}  # fmt: skip
ARMS_CLEAR = 0.12  # rad of shoulder roll, with which the arms pass the thighs

_REFERENCE_LEG = 0.4  # m. The times below are for such a leg, and go with its square root.
_LEAST_LEAN = 0.3  # rad. A limp trunk that leans less might tip backwards.
_MOST_LEAN = 0.75  # rad, short of the usual `safety.fall_angle`
_DEEPEST_BOW = 1.2  # rad of lean, for arms that do not reach the floor at `_MOST_LEAN`
_SAG = 0.05  # rad by which a limp joint passes its limit, until it meets its stop
# How far ahead of the soles' centres the weight may rest, in sole lengths. From a little past the
# toes the robot rocks gently onto its hands.
_ON_SOLES, _ON_HANDS = 0.44, 0.56
_LEAST_LEVER = 0.02  # Of the leg's length, with which the weight presses the knees shut.
_TOUCHING = 0.01  # Of the leg's length, between a hand and the floor.
_DEEPEST = 2.3  # rad of knee, for a leg that cannot kneel
_PROP = 0.2  # rad by which the arms point ahead of straight down, well within the floor's grip
_SPEED_SHARE = 0.6  # Of a servo's speed without load, for the mean speed of a frame.
_PROTECT_TIME = 0.18  # s, unless the tilt relaxes the servos sooner


class Poses:
    """One robot's key poses, and the frames that lead through them."""

    def __init__(self, robot: Robot) -> None:
        self.view = view = SideView(robot)
        self.time_scale = sqrt(view.leg_length / _REFERENCE_LEG)
        self._speed = min(servo.no_load_speed(robot.voltage) for servo in robot.servos)
        self._roles = {joint.role for joint in robot.joints}
        self.square = view.within(
            _SQUARE | ({} if "ankle_roll" in view.limits else {"hip_roll": 0})
        )
        if view.kneels:
            self._knee = view.limits["knee"][1]
            self._ankle = view.lowest_ankle(self._knee)
            self.squat, self.sitting = self.balanced(self._knee - 0.1), self._sitting()
            self.lean = view.lean(self.squat)
        else:  # It can only crouch as low as its joints let it.
            depth = root(lambda depth: view.excess(view.crouch(depth)), 0.8, _DEEPEST)
            self.squat = self.sitting = view.within(view.crouch(depth))
            self.lean = 0.0

    def balanced(self, knee: float, lean: float = _LEAST_LEAN) -> Pose:
        """With these knees and the weight over the soles' centres. It leans further if it must."""
        view = self.view
        hip = view.limits["hip_pitch"][0]

        def pose(ankle: float, lean: float) -> Pose:
            lean = min(lean, -hip - knee - ankle)
            arms = {"shoulder_pitch": -lean - 0.5, "shoulder_roll": ARMS_CLEAR, "elbow": -0.9}
            return view.within(view.legs(knee, ankle, lean) | arms)

        ankle = root(lambda ankle: -view.weight_ahead(pose(ankle, lean)), self._ankle, 0.0)
        if ankle == self._ankle:
            lean = root(lambda lean: view.weight_ahead(pose(ankle, lean)), lean, _MOST_LEAN)
        return pose(ankle, lean)

    def _sitting(self) -> Pose:
        """The legs fold to their stops, and the trunk bows until it rests on straight arms.

        If they are too short for that, it bows as far as the hips let it.
        """
        view = self.view
        deepest = min(_DEEPEST_BOW, -view.limits["hip_pitch"][0] - self._knee - self._ankle)
        most = min(_MOST_LEAN, deepest)

        def pose(lean: float, prop: float = _PROP) -> Pose:
            # An elbow beyond straight is pressed into its stop, and so needs no torque.
            arms = {"shoulder_pitch": -lean - prop, "shoulder_roll": ARMS_CLEAR, "elbow": 0.3}
            return view.within(view.legs(self._knee, self._ankle, lean) | arms)

        if not view.has_arms:
            return pose(deepest)
        leans = (most, deepest) if view.hand_height(pose(most)) > 0.0 else (_LEAST_LEAN, most)
        lean = root(lambda lean: -view.hand_height(pose(lean)), min(leans), leans[1])
        return pose(lean, root(lambda prop: view.hand_height(pose(lean, prop)), _PROP, 1.5))

    def _bows_deep(self) -> bool:
        """Whether it sits bowed far or with its weight near its toes, and so has to move slowly."""
        view = self.view
        return view.kneels and (
            view.lean(self.sitting) > _MOST_LEAN or view.weight_on_soles(self.sitting) > _ON_SOLES
        )

    def _has_short_arms(self) -> bool:
        """Whether they are clear of the floor as it sits, until its joints sag to their stops."""
        view = self.view
        return view.has_arms and view.hand_height(self.sitting) > _TOUCHING * view.leg_length

    def _arms_back(self) -> Pose:
        return self.view.within({"shoulder_pitch": 1.3 - self.view.lean(self.sitting)})

    def why_it_tips(self) -> str:
        """What would topple the sitting robot once its torque is off, if anything would.

        The gears' friction does not count: only the joints' stops and the floor hold for long.
        """
        view, sitting = self.view, self.sitting
        if view.stays_upright:
            folded = {r: view.stops[r][sitting[r] > 0.0] for r in ("hip_pitch", "knee")}
            firm = abs(view.weight_on_soles(sitting | folded)) < _ON_SOLES
            return "" if firm else "its legs would fold until its weight is off its soles"
        if not view.kneels:
            return "its legs do not fold into a pose that holds by itself"
        if not view.has_stops(self._knee, self._ankle):
            return "no joint limit would stop its knees and ankles"
        hip_on_stop = sitting["hip_pitch"] - view.stops["hip_pitch"][0] < _SAG
        sagging = {"knee": _SAG, "ankle_pitch": -_SAG, "hip_pitch": -_SAG * hip_on_stop}
        limp = {role: angle + sagging.get(role, 0.0) for role, angle in sitting.items()}
        ahead = view.weight_on_soles(limp)
        if ahead < 0.0 or view.lean(sitting) < _LEAST_LEAN - 0.01:
            return "its joint limits do not let it lean forward far enough"
        if not view.has_arms or view.hand_height(limp) > _TOUCHING * view.leg_length:
            most = _ON_SOLES * hip_on_stop
        else:
            can_rise = view.weight_on_soles(limp | self._arms_back()) < _ON_SOLES
            most = _ON_HANDS if hip_on_stop and can_rise and self._has_short_arms() else 0.5
        if ahead >= most:
            return "its weight would pass its toes before its hands hold it"
        # A trunk that leans out over the knees lifts them off their stops.
        opened = limp | {"knee": limp["knee"] - _SAG}
        lever = (view.weight_height(opened) - view.weight_height(limp)) / _SAG
        return "" if lever > _LEAST_LEVER * view.leg_length else "its knees would spring open"

    def seconds(self, usual: float, before: Pose | None = None, after: Pose | None = None) -> float:
        """A time of the reference robot's at this one's size, or more if its servos need it."""
        before, after = before or {}, after or {}
        way = max((abs(after[role] - before[role]) for role in after.keys() & before), default=0.0)
        return round(max(usual * self.time_scale, way / (_SPEED_SHARE * self._speed)), 2)

    def rise(self) -> list[FrameTable]:
        """From the squat, once the robot is calm in it, to whatever pose the gait halts in."""
        window = (round(self.lean - 0.25, 2), round(self.lean + 0.25, 2))
        seconds = self.seconds(1.1, self.squat, {"knee": 0.0})
        return [
            FrameTable(0.1, balance=1.0, pitch=window, roll=(-0.25, 0.25), calm=True, wait=1.5),
            FrameTable(
                seconds, True, feed_forward=1.0, pitch=(-0.3, 0.4), roll=(-0.2, 0.2), calm=True,
                wait=1.5,
            ),
        ]  # fmt: skip

    def sit_down(self) -> list[FrameTable]:
        squat, sitting = self.square | self.squat, self.sitting
        seconds = self.seconds(1.8, squat, {"knee": 0.0})
        bowing = self.seconds(2.5 if self._bows_deep() else 1.0, squat, sitting)
        return [
            FrameTable(seconds, feed_forward=0.0, max_tilt=1.1, calm=True, wait=1.5, angles=squat),
            FrameTable(bowing, balance=0.0, max_tilt=1.6, angles=sitting),
            FrameTable(1.2, stiffness=0.0),
        ]

    def stand_up(self) -> list[FrameTable]:
        squat, sitting = self.squat, self.square | self.sitting
        frames = [FrameTable(self.seconds(0.8), angles=sitting)]
        if self._bows_deep() and self._has_short_arms():
            # They swing back as counterweights, or the ankles would only lift the heels. One goes
            # first, while the other still props the robot up. Longer ones would drag on the floor.
            back = self._arms_back()
            for side in SIDES:
                angles = {f"{side}_{r}": x for r, x in back.items() if f"{side}_{r}" in self._roles}
                frames.append(FrameTable(self.seconds(0.8, sitting, back), angles=angles))
            sitting = sitting | back
        seconds = self.seconds(2.0 if self._bows_deep() else 0.8, sitting, squat)
        frames.append(FrameTable(seconds, angles=squat))
        return frames + self.rise()

    def protect(self, way: str) -> list[FrameTable]:
        """The head turns away from the floor, and the arms bend, so that they give way."""
        head = {"front": -0.7, "back": 0.7, "side": 0.0}[way]
        shoulder = {"front": -0.6, "back": 0.7, "side": 0.0}[way]
        pose = {"head_yaw": 0.0, "head_pitch": head, "shoulder_pitch": shoulder, "elbow": -1.6}
        angles = self.view.within(pose | {"shoulder_roll": ARMS_CLEAR})
        return [FrameTable(0.02, angles=angles), FrameTable(_PROTECT_TIME)]


def built_in(robot: Robot) -> dict[str, Motion]:
    """`stand_up`, the three protective poses, and `sit_down` if the robot can sit."""
    return _built_in(dataclasses.replace(robot, model_text=model_text(robot)))[0]


def why_it_cannot_sit(robot: Robot) -> str:
    """With the way out, or nothing if it can."""
    return _built_in(dataclasses.replace(robot, model_text=model_text(robot)))[1]


@functools.lru_cache(maxsize=8)
def _built_in(robot: Robot) -> tuple[dict[str, Motion], str]:
    poses = Poses(robot)
    frames = {f"protect_{way}": poses.protect(way) for way in ("front", "back", "side")}
    frames["stand_up"] = poses.stand_up()
    if why := poses.why_it_tips():
        # Standing loads the knees less than any squat, so it is the best place to wait for help.
        why = (
            f"this robot stays standing and does not sit down, as without torque {why}; hold it "
            "before its torque goes off, or give it a motions/sit_down.toml"
        )
    else:
        frames["sit_down"] = poses.sit_down()
    motions = {}
    for name, own in frames.items():
        start, end = RESERVED[name]
        file = MotionFile(start=start, end=end, frames=[_playable(f, poses) for f in own])
        motions[name] = resolve(name, file, robot)
    return motions, why


def _playable(frame: FrameTable, poses: Poses) -> FrameTable:
    """Without the roles whose two joints have no angle in common, as on a miswritten robot."""
    stuck = tuple(role for role, (low, high) in poses.view.limits.items() if low >= high)
    angles = {role: x for role, x in frame.angles.items() if not role.endswith(stuck)}
    return structs.replace(frame, angles=angles)
