"""Why the actuators are in a state, in words that follow what is wrong now."""

from math import degrees
from typing import Final

from msgspec import structs

from fusedwalk_actuators.checks.loop_rate import SLOW_WAY_OUT
from fusedwalk_actuators.machine import State
from fusedwalk_common.state import Fault

ESTOP: Final = Fault("estop", "the emergency stop was pressed; enable clears it", "relax")
FALLEN: Final = Fault(
    "fallen", "the robot fell; play get_up, or put it on its feet, then enable it", "relax"
)
PICKED_UP: Final = Fault("fallen", "the robot fell, and is upright again; enable it", "relax")
LIFTED: Final = Fault("lifted", "the robot has been picked up; put it down on its feet")
SILENT: Final = Fault("targets_missing", "the gait or imu service stopped sending fresh targets")
LATE: Final = Fault(
    "targets_missing",
    "the control loop is too slow, and the gait stopped sending fresh targets; " + SLOW_WAY_OUT,
)
NONSENSE: Final = Fault("targets_invalid", "the gait sent targets that are not numbers")
RESTARTED: Final = Fault("gait_restarted", "the gait service restarted")

UNWELL: Final = ("overheated", "low_battery")  # The codes of the faults that sitting down relieves.


def too_tilted(tilt: float) -> str:
    return (
        f"the robot is lying, {degrees(tilt):.0f}° from upright; play get_up, or put it on its "
        "feet (in simulation, POST /v1/sim/reset), then enable it"
    )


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
    state: State, cause: Fault, faults: list[Fault], upright: bool, answered: bool
) -> list[Fault]:
    """The faults, led by the cause of the present state unless they already give it.

    `upright` is whether the robot is known not to lie, and `answered` whether targets still come.
    """
    if state.name == "fallen":
        cause = PICKED_UP if upright and cause == FALLEN else cause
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
