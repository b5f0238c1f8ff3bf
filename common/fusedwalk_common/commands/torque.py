"""Switching the servos off and on."""

from fusedwalk_common.commands.base import Command, Route


class Estop(Command, frozen=True, tag="estop"):
    """Switch the torque off, until `enable`. The robot collapses."""

    route = Route("/estop", "Safety")


class Enable(Command, frozen=True, tag="enable", omit_defaults=True):
    """Clear a latched stop, an emergency stop, a fall or a fault, and bring the robot to stand.

    With `keep_stop`, a latched stop stays latched. A robot that lies gets 409, and keeps its stops.
    """

    route = Route("/enable", "Safety")  # The actuators stand it up, and then the gait releases.
    keep_stop: bool = False
