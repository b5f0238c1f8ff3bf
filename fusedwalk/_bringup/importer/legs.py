"""The legs: the two like limbs that are heaviest and longest, wherever the file's root is."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise, permutations

import numpy as np

from fusedwalk._bringup.importer.geometry import X, Y, Z, angle_about, moved, norm, sine, unit
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import Body, Hinge, centre_of_mass, settle
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array
from fusedwalk_common.robot import LEG_ROLES

_NEEDS = (
    "the gait needs six joints a leg: three at the hip, a knee, and pitch and roll at the ankle"
)
_LENGTHS = (0.05, 2.0)  # m, thigh plus shank


@dataclass(eq=False)
class Leg:
    bodies: list[Body]  # The six that its joints move, from the hip down.

    def __post_init__(self) -> None:
        self.joints = [body.hinge for body in self.bodies]
        self.knee, self.foot = self.joints[3], self.bodies[5]
        self.hip_pitch = self.joints[2]  # Until `straighten` knows better.

    @property
    def ankle(self) -> Array:
        """Where the ankle's axes meet, or come nearest; a point of the shank."""
        return self.joints[4].meeting(self.joints[5])

    @property
    def hip(self) -> Array:
        """The point of the hip's pitch axis that is nearest to a neighbouring axis."""
        return self.hip_pitch.meeting(self.joints[2 if self.hip_pitch is self.joints[1] else 1])

    @property
    def hip_centre(self) -> Array:
        return self.joints[0].meeting(self.joints[1])

    @property
    def thigh(self) -> float:
        return self.knee.distance(self.hip)

    @property
    def shank(self) -> float:
        pitch, roll = self.ankle_joints
        return self.knee.distance(pitch.meeting(roll))

    @property
    def length(self) -> float:
        return self.thigh + self.shank

    @property
    def ankle_joints(self) -> tuple[Hinge, Hinge]:
        """Pitch and roll."""
        first, second = self.joints[4:]
        return (first, second) if sine(first.axis, self.knee.axis) < 0.7 else (second, first)

    def is_humanoid(self) -> bool:
        a, b, c, knee, first, second = self.joints
        crossed = all(sine(p.axis, q.axis) > 0.4 for p, q in ((a, b), (b, c), (first, second)))
        gaps = (q.distance(p.meeting(q)) for p, q in ((a, b), (b, c), (first, second)))
        return (
            crossed
            and min(self.thigh, self.shank) > 0.2 * self.length
            and max(gaps) < 0.4 * self.length
            and sine(first.axis, unit(self.ankle - knee.nearest(self.ankle))) > 0.5
        )

    def straighten(self) -> None:
        """Hang it straight down from an upright trunk, with the knee's axis pointing sideways."""
        for search in (True, False):  # The second time, from the hip's true pitch axis.
            self._hang_thigh(search)
            self.hip_pitch = self._hip_joints()[2]
        shank = self.ankle - self.knee.nearest(self.ankle)
        self.bodies[3].turn(self.knee.shortest(angle_about(self.knee.axis, shank, -Z)))
        first, second = self.joints[4:]
        goal = X if first is self.ankle_joints[0] else Y
        turns = (first.shortest(angle_about(first.axis, second.axis, s * goal)) for s in (1, -1))
        self.bodies[4].turn(min(turns, key=lambda t: abs(t) + 10.0 * first.excess(first.angle + t)))

    def _hang_thigh(self, search: bool) -> None:
        axis, knee, hip = self.knee.axis, self.knee.nearest(self.ankle), self.hip
        carrier = self.joints.index(self.hip_pitch)

        def error(motions: list[Array]) -> list[float]:
            x, _, z = motions[2][:3, :3] @ axis
            ahead, _, up = moved(motions[2], knee) - moved(motions[carrier], hip)
            return [x, z, np.arctan2(ahead, -up)]

        if settle(self.bodies[:3], error, search) > 0.02:
            raise FusedwalkError(
                f"the hip joints {listed(j.name for j in self.joints[:3])} cannot hang the leg "
                "straight down; check their axes, or say which way is up with --up"
            )

    def _hip_joints(self) -> tuple[Hinge, ...]:
        """Yaw, roll and pitch. Axes at 45° are as much one as the other: then names decide."""

        def fit(order: tuple[Hinge, ...]) -> float:
            named = sum(w in j.name.lower() for j, w in zip(order, ("yaw", "roll"), strict=False))
            along = sum(abs(j.axis @ axis) for j, axis in zip(order, (Z, X, Y), strict=True))
            return float(along + 0.1 * named + 0.05 * (order[0] is self.joints[0]))

        return max(permutations(self.joints[:3]), key=fit)

    def name_roles(self, side: str) -> None:
        joints = (*self._hip_joints(), self.knee, *self.ankle_joints)
        for joint, role in zip(joints, LEG_ROLES, strict=True):
            joint.role = f"{side}_{role}"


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
            named = {link.hinge.name for limb in pair for link in limb}
            score = _likeness(*pair) * min(limb[0].load() * _reach(limb) for limb in pair)
            if wanted <= named and score > (best[0] if best else 0.0):
                best = (score, body, list(pair))
    if best is None:
        among = f" that hold {listed(sorted(wanted))} (--role)" if wanted else ""
        raise FusedwalkError(
            f"it has no two like limbs{among} that could be legs; {_NEEDS}, all of them hinges. "
            "Give the file of a whole biped"
        )
    _, trunk, limbs = best
    trunk.make_root()
    legs = [_leg(limb, wanted) for limb in limbs]
    if not _LENGTHS[0] < legs[0].length < _LENGTHS[1]:
        raise FusedwalkError(
            f"its legs are {legs[0].length:.3g} m long, where {_LENGTHS[0]} to {_LENGTHS[1]} m can "
            "walk; export it with lengths in metres"
        )
    _note_couplings(legs, notes)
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
    """Any joints beyond the six, such as toes, are held."""
    names = [body.hinge.name for body in limb]
    for body in limb[:6]:
        if body.hinge.leader in names:
            raise FusedwalkError(
                f"the leg's joint {body.hinge.name!r} follows {body.hinge.leader!r}, as in a "
                f"parallel linkage; {_NEEDS}, each moving by itself. Describe the leg as the "
                "serial one that it acts as"
            )
    if len(limb) < 6:
        raise FusedwalkError(
            f"a leg has only {len(limb)} joints ({listed(names)}); {_NEEDS}. If the robot has "
            "them, make them revolute joints in the file. Legs with fewer are not supported"
        )
    for six in combinations(limb[:9], 6):
        leg = Leg(list(six))
        if wanted.intersection(names) <= {j.name for j in leg.joints} and leg.is_humanoid():
            return leg
    raise FusedwalkError(
        f"the joints {listed(names, 9)} are not built like a leg; {_NEEDS}. Check their axes, or "
        "if these are not the legs, name a leg's joint with --role JOINT=left_knee"
    )


def _note_couplings(legs: list[Leg], notes: Notes) -> None:
    joints = [joint for leg in legs for joint in leg.joints]
    if geared := [joint.name for joint in joints if joint.leader or joint.passive]:
        notes.check.append(
            f"In the file, other joints drive {listed(geared)}. Here each has a servo of its own, "
            "so the real robot needs your code between these goals and its motors."
        )
