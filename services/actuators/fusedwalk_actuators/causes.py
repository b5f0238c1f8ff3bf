"""Why the actuators are in a state, in words that follow what is wrong now."""

from typing import Final

from msgspec import structs

from fusedwalk_actuators.pace import SLOW_WAY_OUT
from fusedwalk_common.state import Fault

ESTOP: Final = Fault("estop", "the emergency stop was pressed; enable clears it", "relax")
FALLEN: Final = Fault("fallen", "the robot fell; put it on its feet, then enable it", "relax")
PICKED_UP: Final = Fault("fallen", "the robot fell, and is upright again; enable it", "relax")
LIFTED: Final = Fault("lifted", "the robot has been picked up; put it down on its feet")
SILENT: Final = Fault("targets_missing", "the gait or imu service stopped sending fresh targets")
LATE: Final = Fault(
    "targets_missing",
    "the control loop is too slow, and the gait stopped sending fresh targets; " + SLOW_WAY_OUT,
)
NONSENSE: Final = Fault("targets_invalid", "the gait sent targets that are not numbers")
RESTARTED: Final = Fault("gait_restarted", "the gait service restarted")


def passed(fault: Fault, way_out: str) -> Fault:
    """For a cause that has gone, while the state that it led to lasts."""
    return structs.replace(
        fault, message=f"{fault.message.partition(';')[0]}; that has passed, and {way_out}"
    )
