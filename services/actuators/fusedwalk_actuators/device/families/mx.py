"""The Dynamixels that shut down by zeroing their Torque Limit, after ROBOTIS's e-Manual.

They are the MX on protocol 1.0, the AX, and the XL-320.
"""

from collections.abc import Collection, Iterator, Mapping
from math import radians
from typing import ClassVar

from fusedwalk_actuators.device.families.base import SUPPLY, Family, Problem, Settings
from fusedwalk_actuators.device.families.x import MX_UNIT, X_UNIT, is_in_mx_units
from fusedwalk_actuators.device.wire import MODEL, Answer, Span, Wire
from fusedwalk_common.servos import Servo

_MX_64, _MX_106 = 310, 320
_DRIVE_MODE = Span(10, 1)  # Only the MX-106 has it.
_MOVING_SPEED = Span(32, 2)
_TORQUE_CONTROL = Span(70, 1)
_ACCELERATION = Span(73, 1)
_SLOPES = (2, 4, 8, 16, 32, 64, 128)


class _TorqueLimited(Family):
    protocol = 1
    alarm_mask = 0x25
    alarm_words: ClassVar = {0x01: SUPPLY, 0x04: "overheating", 0x20: "overload"}

    firmware, id, return_delay = Span(2, 1), Span(3, 1), Span(5, 1)
    min_position, max_position = Span(6, 2), Span(8, 2)
    min_voltage, max_voltage, output_limit = Span(12, 1), Span(13, 1), Span(14, 2)
    max_temperature, shutdown = Span(11, 1), Span(18, 1)
    torque, goal, torque_limit, position = Span(24, 1), Span(30, 2), Span(34, 2), Span(36, 2)
    voltage, temperature = Span(42, 1), Span(43, 1)
    whole, health = MODEL.through(temperature), torque.through(temperature)

    def is_driving(self, health: Answer) -> bool:
        return bool(health.get(self.torque) and health.get(self.torque_limit))

    def after_goal(self, state: Answer) -> Settings:
        return [(_MOVING_SPEED, 0), (self.torque_limit, state.get(self.output_limit))]

    def clear_alarms(self, wire: Wire, states: Mapping[int, Answer]) -> None:
        # Torque off comes first, or the servo would snap to its old goal.
        stuck = wire.ensure(self.torque, dict.fromkeys(states, 0))
        limits = {i: state.get(self.output_limit) for i, state in states.items() if i not in stuck}
        wire.ensure(self.torque_limit, limits)


class MX(_TorqueLimited):
    name = "Dynamixel MX"
    models: ClassVar = {29: "MX-28", _MX_64: "MX-64", _MX_106: "MX-106"}
    gains = Span(26, 3)  # D, I, P

    def p_register(self, p_gain: int, servo: Servo) -> int:
        scaled = p_gain if is_in_mx_units(servo) else round(p_gain * X_UNIT / MX_UNIT)
        return super().p_register(scaled, servo)

    def is_reversed(self, state: Answer) -> bool:
        return state.get(MODEL) == _MX_106 and bool(state.get(_DRIVE_MODE) & 1)

    def problems(self, state: Answer, other_ids: Collection[int]) -> Iterator[Problem]:
        if state.get(MODEL) == _MX_106 and state.get(_DRIVE_MODE) & 2:
            yield self._slave()
        yield from super().problems(state, other_ids)

    def before_goal(self, state: Answer) -> Settings:
        # Left on by another program, torque control would spin the joint whatever its goal.
        return [(_TORQUE_CONTROL, 0)] if state.get(MODEL) in (_MX_64, _MX_106) else []

    def after_goal(self, state: Answer) -> Settings:
        return [(_ACCELERATION, 0), *super().after_goal(state)]


class AX(_TorqueLimited):
    """It has a compliance slope in place of gains. Our P stands for 1024 / slope."""

    name = "Dynamixel AX"
    models: ClassVar = {12: "AX-12A", 18: "AX-18A"}
    reading = "single"
    factory_baud = 1_000_000
    ticks, rad_per_tick, wraps = 1024, radians(300) / 1023, False
    gains = Span(26, 4)  # The margin each way, then the slope each way.

    def p_register(self, p_gain: int, servo: Servo) -> int:
        if 1024 / p_gain not in _SLOPES:
            raise ValueError(f"a P of {p_gain}, but an AX has only the powers of two from 8 to 512")
        return p_gain

    def gain_word(self, p: int) -> int:
        return int.from_bytes(bytes((1, 1, 1024 // p, 1024 // p)), "little")


class XL320(_TorqueLimited):
    """It speaks protocol 2.0, with a table and alarm bits of its own."""

    name = "Dynamixel XL-320"
    models: ClassVar = {350: "XL-320"}
    protocol = 2
    factory_baud = 1_000_000
    ticks, rad_per_tick, wraps = AX.ticks, AX.rad_per_tick, False
    alarm_mask, voltage_alarm, protections = 0x80, 0x04, 0x03
    alarm_words: ClassVar = {0x01: "overload", 0x02: "overheating", 0x04: SUPPLY}

    control_mode, max_temperature = Span(11, 1), Span(12, 1)
    min_voltage, max_voltage, output_limit = Span(13, 1), Span(14, 1), Span(15, 2)
    gains, torque_limit, position = Span(27, 3), Span(35, 2), Span(37, 2)
    voltage, temperature, hardware_error = Span(45, 1), Span(46, 1), Span(50, 1)
    whole, health = MODEL.through(hardware_error), Span(24, 1).through(hardware_error)

    def alarms(self, health: Answer) -> int:
        return health.get(self.hardware_error)

    def in_position_mode(self, state: Answer) -> bool:
        return state.get(self.control_mode) == 2 and super().in_position_mode(state)

    def clear_alarms(self, wire: Wire, states: Mapping[int, Answer]) -> None:
        Family.clear_alarms(self, wire, states)
