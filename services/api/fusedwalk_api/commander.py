"""Passes each command to its service. For those that start and end motion, order matters."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any

from fusedwalk_api.observer import Observer
from fusedwalk_api.reliable_stop import ReliableStop
from fusedwalk_common import commands
from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.commands import STOP_IS_LATCHED
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Report
from fusedwalk_common.settings import Settings
from fusedwalk_common.state import State, Twist

_REPORT_DELAY = 0.3  # s that the state may take to show a command
_REPORT_TICKS = 10
_REPORT_TIMEOUT = 2.0  # s that a command waits for a state


class Commander:
    def __init__(self, bus: Bus, observer: Observer, settings: Settings) -> None:
        self._bus, self._observer, self._settings = bus, observer, settings
        self._walk: commands.Walk | None = None  # The last one, unless something ended it.
        self._walk_time = self._stop_time = 0.0
        self._fresh_start = True  # A walk that an earlier API began may still be going on.
        self._ended = ""  # The last `reason` since a walk began. The state's own may have cleared.
        self._latches = 0  # How many latched stops were asked for.
        self._estop = ReliableStop(bus, commands.Estop(), settings.latch_path, "emergency stop")
        self._latched_stop = ReliableStop(
            bus, commands.Stop(True), settings.stop_latch_path, "stop"
        )
        observer.on_report.append(self._notice_stop)

    async def carry_out(self, command: commands.Command) -> dict[str, Any] | None:
        """The service's answer. Most commands need no case here, and go to it as they are."""
        if isinstance(command, commands.SimCommand) and self._settings.device:
            message = "this is a real robot; start without --device to use the simulator's routes"
            raise RefusedError(message, status=409)
        if isinstance(command, commands.Goal):
            return await self._start_goal(command)
        match command:
            case commands.Velocity():
                return await self._start_walk(command)
            case commands.Play():
                return await self._play(command)
            case commands.Stop():
                await self._stop(command.latch)
            case commands.Release():
                await self._release()
            case commands.Estop():
                await self._emergency_stop()
            case commands.Enable():
                await self._enable(command)
            case commands.Reset():
                await self._reset()
            case _:
                return await self._bus.request(topics.endpoint_of(command), command)
        return None

    async def _start_walk(self, velocity: commands.Velocity) -> dict[str, Any]:
        if self._latched_stop.unconfirmed:  # This velocity could reach the gait before it.
            raise RefusedError(STOP_IS_LATCHED, status=409)
        self._remember(velocity)
        return await self._bus.request(topics.GAIT, velocity, min(max(velocity.ttl, 0.5), 2.0))

    async def keep_walking(self, velocity: commands.Velocity) -> dict[str, Any]:
        """Renew a walk that is still in force. It can never start one."""
        began, tick = time.monotonic(), self._observer.state().tick
        while (why := self._why_replaced(velocity)) is None:
            state, waited = self._observer.state(), time.monotonic() - began
            if (why := self._why_over(velocity, state)) is None:
                return await self._start_walk(velocity)
            # The state lags the commands, so only a fresh and later one proves anything.
            later = not state.stale and state.tick > tick + _REPORT_TICKS
            if waited > (_REPORT_DELAY if later else _REPORT_TIMEOUT):
                break
            await asyncio.sleep(0.01)
        if self._latched_stop.unconfirmed or self._observer.state().stop_latched:
            raise RefusedError(STOP_IS_LATCHED, status=409)
        raise RefusedError(f"{why}; POST /v1/gait/velocity starts a new walk", status=409)

    async def _start_goal(self, goal: commands.Goal) -> dict[str, Any]:
        if self._latched_stop.unconfirmed:
            raise RefusedError(STOP_IS_LATCHED, status=409)
        before = self._walk, self._walk_time
        self._remember(goal)  # At once, or a renewal of the last velocity could follow it.
        try:
            return await self._confirm(topics.GAIT, goal, lambda report: goal in report.commands)
        except RefusedError:
            if self._walk is goal:  # A refusal changes nothing, so that velocity goes on.
                self._walk, self._walk_time = before
            raise

    async def _play(self, play: commands.Play) -> dict[str, Any]:
        latched = self._latched_stop.unconfirmed or self._observer.state().stop_latched
        play.check_latch(latched or self._settings.stop_latch_path.exists())
        return await self._confirm(topics.ACTUATORS, play, lambda r: r.state.motion == play.name)

    async def _confirm(
        self, endpoint: topics.Endpoint, command: commands.Command, shows: Callable[[Report], bool]
    ) -> dict[str, Any]:
        """The service's answer, once the state shows the command.

        A client that then waits for `standing` is not misled by a state from before it.
        """
        shown = asyncio.Event()

        def look(report: Report) -> None:
            if shows(report):
                shown.set()

        self._observer.on_report.append(look)
        try:
            answer = await self._bus.request(endpoint, command)
            if not self._observer.state().stale:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(shown.wait(), _REPORT_TIMEOUT)
            return answer
        finally:
            self._observer.on_report.remove(look)

    async def _stop(self, latch: bool) -> None:
        self._remember(None)
        self._stop_time = time.monotonic()
        if not latch:
            await self._bus.request(topics.GAIT, commands.Stop())
            return
        self._latches += 1
        if not await self._latched_stop.send():
            message = "the gait service has not confirmed the stop; it is repeated until it does"
            raise RefusedError(f"{message}, and that service will start latched", status=503)

    async def _reset(self) -> None:
        """It waits for the gait to know, or that would drop a velocity which follows at once."""
        self._remember(None)
        tick = (await self._bus.request(topics.SIM, commands.Reset()))["tick"]
        deadline = time.monotonic() + _REPORT_TIMEOUT
        while self._observer.state().tick < tick and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.005)

    async def _emergency_stop(self) -> None:
        self._remember(None)
        if not await self._estop.send():
            raise RefusedError(
                "the actuators have not confirmed the emergency stop, so cut the robot's power if "
                "it moves; the stop is repeated until they do, and they will start stopped",
                status=503,
            )

    async def _enable(self, enable: commands.Enable) -> None:
        """The actuators go first, so that the stop stays latched if they refuse."""
        if self._estop.unconfirmed:
            message = "an emergency stop still waits for the actuators; try again once they run"
            raise RefusedError(message, status=503)
        self._check_no_stop_waits()
        latches = self._latches
        await self._bus.request(topics.ACTUATORS, enable)
        state = self._observer.state()
        if enable.keep_stop or self._latches != latches:  # A stop after this enable holds.
            return
        if state.stop_latched or not state.stale:  # Else there is nothing to tell a silent gait.
            await self._release()

    async def _release(self) -> None:
        self._check_no_stop_waits()
        await self._confirm(topics.GAIT, commands.Enable(), lambda r: not r.state.stop_latched)

    def _check_no_stop_waits(self) -> None:
        if self._latched_stop.unconfirmed:
            message = "a latched stop still waits for the gait service; try again once it runs"
            raise RefusedError(message, status=503)

    def _remember(self, walk: commands.Walk | None) -> None:
        self._walk, self._walk_time, self._fresh_start = walk, time.monotonic(), False

    def _notice_stop(self, report: Report) -> None:
        """Programs on the bus stop the robot too. Our own stop may be older than our walk."""
        stopped = any(isinstance(command, commands.Stop) for command in report.commands)
        if stopped and time.monotonic() - self._stop_time > 2.0:
            self._remember(None)
        began = any(isinstance(command, commands.Walk) for command in report.commands)
        if report.state.reason or began or report.state.command != Twist():
            self._ended = report.state.reason

    def _why_replaced(self, velocity: commands.Velocity) -> str | None:
        if self._fresh_start:
            return None
        if self._walk is None:
            return "the walk was stopped"
        if self._walk != velocity:
            other = "another velocity" if isinstance(self._walk, commands.Velocity) else "a goal"
            return f"{other} has taken this one's place"
        if time.monotonic() - self._walk_time > velocity.ttl:
            return "the velocity command expired"
        return None

    def _why_over(self, velocity: commands.Velocity, state: State) -> str | None:
        if why := state.reason or self._ended:
            return why
        if state.task in commands.GOAL_TASKS:
            return "a goal has taken this one's place"
        on_the_spot = not (velocity.vx or velocity.vy or velocity.wz)
        modes = ("walking",) if self._fresh_start else ("walking", "starting")
        if state.mode not in modes or on_the_spot != (state.command == Twist()):
            return "the walk was stopped"
        return None
