"""Waist, arms and head, on a trunk that is upright and has its middle plane at y = 0."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import pi

import numpy as np

from fusedwalk._bringup.importer.geometry import X, Y, Z, angle_about, moved, norm, sine, unit
from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.options import Notes
from fusedwalk._bringup.importer.tree import Body, Hinge, centre_of_mass, settle
from fusedwalk_common.model import Array
from fusedwalk_common.robot import SIDES

_ALONG = 0.75  # The cosine within which an axis counts as one of the trunk's.
_AT_JOINT = 0.02  # Of an arm's reach. A point that is nearer to a joint shows no direction.


@dataclass
class UpperBody:
    waist: list[Body] = field(default_factory=list)
    arms: list[list[Body]] = field(default_factory=list)
    neck: list[Body] = field(default_factory=list)


def find_upper_body(trunk: Body, legs: list[Leg], notes: Notes) -> UpperBody:
    """Gives joints their roles, and turns them to canonical zero.

    Head pitch, waist pitch and wrists keep the file's zero, as nothing shows a better one.
    """
    found, length = UpperBody(), legs[0].length
    branches = [b for b in trunk.children if not any(leg.foot in b.subtree() for leg in legs)]
    upper_mass = trunk.mass + sum(branch.load() for branch in branches)
    while waist := next((b for b in branches if _is_waist(b, upper_mass, length)), None):
        found.waist.append(waist)
        branches = [b for b in (*branches, *waist.children) if b is not waist]

    limbs = sorted((b for b in branches if _reach(b) > 0.25 * length), key=Body.load)[::-1]
    _square_waist(found.waist, limbs)
    for side, sign in zip(SIDES, (1.0, -1.0), strict=True):
        arm = next((b for b in limbs if sign * _shoulder(b.chain())[1] > 0.12 * length), None)
        if arm is not None:
            found.arms.append(arm.chain())
            branches.remove(arm)
            _hang_arm(arm.chain(), side, notes)

    above = [b for b in branches if centre_of_mass(b.subtree())[2] > legs[0].hip[2] + 0.2 * length]
    central = [b for b in above if abs(_shoulder(b.chain())[1]) < 0.12 * length]
    if central:
        found.neck = max(central, key=Body.load).chain()
        _face_head(found.neck[:3])
        while found.neck[-1].mass < 0.05 * found.neck[0].load() and found.neck[1:]:
            found.neck.pop()  # An ear or an antenna is not the head.
    return found


def _reach(body: Body) -> float:
    """About the length of a limb: its joints, and twice the way to the last link's centre."""
    chain = body.chain()
    joints = sum(norm(b.hinge.point - a.hinge.point) for a, b in pairwise(chain))
    return joints + 2.0 * norm(centre_of_mass(chain[-1:]) - chain[-1].hinge.point)


def _shoulder(chain: list[Body]) -> Array:
    first = chain[0].hinge
    if chain[1:] and sine(first.axis, chain[1].hinge.axis) >= 0.2:
        return first.meeting(chain[1].hinge)
    # A file may put a joint's origin anywhere along its axis.
    return first.nearest(centre_of_mass(chain[:2]))


def _is_waist(branch: Body, upper_mass: float, length: float) -> bool:
    """It carries both arms, or most of the upper body."""
    for body in branch.chain()[:3]:
        loads = sorted(b.load() for b in body.children if _reach(b) > 0.4 * length)
        if any(light > 0.8 * heavy for light, heavy in pairwise(loads)):
            return True
    return branch.load() > 0.55 * upper_mass


def _square_waist(waist: list[Body], limbs: list[Body]) -> None:
    """Bring the shoulders level and side by side. Nothing shows how far a chest should lean."""
    pairs = [
        (a, b) for a, b in pairwise(limbs) if b.load() > 0.8 * a.load() and a.parent is b.parent
    ]
    turning = [body for body in waist if abs(body.hinge.axis @ Y) < _ALONG][:3]
    if pairs and turning and pairs[0][0].parent in turning[-1].subtree():
        line = unit(_shoulder(pairs[0][0].chain()) - _shoulder(pairs[0][1].chain()))
        settle(turning, lambda motions: (motions[-1][:3, :3] @ line)[::2].tolist(), search=False)
        for body in turning:
            _round_off(body, 0.02)


def _elbow_index(chain: list[Body], reach: float) -> int | None:
    """The first joint that is well away from the shoulder."""
    top, first = _shoulder(chain), 1
    if chain[1:] and sine(chain[0].hinge.axis, chain[1].hinge.axis) > 0.7:
        # A bracket may hold the shoulder's second servo far from the first, but the upper arm that
        # follows it is longer still.
        second = chain[1].hinge.nearest(top)
        after = max((body.hinge.distance(second) for body in chain[2:4]), default=0.0)
        if norm(second - top) < max(0.35 * reach, after):
            top, first = second, 2
    bends = (k for k in range(first, len(chain[:5])) if chain[k].hinge.distance(top) > 0.2 * reach)
    return next(bends, None)


