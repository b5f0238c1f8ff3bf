"""Live parameters: saved first, then sent to the actuators, which pass them down the chain."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

from fusedwalk_api.observer import Observer
from fusedwalk_api.store import Store
from fusedwalk_common import commands
from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Report
from fusedwalk_common.parameters import Parameters


class Tuning:
    def __init__(self, bus: Bus, observer: Observer, store: Store) -> None:
        self._bus, self._store = bus, store
        self._one_at_a_time = asyncio.Lock()
        self._differs = asyncio.Event()
        observer.on_report.append(self._compare)

    async def change(self, edit: Callable[..., None], *arguments: Any) -> Parameters:
        """Run one of the store's edits, and put its result in force."""
        async with self._one_at_a_time:
            return await self._apply(edit, *arguments)

    async def save_integral(self) -> Parameters:
        async with self._one_at_a_time:
            await asyncio.to_thread(self._store.patch, {})  # A bad file must not cost the integral.
            patch = await self._bus.request(topics.GAIT, commands.ReleaseIntegral())
            return await self._apply(self._store.patch, patch)

    async def keep_in_force(self) -> None:
        """Saved is applied: a change that found the actuators silent is sent again."""
        while True:
            await self._differs.wait()
            async with self._one_at_a_time:
                self._differs.clear()
                await self._send()

    async def _apply(self, edit: Callable[..., None], *arguments: Any) -> Parameters:
        before = self._store.current
        await asyncio.to_thread(edit, *arguments)
        if self._store.current != before:
            await self._send()
        return self._store.current

    async def _send(self) -> None:
        with contextlib.suppress(RefusedError):
            await self._bus.request(topics.ACTUATORS, commands.SetParameters(self._store.current))

    def _compare(self, report: Report) -> None:
        settled = report.parameters is not None and not self._one_at_a_time.locked()
        if settled and report.parameters != self._store.current:
            self._differs.set()
