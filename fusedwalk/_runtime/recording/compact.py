"""Leaves out of a recording what no replay needs, and no plot would show.

Sensors, goals, commands, plans and the simulator's truth keep every bit. What the controller works
out from them is rounded. With a `stride`, the other topics keep only the ticks that it divides,
and those that a replay could not make again by doing as on the tick before.
"""

import re
from collections import deque
from collections.abc import Hashable, Iterator
from typing import Any

import msgspec
from msgspec import Raw, structs

from fusedwalk._runtime.recording.format import THINNED, Setup
from fusedwalk_common.messages import Attitude, Message, Plan, Report, Sensors, Targets, World
from fusedwalk_common.parameters import Parameters

_DIGITS = 4  # 0.1 mm, and a fifteenth of an encoder's tick
_LONG_NUMBER = re.compile(rb'(?<=[:,\[])(?<!"t":)-?\d+\.\d{5,}(?:e-?\d+)?')
_HELD = 100  # Messages. Topics come on separate sockets, and so a little out of order.
_REMEMBERED = 2000

Held = tuple[str, Message, int]  # With its topic and its arrival.


def _rounded(value: Any) -> Any:
    def shorten(number: re.Match[bytes]) -> bytes:
        return b"%a" % (round(float(number[0]), _DIGITS) + 0.0)

    return Raw(_LONG_NUMBER.sub(shorten, msgspec.json.encode(value)))


def _habit(message: Message) -> Hashable:
    """What stays the same from one usual tick to the next."""
    unbroken = message.tick - message.sequence
    match message:
        case Report(state=state):
            lag = None if message.plan_tick is None else message.tick - message.plan_tick
            return unbroken, lag, state.mode, tuple(fault.code for fault in state.faults)
        case Targets():
            return unbroken, message.standing
    return unbroken


class Compactor:
    def __init__(self) -> None:
        self.setup: Setup | None = None
        self._held: deque[Held] = deque()
        self._heard: dict[tuple[type, int, int], None] = {}
        self._parameters: dict[str, Parameters] = {}
        self._last: dict[str, tuple[int, Hashable]] = {}

    def add(self, topic: str, message: Message, arrival: int) -> None:
        self._held.append((topic, message, arrival))
        self._heard[type(message), message.tick, message.sequence] = None
        if len(self._heard) > _REMEMBERED:
            del self._heard[next(iter(self._heard))]

    def ready(self, all_of_them: bool = False) -> Iterator[tuple[Held, bytes | None]]:
        """The messages in order, each with its JSON unless it is left out."""
        while len(self._held) > (0 if all_of_them else _HELD):
            topic, message, _ = held = self._held.popleft()
            kept = topic not in THINNED or self._is_needed(topic, message)
            yield held, msgspec.json.encode(self._shortened(topic, message)) if kept else None

    def _has(self, kind: type, like: Message) -> bool:
        return (kind, like.tick, like.sequence) in self._heard

    def _is_needed(self, topic: str, message: Message) -> bool:
        if self.setup is None or self.setup.stride == 1:
            return True
        habit = _habit(message)
        usual = self._last.get(topic) == (message.sequence - 1, habit)
        self._last[topic] = message.sequence, habit
        commanded = isinstance(message, Attitude | Report | World) and message.commands
        if commanded or not usual or message.tick % self.setup.stride == 0:
            return True
        match message:
            case Attitude():
                return not self._has(Sensors, message.sensors)
            case Report():
                return message.plan is not None and not self._has(Plan, message.plan)
        return isinstance(message, Plan) and not self.setup.planner

    def _shortened(self, topic: str, message: Message) -> Any:
        match message:
            case Sensors():  # A replay makes those targets again that are reported.
                taken = [each for each in message.taken if not self._has(Report, each)]
                return structs.replace(message, taken=taken, parameters=self._news(topic, message))
            case Attitude():
                turns = {
                    name: _rounded(getattr(message, name)) for name in ("trunk_to_world", "gyro")
                }
                sensors = self._shortened(topic, message.sensors)
                return structs.replace(message, sensors=sensors, **turns)
            case Targets():
                return _rounded(message)
            case Report():
                state, parameters = _rounded(message.state), self._news(topic, message)
                return structs.replace(message, state=state, parameters=parameters)
        return message

    def _news(self, topic: str, message: Sensors | Report) -> Parameters | None:
        """The bus repeats the parameters each second. A topic records only their changes."""
        if message.parameters is None or message.parameters == self._parameters.get(topic):
            return None
        self._parameters[topic] = message.parameters
        return message.parameters
