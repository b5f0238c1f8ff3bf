"""A stack of its own for a benchmark, driven by REST and watched on the bus."""

import asyncio
import contextlib
import os
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import httpx

from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Report
from fusedwalk_common.settings import Settings, Wear
from fusedwalk_common.state import State

SPEED = 0.2  # m/s

_PATIENCE = 60.0  # s


class Harness:
    def __init__(
        self,
        settings: Settings,
        launcher: asyncio.subprocess.Process,
        bus: Bus,
        http: httpx.AsyncClient,
    ) -> None:
        self.settings, self.launcher, self.bus, self.http = settings, launcher, bus, http
        self.health = bus.health(settings.services)
        self.state = State()
        self.time_to_standing = 0.0
        bus.subscribe(topics.STATE, self._on_report)

    def _on_report(self, report: Report) -> None:
        self.state = report.state

    async def until(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            if self.launcher.returncode is not None or time.monotonic() > deadline:
                log = (self.settings.state_folder / "up.log").read_text()[-1000:]
                raise FusedwalkError(f"the benchmark's stack never got to {what}. It said:\n{log}")
            await asyncio.sleep(0.01)

    async def walk(self) -> None:
        """Ask for one more second of walking. A refusal shows in the state."""
        with contextlib.suppress(httpx.HTTPError):
            await self.http.post("/v1/gait/velocity", json={"vx": SPEED})

    async def keep_walking(self) -> None:
        while True:
            await self.walk()
            await asyncio.sleep(0.2)

    async def is_healthy(self) -> bool:
        try:
            return (await self.http.get("/v1/health", timeout=0.5)).is_success
        except httpx.HTTPError:
            return False


@contextlib.asynccontextmanager
async def standing_stack(robot: str, seed: int = 0, wear: Wear = "none") -> AsyncIterator[Harness]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    async with contextlib.AsyncExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory())
        settings = Settings(robot=robot, state_dir=folder, port=port, seed=seed, wear=wear)
        http = httpx.AsyncClient(base_url=settings.url, trust_env=False)
        await cleanup.enter_async_context(http)
        log = cleanup.enter_context((Path(folder) / "up.log").open("w"))
        began = time.monotonic()
        launcher = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "fusedwalk", "up"),
            env=os.environ | settings.to_environment(),
            stdout=log,
            stderr=log,
        )
        cleanup.push_async_callback(end, launcher)
        bus = cleanup.enter_context(Bus(settings.bus_folder))
        stack = Harness(settings, launcher, bus, http)
        await stack.until(
            lambda: stack.state.mode == "standing" and stack.health.alive("api"), "standing"
        )
        stack.time_to_standing = time.monotonic() - began
        yield stack


async def end(process: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.terminate()
    await process.wait()
