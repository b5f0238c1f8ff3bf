"""Why a motion cannot start now, or go on. Each function gives nothing if it can."""

from typing import Final

from fusedwalk_actuators import causes
from fusedwalk_actuators.machine import State
from fusedwalk_actuators.motions.posture import WORDS, Posture
from fusedwalk_common.motions.library import GET_UP
from fusedwalk_common.state import Fault

_STUCK: Final = "joint_not_following"
_BUSY: Final = {
    "estop": "the emergency stop is latched; enable clears it, once the robot is on its feet",
    "starting": "the robot is still standing up; wait until the mode is `standing`",
    "paused": "the robot is still standing up; wait until the mode is `standing`",
    "resuming": "the robot is coming to stand; wait until the mode is `standing`",
    "stopping": "the robot is coming to stand; wait until the mode is `standing`",
    "lifted": "the robot is off the floor; put it down on its feet",
}


def _hinders(name: str, fault: Fault) -> bool:
    """Sitting down is the way out of heat and a low battery, even with a joint that is stuck."""
    relieved = name == "sit_down" and (fault.code in causes.UNWELL or fault.code == _STUCK)
    return fault.action != "warn" and not relieved


def obstacle(name: str, faults: list[Fault]) -> Fault | None:
    """A fault that ends a motion. Heat and a low battery let one be finished."""
    for fault in faults:
        if _hinders(name, fault) and fault.code not in causes.UNWELL:
            return fault
    return None


def bad_moment(name: str, state: State, walking: bool, faults: list[Fault]) -> str:
    if state.name in _BUSY:
        return _BUSY[state.name]
    for fault in faults:
        forgiven = fault.code == _STUCK and not state.torque  # As it is by `enable`.
        if _hinders(name, fault) and not forgiven:
            return f"{name} cannot start: {fault.message}"
    if state.name == "holding" and name != "sit_down":
        return f"{name} cannot start until the gait has taken the robot over again"
    if state.name == "active" and walking:
        return "the robot is walking; stop it and wait until the mode is `standing`, or give `now`"
    return "the robot is already standing" if name == GET_UP and state.torque else ""


def wrong_posture(name: str, start: str, posture: Posture, powered: bool) -> str:
    if start == posture:
        limp = posture == "standing" and not powered
        return f"{name} needs the torque on; enable the robot first" if limp else ""
    way_out = "put it so first"
    if start == "standing":
        way_out = "enable stands it up" if posture == "sitting" else "play get_up first"
    elif start == "sitting" and powered:
        way_out = "play sit_down first"
    return f"{name} starts with the robot {WORDS[start]}, but it is {WORDS[posture]}; {way_out}"
