"""Why a motion cannot start now, in words. Each function gives nothing if it can."""

from typing import Final

from fusedwalk_actuators import causes
from fusedwalk_actuators.machine import State
from fusedwalk_actuators.motions.posture import WORDS, Posture
from fusedwalk_common.motions.library import GET_UP
from fusedwalk_common.state import Fault

_BUSY: Final = {
    "estop": "the emergency stop is latched; enable clears it, once the robot is on its feet",
    "starting": "the robot is still standing up; wait until the mode is `standing`",
    "paused": "the robot is still standing up; wait until the mode is `standing`",
    "resuming": "the robot is coming to stand; wait until the mode is `standing`",
    "stopping": "the robot is coming to stand; wait until the mode is `standing`",
    "lifted": "the robot is off the floor; put it down on its feet",
}


def bad_moment(name: str, state: State, walking: bool, faults: list[Fault]) -> str:
    if state.name in _BUSY:
        return _BUSY[state.name]
    for fault in faults:
        # Sitting down relieves these two, and switching the torque on forgives a joint.
        excused = name == "sit_down" and fault.code in causes.UNWELL
        excused = excused or (fault.code == "joint_not_following" and not state.torque)
        if fault.action != "warn" and not excused:
            return f"{name} cannot start: {fault.message}"
    if state.name == "holding" and name != "sit_down":
        return f"{name} cannot start until the gait has taken the robot over again"
    if state.name == "active" and walking:
        return "the robot is walking; stop it, and wait until the mode is `standing`"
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
