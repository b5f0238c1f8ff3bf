"""Finds the legs: the two like limbs that are heaviest and longest, wherever the file's root is."""

from collections.abc import Mapping
from itertools import combinations, pairwise

from fusedwalk._bringup.importer import linkages
from fusedwalk._bringup.importer.geometry import norm, sine
from fusedwalk._bringup.importer.legs import NEEDS, Leg
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import Body, centre_of_mass
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import LEG_ROLES

_LENGTHS = (0.05, 2.0)  # m, thigh plus shank
# How many joints hip and ankle may have, the fullest build first.
_BUILDS = ((3, 2), (3, 1), (2, 2), (2, 1))
_MOST_HINGES, _MOST_JOINTS = 14, 9  # Of a limb, among which the leg's are sought.


def find_legs(root: Body, roles: Mapping[str, str], notes: Notes) -> tuple[Body, list[Leg]]:
    """The body that carries the hips, made the root, and both legs, in no particular order."""
    wanted = {name for name, role in roles.items() if role.endswith(LEG_ROLES)}
    best: tuple[float, Body, list[list[Body]]] | None = None
    for body in root.subtree():
        if len(body.children) + (body.parent is not None) < 2:
            continue
        body.make_root()
        limbs = [limb for limb in map(Body.chain, body.children) if _is_limb(limb)]
        for pair in combinations(limbs, 2):
            named = {link.hinge.name for limb in pair for link in limb[0].subtree()}
            score = _likeness(*pair) * min(limb[0].load() * _reach(limb) for limb in pair)
            if wanted <= named and score > (best[0] if best else 0.0):
                best = (score, body, list(pair))
    if best is None:
        among = f" that hold {listed(sorted(wanted))} (--role)" if wanted else ""
        raise FusedwalkError(
            f"it has no two like limbs{among} that could be legs; {NEEDS}, all of them hinges. "
            "Give the file of a whole biped"
        )
    _, trunk, limbs = best
    trunk.make_root()
    legs = [_leg(limb, wanted) for limb in limbs]
    if len({(len(leg.hips), len(leg.ankles)) for leg in legs}) > 1:
        first, second = (listed((joint.name for joint in leg.joints), 9) for leg in legs)
        raise FusedwalkError(
            f"its legs differ: one has the joints {first}, and the other {second}. Give both the "
            "same joints"
        )
    if not _LENGTHS[0] < legs[0].length < _LENGTHS[1]:
        raise FusedwalkError(
            f"its legs are {legs[0].length:.3g} m long, where {_LENGTHS[0]} to {_LENGTHS[1]} m can "
            "walk; export it with lengths in metres"
        )
    others = [b.hinge for b in trunk.subtree()[1:] if all(b not in leg.bodies for leg in legs)]
    for leg in legs:
        if tied := linkages.tied_among(leg.joints):
            linkages.assemble(leg.bodies[0].subtree())
            linkages.rehang_rods(leg.bodies)
            linkages.link(tied, others, notes)
    return trunk, legs


def _is_limb(chain: list[Body]) -> bool:
    """A waist is not: it forks into branches that are both heavy."""
    branches = (
        child for body, after in pairwise(chain) for child in body.children if child is not after
    )
    return len(chain) >= 3 and all(child.load() < 0.25 * chain[0].load() for child in branches)


def _reach(chain: list[Body]) -> float:
    points = [*(body.hinge.point for body in chain), centre_of_mass(chain[-1:])]
    return sum(norm(b - a) for a, b in pairwise(points))


def _likeness(a: list[Body], b: list[Body]) -> float:
    """1 for mirror images in any pose, and much less for limbs that differ."""
    loads, reaches = sorted((a[0].load(), b[0].load())), sorted((_reach(a), _reach(b)))
    if loads[0] < 0.5 * loads[1] or reaches[0] <= 0.5 * reaches[1]:
        return 0.0
    twists = [[sine(p.hinge.axis, q.hinge.axis) for p, q in pairwise(limb)] for limb in (a, b)]
    unlike = sum(abs(p - q) > 0.2 for p, q in zip(*twists, strict=False)) + abs(len(a) - len(b))
    return float(loads[0] / loads[1] * 0.6**unlike)


def _leg(limb: list[Body], wanted: set[str]) -> Leg:
    """Any joints beyond the leg's own, such as toes, are held."""
    names, joints = [body.hinge.name for body in limb], _joints(limb[:_MOST_HINGES])
    for hips, ankles in _BUILDS:
        for chosen in combinations(joints[:_MOST_JOINTS], hips + 1 + ankles):
            leg = Leg(list(chosen[:hips]), chosen[hips], list(chosen[hips + 1 :]))
            if wanted.intersection(names) <= {j.name for j in leg.joints} and leg.is_humanoid():
                return leg
    raise FusedwalkError(
        f"the joints {listed(names, 9)} are not built like a leg; {NEEDS}. Check their axes and "
        "that they are revolute, or if these are not the legs, name a leg's joint with "
        "--role JOINT=left_knee"
    )


def _joints(limb: list[Body]) -> list[list[Body]]:
    """The limb's hinges, with those of a linkage that lie side by side taken as one joint.

    The two parallelograms of a leg meet in such a joint: its knee.
    """
    tied = linkages.tied_among([body.hinge for body in limb])
    gaps = [a.hinge.distance(b.hinge.meeting(a.hinge)) for a, b in pairwise(limb)]
    joints = [[limb[0]]]
    for (above, body), gap in zip(pairwise(limb), gaps, strict=True):
        linked = above.hinge in tied or body.hinge in tied
        parallel = sine(above.hinge.axis, body.hinge.axis) < 0.05
        toe = body is limb[-1] and body.mass < above.mass
        if linked and parallel and gap < (0.15 if toe else 0.5) * max(gaps):
            joints[-1].append(body)
        else:
            joints.append([body])
    return joints
