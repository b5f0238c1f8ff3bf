"""The motions that follow from a robot's geometry alone: sitting, rising, and meeting a fall."""

import dataclasses
import functools
from math import sqrt

from msgspec import structs

from fusedwalk_actuators.motions.side_view import Pose, SideView, root
from fusedwalk_common.model import model_text
from fusedwalk_common.motions.file import FrameTable, MotionFile
from fusedwalk_common.motions.library import RESERVED
from fusedwalk_common.motions.motion import Motion, resolve
from fusedwalk_common.robot import Robot

# Every joint that no frame of a symmetric motion moves. The feet stand just clear of each other.
_SQUARE: Pose = {
    "hip_yaw": 0.0, "hip_roll": 0.05, "ankle_roll": -0.05, "head_yaw": 0.0, "head_pitch": 0.0,
}  # fmt: skip
ARMS_CLEAR = 0.12  # rad of shoulder roll, with which the arms pass the thighs

_REFERENCE_LEG = 0.4  # m. The times below are for such a leg, and go with its square root.
_LEAST_LEAN = 0.3  # rad. A limp trunk that leans less might tip backwards.
_MOST_LEAN = 0.75  # rad, short of the usual `safety.fall_angle`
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
        self.square = view.within(
            _SQUARE | ({} if "ankle_roll" in view.limits else {"hip_roll": 0})
        )
        if view.kneels:
            self._knee = view.limits["knee"][1]
            self._ankle = view.lowest_ankle(self._knee)
            self.squat, self.sitting = self.balanced(self._knee - 0.1), self._sitting()
            self.lean = -sum(self.squat[role] for role in ("hip_pitch", "knee", "ankle_pitch"))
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
        """The legs fold to their stops, and the trunk rests on straight arms."""
        view = self.view
        most = min(_MOST_LEAN, -view.limits["hip_pitch"][0] - self._knee - self._ankle)

        def pose(lean: float, prop: float) -> Pose:
            # An elbow beyond straight is pressed into its stop, and so needs no torque.
            arms = {"shoulder_pitch": -lean - prop, "shoulder_roll": ARMS_CLEAR, "elbow": 0.3}
            return view.within(view.legs(self._knee, self._ankle, lean) | arms)

        if not view.has_arms:
            return pose(most, _PROP)
        lean = root(lambda lean: -view.hand_height(pose(lean, _PROP)), min(_LEAST_LEAN, most), most)
        return pose(lean, root(lambda prop: view.hand_height(pose(lean, prop)), _PROP, 1.5))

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
        return [
            FrameTable(seconds, feed_forward=0.0, max_tilt=1.1, calm=True, wait=1.5, angles=squat),
            FrameTable(
                self.seconds(1.0, squat, sitting), balance=0.0, max_tilt=1.6, angles=sitting
            ),
            FrameTable(1.2, stiffness=0.0),
        ]

    def stand_up(self) -> list[FrameTable]:
        squat, sitting = self.squat, self.square | self.sitting
        return [
            FrameTable(self.seconds(0.8), angles=sitting),
            FrameTable(self.seconds(0.8, sitting, squat), angles=squat),
            *self.rise(),
        ]

    def protect(self, way: str) -> list[FrameTable]:
        """The head turns away from the floor, and the arms bend, so that they give way."""
        head = {"front": -0.7, "back": 0.7, "side": 0.0}[way]
        shoulder = {"front": -0.6, "back": 0.7, "side": 0.0}[way]
        pose = {"head_yaw": 0.0, "head_pitch": head, "shoulder_pitch": shoulder, "elbow": -1.6}
        angles = self.view.within(pose | {"shoulder_roll": ARMS_CLEAR})
        return [FrameTable(0.02, angles=angles), FrameTable(_PROTECT_TIME)]


def built_in(robot: Robot) -> dict[str, Motion]:
    """`sit_down`, `stand_up` and the three protective poses. The first call takes some 0.01 s."""
    return _built_in(dataclasses.replace(robot, model_text=model_text(robot)))


@functools.lru_cache(maxsize=8)
def _built_in(robot: Robot) -> dict[str, Motion]:
    poses = Poses(robot)
    frames = {f"protect_{way}": poses.protect(way) for way in ("front", "back", "side")}
    frames |= {"sit_down": poses.sit_down(), "stand_up": poses.stand_up()}
    motions = {}
    for name, own in frames.items():
        start, end = RESERVED[name]
        file = MotionFile(start=start, end=end, frames=[_playable(f, poses) for f in own])
        motions[name] = resolve(name, file, robot)
    return motions


def _playable(frame: FrameTable, poses: Poses) -> FrameTable:
    """Without the roles whose two joints have no angle in common, as on a miswritten robot."""
    limits = poses.view.limits
    angles = {role: x for role, x in frame.angles.items() if limits[role][0] < limits[role][1]}
    return structs.replace(frame, angles=angles)
