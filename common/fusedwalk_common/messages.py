"""What the stages of one tick hand to each other, in one process or over the bus.

Arrays of joints are in the robot's order and hold the model's angles. A new field gets a default,
so that older programs and recordings keep working.
"""

from typing import Literal

from msgspec import Struct

from fusedwalk_common.commands import (
    ActuatorCommand,
    GaitCommand,
    ImuCommand,
    SimCommand,
    StepTiming,
)
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import IDENTITY, Quat, Vec3
from fusedwalk_common.state import Fault, Result, State, Truth

SCHEMA_VERSION = 1

# What the actuators are doing. Only while `active` may the gait walk.
ActuatorMode = Literal[
    "limp", "starting", "active", "playing", "sitting", "lifted", "fallen", "estop", "fault"
]
JournalEntry = tuple[Literal["command", "targets", "attitude"], int]


class Message(Struct, kw_only=True):
    tick: int
    t: float  # The time of the robot's read, s.
    version: int = SCHEMA_VERSION
    sequence: int = 0  # On the bus, counts from 1 at its publisher's start.


class Readings(Message, kw_only=True):
    """One read of the robot, simulated or real."""

    gyro: Vec3  # rad/s, sensor frame, uncalibrated
    accel: Vec3  # m/s², sensor frame, +9.81 on z when upright and still
    positions: list[float]
    voltage: float
    imu_temperature: float | None = None  # °C
    temperatures: list[float] = []  # °C for each joint, where the servos tell
    age: float = 0.0  # Above 0 when the read failed, and these are the last good values.
    faults: list[Fault] = []  # What the servos or their bus report.
    resets: int = 0  # How often the simulator has put the robot back on its feet.
    # s of the wall clock since the read before, as the actuators' process saw it. None goes by `t`.
    interval: float | None = None


class ImuSample(Message, kw_only=True):
    """One sample of an IMU that is not on the servo bus. `tick` and `t` are its publisher's."""

    gyro: Vec3  # rad/s, as in Readings
    accel: Vec3  # m/s²
    temperature: float | None = None  # °C


class Sensors(Message, kw_only=True):
    """A checked read, with the actuators' view of it."""

    readings: Readings
    drive: ActuatorMode
    motion: str = ""  # The name of the motion that is playing.
    motion_result: Result | None = None  # Of the last motion that was asked for.
    faults: list[Fault] = []
    commands: list[ActuatorCommand] = []  # Those accepted since the last tick.
    # What was taken in since the last tick, in order: the next of `commands`, or the message of
    # that tick. With it a run can be replayed exactly, however late its messages came.
    journal: list[JournalEntry] = []
    # Parameters travel down the chain, on a change and once a second, so that every stage takes
    # them up on the same tick.
    parameters: Parameters | None = None
    raw_gyro: Vec3 | None = None  # As it was read, if `readings` has a large bias taken off it.
    # The targets that `journal` names. A gait that is killed may reach us and not the recorder.
    taken: "list[Targets]" = []


class Attitude(Message, kw_only=True):
    """The trunk's estimated orientation."""

    sensors: Sensors
    trunk_to_world: Quat
    fused_yaw: float
    fused_pitch: float
    fused_roll: float
    gyro: Vec3  # rad/s, trunk frame, calibrated and without bias
    commands: list[ImuCommand] = []  # Those accepted since the last tick.
    mounting: Quat = IDENTITY  # From the IMU's frame to the trunk's, as calibrated.


class Targets(Message, kw_only=True):
    """Where the gait wants the joints."""

    positions: list[float]
    # The shares of the weight on the trunk, left foot, right foot, left hand, right hand and head.
    support: tuple[float, float, float, float, float, float]
    tilt: float  # The trunk's angle from upright, for fall protection.
    standing: bool  # True when `positions` is the halt pose.
    count: int  # Ticks since the gait started; a drop shows a restart.
    latched: bool = False  # Whether an operator's stop is latched. Then it does not get up alone.


class Goals(Message, kw_only=True):
    """What is written to the servos."""

    positions: list[float]
    torque: bool


class Report(Message, kw_only=True):
    """The state after a tick, and what the gait took in to reach it."""

    state: State
    commands: list[GaitCommand] = []  # Those accepted since the last tick, and refused plans.
    plan_tick: int | None = None  # The planner's answer that arrived since the last tick.
    parameters: Parameters | None = None
    plan: "Plan | None" = None  # That answer, if it is a team's, which no replay can make again.


class Plan(Message, kw_only=True):
    """A planner's answer to the report of this tick. No `timing` means nothing to change."""

    timing: StepTiming | None = None
    external: bool = False  # From a team's function, and so held to the limits of `step_timing`.
    fault: Fault | None = None  # What is wrong with the planner.


class World(Message, kw_only=True):
    """The simulator's truth, for people to look at. No controller subscribes to it."""

    truth: Truth
    commands: list[SimCommand] = []  # Those accepted since the last tick.


class Heartbeat(Message, kw_only=True):
    """A service is alive. `tick` is the last it worked on; rate and timing cover a second."""

    service: str
    pid: int
    ticks: int = 0  # Since it started.
    missed: int = 0  # Ticks that it skipped, or that went without goals, since it started.
    rate: float = 0.0  # Hz
    worst_gap: float = 0.0  # s between two ticks
    mean_work: float = 0.0  # s that a tick took
    worst_work: float = 0.0
    latencies: list[float] = []  # s from each read to its goals, since the last heartbeat
    problem: str = ""  # Why it lives on without doing its work, as a recorder on a full disk does.
