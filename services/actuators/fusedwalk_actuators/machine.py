"""The actuators' state machine, as two tables. docs/deployment.md prints them.

`Actuators` decides which events have happened. What an event leads to stands here alone: one
that the table does not list for the present state changes nothing.
"""

from typing import Final, Literal

from fusedwalk_common.copying import Constant
from fusedwalk_common.messages import ActuatorMode

StateName = Literal[
    "limp", "starting", "paused", "active", "lifted", "stopping", "holding", "resuming",
    "settling", "playing", "finishing", "falling", "sitting", "fallen", "tripped", "estop",
]  # fmt: skip
Event = Literal[
    "enable", "done", "input_lost", "input_back", "lifted", "put_down", "fell", "lying",
    "servo_fault", "recovered", "estop", "reset", "play", "at_rest", "upright", "retry", "sat",
    "gave_up", "toppling",
]  # fmt: skip
# Where the targets come from: nowhere (torque off), the gait, the stop, the last pose, or
# the player of motions.
SourceName = Literal["none", "gait", "stop", "hold", "motion"]


class State(Constant):
    """A row of the table of states.

    `drive` is what the other services are told. In a `gentle` state no target moves faster than
    in standing up; in the others, `safety.max_speed` is the limit.
    """

    def __init__(
        self, name: StateName, drive: ActuatorMode, source: SourceName, gentle: bool, meaning: str
    ) -> None:
        super().__init__(name, drive, source, gentle, meaning)
        self.name = name
        self.drive = drive
        self.source = source
        self.gentle = gentle
        self.meaning = meaning
        self.torque = source != "none"


_ROWS: Final = [
    State("limp", "limp", "none", True, "The robot has not been enabled."),
    State("starting", "starting", "gait", True, "It stands up from the measured pose."),
    State("paused", "fault", "hold", True, "It waits part of the way up."),
    State("active", "active", "gait", False, "It stands or walks."),
    State("lifted", "lifted", "gait", False, "It is in the air, with its legs in the halt pose."),
    State("stopping", "fault", "stop", False, "It steps to a stand or braces, with no gait."),
    State("holding", "fault", "hold", True, "It stands without the gait."),
    State("resuming", "starting", "gait", True, "The gait takes the standing robot over."),
    State("settling", "playing", "none", True, "A motion waits until the robot lies still."),
    State("playing", "playing", "motion", False, "It plays a motion."),
    State("finishing", "playing", "gait", True, "The gait takes over from a motion."),
    State("falling", "active", "motion", False, "It takes a protective pose, for 0.2 s at most."),
    State("sitting", "sitting", "none", True, "It has sat down."),
    State("fallen", "fallen", "none", True, "It tilted too far."),
    State("tripped", "fault", "none", True, "A fault of the servos keeps the torque off."),
    State("estop", "estop", "none", True, "The emergency stop is latched."),
]
STATES: Final[dict[StateName, State]] = {row.name: row for row in _ROWS}

EVENTS: Final[dict[Event, str]] = {
    "enable": "`enable` was sent, the sensors work, and the robot is upright.",
    "done": "The movement of this state is over.",
    "input_lost": "Targets are late or invalid, the gait restarted, or a sensor failed.",
    "input_back": "The sensors work, and the gait sends the halt pose.",
    "lifted": "The legs carry no weight.",
    "put_down": "The legs carry the robot again.",
    "fell": "The trunk tilts further than the source of targets permits, or a motion ends lying.",
    "lying": "`enable` was sent while the IMU was away, and it now shows a lying robot.",
    "servo_fault": "The servo bus reports a fault whose action is `relax`.",
    "recovered": "A fault of the servo bus ended while the robot stood.",
    "estop": "The emergency stop was sent.",
    "reset": "The simulator put the robot back on its feet.",
    "play": "A motion was accepted, `enable` was sent to a sitting robot, or a reflex starts one.",
    "at_rest": "The robot lies still, in a posture that the motion can start from.",
    "upright": "`get_up` finds the robot upright on its feet.",
    "retry": "A part of `get_up` failed its check, or has rolled the robot off its side.",
    "sat": "A motion that ends sitting is over.",
    "gave_up": "A motion cannot go on, and the robot is not on its feet.",
    "toppling": "The trunk tilts so far and so fast that a fall is certain.",
}

_ALL: Final[list[StateName]] = [row.name for row in _ROWS]
_POWERED: Final[list[StateName]] = [row.name for row in _ROWS if row.torque]
_RELAXED: Final[list[StateName]] = ["limp", "sitting", "fallen", "tripped", "estop"]
_UNLATCHED: Final[list[StateName]] = [name for name in _ALL if name != "estop"]

# In these states, this event leads to that state.
TRANSITIONS: Final[list[tuple[list[StateName], Event, StateName]]] = [
    (_RELAXED, "enable", "starting"),
    (_RELAXED, "lying", "fallen"),
    (["starting", "resuming", "finishing"], "done", "active"),
    (["starting"], "input_lost", "paused"),
    (["paused"], "input_back", "starting"),
    (["active"], "input_lost", "stopping"),
    (["stopping"], "done", "holding"),
    (["lifted", "resuming", "playing", "finishing"], "input_lost", "holding"),
    (["holding"], "input_back", "resuming"),
    (["active", "resuming", "finishing"], "lifted", "lifted"),
    (["lifted"], "put_down", "resuming"),
    (["active", "resuming"], "recovered", "resuming"),
    (["active", "holding"], "play", "playing"),
    (["limp", "sitting", "fallen", "tripped"], "play", "settling"),
    (["settling"], "at_rest", "playing"),
    (["settling"], "upright", "starting"),
    (["playing"], "done", "finishing"),
    (["playing"], "retry", "settling"),
    (["playing"], "sat", "sitting"),
    (["settling", "playing", "falling"], "gave_up", "fallen"),
    (["active"], "toppling", "falling"),
    (_POWERED, "fell", "fallen"),
    (_UNLATCHED, "servo_fault", "tripped"),
    (_UNLATCHED, "reset", "limp"),
    (_ALL, "estop", "estop"),
]

_NEXT: Final[dict[tuple[StateName, Event], State]] = {
    (before, event): STATES[after] for befores, event, after in TRANSITIONS for before in befores
}


def follow(state: State, event: Event) -> State | None:
    """The state that the event leads to, or None if it means nothing in this one."""
    return _NEXT.get((state.name, event))
