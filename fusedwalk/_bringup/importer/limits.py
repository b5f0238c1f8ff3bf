"""Each joint's direction and range, with the robot at canonical zero."""

from collections.abc import Mapping
from typing import Literal

from fusedwalk._bringup.importer.geometry import X, Y, Z
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import Hinge
from fusedwalk_common.robot import HELD, LEG_ROLES

# Canonical angles of the left side: the range to assume, and the least that a walk needs.
_RANGES = {
    "hip_yaw": ((-1.0, 1.2), (-0.15, 0.15)),
    "hip_roll": ((-0.5, 1.0), (-0.15, 0.2)),
    "hip_pitch": ((-2.0, 1.0), (-0.7, 0.0)),
    "knee": ((-0.1, 2.5), (0.4, 1.2)),
    "ankle_pitch": ((-1.4, 1.2), (-0.6, 0.0)),
    "ankle_roll": ((-0.9, 0.9), (-0.2, 0.2)),
    "shoulder_pitch": ((-3.0, 3.0), None),
    "shoulder_roll": ((-0.2, 2.5), None),
    "elbow": ((-2.6, 0.3), None),
    "head_yaw": ((-2.0, 2.0), None),
    "head_pitch": ((-0.8, 1.0), None),
    HELD: ((-1.5, 1.5), None),
}
_PLAY = 0.05  # rad past a limit, which a joint's stop still allows


def sign_of(hinge: Hinge) -> Literal[1, -1]:
    if hinge.role == HELD:
        return 1
    axis = Z if hinge.role.endswith("yaw") else X if hinge.role.endswith("roll") else Y
    return 1 if hinge.axis @ axis >= 0.0 else -1


def choose_limits(
    hinges: list[Hinge], given: Mapping[str, tuple[float, float]], notes: Notes
) -> dict[str, tuple[float, float]]:
    """In model angles."""
    # Exporters and hurried authors put one range on every joint.
    stock = len({hinge.limits for hinge in hinges if hinge.role.endswith(LEG_ROLES)}) == 1
    limits, assumed, tight = {}, [], []
    for hinge in hinges:
        usual, needed = _RANGES[hinge.role.removeprefix("left_").removeprefix("right_")]
        stated = given.get(hinge.name, hinge.real_limits)
        short = False
        if stated and needed:
            lower, upper = _in_model(hinge, needed)
            short = stated[0] > lower or stated[1] < upper
        if stated is None or (short and stock and hinge.name not in given):
            stated = _in_model(hinge, usual)
            assumed.append(hinge.name)
        elif short:
            tight.append(hinge.name)
        limits[hinge.name] = stated
    if assumed:
        notes.assumed.append(
            f"The file has no real limits for {listed(assumed, 4)}, so they got a humanoid's usual "
            "ones. Set your own before the real robot moves (--limit)."
        )
    if tight:
        notes.check.append(
            f"The limits of {listed(tight)} leave little room to walk on knees that bend forward. "
            "Check them (--limit), and which way the robot faces (--forward)."
        )
    if bent := [
        h.name for h in hinges if h.role.endswith(LEG_ROLES) and _beyond(h, limits[h.name])
    ]:
        notes.check.append(
            f"The limits of {listed(bent)} do not let the legs stand straight. Check them "
            "(--limit), and the zeros (--zero)."
        )
    return limits


def _beyond(hinge: Hinge, limits: tuple[float, float]) -> bool:
    return not limits[0] - _PLAY < hinge.angle < limits[1] + _PLAY


def _in_model(hinge: Hinge, canonical: tuple[float, float]) -> tuple[float, float]:
    mirrored = hinge.role.startswith("right") and hinge.role.endswith(("yaw", "roll"))
    sign = -sign_of(hinge) if mirrored else sign_of(hinge)
    lower, upper = sorted(hinge.angle + sign * end for end in canonical)
    return lower, upper
