"""Keeps the last seconds of the bus, and has them saved and explained after a fall or a fault.

It lives here because every stack has an API, which already hears the sensors and the state. So it
costs the control path no further process. The saving itself runs in a child of low priority.
"""

import asyncio
import contextlib
import logging
import os
import sys
import time
from collections import deque

import msgspec
from msgspec import structs

from fusedwalk_api.shapes import LiveState
from fusedwalk_common.bus import topics
from fusedwalk_common.falls import LastFall, LastSeconds
from fusedwalk_common.service import Service

SECONDS = 20.0
MOST_BYTES = 32_000_000  # 20 s take a fifth of that at 100 Hz.

_SAVER = "fusedwalk._explaining"
_AFTER_FALL, _AFTER_FAULT = 1.0, 4.0  # s. A fault may yet lead to a fall.
_POWERED = ("starting", "standing", "walking", "playing", "lifted", "fault")
_ROUTINE = ("lifted", "sat_down")
_POLL_PERIOD = 0.1  # s
_LAST_SAVE = 8.0  # s that an ending stack waits for it

_log = logging.getLogger(__name__)


class Tape:
    """The newest messages as they came, with their topics and arrivals (ns)."""

    def __init__(self, rate: float) -> None:
        self.frames: deque[tuple[str, int, bytes]] = deque()
        self.ticks = 0  # Since the start.
        self._most_ticks, self._ticks_held, self._bytes = round(SECONDS * rate), 0, 0

    def add(self, topic: str, frame: bytes) -> None:
        self.frames.append((topic, time.monotonic_ns(), frame))
        is_tick = topic == topics.SENSORS.name
        self.ticks += is_tick
        self._ticks_held += is_tick
        self._bytes += len(frame)
        while self._ticks_held > self._most_ticks or self._bytes > MOST_BYTES:
            topic, _, frame = self.frames.popleft()
            self._ticks_held -= topic == topics.SENSORS.name
            self._bytes -= len(frame)


class Trigger:
    """Says when to save. `now` is in seconds of any clock."""

    def __init__(self) -> None:
        self._present: set[str] = set()
        self._was_powered = False
        self._quiet_until = self._due = -float("inf")
        self._pending: tuple[str, float] | None = None

    def watch(self, state: LiveState, now: float) -> None:
        codes = [f.code for f in state.faults if f.action != "warn" and f.code not in _ROUTINE]
        new = [code for code in codes if code not in self._present]
        if self._was_powered and "fallen" in new:
            since = state.t if self._pending is None else self._pending[1]
            self._pending, self._due = ("fallen", since), now + _AFTER_FALL
        elif self._was_powered and new and self._pending is None and now > self._quiet_until:
            self._pending, self._due = (new[0], state.t), now + _AFTER_FAULT
            self._quiet_until = now + SECONDS  # A fault that comes and goes would wear the disk.
        self._present, self._was_powered = set(codes), state.mode in _POWERED

    def take(self, now: float) -> tuple[str, float] | None:
        """The fault's code and the robot's time of it, once they are due."""
        if now < self._due:
            return None
        pending, self._pending = self._pending, None
        return pending


class BlackBox:
    def __init__(self, service: Service, tape: Tape) -> None:
        self._settings, self._tape, self._trigger = service.settings, tape, Trigger()
        self._waiting: deque[LastSeconds] = deque(maxlen=2)
        self._ending = False
        self._saving = asyncio.create_task(self._keep_saving())
        self.last = LastFall()

    def watch(self, state: LiveState) -> None:
        if not (state.stale and self._settings.lockstep):  # Then the robot only waits.
            self._trigger.watch(state, self._now())
            self._snap(self._now())

    def _now(self) -> float:
        if self._settings.lockstep:
            return self._tape.ticks / self._settings.rate
        return time.monotonic()

    def _snap(self, now: float) -> None:
        if (due := self._trigger.take(now)) is not None:
            offset = time.time_ns() - time.monotonic_ns()
            self._waiting.append(LastSeconds(*due, offset, list(self._tape.frames)))

    async def close(self) -> None:
        """People switch off right after a fall, so what is not yet due is saved too."""
        self._snap(float("inf"))
        self._ending = True
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._saving, _LAST_SAVE)

    async def _keep_saving(self) -> None:
        while self._waiting or not self._ending:
            if not self._waiting:
                await asyncio.sleep(_POLL_PERIOD)
                continue
            try:
                saved = await self._save(self._waiting.popleft())
            except OSError as error:
                _log.warning("the last seconds were not saved: %s", error)
                continue
            said = "" if saved.fall is None else f"{saved.fall.summary} "
            _log.warning("%sThe last seconds are in %s", said, saved.recording)
            if saved.fall is not None:
                self.last = saved

    async def _save(self, seconds: LastSeconds) -> LastFall:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", _SAVER),
            env=os.environ | structs.replace(self._settings, token=None).to_environment(),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            process_group=0,  # Ctrl-C must not cut the file short.
        )
        try:
            output, errors = await child.communicate(msgspec.msgpack.encode(seconds))
        finally:
            if child.returncode is None:
                child.kill()
        if child.returncode:
            raise OSError(errors.decode(errors="replace").strip().rpartition("\n")[2])
        return msgspec.json.decode(output, type=LastFall)
