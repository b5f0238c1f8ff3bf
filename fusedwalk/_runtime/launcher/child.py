"""One service's process, started again whenever it dies or hangs."""

import asyncio
import contextlib
import itertools
import os
import signal
import sys
import time
from collections import deque
from typing import NoReturn, TextIO

import psutil
from msgspec import structs

from fusedwalk_common.bus.health import HEARTBEAT_PERIOD, Health
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.service import EXIT_CANNOT_START, LAUNCHED, STANDING_TIME
from fusedwalk_common.settings import Settings

_LOOK_PERIOD = 0.1  # s
_STOPPED = 0.6  # s in a row. A profiler or a CPU limiter stops a process for moments.
# Seconds without a heartbeat. The robot has long been brought to stand by then, so these can be
# patient with a busy machine.
_HUNG = 2.5
_STARTING = 60.0
_SLOW_DISK = 60.0  # For the recorder.
_STEADY = 10.0  # s of life after which a failure counts as a first one
_LONGEST_BACK_OFF = 8.0  # s


def command_line(service: str) -> list[str]:
    module = "fusedwalk._runtime.recording" if service == "recorder" else f"fusedwalk_{service}"
    return [sys.executable, "-P", "-m", module]  # -P: no file in the current folder shadows ours.


def say(text: str, stream: TextIO = sys.stderr) -> None:
    with contextlib.suppress(OSError):  # A closed terminal must not end the supervision.
        print(text, file=stream, flush=True)


class Child:
    def __init__(
        self, name: str, settings: Settings, health: Health, running: asyncio.Event
    ) -> None:
        self._name = name
        self._settings = settings if name == "api" else structs.replace(settings, token=None)
        self._health = health
        self._running = running  # Set once the whole stack has started.
        self._process: asyncio.subprocess.Process | None = None
        self._relay: asyncio.Task[None] | None = None
        self._held: deque[str] = deque(maxlen=200)  # What it printed before its first heartbeat.

    @property
    def ready(self) -> bool:
        """The gait is the last of the chain, so when it ticks, all do."""
        return self._beating and (self._name != "gait" or self._health.latest["gait"].ticks > 0)

    @property
    def _beating(self) -> bool:
        beat = self._health.latest.get(self._name)
        return beat is not None and self._process is not None and beat.pid == self._process.pid

    async def supervise(self) -> NoReturn:
        back_off, complaint = 0.0, ""
        while True:
            born = time.monotonic()
            code, hung = await self._live()
            output = "\n".join(self._held)
            ended_from_outside = code in (0, -signal.SIGKILL, -signal.SIGTERM) and not hung
            cause = "hung" if hung else _describe(code)
            if not self._running.is_set() and not ended_from_outside:
                if code == EXIT_CANNOT_START and self._held:
                    raise FusedwalkError(output.replace("fusedwalk: ", "", 1))
                raise FusedwalkError(f"the {self._name} service {cause} at start\n{output}".strip())
            if self._name == "recorder" and code == EXIT_CANNOT_START:
                say(f"{output}\nthe recording has ended; the robot goes on".strip())
                await asyncio.Event().wait()  # More files would not mend a full disk.
            steady = ended_from_outside or hung or time.monotonic() - born > _STEADY
            if self._beating and steady:
                back_off, complaint = 0.0, ""
            if (news := f"{output}\nthe {self._name} service {cause}".strip()) != complaint:
                say(f"{news}; starting it again")
            complaint = news
            await asyncio.sleep(back_off)
            back_off = min(_LONGEST_BACK_OFF, 2.0 * back_off or 0.25)
            self._record_elsewhere()

    async def _live(self) -> tuple[int, bool]:
        """Run the process once. Returns its exit code, and whether we ended it."""
        self._held.clear()
        self._process = process = await asyncio.create_subprocess_exec(
            *command_line(self._name),
            env=os.environ | self._settings.to_environment() | {LAUNCHED: "1"},
            stdin=asyncio.subprocess.PIPE,  # It closes when we die in any way, and so they end.
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.STDOUT,
            process_group=0,  # Ctrl-C reaches only us, and we end them in order.
        )
        assert process.stdout is not None
        self._relay = asyncio.create_task(self._pass_on(process.stdout))
        silence, stopped, hung = 0.0, 0.0, False
        while process.returncode is None:
            await asyncio.sleep(_LOOK_PERIOD)
            # Counted in our own looks, so that a stall of the launcher condemns no one.
            silence = min(silence + _LOOK_PERIOD, self._silence())
            suspect = silence > HEARTBEAT_PERIOD and _is_stopped(process.pid)
            stopped = stopped + _LOOK_PERIOD if suspect else 0.0
            if self._beating:
                self._show_held()
            if stopped >= _STOPPED or silence > self._patience():
                hung = True
                self._signal(signal.SIGKILL)
        await self._relay
        return process.returncode, hung

    def _silence(self) -> float:
        return self._health.silence(self._name) if self._beating else float("inf")

    def _patience(self) -> float:
        if not self._beating:
            return _STARTING
        return _SLOW_DISK if self._name == "recorder" else _HUNG

    async def _pass_on(self, output: asyncio.StreamReader) -> None:
        while not output.at_eof():
            with contextlib.suppress(ValueError):  # An endless line is dropped.
                if line := await output.readline():
                    self._held.append(line.decode(errors="replace").rstrip())
            if self._beating:
                self._show_held()

    def _show_held(self) -> None:
        while self._held:
            say(f"{self._name}: {self._held.popleft()}")

    def _record_elsewhere(self) -> None:
        """A recorder that starts again keeps the first file, and begins a second."""
        if self._name == "recorder" and (path := self._settings.record_path):
            names = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
            if path.exists():
                path = next(name for name in names if not name.exists())
                self._settings = structs.replace(self._settings, record=str(path))
                say(f"the recording goes on in {path}")

    def _signal(self, number: int) -> None:
        # Not send_signal, which may reap the process behind asyncio's back.
        if self._process is not None and self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._process.pid, number)

    async def stop(self) -> None:
        if self._process is None:
            return
        self._signal(signal.SIGTERM)
        self._signal(signal.SIGCONT)
        try:
            await asyncio.wait_for(self._process.wait(), STANDING_TIME + 3.0)
        except TimeoutError:
            self._signal(signal.SIGKILL)
            await self._process.wait()


def _is_stopped(pid: int) -> bool:
    with contextlib.suppress(psutil.Error):
        return bool(psutil.Process(pid).status() == psutil.STATUS_STOPPED)
    return False


def _describe(code: int) -> str:
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"
    return "failed" if code else "was ended"
