"""The Dynamixel X series, and the MX on protocol 2.0, after ROBOTIS's e-Manual."""

from collections.abc import Collection, Iterator
from math import sqrt
from typing import ClassVar

from fusedwalk_actuators.device.families.base import SUPPLY, Family, Problem, Settings
from fusedwalk_actuators.device.wire import MODEL, Answer, Span
from fusedwalk_common.servos import Servo

# The duty for each rad of error and unit of P, in protocols 1.0 and 2.0.
MX_UNIT, X_UNIT = 0.158, 0.005755

_DRIVE_MODE, _OPERATING_MODE, _SECONDARY_ID = Span(10, 1), Span(11, 1), Span(12, 1)
_HOMING_OFFSET, _STARTUP = Span(20, 4), Span(60, 1)
_HARDWARE_ERROR, _FEEDFORWARD, _WATCHDOG = Span(70, 1), Span(88, 4), Span(98, 1)
_GOAL_PWM, _PROFILES = Span(100, 2), Span(108, 8)

_POSITION_MODE = 3
_LARGEST_OFFSET = 1024  # In position mode the servo ignores a larger one.
_WATCHDOG_FIRMWARE, _STARTUP_FIRMWARE = 38, 45  # The first that have these registers.


def is_in_mx_units(servo: Servo) -> bool:
    """An MX's physical model counts P as protocol 1.0 does, whichever firmware it runs."""
    return servo.duty_per_rad > sqrt(MX_UNIT * X_UNIT)


class XSeries(Family):
    name = "Dynamixel X"
    protocol = 2
    models: ClassVar = {
        30: "MX-28", 311: "MX-64", 321: "MX-106", 1020: "XM430-W350", 1030: "XM430-W210",
        1060: "XL430-W250", 1090: "2XL430-W250", 1100: "XH540-W270", 1110: "XH540-W150",
        1120: "XM540-W270", 1130: "XM540-W150", 1190: "XL330-M077", 1200: "XL330-M288",
        1210: "XC330-T181", 1220: "XC330-T288", 1230: "XC330-M181", 1240: "XC330-M288",
    }  # fmt: skip
    most_p, full_output, output_name = 16383, 885, "PWM Limit"
    alarm_mask = 0x80
    alarm_words: ClassVar = {
        0x01: SUPPLY,
        0x04: "overheating",
        0x08: "a faulty encoder",
        0x10: "an electrical fault",
        0x20: "overload",
    }

    firmware, id, return_delay = Span(6, 1), Span(7, 1), Span(9, 1)
    max_voltage, min_voltage, output_limit = Span(32, 2), Span(34, 2), Span(36, 2)
    max_temperature, max_position, min_position = Span(31, 1), Span(48, 4), Span(52, 4)
    torque, gains, goal, position = Span(64, 1), Span(80, 6), Span(116, 4), Span(132, 4)
    shutdown, voltage, temperature = Span(63, 1), Span(144, 2), Span(146, 1)
    whole, health = MODEL.through(temperature), torque.through(temperature)

    def p_register(self, p_gain: int, servo: Servo) -> int:
        scaled = round(p_gain * MX_UNIT / X_UNIT) if is_in_mx_units(servo) else p_gain
        return super().p_register(scaled, servo)

    def gain_word(self, p: int) -> int:
        return p << 32  # After D and I.

    def origin(self, state: Answer) -> int:
        offset = state.signed(_HOMING_OFFSET)
        return offset if abs(offset) <= _LARGEST_OFFSET else 0

    def ticks_of(self, answer: Answer, register: Span, origin: int) -> int:
        # Limp, it counts across turns. Torque folds the encoder's part, and not the offset.
        return (answer.signed(register) - origin) % self.ticks + origin

    def alarms(self, health: Answer) -> int:
        return health.get(_HARDWARE_ERROR)

    def is_reversed(self, state: Answer) -> bool:
        return bool(state.get(_DRIVE_MODE) & 1)

    def in_position_mode(self, state: Answer) -> bool:
        return state.get(_OPERATING_MODE) == _POSITION_MODE and super().in_position_mode(state)

    def problems(self, state: Answer, other_ids: Collection[int]) -> Iterator[Problem]:
        if state.get(_DRIVE_MODE) & 2:
            yield self._slave()
        if (shadow := state.get(_SECONDARY_ID)) in other_ids:
            text = f"has the Secondary ID {shadow}, and would obey that servo's goals too"
            yield Problem("error", "servo_mode", text, f"set it to 255 {self.tool}")
        if (offset := state.signed(_HOMING_OFFSET)) != self.origin(state):
            text = f"has a Homing Offset of {offset}, which it ignores in position mode"
            fix = f"set it to 0 {self.tool}, and run `fusedwalk calibrate joints`"
            yield Problem("warning", "servo_offset", text, fix)
        firmware = state.get(self.firmware)
        if firmware >= _STARTUP_FIRMWARE and state.get(_STARTUP) & 1:
            text = "switches its torque on by itself whenever it gets power"
            fix = f"clear its Startup Configuration {self.tool}"
            yield Problem("warning", "servo_startup", text, fix)
        if firmware < _WATCHDOG_FIRMWARE:
            text = f"has firmware {firmware}, which is older than {_WATCHDOG_FIRMWARE}"
            yield Problem("warning", "servo_firmware", text, f"update it {self.tool}")
        yield from super().problems(state, other_ids)

    def before_goal(self, state: Answer) -> Settings:
        # Expired, it refuses goals; and a servo without goals stands still anyway.
        return [(_WATCHDOG, 0)] if state.get(self.firmware) >= _WATCHDOG_FIRMWARE else []

    def after_goal(self, state: Answer) -> Settings:
        return [(_FEEDFORWARD, 0), (_GOAL_PWM, state.get(self.output_limit)), (_PROFILES, 0)]
