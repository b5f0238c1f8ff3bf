"""Streaming the state to many clients. Each has a bounded queue, and none can hold up another."""

import asyncio
import functools
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec import inspect

from fusedwalk_api.limits import MAX_TELEMETRY_CLIENTS, MAX_TELEMETRY_RATE, QUEUED_STATES
from fusedwalk_api.shapes import LiveState
from fusedwalk_common.errors import RefusedError, suggest
from fusedwalk_common.parameters.tree import nest

_OPTIONS = ("rate", "fields", "format", "window", "token")
_FORMATS = ("json", "msgpack")


@dataclass(frozen=True)
class View:
    """Clients with the same view share each encoded message."""

    fields: tuple[str, ...] = ()
    binary: bool = False

    def encode(self, message: Any) -> str | bytes:
        if self.binary:
            return msgspec.msgpack.encode(message)
        return msgspec.json.encode(message).decode()

    def select(self, state: LiveState) -> Any:
        if not self.fields:
            return state
        return nest({path: _pick(state, path) for path in self.fields})


def _pick(value: Any, path: str) -> Any:
    for name in path.split("."):
        value = None if value is None else getattr(value, name)
    return value


@functools.cache
def _known_fields() -> tuple[str, ...]:
    def paths(info: Any, prefix: str) -> list[str]:
        found = []
        for option in getattr(info, "types", (info,)):
            for field in getattr(option, "fields", ()):
                found += [prefix + field.name, *paths(field.type, f"{prefix}{field.name}.")]
        return found

    return tuple(paths(inspect.type_info(LiveState), ""))


class Listener:
    def __init__(self, query: Mapping[str, str]) -> None:
        for name in query:
            if name not in _OPTIONS:
                message = f"there is no option {name[:100]!r}; {suggest(name, _OPTIONS)}"
                raise RefusedError(message, name[:100])
        if (form := query.get("format", "json")) not in _FORMATS:
            raise RefusedError(f"format must be json or msgpack, not {form[:60]!r}", "format")
        self.rate = _rate(query.get("rate", "50"))
        self.view = View(_fields(query.get("fields", "")), form == "msgpack")
        self.slot: int | None = None
        self._window = _window(query["window"]) if "window" in query else None
        self._sent = self._confirmed = 0
        self.states: deque[str | bytes] = deque(maxlen=self._window or QUEUED_STATES)
        self.answers: deque[str | bytes] = deque(maxlen=4 * QUEUED_STATES)
        self.news = asyncio.Event()

    def next_frame(self) -> str | bytes | None:
        """Answers go first. States wait here, where they can be dropped, while the window is full.

        Once sent, they would pile up in the network's and the client's buffers, and grow old.
        """
        if self.answers:
            return self.answers.popleft()
        if not self.states or self._sent - self._confirmed == self._window:
            return None
        self._sent += 1
        return self.states.popleft()

    def confirm(self, states: object) -> None:
        """The client has dealt with so many states since it connected."""
        if type(states) is not int or not 0 <= states <= self._sent:
            message = f"states must count those received on this socket, from 0 to {self._sent}"
            raise RefusedError(message, "states")
        self._confirmed = max(self._confirmed, states)
        self.news.set()


def _window(text: str) -> int:
    with suppress(ValueError):
        if 1 <= int(text) <= QUEUED_STATES:
            return int(text)
    message = f"window must be a whole number from 1 to {QUEUED_STATES}, not {text[:60]!r}"
    raise RefusedError(message, "window")


def _rate(text: str) -> float:
    with suppress(ValueError):
        if 0.0 < float(text) <= MAX_TELEMETRY_RATE:
            return float(text)
    message = f"rate must be above 0 and at most {MAX_TELEMETRY_RATE:g} Hz, not {text[:60]!r}"
    raise RefusedError(message, "rate")


def _fields(text: str) -> tuple[str, ...]:
    paths = {path.strip() for path in text.split(",")} - {""}
    for path in paths:
        if path not in _known_fields():
            way_out = suggest(path, _known_fields())
            way_out = way_out if len(way_out) < 200 else "GET /v1/state shows them all"
            raise RefusedError(f"the state has no field {path[:100]!r}; {way_out}", "fields")
    return tuple(sorted(p for p in paths if not any(p.startswith(q + ".") for q in paths)))


class Broadcast:
    def __init__(self, tick_rate: float) -> None:
        self._tick_rate = tick_rate
        self.listeners: set[Listener] = set()

    def add(self, listener: Listener) -> None:
        if len(self.listeners) >= MAX_TELEMETRY_CLIENTS:
            message = (
                f"the limit of {MAX_TELEMETRY_CLIENTS} telemetry clients is reached; close one"
            )
            raise RefusedError(message, status=503)
        self.listeners.add(listener)

    def offer(self, state: LiveState) -> None:
        """Rates count ticks, which do not jitter. A stale state has only its age to go by."""
        encoded: dict[View, str | bytes] = {}
        for listener in self.listeners:
            if state.stale:
                slot = -1 - int(state.age * listener.rate)
            else:
                slot = int(state.tick * listener.rate / self._tick_rate)
            if slot != listener.slot:
                view, listener.slot = listener.view, slot
                if view not in encoded:
                    encoded[view] = view.encode(view.select(state))
                listener.states.append(encoded[view])
                listener.news.set()
