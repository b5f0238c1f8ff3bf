"""What the services can be asked to do. Each command is declared once, in this package.

Its fields are the bus's message and the API's body, and its docstring is the route's. Its `route`
gives the path and the answer, and the unions at the end say which service handles it. The route,
the WebSocket's command and the manual's row follow from that.
"""

from typing import get_args

from fusedwalk_common.commands.base import MAX_TTL, MEMORY, STOP_IS_LATCHED, Command, Route
from fusedwalk_common.commands.odometry import LinkPose, Pose3D, ResetOdometry
from fusedwalk_common.commands.simulation import Ball, FloorStep, Lift, Push, Reset
from fusedwalk_common.commands.skills import (
    AcceptedFootsteps,
    AcceptedGoto,
    AcceptedKick,
    AcceptedMotion,
    AskResult,
    Footstep,
    Footsteps,
    Goto,
    Kick,
    Play,
    Progress,
    Renew,
)
from fusedwalk_common.commands.torque import Enable, Estop
from fusedwalk_common.commands.tuning import Calibrate, Excite, ReleaseIntegral, SetParameters
from fusedwalk_common.commands.upper_body import (
    AcceptedArms,
    AcceptedHead,
    ArmAngles,
    Arms,
    ArmTarget,
    Head,
)
from fusedwalk_common.commands.walking import (
    AcceptedTiming,
    AcceptedVelocity,
    Release,
    StepSize,
    StepTiming,
    Stop,
    Velocity,
)

__all__ = [
    "GOAL_TASKS", "MAX_TTL", "MEMORY", "STOP_IS_LATCHED", "AcceptedArms", "AcceptedFootsteps",
    "AcceptedGoto", "AcceptedHead", "AcceptedKick", "AcceptedMotion", "AcceptedTiming",
    "AcceptedVelocity", "ActuatorCommand", "ArmAngles", "ArmTarget", "Arms", "AskResult", "Ball",
    "Calibrate", "Command", "Enable", "Estop", "Excite", "FloorStep", "Footstep", "Footsteps",
    "GaitCommand", "Goal", "Goto", "Head", "ImuCommand", "Kick", "Lift", "LinkPose", "Play",
    "Pose3D", "Progress", "Push", "Release", "ReleaseIntegral", "Renew", "Reset", "ResetOdometry",
    "Route", "SetParameters", "SimCommand", "StepSize", "StepTiming", "Stop", "Velocity", "Walk",
]  # fmt: skip

# It comes to an end, has a `number` for `Renew`, and its tag is `state.task`.
Goal = Goto | Kick | Footsteps
Walk = Velocity | Goal  # Each replaces the one before, and expires after its `ttl`.
GOAL_TASKS = tuple(kind.__struct_config__.tag for kind in get_args(Goal))

GaitCommand = (
    Walk
    | Renew
    | Stop
    | Enable
    | StepTiming
    | Head
    | Arms
    | ResetOdometry
    | LinkPose
    | AskResult
    | Excite
    | ReleaseIntegral
)
ActuatorCommand = Estop | Enable | SetParameters | Play
ImuCommand = Calibrate
SimCommand = Push | FloorStep | Lift | Ball | Reset
