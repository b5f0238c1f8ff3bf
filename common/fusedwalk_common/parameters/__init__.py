"""The parameter tree. A robot's `parameters.toml` turns these values into its defaults."""

from fusedwalk_common.parameters.actuators import Bracing, FeedForward, Safety
from fusedwalk_common.parameters.feedback import Feedback
from fusedwalk_common.parameters.field import Group
from fusedwalk_common.parameters.gait import Gait, Halt, Hold, Limits, Speed, Stepping
from fusedwalk_common.parameters.imu import Imu
from fusedwalk_common.parameters.planner import Planner
from fusedwalk_common.parameters.skills import Goto, Kick, Odometry, Recovery


class Parameters(Group, frozen=True):
    """Everything that can be tuned, live."""

    gait: Gait = Gait()
    halt: Halt = Halt()
    speed: Speed = Speed()
    feedback: Feedback = Feedback()
    planner: Planner = Planner()
    stepping: Stepping = Stepping()
    hold: Hold = Hold()
    limits: Limits = Limits()
    feed_forward: FeedForward = FeedForward()
    safety: Safety = Safety()
    bracing: Bracing = Bracing()
    imu: Imu = Imu()
    recovery: Recovery = Recovery()
    odometry: Odometry = Odometry()
    goto: Goto = Goto()
    kick: Kick = Kick()
