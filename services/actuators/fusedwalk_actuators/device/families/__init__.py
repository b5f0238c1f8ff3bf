"""Servo families behind one interface, `Family`. No other part of the driver knows a register."""

from fusedwalk_actuators.device.families.base import Family, Problem, Settings
from fusedwalk_actuators.device.families.feetech import Feetech
from fusedwalk_actuators.device.families.mx import AX, MX, XL320
from fusedwalk_actuators.device.families.x import XSeries

__all__ = ["FAMILIES", "Family", "Problem", "Settings"]

# By the names that `family` takes in robot.toml.
FAMILIES: dict[str, Family] = {
    "mx": MX(),
    "x": XSeries(),
    "ax": AX(),
    "xl320": XL320(),
    "feetech": Feetech(),
}
