"""Control allocation: a corrective action that a leg has no joint for goes to those it has."""

from fusedwalk_common.copying import Copyable


class Allocation(Copyable):
    """In one plane, the hip angle, foot angle and trunk shift that stand for the wanted ones.

    A leg with an ankle servo makes them all. Without one, its sole either turns with the leg, or a
    linkage keeps it parallel to the trunk.

    - A sole that turns with the leg gets its angle from the hip.
    - Over a parallel sole the trunk cannot lean at all. It is shifted instead, by as much as the
      lean would have moved the centre of mass: the angle times the height above the joint.

    Args:
        has_ankle: Whether the ankle has a servo in this plane.
        stays_parallel: If not, whether the sole stays parallel to the trunk.
        above_sole: The height (m) of the centre of mass above the soles,
        above_hip: and above the hips.
    """

    def __init__(
        self, has_ankle: bool, stays_parallel: bool, above_sole: float, above_hip: float
    ) -> None:
        shifts = stays_parallel and not has_ankle
        self.tilts = not (stays_parallel or has_ankle)  # Whether the sole turns with the leg.
        self.foot = 1.0 if has_ankle else 0.0  # The share of a foot angle that the ankle makes.
        self.leans = 0.0 if shifts else 1.0  # The share of a lean that the trunk makes.
        self._foot_to_hip = self.leans - self.foot
        self._foot_to_shift = above_sole if shifts else 0.0
        self._hip_to_shift = above_hip if shifts else 0.0

    def hip(self, hip: float, foot: float) -> float:
        """The hip angle (rad) to make, for these wanted angles."""
        return self.leans * hip + self._foot_to_hip * foot

    def shift(self, hip: float, foot: float) -> float:
        """What these wanted angles add to the trunk's shift (m), back or to the left."""
        return self._hip_to_shift * hip + self._foot_to_shift * foot
