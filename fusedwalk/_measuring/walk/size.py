"""A robot's size, and what "a valid gait" is at that size."""

from dataclasses import dataclass
from math import sqrt

from fusedwalk_common.model import Model
from fusedwalk_common.robot import Robot
from fusedwalk_gait.legs import Legs

_REFERENCE_LEG = 0.4  # m, the igus's thigh and shank


@dataclass(frozen=True)
class Size:
    """Robots move alike when lengths go with the leg, and times with its square root."""

    leg: float  # m
    mass: float  # kg
    sole: tuple[float, float]  # m, length and width
    # Without an ankle roll, the soles lie flat only at this distance between their centres (m).
    flat_width: float | None = None

    @staticmethod
    def of(robot: Robot) -> "Size":
        model = Model(robot)
        legs = Legs(model)
        model.pose(model.zero_pose)
        width = float(model.sole(0)[0][1] - model.sole(1)[0][1])
        return Size(legs.length, model.mass, legs.sole_size, width if legs.lateral.tilts else None)

    @property
    def length(self) -> float:
        """A length of the reference robot's, times this, is this robot's."""
        return round(self.leg / _REFERENCE_LEG, 3)

    @property
    def time(self) -> float:
        return sqrt(self.length)

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def max_frequency(self) -> float:
        return 3.2 / self.time

    @property
    def safe_frequency(self) -> float:
        """What tuning keeps to, since timing feedback may hurry the steps a little."""
        return 0.99 * self.max_frequency

    @property
    def max_width(self) -> float:
        """Between sole centres on the spot.

        Very wide feet get room to miss each other, and feet that cannot roll may stand flat.
        """
        return max(0.25 * self.length, 1.35 * self.sole[1], 1.1 * (self.flat_width or 0.0))

    @property
    def min_clearance(self) -> float:
        return 0.015 * self.length
