"""Why the actuators are in a state, in words that follow what is wrong now."""

from math import degrees
from typing import Final

from msgspec import structs

from fusedwalk_actuators.checks.detectors import Detectors
from fusedwalk_actuators.checks.loop_rate import SLOW_WAY_OUT
from fusedwalk_actuators.machine import State
from fusedwalk_common.state import Fault

ESTOP: Final = Fault("estop", "the emergency stop was pressed; enable clears it", "relax")
_GET_UP: Final = "play get_up, or put it on its feet, then enable it"
FALLEN: Final = Fault("fallen", f"the robot fell; {_GET_UP}", "relax")
LIFTED: Final = Fault("lifted", "the robot has been picked up; put it down on its feet")
SILENT: Final = Fault("targets_missing", "the gait or imu service stopped sending fresh targets")
LATE: Final = Fault(
    "targets_missing",
    "the control loop is too slow, and the gait stopped sending fresh targets; " + SLOW_WAY_OUT,
)
NONSENSE: Final = Fault("targets_invalid", "the gait sent targets that are not numbers")
RESTARTED: Final = Fault("gait_restarted", "the gait service restarted")

UNWELL: Final = ("overheated", "low_battery")  # The codes of the faults that sitting down relieves.

# Without torque, nothing tells a lying robot from an upright one whose IMU is on its side.
_OR_MOUNTING: Final = "; if it is not as the IMU says, run `fusedwalk calibrate mounting`"


def too_tilted(tilt: float, has_stood: bool) -> str:
    return (
        f"the robot is lying, {degrees(tilt):.0f}° from upright; play get_up, or put it on its "
        "feet (in simulation, POST /v1/sim/reset), then enable it"
    ) + ("" if has_stood else _OR_MOUNTING)


def _fallen(detectors: Detectors) -> Fault:
    message = FALLEN.message
    if not detectors.has_stood:
        advice = "is upright now; enable it" if detectors.upright else "lies; " + _GET_UP
        message = f"by its IMU the robot {advice}{_OR_MOUNTING}"
    elif detectors.upright:
        message = "the robot fell, and is upright again; enable it"
    elif detectors.doubt and not detectors.blind:
        message += (
            f"; {detectors.doubt}, so unless it was pushed, check the joints' signs and zeros with "
            "`fusedwalk calibrate joints --signs`, and run `fusedwalk calibrate mounting`"
        )
    return structs.replace(FALLEN, message=message)


def motion_failed(what: str) -> Fault:
    return Fault("motion_failed", f"{what}; mend the motion's file")


def gave_up(name: str, why: str) -> Fault:
    message = f"{name} failed: {why.partition(';')[0]}; put the robot on its feet, then enable it"
    return Fault("fallen", message, "relax")


def sat_down(fault: Fault) -> Fault:
    message = f"the robot sat down because {fault.message.partition(';')[0]}; enable stands it up"
    return Fault("sat_down", message, "relax", fault.joint)


def passed(fault: Fault, way_out: str) -> Fault:
    """For a cause that has gone, while the state that it led to lasts."""
    return structs.replace(
        fault, message=f"{fault.message.partition(';')[0]}; that has passed, and {way_out}"
    )


def with_cause(
    state: State, cause: Fault, faults: list[Fault], detectors: Detectors, answered: bool
) -> list[Fault]:
    """The faults, led by the cause of the present state unless they already give it.

    `answered` is whether targets still come.
    """
    if state.name == "fallen":
        cause = _fallen(detectors) if cause == FALLEN else cause
    elif state.drive == "fault":
        if any(fault.code == cause.code and fault.joint == cause.joint for fault in faults):
            return faults
        if not state.torque:
            cause = passed(cause, "enable switches the torque on")
        elif answered:
            if any(fault.action != "warn" for fault in faults):
                return faults
            if cause.code != "motion_failed":
                cause = passed(cause, "the robot is coming to stand")
        elif cause.code != "targets_missing" and cause != NONSENSE:
            cause = SILENT
    return [cause, *faults]
