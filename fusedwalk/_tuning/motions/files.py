"""Turns what the search found into motion files.

A get-up ends in the squat, which follows from the geometry, so tuning the gait never outdates it.
"""

from math import ceil

from fusedwalk._tuning.motions.search import Found
from fusedwalk._tuning.motions.strategies import Way, stretched
from fusedwalk_common.motions.built_in import Poses
from fusedwalk_common.motions.file import FrameTable, MotionFile
from fusedwalk_common.motions.side_view import Pose

_GENTLE = 0.6  # The stiffness with which limbs leave a pose that may have trapped them.
_PITCH_MARGIN = 0.5  # rad beyond what the varied robots showed
_LEVEL = (-0.5, 0.5)  # rad of roll


def get_up_file(poses: Poses, way: Way, found: Found, command: str) -> MotionFile:
    plan, lying = found.plan, (0.8, 2.3) if way == "front" else (-2.3, -0.8)
    *times, last = (ceil(100.0 * seconds) / 100.0 for seconds in plan.seconds)
    stretch = max(0.45, poses.seconds(0.55))
    frames = [
        FrameTable(stretch, stiffness=_GENTLE, angles=poses.square | stretched(poses)),
        FrameTable(0.1, stiffness=1.0, pitch=lying, roll=(-0.3, 0.3), wait=0.8),
    ]
    for pose, seconds, (low, high) in zip(plan.poses, times, found.windows, strict=True):
        pitch = (round(low - _PITCH_MARGIN, 2), round(high + _PITCH_MARGIN, 2))
        angles = poses.view.within(pose)
        frames.append(FrameTable(seconds, pitch=pitch, roll=_LEVEL, wait=0.3, angles=angles))
    return MotionFile(
        description=f"Get up from the {way}: {plan.strategy}.",
        made_by=command,
        start=way,
        end="standing",
        frames=[*frames, FrameTable(last, angles=poses.squat), *poses.rise()],
    )


def roll_file(pose: Pose, seconds: float, command: str) -> MotionFile:
    return MotionFile(
        description="Roll off the side, onto the front or the back.",
        made_by=command,
        start="side",
        end="lying",
        frames=[FrameTable(seconds, stiffness=_GENTLE, roll=_LEVEL, wait=1.0, angles=pose)],
    )
