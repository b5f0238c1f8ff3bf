"""Poses of the head and the arms."""

from msgspec import Struct

from fusedwalk_common.commands.base import (
    Angle,
    Command,
    Length,
    Route,
)
from fusedwalk_common.errors import RefusedError


class AcceptedHead(Struct, omit_defaults=True):
    """The angles within the joints' limits."""

    yaw: float
    pitch: float
    limited: str = ""  # Why this is not the pose that was asked for. Else it is absent.
    deferred: str = ""  # Why the pose has to wait until the robot stands. Else it is absent.


class Head(Command, frozen=True, tag="head"):
    """Turn the head (rad). Positive yaw looks left, and positive pitch down."""

    route = Route("/head", "Walking", AcceptedHead)
    yaw: Angle = 0.0
    pitch: Angle = 0.0


class ArmTarget(Struct, frozen=True, forbid_unknown_fields=True):
    """Angles (rad) from a hanging arm, or else a place for the hand in the trunk frame (m).

    Negative pitch and elbow angles move the hand forward, and positive roll moves it left.
    """

    shoulder_pitch: Angle = 0.0
    shoulder_roll: Angle = 0.0
    elbow: Angle = 0.0
    hand: tuple[Length, Length, Length] | None = None


class ArmAngles(Struct):
    shoulder_pitch: float
    shoulder_roll: float
    elbow: float


class AcceptedArms(Struct, omit_defaults=True):
    """The angles that the arms can reach; null for an arm that swings with the gait."""

    left: ArmAngles | None
    right: ArmAngles | None
    limited: str = ""  # Why this is not the pose that was asked for. Else it is absent.
    deferred: str = ""  # Why the pose has to wait until the robot stands. Else it is absent.


class Arms(Command, frozen=True, tag="arms"):
    """Hold the arms. An arm without a target goes back to swinging and balancing."""

    route = Route("/arms", "Walking", AcceptedArms)
    left: ArmTarget | None = None
    right: ArmTarget | None = None

    def check(self) -> None:
        for side, arm in (("left", self.left), ("right", self.right)):
            if arm and arm.hand and (arm.shoulder_pitch or arm.shoulder_roll or arm.elbow):
                message = f"{side}.hand cannot go with angles; give one or the other"
                raise RefusedError(message, f"{side}.hand")
