"""First guesses at getting up, fitted to a robot's limits. Each is a known way of doing it.

A strategy is three key poses between lying stretched out and the balanced squat. The poses follow
the get-ups of the igus (AIS-Bonn's humanoid_op_ros) and of Bit-Bots' Wolfgang in outline only.
"""

from dataclasses import dataclass
from typing import Literal

from fusedwalk._tuning.motions.half_robot import ROLES
from fusedwalk_common.motions.built_in import ARMS_CLEAR, Poses
from fusedwalk_common.motions.side_view import Pose

Way = Literal["front", "back"]


@dataclass(frozen=True)
class Plan:
    """Poses, and the seconds that lead to each. One more time leads on to the squat."""

    strategy: str
    poses: list[Pose]
    seconds: list[float]


def stretched(poses: Poses) -> Pose:
    """The pose that every get-up first takes, whatever the fall has left."""
    return poses.view.within(
        dict(zip(ROLES, (-0.1, 0.2, -0.1, 0.0, ARMS_CLEAR, -0.1), strict=True))
    )


def first_guesses(poses: Poses, way: Way) -> list[Plan]:
    """The likeliest first."""
    limits, sitting, near = poses.view.limits, poses.sitting, ARMS_CLEAR
    hip, knee, ankle = limits["hip_pitch"][0], sitting["knee"], sitting["ankle_pitch"]
    on_hands = (sitting["hip_pitch"] - 0.3, knee, ankle, sitting.get("shoulder_pitch", 0) - 0.4)
    # Hip, knee, ankle, shoulder pitch, shoulder roll and elbow.
    front = {
        "push up on the hands": (
            (-0.1, 0.4, ankle, 0.9, near, -2.4),
            (hip, knee, ankle, -0.7, near, -1.6),
            (*on_hands, near, 0.0),
        ),
        "sweep the arms round": (
            (-0.3, 1.2, ankle, -1.2, 1.5, -0.3),
            (hip, knee, ankle, -1.5, 0.3, -0.3),
            (*on_hands, near, 0.0),
        ),
        "walk back on straight arms": (
            (-0.8, 1.0, ankle, -0.7, near, -0.8),
            (hip, 0.7 * knee, ankle, -1.6, near, 0.0),
            (hip, knee, ankle, -1.0, near, 0.0),
        ),
    }
    back = {
        "sit up, then push off the hands": (
            (-0.5, 0.8, 0.0, 1.3, near, -2.0),
            (-1.5, knee, -0.4, 1.0, near, -0.3),
            (-0.6, knee, 0.9 * ankle, 0.9, near, 0.0),
        ),
        "bridge onto the feet": (
            (-0.6, 0.8 * knee, 0.0, 1.4, near, -1.8),
            (0.4, knee, -0.9, 1.7, near, -0.2),
            (0.0, knee, ankle, 1.4, near, 0.0),
        ),
        "sweep the arms behind, and bridge": (
            (-0.8, 0.8 * knee, 0.0, 1.5, 1.4, -0.5),
            (0.3, knee, -0.9, 1.6, near, 0.0),
            (-0.3, knee, ankle, 1.0, near, 0.0),
        ),
        "rock forward": (
            (hip, 1.0, 0.0, 0.8, near, -1.5),
            (-1.2, knee, -0.5, 1.2, near, 0.0),
            (hip, knee, ankle, -1.2, near, 0.0),
        ),
    }
    plans = [
        Plan(
            name,
            [poses.view.within(dict(zip(ROLES, angles, strict=True))) for angles in keys],
            [poses.time_scale * seconds for seconds in (0.6, 0.7, 0.6, 0.7)],
        )
        for name, keys in (front if way == "front" else back).items()
    ]
    if "elbow" not in limits:  # Straight arms get under the trunk most easily from the side.
        plans.sort(key=lambda plan: not plan.strategy.startswith("sweep"))
    return plans
