"""A leg of the file's: its joints, its straight pose, and the role of each of its servos."""

from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from fusedwalk._bringup.importer import linkages
from fusedwalk._bringup.importer.geometry import X, Y, Z, angle_about, moved, sine, unit
from fusedwalk._bringup.importer.options import listed
from fusedwalk._bringup.importer.tree import Body, Hinge, centre_of_mass, settle
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.leg_layout import ANKLE_ROLL, HIP_PITCH, KNEE, ROLL
from fusedwalk_common.model import Array
from fusedwalk_common.robot import LEG_ROLES

NEEDS = (
    "a leg needs a hip roll to step sideways, a hip pitch, a knee, and an ankle pitch that a servo "
    "or a linkage turns"
)

_AXES = (Z, X, Y, Y, Y, X)  # Of LEG_ROLES.
_WEIGHTS = np.array((1.0, 1.0, 1.0, 1.0, 1e-3, 1e-3))  # Where servos are lacking, the ankle yields.


@dataclass(eq=False)
class Leg:
    """Each joint is the list of the bodies that its hinges move: one, or several in a linkage."""

    hips: list[list[Body]]  # Two or three joints, from the trunk down.
    knees: list[Body]
    ankles: list[list[Body]]  # One or two.

    def __post_init__(self) -> None:
        self.bodies = [body for joint in (*self.hips, self.knees, *self.ankles) for body in joint]
        self.joints = [body.hinge for body in self.bodies]
        # Of a joint with several hinges, the one next to the thigh or the shank counts.
        self.hip_bodies = [joint[-1] for joint in self.hips]
        self.ankle_bodies = [joint[0] for joint in self.ankles]
        self._hip = [body.hinge for body in self.hip_bodies]
        self._ankle = [body.hinge for body in self.ankle_bodies]
        self.knee, self.lower_knee = self.knees[0].hinge, self.knees[-1].hinge
        self.foot = self.bodies[-1]
        self.hip_pitch = self._hip[-1]  # Until `straighten` knows better.

    @property
    def servos(self) -> list[Hinge]:
        return [joint for joint in self.joints if not joint.follows]

    @property
    def is_linked(self) -> bool:
        return any(leader in self.joints for joint in self.joints for leader in joint.follows)

    @property
    def ankle(self) -> Array:
        """Where the ankle's axes meet or come nearest, or else its axis passes over the foot."""
        first, *second = self._ankle
        if second:
            return first.meeting(second[0])
        return first.nearest(centre_of_mass(self.foot.subtree()))

    @property
    def hip(self) -> Array:
        """The point of the hip's pitch axis that is nearest to a neighbouring axis."""
        others = (self._hip[1], self._hip[-1], self._hip[0])
        return self.hip_pitch.meeting(next(j for j in others if j is not self.hip_pitch))

    @property
    def hip_centre(self) -> Array:
        return self._hip[0].meeting(self._hip[1])

    @property
    def thigh(self) -> float:
        return self.knee.distance(self.hip)

    @property
    def shank(self) -> float:
        pitch, roll = self.ankle_joints
        return self.lower_knee.distance(pitch.meeting(roll) if roll else self.ankle)

    @property
    def length(self) -> float:
        return self.thigh + self.shank

    @property
    def ankle_joints(self) -> tuple[Hinge, Hinge | None]:
        """Pitch and roll."""
        if len(self._ankle) == 1:
            return self._ankle[0], None
        first, second = self._ankle
        return (first, second) if sine(first.axis, self.knee.axis) < 0.7 else (second, first)

    def is_humanoid(self) -> bool:
        neighbours, first = [*pairwise(self._hip), *pairwise(self._ankle)], self._ankle[0]
        return (
            all(sine(p.axis, q.axis) > 0.4 for p, q in neighbours)
            and min(self.thigh, self.shank) > 0.2 * self.length
            and max(q.distance(p.meeting(q)) for p, q in neighbours) < 0.4 * self.length
            and sine(first.axis, unit(self.ankle - self.lower_knee.nearest(self.ankle))) > 0.5
            and (len(self._ankle) == 2 or sine(first.axis, self.knee.axis) < 0.5)
        )

    def straighten(self, slant: float = 0.0) -> None:
        """Hang it straight down from an upright trunk, with the knee's axis pointing sideways.

        `slant` is the z that this axis is to have. Each joint turns by itself here, and
        `reconcile` then mends any linkage.
        """
        for search in (True, False):  # The second time, from the hip's true pitch axis.
            self.hip_pitch = self._hip_joints()[2] if len(self.hips) == 2 else self.hip_pitch
            self._hang_thigh(slant, search)
            self.hip_pitch = self._hip_joints()[2]
        knee = self.lower_knee
        shank = self.ankle - knee.nearest(self.ankle)
        self.knees[-1].turn(knee.shortest(angle_about(knee.axis, shank, -Z)))
        if len(self._ankle) == 2:
            first, second = self._ankle
            goal = X if first is self.ankle_joints[0] else Y
            turns = (
                first.shortest(angle_about(first.axis, second.axis, s * goal)) for s in (1, -1)
            )
            best = min(turns, key=lambda t: abs(t) + 10.0 * first.excess(first.angle + t))
            self.ankle_bodies[0].turn(best)

    def _hang_thigh(self, slant: float, search: bool) -> None:
        axis, knee, hip = self.knee.axis, self.knee.nearest(self.ankle), self.hip
        carrier, (yaw, roll, _) = self._hip.index(self.hip_pitch), self._hip_joints()

        def error(motions: list[Array]) -> list[float]:
            x, _, z = motions[-1][:3, :3] @ axis
            ahead, _, up = moved(motions[-1], knee) - moved(motions[carrier], hip)
            # Without a yaw, the toes point the way that they were built.
            return [x if yaw else 0.0, z - slant, np.arctan2(ahead, -up)]

        miss = settle(self.hip_bodies, error, search)
        if yaw is None and abs(roll.axis @ X) < 0.5:
            raise FusedwalkError(
                f"the hip joints {listed(j.name for j in self._hip)} cannot roll the leg; {NEEDS}. "
                "Check their axes, or say which way is up with --up"
            )
        if miss > 0.02:
            raise FusedwalkError(
                f"the hip joints {listed(j.name for j in self._hip)} cannot hang the leg "
                "straight down; check their axes, or say which way is up with --up"
            )

    def _hip_joints(self) -> tuple[Hinge | None, Hinge, Hinge]:
        """Yaw, roll and pitch. Axes at 45° are as much one as the other: then names decide."""
        if len(self._hip) == 2:
            first, second = self._hip
            return (None, second, first) if abs(first.axis @ Y) > 0.75 else (None, first, second)

        def fit(order: tuple[Hinge, ...]) -> float:
            named = sum(w in j.name.lower() for j, w in zip(order, ("yaw", "roll"), strict=False))
            along = sum(abs(j.axis @ axis) for j, axis in zip(order, (Z, X, Y), strict=True))
            return float(along + 0.1 * named + 0.05 * (order[0] is self._hip[0]))

        yaw, roll, pitch = max(permutations(self._hip), key=fit)
        return yaw, roll, pitch

    def _signs(self) -> Array:
        """For each of the usual leg's angles (rows), the sign with which each hinge adds to it."""
        signs = np.zeros((6, len(self.joints)))
        mains = (*self._hip_joints(), self.knee, *self.ankle_joints)
        for joint in (*self.hips, self.knees, *self.ankles):
            row = next(mains.index(body.hinge) for body in joint if body.hinge in mains)
            for body in joint:
                signs[row, self.bodies.index(body)] = 1 if body.hinge.axis @ _AXES[row] >= 0 else -1
        return signs

    def effects(self) -> Array:
        """For a radian of each of `servos` (columns), the change of the usual leg's angles."""
        turns = [[j.follows.get(s, float(j is s)) for s in self.servos] for j in self.joints]
        effects: Array = self._signs() @ np.array(turns)
        return effects

    def turns_for(self, usual: Array) -> dict[Hinge, float]:
        """How far each servo turns (rad), for these changes of the usual leg's angles."""
        turns = np.linalg.lstsq(_WEIGHTS[:, None] * self.effects(), _WEIGHTS * usual)[0]
        return dict(zip(self.servos, turns.tolist(), strict=True))

    def reconcile(self) -> float:
        """Keep the pose of thigh and shank, in a way that the linkage allows.

        Returns the pitch (rad) that this has forced on the sole.
        """
        if not self.is_linked:
            return 0.0
        wanted = self._signs() @ [joint.angle - joint.rest for joint in self.joints]
        turns = self.turns_for(wanted)
        for body in self.bodies:
            if body.hinge in turns:
                body.turn_to(body.hinge.rest + turns[body.hinge])
        linkages.follow(self.bodies)
        missed = self.effects() @ list(turns.values()) - wanted
        return float(missed[HIP_PITCH:ANKLE_ROLL].sum())

    @property
    def sole_stays_parallel(self) -> bool:
        """Whether no servo can pitch the sole against the trunk."""
        return bool(np.abs(self.effects()[HIP_PITCH:ANKLE_ROLL].sum(axis=0)).max() < 0.1)

    def name_roles(self, side: str) -> None:
        """Give each of the usual leg's angles, from the hip down, to a servo that turns it.

        This is Gaussian elimination: a servo counts for what it does beyond those before it.
        """
        effects, servos = self.effects(), self.servos
        free = list(range(len(servos)))
        for row, role in enumerate(LEG_ROLES):
            able = [k for k in free if abs(effects[row, k]) > 0.05]
            if not able and row in (ROLL, HIP_PITCH, KNEE):
                raise FusedwalkError(
                    f"the joints {listed((j.name for j in self.joints), 9)} are tied so that the "
                    f"{role.replace('_', ' ')} cannot move by itself; {NEEDS}. Check their mimic "
                    "tags or equalities"
                )
            if not able:
                continue
            # Of several, the one that disturbs the knee least: it may be needed there.
            chosen = min(able, key=lambda k: abs(effects[KNEE, k]) if row != KNEE else 0.0)
            free.remove(chosen)
            servos[chosen].role = f"{side}_{role}"
            servos[chosen].sign = 1 if effects[row, chosen] > 0.0 else -1
            for k in free:
                effects[:, k] -= effects[row, k] / effects[row, chosen] * effects[:, chosen]
