"""Kills or freezes a service of the walking stack, and sees what becomes of the robot."""

import asyncio
import itertools
import os
import random
import signal
import time
from collections.abc import Callable, Iterator
from math import radians

from msgspec import Struct

from fusedwalk._measuring.stack.harness import SPEED, Harness, standing_stack
from fusedwalk_common.bus import topics
from fusedwalk_common.commands import Reset
from fusedwalk_common.messages import World
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_common.settings import Wear

VICTIMS = ("gait", "imu", "planner", "api")
SIGNALS = ("SIGKILL", "SIGSTOP")

_FALLEN = radians(45)
_AT_REST = radians(3)  # The tilt may wander this much in _REST_TIME, once the robot has settled.
_REST_TIME = 1.0  # s
_LONGEST_TRIAL = 20.0  # s


class Trial(Struct):
    service: str
    signal: str
    phase: float  # The gait's, at the fault.
    upright: bool  # The true tilt stayed under 45°.
    stood: bool  # It came to rest in mode `standing`, and walked no more.
    max_tilt: float
    healthy_after: float | None  # s
    reason: str  # What the state gave as the cause, while it stopped.


class KillReport(Struct):
    trials: int
    upright: int
    stood: int
    healthy_within_5_s: int
    slowest_recovery: float | None
    details: list[Trial]


async def measure(
    robot: str, wear: Wear, trials: int, jobs: int, seed: int, on_trial: Callable[[], None]
) -> KillReport:
    """Each job has a stack of its own, in real time."""
    dice = random.Random(seed)
    kinds = itertools.cycle(zip(VICTIMS * 2, SIGNALS * 2 + SIGNALS[::-1] * 2, strict=True))
    plan = iter([(*next(kinds), dice.random()) for _ in range(trials)])
    done: list[Trial] = []

    def note(trial: Trial) -> None:
        done.append(trial)
        on_trial()

    await asyncio.gather(
        *(_job(robot, wear, seed + n, plan, note) for n in range(min(jobs, trials)))
    )
    times = [trial.healthy_after for trial in done if trial.healthy_after is not None]
    return KillReport(
        trials=len(done),
        upright=sum(trial.upright for trial in done),
        stood=sum(trial.stood for trial in done),
        healthy_within_5_s=sum(seconds <= 5.0 for seconds in times),
        slowest_recovery=max(times) if times and len(times) == len(done) else None,
        details=done,
    )


async def _job(
    robot: str,
    wear: Wear,
    seed: int,
    plan: Iterator[tuple[str, str, float]],
    note: Callable[[Trial], None],
) -> None:
    async with standing_stack(robot, seed, wear) as stack:
        tilts: list[float] = []

        def on_world(world: World) -> None:
            tilts.append(tilt_angle(world.truth.quaternion))

        stack.bus.subscribe(topics.WORLD, on_world)
        for service, signal_name, share in plan:
            await _get_walking(stack, share)
            tilts.clear()
            trial = await _strike(stack, service, signal_name, tilts)
            note(trial)
            if not trial.stood:
                await stack.bus.request(topics.SIM, Reset())
                await stack.until(lambda: stack.state.mode == "starting", "standing up again")


async def _get_walking(stack: Harness, share: float) -> None:
    """Returns after a whole step at full speed, and this share of a gait cycle."""
    walking = asyncio.create_task(stack.keep_walking())
    try:
        while True:
            await stack.until(lambda: stack.state.velocity.vx > 0.99 * SPEED, f"{SPEED} m/s")
            await asyncio.sleep((1.0 + 2.0 * share) / stack.state.nominal_frequency)
            if stack.state.mode == "walking" and stack.state.command.vx:
                return
    finally:
        walking.cancel()


async def _strike(stack: Harness, service: str, signal_name: str, tilts: list[float]) -> Trial:
    await stack.walk()  # The last command, which only a dead api leaves to expire.
    pid, phase, struck = stack.health.latest[service].pid, stack.state.phase, time.monotonic()
    os.kill(pid, signal.Signals[signal_name])
    healthy_after, reason, stood = None, "", False
    standing_since: int | None = None
    window = round(_REST_TIME * stack.settings.rate)
    while time.monotonic() - struck < _LONGEST_TRIAL:
        await asyncio.sleep(0.05)
        state, restarted = stack.state, stack.health.latest[service].pid != pid
        reason = reason or state.reason
        if healthy_after is None and restarted and await stack.is_healthy():
            healthy_after = time.monotonic() - struck
        if state.mode == "walking" and standing_since is not None:
            break
        if state.mode == "standing" and standing_since is None:
            standing_since = len(tilts)
        if healthy_after is not None:
            recent = tilts[-window:]
            stood = state.mode == "standing" and max(recent) - min(recent) < _AT_REST
            if stood or state.mode == "fallen":
                break
    worst = max(tilts)
    return Trial(service, signal_name, phase, worst < _FALLEN, stood, worst, healthy_after, reason)
