"""What every service's process has in common: settings, bus, heartbeat, and an orderly end.

A service's `process` module has one coroutine, and its `__main__` hands that module to `main`:

    async def serve(service: Service) -> None:
        output = service.bus.publisher(...)
        await service.ready()
        service.bus.subscribe(...)
        await service.stopped()
"""

import asyncio
import contextlib
import faulthandler
import gc
import importlib
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.bus.folder import sweep
from fusedwalk_common.bus.health import HEARTBEAT_PERIOD, Meter
from fusedwalk_common.commands import Stop
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.parameters import Parameters, changes
from fusedwalk_common.robot import load_robot
from fusedwalk_common.settings import Settings, parse_settings

EXIT_CANNOT_START = 78  # EX_CONFIG: starting again will not help.
LAUNCHED = "FUSEDWALK_LAUNCHED"  # Set by the launcher, which then holds our standard input open.
STANDING_TIME = 6.5  # s that an ending service gives a real robot to come to stand

_log = logging.getLogger(__name__)


class Service:
    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.robot = load_robot(settings.robot)
        self.bus = Bus(settings.bus_folder, recorded=bool(settings.record) and name != "recorder")
        self.meter = Meter(name)
        self.stopping = asyncio.Event()
        self._heartbeats = self.bus.publisher(topics.HEARTBEATS[name])
        self._tasks: list[asyncio.Task[None]] = []
        self._disk = ThreadPoolExecutor(1)  # One thread, so that writes keep their order.
        self._failure: BaseException | None = None

    def load_parameters(self) -> Parameters:
        """The robot's defaults, with what the state folder has saved."""
        return changes.load(self.settings.parameters_path, self.robot).parameters

    async def ready(self) -> None:
        """Call it once the publishers are made, and before their first message."""
        await self.bus.wait_for_recorder()
        # What was loaded stays for good; the collector need not stall a tick to look through it.
        gc.freeze()
        self.spawn(self._beat())
        if self.settings.lockstep:
            self.spawn(self.bus.keep_repeating())

    async def stopped(self) -> None:
        """Returns when the service is to end. A real robot has come to stand by then."""
        await self.stopping.wait()
        if self.settings.device and self._failure is None:
            with contextlib.suppress(TimeoutError, RefusedError):
                await asyncio.wait_for(self._stand(), STANDING_TIME)

    def spawn(self, work: Coroutine[Any, Any, None]) -> None:
        """Run this until the service ends. If it raises, the service ends."""

        def done(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) is not None:
                self._fail(error)

        self._tasks.append(asyncio.create_task(work))
        self._tasks[-1].add_done_callback(done)

    async def end_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def in_background(self, write: Callable[[], None]) -> asyncio.Future[None]:
        """Write to disk off the control path. It is finished before the process ends."""

        def attempt() -> None:
            try:
                write()
            except (FusedwalkError, OSError) as error:
                _log.error("%s", error)

        return asyncio.get_running_loop().run_in_executor(self._disk, attempt)

    def raise_failure(self) -> None:
        """Raise what made the service end, unless that was a signal."""
        if self._failure is not None:
            raise self._failure

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self.stopping.set()

    async def _beat(self) -> None:
        while True:
            self._heartbeats.publish(self.meter.heartbeat())
            if self.settings.watchdog:
                signal.setitimer(signal.ITIMER_REAL, self.settings.watchdog + HEARTBEAT_PERIOD)
            await asyncio.sleep(HEARTBEAT_PERIOD)

    async def _stand(self) -> None:
        reports, heard = self.bus.subscribe(topics.STATE), time.monotonic()
        while time.monotonic() - heard < 0.5:
            await self.bus.request(topics.GAIT, Stop(), 0.5)
            await asyncio.sleep(0.02)
            if (report := reports.newest()) is not None:
                if report.state.mode != "walking":
                    return
                heard = time.monotonic()

    async def run(self, serve: Callable[["Service"], Coroutine[Any, Any, None]]) -> None:
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(number, self.stopping.set)
        if os.environ.get(LAUNCHED):
            loop.add_reader(0, self._orphaned)
        if self.name != "api":  # There, one client's trouble must not end it for all.
            loop.set_exception_handler(self._on_exception)
        try:
            await serve(self)
        finally:
            await self.end_tasks()
            signal.setitimer(signal.ITIMER_REAL, 0.0)
            self._disk.shutdown()
            self.bus.close()
        self.raise_failure()

    def _orphaned(self) -> None:
        asyncio.get_running_loop().remove_reader(0)
        self.stopping.set()

    def _on_exception(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """A core that raised is in no known state, so the process ends and is started afresh."""
        self._fail(context.get("exception") or RuntimeError(context["message"]))


def main(name: str, module: str) -> None:
    """Run `serve` of that module as the service of this name."""
    # Our matrices are tiny, so more threads only add jitter. It must be said before numpy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    logging.basicConfig(format="%(message)s")
    faulthandler.enable()
    faulthandler.register(signal.SIGALRM, chain=True)  # The watchdog shows where it hung.
    try:
        settings = parse_settings(f"fusedwalk service {name}")
        serve = importlib.import_module(module).serve
        asyncio.run(Service(name, settings).run(serve))
        if os.environ.get(LAUNCHED):
            sweep(settings.bus_folder)
    except FusedwalkError as error:
        print(f"fusedwalk: {error}", file=sys.stderr)
        sys.exit(EXIT_CANNOT_START)
    except KeyboardInterrupt:
        pass
