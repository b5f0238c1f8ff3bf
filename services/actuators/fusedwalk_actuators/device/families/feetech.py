"""Feetech's STS and SMS servos, after the memory tables in Feetech's wiki."""

from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar

from fusedwalk_actuators.device.families.base import SUPPLY, Family, Problem, Settings
from fusedwalk_actuators.device.wire import Answer, Span, Wire

_BYTE_ORDER, _PHASE = Span(2, 1), Span(18, 1)
_RESOLUTION, _MODE, _OVERLOAD = Span(30, 1), Span(33, 1), Span(36, 1)
_ACCELERATION, _SPEED, _TORQUE_LIMIT, _LOCK = Span(41, 1), Span(46, 2), Span(48, 2), Span(55, 1)
_VELOCITY, _DUTY, _STATUS = Span(58, 2), Span(60, 2), Span(65, 1)
_RAMP = Span(85, 2)  # From the factory, these slow every goal down.

_FINE_SPEED, _ZERO_IS_FASTEST, _REVERSED = 0x04, 0x08, 0x80  # Bits of the phase.
_HALTING = 0x05  # On these alarms it stops driving, but keeps its Torque Enable.
_TOP_SPEED = 10_000  # ticks/s, more than any of these servos reaches


class Feetech(Family):
    """Its offset register shifts the whole turn, wrap included, so the driver need not know it."""

    name = "Feetech STS"
    protocol = 1
    reading = "sync"
    tool = "with Feetech's FD program"
    factory_baud = 1_000_000
    models: ClassVar = {777: "STS3215", 2057: "STS3235", 2825: "STS3250", 11272: "SM8512BL"}
    full_output = 1000
    alarm_mask = 0x2F
    alarm_words: ClassVar = {
        0x01: SUPPLY,
        0x02: "a faulty encoder",
        0x04: "overheating",
        0x08: "too much current",
        0x20: "overload",
    }
    boot_time = 2.0

    firmware, model, id = Span(0, 2), Span(3, 2), Span(5, 1)
    min_position, max_position, max_temperature = Span(9, 2), Span(11, 2), Span(13, 1)
    max_voltage, min_voltage, output_limit = Span(14, 1), Span(15, 1), Span(16, 2)
    gains, torque, goal, position = Span(21, 3), Span(40, 1), Span(42, 2), Span(56, 2)
    shutdown, voltage, temperature = Span(19, 1), Span(62, 1), Span(63, 1)
    whole, health = firmware.through(_STATUS), shutdown.through(_STATUS)

    def number_of(self, model: str) -> int | None:
        return super().number_of(model.partition("-")[0])  # The variants share one number.

    def version(self, state: Answer) -> tuple[int, ...]:
        return tuple(self.firmware.encode(state.get(self.firmware)))

    def gain_word(self, p: int) -> int:
        return p  # Before D and I.

    def ticks_of(self, answer: Answer, register: Span, origin: int) -> int:
        # Set to count across turns, it keeps that count under torque, so it is not folded.
        word = answer.get(register)
        return -(word & 0x7FFF) if word & 0x8000 else word

    def alarms(self, health: Answer) -> int:
        return (health.error | health.get(_STATUS)) & self.alarm_mask

    def is_driving(self, health: Answer) -> bool:
        halted = self.alarms(health) & health.get(self.shutdown) & _HALTING
        return super().is_driving(health) and not halted

    def is_straining(self, health: Answer) -> bool:
        stalled = not health.get(_VELOCITY) & 0x7FFF
        return stalled and health.get(_DUTY) & 0x3FF > 10 * health.get(_OVERLOAD)

    def is_reversed(self, state: Answer) -> bool:
        return bool(state.get(_PHASE) & _REVERSED)

    def in_position_mode(self, state: Answer) -> bool:
        return state.get(_MODE) == 0 and super().in_position_mode(state)

    def problems(self, state: Answer, other_ids: Collection[int]) -> Iterator[Problem]:
        if state.get(_BYTE_ORDER):
            text = "is of the SCS series, whose registers differ"
            yield Problem("error", "servo_model", text, "use an STS or SMS servo")
        elif (factor := state.get(_RESOLUTION)) != 1:
            text = f"has an angle resolution of {factor}"
            yield Problem("error", "servo_mode", text, f"set it to 1 {self.tool}")
        else:
            yield from super().problems(state, other_ids)

    def before_goal(self, state: Answer) -> Settings:
        # The gains are in EEPROM. Locked, they change until power-off, and do not wear it.
        return [(_LOCK, 1)]

    def after_goal(self, state: Answer) -> Settings:
        phase = state.get(_PHASE)
        speed = _TOP_SPEED if phase & _FINE_SPEED else _TOP_SPEED // 50
        return [
            (_RAMP, 0),
            # It takes up the ramp when this is written. As that reads 0 from the start, only a
            # change shows that the write has arrived.
            (_ACCELERATION, 254),
            (_ACCELERATION, 0),
            (_SPEED, 0 if phase & _ZERO_IS_FASTEST else speed),
            (_TORQUE_LIMIT, state.get(self.output_limit)),
        ]

    def renumber(self, wire: Wire, old: int, new: int) -> None:
        if not wire.ensure(_LOCK, {old: 0}):  # Locked, it would forget its new id.
            super().renumber(wire, old, new)
            wire.ensure(_LOCK, {new if wire.ping(new) else old: 1})

    def clear_alarms(self, wire: Wire, states: Mapping[int, Answer]) -> None:
        stuck = wire.ensure(self.torque, dict.fromkeys(states, 0))  # Feetech asks for that first.
        super().clear_alarms(wire, {i: state for i, state in states.items() if i not in stuck})
