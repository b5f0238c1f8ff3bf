"""What only a simulated robot can be asked."""

from typing import Annotated

from msgspec import Meta

from fusedwalk_common.commands.base import Command, Length, Route

_Impulse = Annotated[float, Meta(ge=-100, le=100)]


class Push(Command, frozen=True, tag="push"):
    """Push the trunk with this impulse (N·s, world frame), spread over 0.1 s."""

    route = Route("/sim/push", "Simulation")
    x: _Impulse = 0.0
    y: _Impulse = 0.0


class Lift(Command, frozen=True, tag="lift"):
    """Pick the simulated robot up by its trunk, and hold it this high (m). 0 puts it down."""

    route = Route("/sim/lift", "Simulation")
    height: Annotated[float, Meta(ge=0, le=1)] = 0.2


class Ball(Command, frozen=True, tag="ball"):
    """Put the simulated ball at rest on the floor, at this place in the world (m).

    A place inside the robot gets 409.
    """

    route = Route("/sim/ball", "Simulation")
    x: Length
    y: Length


class FloorStep(Command, frozen=True, tag="floor_step"):
    """Raise the floor from `distance` ahead of the trunk (m). A height of 0 takes the step away."""

    route = Route("/sim/floor-step", "Simulation")
    height: Annotated[float, Meta(ge=0, le=0.1)] = 0.015
    distance: Annotated[float, Meta(ge=0.2, le=10)] = 0.4


class Reset(Command, frozen=True, tag="reset"):
    """Put the simulated robot back on its feet, at the origin.

    It restarts the odometry, and takes the ball and the floor step away. A velocity may follow at
    once, and waits until the robot stands.
    """

    route = Route("/sim/reset", "Simulation")
