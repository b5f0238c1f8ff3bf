"""What the driver needs to know of a family of servos."""

from collections.abc import Collection, Iterator, Mapping
from math import remainder, tau
from typing import ClassVar, Literal, NamedTuple

from fusedwalk_actuators.device.wire import MODEL, Answer, Reading, Span, Wire
from fusedwalk_common.servos import Servo

Settings = list[tuple[Span, int]]  # Registers and their values, in the order of writing.

SUPPLY = "a supply voltage outside its limits"


class Problem(NamedTuple):
    """`text` follows the servo's name in a sentence."""

    level: Literal["warning", "error"]
    code: str
    text: str
    fix: str


class Family:
    """A `state` is one read of `whole`, and a `health` one of `health` or more."""

    name: str
    protocol: int  # Which of Dynamixel's two framings its packets have.
    reading: Reading = "bulk"
    tool = "with Dynamixel Wizard"
    factory_baud = 57600
    models: ClassVar[dict[int, str]]

    ticks = 4096  # Positions are 0 to one less than this.
    rad_per_tick = tau / 4096
    wraps = True  # Whether the ticks cover a whole turn.
    most_p = 254
    full_output = 1023  # The value of `output_limit` that limits nothing.
    output_name = "Max Torque"

    alarm_mask: int  # The bits of the error byte that are about the servo, and not the request.
    alarm_words: ClassVar[dict[int, str]]
    voltage_alarm = 0x01
    protections = 0x24  # The alarms on which it should be set to shut down.
    boot_time = 0.5  # s

    model = MODEL
    firmware: Span
    id: Span
    return_delay: Span | None = None
    min_position: Span
    max_position: Span
    min_voltage: Span
    max_voltage: Span
    max_temperature: Span
    output_limit: Span
    shutdown: Span  # The alarms on which it does shut down. Any other only sets a flag.
    torque: Span
    gains: Span
    goal: Span
    position: Span
    voltage: Span
    temperature: Span
    whole: Span
    health: Span

    def model_name(self, state: Answer) -> str:
        number = state.get(self.model)
        return self.models.get(number, f"model {number}")

    def number_of(self, model: str) -> int | None:
        """The model number of a servo as robot.toml names it, if it is known."""
        return next((number for number, name in self.models.items() if name == model), None)

    def version(self, state: Answer) -> tuple[int, ...]:
        """Of the firmware."""
        return (state.get(self.firmware),)

    def p_register(self, p_gain: int, servo: Servo) -> int:
        """The P that makes the servo as stiff as its physical model. Raises ValueError."""
        if not 1 <= p_gain <= self.most_p:
            raise ValueError(f"{p_gain} in its P register, which takes 1 to {self.most_p}")
        return p_gain

    def gain_word(self, p: int) -> int:
        """The value of `gains` for this P, without I and D, where P is the last of them."""
        return p << 8 * (self.gains.size - 1)

    def origin(self, state: Answer) -> int:
        """The reading at which the servo's turn starts, and its count wraps."""
        return 0

    def ticks_of(self, answer: Answer, register: Span, origin: int) -> int | None:
        """A position as the servo counts it once its torque is on, or None if it cannot be."""
        ticks = answer.get(register)
        return ticks if ticks < self.ticks else None

    def turn(self, start: float, end: float) -> float:
        """The ticks from one reading to another, the short way."""
        return remainder(end - start, self.ticks) if self.wraps else end - start

    def alarms(self, health: Answer) -> int:
        return health.error & self.alarm_mask

    def in_words(self, alarms: int) -> str:
        known = " and ".join(words for bit, words in self.alarm_words.items() if alarms & bit)
        return known or f"hardware error {alarms:#04x}"

    def is_driving(self, health: Answer) -> bool:
        return health.get(self.torque) == 1

    def is_straining(self, health: Answer) -> bool:
        """Whether it works so hard that it will soon cut its own output."""
        return False

    def is_reversed(self, state: Answer) -> bool:
        return False

    def in_position_mode(self, state: Answer) -> bool:
        return state.get(self.min_position) < state.get(self.max_position)

    def problems(self, state: Answer, other_ids: Collection[int]) -> Iterator[Problem]:
        """What is wrong with the stored settings."""
        if missing := self.protections & ~state.get(self.shutdown):
            text = f"is set not to shut down on {self.in_words(missing)}"
            yield Problem("warning", "servo_unprotected", text, f"switch that on {self.tool}")

    def before_goal(self, state: Answer) -> Settings:
        """What must hold before a goal is written, which may itself switch the torque on."""
        return []

    def after_goal(self, state: Answer) -> Settings:
        """What makes a goal act at once, and with the servo's whole strength."""
        raise NotImplementedError

    def clear_alarms(self, wire: Wire, states: Mapping[int, Answer]) -> None:
        """Clear the alarms of limp servos, and leave them limp."""
        for device in states:
            wire.reboot(device)

    def renumber(self, wire: Wire, old: int, new: int) -> None:
        """Give a limp servo another id, for good."""
        wire.write(old, self.id, new)

    def _slave(self) -> Problem:
        fix = f"clear that bit of its Drive Mode {self.tool}, or give the joint its master's `id`"
        return Problem("error", "servo_mode", "is in slave mode, where it ignores goals", fix)
