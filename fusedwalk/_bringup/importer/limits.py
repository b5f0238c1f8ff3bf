"""Each joint's direction and range, with the robot at canonical zero."""

from typing import Literal

import numpy as np

from fusedwalk._bringup.importer.geometry import X, Y, Z
from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.options import Notes, Options, listed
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
_WIDE = 5.0  # rad. Some hips and shoulders turn so far, but no knee or ankle does.
_PITCHES = ("hip_pitch", "knee", "ankle_pitch")
_CROUCH = np.array((0.0, 0.0, -0.7, 1.2, -0.6, 0.0))  # The usual leg's angles that a walk reaches.
_LINKED_RANGE = (-1.4, 1.4)  # To assume for a servo that swings a parallelogram.


def sign_of(hinge: Hinge) -> Literal[1, -1]:
    if hinge.role == HELD:
        return 1
    if hinge.sign:
        return hinge.sign
    axis = Z if hinge.role.endswith("yaw") else X if hinge.role.endswith("roll") else Y
    return 1 if hinge.axis @ axis >= 0.0 else -1


def _is_stock(hinges: list[Hinge]) -> bool:
    """Exporters and hurried authors put one range on every joint, or wide ones on all."""
    ranges = {hinge.real_limits for hinge in hinges if hinge.role.endswith(LEG_ROLES)}
    return len(ranges) == 1 or all(map(_is_wide, ranges))


def _is_wide(limits: tuple[float, float] | None) -> bool:
    return limits is None or limits[1] - limits[0] > _WIDE


def choose_knees(legs: list[Leg], options: Options, notes: Notes) -> Literal["forward", "backward"]:
    """Backward, if the limits leave more room for a crouch that way."""
    if options.knees:
        return options.knees
    if _is_stock([servo for leg in legs for servo in leg.servos]):
        return "forward"

    def lacking(bend: float) -> float:
        """The sum (rad) of what the servos' ranges lack for the crouch."""
        total = 0.0
        for leg in legs:
            for servo, turn in leg.turns_for(bend * _CROUCH).items():
                end = servo.angle + turn
                lower, upper = options.limits.get(servo.name) or servo.real_limits or (end, end)
                total += max(lower - end, end - upper, 0.0)
        return total

    if lacking(-1.0) > min(0.5 * lacking(1.0), lacking(1.0) - 0.1):
        return "forward"
    notes.check.append(
        "The limits of the legs suit knees that point backward, so they were taken to (--knees). "
        "If the real ones point forward, check which way the robot faces (--forward)."
    )
    return "backward"


def choose_limits(
    hinges: list[Hinge], legs: list[Leg], knees: str, options: Options, notes: Notes
) -> dict[str, tuple[float, float]]:
    """In model angles."""
    stock, bend = _is_stock(hinges), 1.0 if knees == "forward" else -1.0
    linked = {s: x for leg in legs if leg.is_linked for s, x in leg.turns_for(_CROUCH).items()}
    limits, assumed, tight = {}, [], []
    given, stock_range = options.limits, legs[0].servos[0].real_limits
    for hinge in hinges:
        usual, needed = _RANGES[hinge.role.removeprefix("left_").removeprefix("right_")]
        if needed and hinge.role.endswith(_PITCHES):
            if hinge in linked:
                usual, needed = _LINKED_RANGE, (0.0, 0.8 * sign_of(hinge) * linked[hinge])
            usual, needed = (bend * usual[0], bend * usual[1]), (bend * needed[0], bend * needed[1])
        stated = given.get(hinge.name, hinge.real_limits)
        short = False
        if stated and needed:
            lower, upper = _in_model(hinge, needed)
            short = stated[0] > lower or stated[1] < upper
        is_stock = stock and hinge.name not in given and (stated == stock_range or _is_wide(stated))
        if (stated is None or is_stock) and (earlier := _earlier_limits(hinge, options)):
            stated = earlier
        elif stated is None or is_stock:
            lower, upper = _in_model(hinge, usual)
            # A stock range may be the servo's own travel, so it is kept to where that can be done.
            if stated and not short and stated[0] < hinge.angle < stated[1]:
                lower, upper = max(lower, stated[0]), min(upper, stated[1])
            stated = (lower, upper)
            assumed.append(hinge.name)
        elif short:
            tight.append(hinge.name)
        limits[hinge.name] = stated
    if assumed:
        notes.assumed.append(
            f"The file has no real limits for {listed(assumed, 4)}, so they got a humanoid's usual "
            "ones, which the table gives. Set your own before the real robot moves (--limit)."
        )
    if tight:
        notes.check.append(
            f"The limits of {listed(tight)} leave little room to walk on knees that bend {knees}. "
            "Check them (--limit, --knees), and which way the robot faces (--forward)."
        )
    if bent := [
        h.name for h in hinges if h.role.endswith(LEG_ROLES) and _beyond(h, limits[h.name])
    ]:
        notes.check.append(
            f"The limits of {listed(bent)} do not let the legs stand straight. Check them "
            "(--limit), and the zeros (--zero)."
        )
    return limits


def _earlier_limits(hinge: Hinge, options: Options) -> tuple[float, float] | None:
    joint, _ = options.wired.get(hinge.name, (None, None))
    if joint and joint.sign == sign_of(hinge) and abs(joint.zero - hinge.angle) < _PLAY:
        return joint.lower, joint.upper
    return None


def _beyond(hinge: Hinge, limits: tuple[float, float]) -> bool:
    return not limits[0] - _PLAY < hinge.angle < limits[1] + _PLAY


def _in_model(hinge: Hinge, canonical: tuple[float, float]) -> tuple[float, float]:
    mirrored = hinge.role.startswith("right") and hinge.role.endswith(("yaw", "roll"))
    sign = -sign_of(hinge) if mirrored else sign_of(hinge)
    lower, upper = sorted(hinge.angle + sign * end for end in canonical)
    return lower, upper
