"""The robot's condition, as one status for each part."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fusedwalk_api.shapes import Health, LiveState, RobotInfo
from fusedwalk_common.state import Fault

OK, WARN, ERROR, STALE = range(4)  # The levels of diagnostic_msgs.

_BATTERY_CODES = ("low_battery", "supply_voltage")
_BUS_CODES = ("port", "bus_", "board_", "servos_silent", "servo_power", "readings_stale")
_MODE_LEVELS = {"limp": WARN, "lifted": WARN, "fallen": ERROR, "estop": ERROR, "fault": ERROR}


class Status(NamedTuple):
    name: str
    level: int
    message: str
    values: tuple[tuple[str, object], ...] = ()


def statuses(robot: RobotInfo, state: LiveState, health: Health) -> Iterator[Status]:
    """The robot as a whole, its battery, its bus, each servo and each service."""
    yield _whole(state)
    unread = any(fault.code == "sensors_missing" for fault in state.faults)
    parts = [
        _part("battery", _coded(state, _BATTERY_CODES), ("voltage (V)", state.voltage)),
        _part("bus", _coded(state, _BUS_CODES)),
    ]
    for index, joint in enumerate(robot.joints):
        faults = [fault for fault in state.faults if fault.joint == joint.name]
        heat = [("temperature (°C)", value) for value in state.temperatures[index : index + 1]]
        parts.append(_part(f"servo {joint.name}", faults, ("model", joint.servo), *heat))
    for part in parts:
        yield Status(part.name, STALE, "the robot is not being read") if unread else part
    for name, service in health.services.items():
        timing = (("rate (Hz)", service.rate), ("missed ticks", service.missed))
        level, message = (OK, "running") if service.alive else (ERROR, "no heartbeat")
        yield Status(f"service {name}", level, message, timing)


def _whole(state: LiveState) -> Status:
    level = max(_MODE_LEVELS.get(state.mode, OK), _level(state.faults), WARN * state.stop_latched)
    causes = [state.reason, *(fault.message for fault in state.faults)]
    causes.append("the stop is latched" if state.stop_latched else "")
    message = "; ".join([state.mode, *dict.fromkeys(filter(None, causes))])
    values = (
        ("mode", state.mode),
        ("task", state.task),
        ("motion", state.motion),
        ("odometry valid", state.odometry.valid),
    )
    return Status("robot", STALE if state.stale else level, message, values)


def _coded(state: LiveState, beginnings: tuple[str, ...]) -> list[Fault]:
    return [fault for fault in state.faults if fault.code.startswith(beginnings)]


def _part(name: str, faults: Sequence[Fault], *values: tuple[str, object]) -> Status:
    return Status(name, _level(faults), "; ".join(f.message for f in faults) or "OK", values)


def _level(faults: Sequence[Fault]) -> int:
    return max((WARN if fault.action == "warn" else ERROR for fault in faults), default=OK)
