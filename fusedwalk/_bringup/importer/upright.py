"""Which way is up and forward. A file's own frame is one witness among several."""

import re

import numpy as np

from fusedwalk._bringup.importer.geometry import X, Z, across, norm, placement, sine, unit
from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.options import Notes, Options
from fusedwalk._bringup.importer.soles import Footprint
from fusedwalk._bringup.importer.tree import Body, centre_of_mass
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.leg_layout import KNEE
from fusedwalk_common.model import Array
from fusedwalk_common.robot import LEG_ROLES

_SAME = 0.026  # The sine of an angle that is put down to rounding and sloppy assembly.
_SIDE_WORDS = [
    re.compile(rf"(?i:{word})|(?<![A-Za-z])(?:{word[0]}(?![a-z])|{word[0].upper()}(?![a-z]))")
    for word in ("left", "right")
]


def stand_up(trunk: Body, legs: list[Leg], options: Options) -> Array:
    """Turn the robot so that z is up and the first leg is on the +y side. Returns that rotation."""
    frames = [np.eye(3), trunk.frame[:3, :3]]
    file_axes = [axis for frame in frames for axis in frame.T]
    left = _snapped(_sideways(*legs), file_axes)
    if options.up is None:
        up = _up(trunk, legs, left, frames)
    else:
        up = unit(np.array(options.up))
        if abs(up @ left) > 0.2:
            raise FusedwalkError("--up points from one hip to the other; choose another axis")
        left = unit(across(left, up))
    rotation = np.array((np.cross(left, up), left, up))
    trunk.move(placement(rotation, np.zeros(3)))
    return rotation


def _sideways(first: Leg, second: Leg) -> Array:
    """The normal of the plane that mirrors the two joints that are fixed to the trunk."""
    a, b = first.joints[0], second.joints[0]
    apart = first.hip_centre - second.hip_centre
    if norm(apart) < 0.02 * first.length:  # Both legs start from one point.
        apart = first.hip - second.hip
    if norm(apart) < 0.02 * first.length:
        raise FusedwalkError("both hips are in the same place; check the origins of their joints")
    axis = max((a.axis - b.axis, a.axis + b.axis), key=lambda v: abs(v @ apart))
    if norm(axis) > 0.1 and abs(unit(axis) @ unit(apart)) > 0.9:
        return unit(axis * np.sign(axis @ apart))
    return unit(across(apart, unit(a.axis + np.sign(a.axis @ b.axis) * b.axis)))


def _snapped(direction: Array, axes: list[Array]) -> Array:
    near = (axis * np.sign(axis @ direction) for axis in axes if sine(axis, direction) < _SAME)
    return next(near, direction)


def _up(trunk: Body, legs: list[Leg], left: Array, frames: list[Array]) -> Array:
    """Axes of the file and of the trunk's joints vote on the tilt, and the body on the quadrant."""
    hip = np.mean([leg.hip for leg in legs], axis=0)
    along_legs = unit(across(hip - np.mean([leg.ankle for leg in legs], axis=0), left))
    in_legs = {body for leg in legs for body in leg.bodies[0].subtree()}
    to_chest = centre_of_mass([b for b in trunk.subtree() if b not in in_legs]) - hip
    to_chest = across(to_chest, left) / max(norm(to_chest), 0.2 * legs[0].length)
    rough = unit(along_legs + 2.0 * to_chest + 0.5 * across(Z, left))

    votes = [
        (1.0, min(frame.T, key=lambda axis: abs(axis @ left)))
        for frame in frames
        if np.abs(left @ frame).max() > np.cos(_SAME)
    ]
    votes += [
        (0.75 if child in in_legs else 1.5, child.hinge.axis)
        for child in trunk.children
        if abs(child.hinge.axis @ left) < _SAME
        and (child in in_legs or abs((child.hinge.point - hip) @ left) < 0.1 * legs[0].length)
    ]
    votes.append((0.7, along_legs))
    ballots = []
    for weight, axis in votes:
        axis = unit(across(axis, left))
        quadrants = (axis, -axis, np.cross(left, axis), np.cross(axis, left))
        ballots.append((weight, max(quadrants, key=lambda direction: direction @ rough)))
    return max(
        (direction for _, direction in ballots),
        key=lambda up: sum(weight for weight, other in ballots if sine(up, other) < _SAME),
    )


def faces_backward(
    trunk: Body,
    legs: list[Leg],
    prints: list[Footprint] | None,
    file_to_trunk: Array,
    options: Options,
    notes: Notes,
) -> bool:
    """Whether a robot that stands on straight legs looks along −x."""
    if options.forward is not None:
        ahead = (file_to_trunk @ unit(np.array(options.forward)))[0]
        if abs(ahead) < 0.7:
            raise FusedwalkError(
                f"--forward must be square to the hips and to up, so {axis_name(file_to_trunk[0])} "
                f"or {axis_name(-file_to_trunk[0])}; or set --up too"
            )
        return bool(ahead < 0.0)
    for index, leg in enumerate(legs):
        for role in (options.roles.get(joint.name, "") for joint in leg.joints):
            if role.endswith(LEG_ROLES):
                return role.startswith("left") == bool(index)

    length = legs[0].length
    behind = np.mean([leg.hip for leg in legs], axis=0) - centre_of_mass([trunk])
    toes = [
        (p.centre - leg.ankle)[0] / p.size[0] for p, leg in zip(prints or [], legs, strict=False)
    ]
    votes = [  # Names count for less than a knee or a toe, since files do mix them up.
        2.5 * np.mean([_knee_vote(leg) for leg in legs]),
        2.0 * np.clip(np.sum(toes) / 0.2, -1.0, 1.0),
        0.65 * (_name_vote(legs[0]) - _name_vote(legs[1])),
        1.0 * (file_to_trunk @ X)[0],
        0.6 * np.clip(behind[0] / (0.05 * length), -1.0, 1.0),  # Batteries ride on the back.
    ]
    total = float(sum(votes))
    if abs(total) < 1.5:
        notes.check.append(
            "Little in the file tells front from back, and so left from right. It was taken to "
            f"face {axis_name(np.copysign(1.0, total) * file_to_trunk[0])} (--forward)."
        )
    return total < 0.0


def _knee_vote(leg: Leg) -> float:
    """A knee's range lies mostly on the side that swings the foot back."""
    middles = [np.mean(s.real_limits) - s.angle if s.real_limits else 0.0 for s in leg.servos]
    return float(np.clip(leg.effects()[KNEE] @ middles / 0.6, -1.0, 1.0))


def _name_vote(leg: Leg) -> float:
    left, right = (sum(bool(word.search(j.name)) for j in leg.joints) for word in _SIDE_WORDS)
    return (left - right) / len(leg.joints)


def axis_name(direction: Array) -> str:
    """As --up and --forward take it."""
    index = int(np.abs(direction).argmax())
    if abs(direction[index]) < 0.9999:
        return ",".join(f"{part + 0.0:g}" for part in direction.round(3))
    return ("+" if direction[index] > 0.0 else "-") + "xyz"[index]