def _hang_arm(chain: list[Body], side: str, notes: Notes) -> None:
    """Turn it to hang straight down, however the file bends or folds it, and name its joints."""
    top, reach = _shoulder(chain), _reach(chain[0])
    count = _elbow_index(chain, reach)
    shoulder = chain[: min(count or 3, 3)]
    elbow = chain[count] if count else None
    hand = _bulk(elbow or shoulder[-1], reach)
    end = elbow.hinge.nearest(hand) if elbow else hand
    # The upper arm starts at the last of the shoulder's joints that swings it.
    swinging = [b for b in shoulder if b.hinge.distance(end) > 0.5 * norm(end - top)] or shoulder
    start, carrier = swinging[-1].hinge.nearest(end), shoulder.index(swinging[-1])
    flexing = _flexing_axis(elbow.hinge, unit(end - start), unit(hand - end)) if elbow else None

    def error(motions: list[Array]) -> list[float]:
        droop = unit(moved(motions[-1], end) - moved(motions[carrier], start)) + Z
        if elbow is None or len(shoulder) < 3:
            return list(droop)
        # A third joint twists the upper arm, so that the elbow can swing the hand forward.
        if flexing is None:
            return [*droop, *(0.3 * motions[-1][:3, :3] @ elbow.hinge.axis)[::2]]
        return [*droop, *0.3 * (motions[-1][:3, :3] @ flexing + Y)]

    settle(shoulder, error)
    for body, after in zip(shoulder, chain[1:], strict=False):
        _square_next_axis(body, after.hinge, 0.35)
    for body in shoulder:
        _round_off(body, 0.06)
    for role, axis in (("shoulder_pitch", Y), ("shoulder_roll", X)):
        _name_nearest([body.hinge for body in shoulder], axis, f"{side}_{role}")
    if elbow:
        hinge = elbow.hinge
        _straighten_elbow(elbow, reach, notes)
        if hinge.excess(hinge.angle - 0.5 * hinge.axis[1]) < 0.2:  # It can bend forward.
            _name_nearest([hinge], Y, f"{side}_elbow")


def _straighten_elbow(elbow: Body, reach: float, notes: Notes) -> None:
    hinge, hand = elbow.hinge, _bulk(elbow, reach)
    by_mass_alone = not (elbow.children or len(elbow.cloud()))
    telling = hinge.distance(hand) > (0.12 if by_mass_alone else _AT_JOINT) * reach
    if telling:
        elbow.turn(hinge.shortest(angle_about(hinge.axis, hand - hinge.nearest(hand), -Z)))
    if not (_round_off(elbow, 0.06) and telling) and by_mass_alone:
        notes.check.append(
            f"The forearm of {hinge.name!r} has no shape, and its centre of mass may lie to one "
            f"side. The arm was taken to be straight at {hinge.angle:z.2f} rad (--zero)."
        )


def _bulk(body: Body, reach: float) -> Array:
    """Where a limb's end is: by its mass, unless its shapes belie that, or it shows nothing."""
    hinge, carried = body.hinge, body.subtree()
    centre = centre_of_mass(carried)
    if hinge.distance(centre) < _AT_JOINT * reach:  # Each mass was left at its joint.
        points = [link.hinge.point for link in carried[1:]]
        points += [s.points.mean(axis=0) for link in carried for s in link.shapes if len(s.points)]
        return max([centre, *points], key=hinge.distance)
    if len(cloud := np.concatenate([link.cloud() for link in carried])):
        # A servo at the joint outweighs a printed limb, and draws the centre of mass aside.
        middle: Array = cloud.mean(axis=0)
        askew = abs(angle_about(hinge.axis, *(p - hinge.nearest(p) for p in (centre, middle))))
        drawn_aside = askew > 0.06 and hinge.distance(middle) > hinge.distance(centre)
        if drawn_aside or (not body.children and body.is_beside(centre, 0.05 * reach)):
            return middle
    return centre


def _flexing_axis(elbow: Hinge, upper_arm: Array, forearm: Array) -> Array | None:
    """The axis about which the elbow bends, with its sign, if the range is one-sided."""
    if elbow.real_limits is None:
        return None
    straight = elbow.angle + elbow.shortest(angle_about(elbow.axis, forearm, upper_arm))
    bend = 0.5 * sum(elbow.real_limits) - straight
    return elbow.axis * np.sign(bend) if abs(bend) > 0.4 else None


def _face_head(neck: list[Body]) -> None:
    for body, after in pairwise(neck):
        if abs(body.hinge.axis @ Z) > _ALONG:
            _square_next_axis(body, after.hinge, 0.5 * pi, (Y, -Y) if len(neck) == 2 else None)
        else:
            _square_next_axis(body, after.hinge, 0.25 * pi)
        _round_off(body, 0.02)
    for role, axis in (("head_yaw", Z), ("head_pitch", Y)):
        _name_nearest([body.hinge for body in neck], axis, role)


def _square_next_axis(
    body: Body, after: Hinge, most: float, goals: tuple[Array, ...] | None = None
) -> None:
    """Turn a joint by no more than `most`, to lay the next one's axis along one of the trunk's."""
    axis = body.hinge.axis
    if sine(axis, after.axis) > 0.9:
        square = [goal for goal in goals or (X, Y, Z, -X, -Y, -Z) if sine(axis, goal) > 0.9]
        turn = min((angle_about(axis, after.axis, goal) for goal in square), key=abs, default=pi)
        if abs(turn) < most:
            body.turn(turn)


def _round_off(body: Body, within: float) -> bool:
    """Authors mean whole quarter turns; the rest is where a centre of mass happens to be."""
    hinge = body.hinge
    nearest = hinge.drawn + 0.5 * pi * round((hinge.angle - hinge.drawn) / (0.5 * pi))
    if is_near := abs(nearest - hinge.angle) < within:
        body.turn_to(nearest)
    return is_near


def _name_nearest(hinges: list[Hinge], axis: Array, role: str) -> None:
    hinge = max(hinges, key=lambda hinge: round(float(abs(hinge.axis @ axis)), 2))
    if abs(hinge.axis @ axis) > _ALONG:
        hinge.role = role
