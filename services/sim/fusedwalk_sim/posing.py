"""Puts a simulated robot in a pose."""

from collections.abc import Sequence
from typing import Any

from fusedwalk_common.filters import clamp
from fusedwalk_common.leg_layout import SQUAT, LegLayout
from fusedwalk_common.model import Model
from fusedwalk_common.robot import Robot


def set_pose(robot: Robot, data: Any, pose: Sequence[float] | None) -> None:
    """Set the joints' model angles (rad) and any linked hinges. None is the straightest pose."""
    angles = robot.hinge_angles(_straightest(robot) if pose is None else pose)
    for name, angle in zip(robot.hinge_names, angles, strict=True):
        data.joint(name).qpos = angle


def _straightest(robot: Robot) -> list[float]:
    """Every joint at its zero, or as near as its limits let it. The soles stay under the hips."""
    pose = [clamp(joint.zero, joint.lower, joint.upper) for joint in robot.joints]
    for side, role in enumerate(("left_knee", "right_knee")):
        knee = robot.index(role)
        if knee is None or pose[knee] == robot.joints[knee].zero:
            continue
        layout = LegLayout(Model(robot), side)
        squat = dict(zip(layout.slots, (layout.to_slots @ SQUAT).tolist(), strict=True))
        bend = robot.joints[knee].sign * (pose[knee] - robot.joints[knee].zero) / squat[knee]
        for index, share in squat.items():
            if index is not None and index != knee:
                joint = robot.joints[index]
                pose[index] = clamp(
                    joint.zero + share * joint.sign * bend, joint.lower, joint.upper
                )
    return pose
