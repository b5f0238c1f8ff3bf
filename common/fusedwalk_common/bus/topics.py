"""The one table of what travels on the bus. Sockets, recordings and docs/bus.md follow from it."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fusedwalk_common import commands, messages
from fusedwalk_common.settings import SERVICES

M = TypeVar("M", bound=messages.Message)


@dataclass(frozen=True)
class Topic(Generic[M]):
    """A stream of messages. Its publisher binds the socket of its name."""

    name: str
    kind: type[M]
    publisher: str
    description: str


@dataclass(frozen=True)
class Endpoint:
    """Where a service takes commands, and answers each."""

    service: str
    commands: Any  # A tagged union.

    @property
    def name(self) -> str:
        return f"{self.service}.commands"


READINGS = Topic("readings", messages.Readings, "sim", "One read of the simulated robot.")
RAW_IMU = Topic("raw_imu", messages.ImuSample, "ImuPublisher", "A separate IMU's raw sample.")
SENSORS = Topic("sensors", messages.Sensors, "actuators", "A checked read, with faults.")
ATTITUDE = Topic("attitude", messages.Attitude, "imu", "The trunk's orientation.")
TARGETS = Topic("targets", messages.Targets, "gait", "Where the gait wants the joints.")
GOALS = Topic("goals", messages.Goals, "actuators", "What is written to the servos.")
STATE = Topic("state", messages.Report, "gait", "The state, as `GET /v1/state` gives it.")
PLAN = Topic("plan", messages.Plan, "planner", "The planner's answer to each state.")
WORLD = Topic("world", messages.World, "sim", "The simulator's truth. No controller reads it.")

HEARTBEATS = {
    name: Topic(f"{name}.heartbeat", messages.Heartbeat, name, "Life and timing, 5 a second.")
    for name in SERVICES
}

TOPICS: tuple[Topic[Any], ...] = (
    READINGS,
    RAW_IMU,
    SENSORS,
    ATTITUDE,
    TARGETS,
    GOALS,
    STATE,
    PLAN,
    WORLD,
    *HEARTBEATS.values(),
)

GAIT = Endpoint("gait", commands.GaitCommand)
ACTUATORS = Endpoint("actuators", commands.ActuatorCommand)
IMU = Endpoint("imu", commands.ImuCommand)
SIM = Endpoint("sim", commands.SimCommand)

ENDPOINTS = (GAIT, ACTUATORS, IMU, SIM)


def endpoint_of(command: commands.Command) -> Endpoint:
    """Where a command goes. `Enable` goes to the actuators first, which may refuse it."""
    return next(e for e in (ACTUATORS, *ENDPOINTS) if isinstance(command, e.commands))
