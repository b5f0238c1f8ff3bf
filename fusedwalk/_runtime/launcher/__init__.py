"""`fusedwalk up`: starts the services, keeps them running, and ends them."""

import asyncio
import contextlib
import os
import secrets
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import structs

from fusedwalk._runtime.launcher.child import Child, say
from fusedwalk._runtime.launcher.welcome import farewell, welcome
from fusedwalk_common.bus import Bus
from fusedwalk_common.bus.folder import Lock, sweep
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.listening import listen
from fusedwalk_common.parameters import changes
from fusedwalk_common.robot import load_robot
from fusedwalk_common.settings import Settings


def up(settings: Settings) -> None:
    """Run the stack until a signal ends it."""
    # Whatever several services would each complain of is checked once, here.
    robot = load_robot(settings.robot)
    with _only_stack(settings.state_folder):
        notice = changes.notice(changes.load(settings.parameters_path, robot), robot)
        listen(settings).close()
        new_token = None
        if not settings.loopback and settings.token is None:
            new_token = secrets.token_hex(16)
            settings = structs.replace(settings, token=new_token)
        recording = settings.record_path
        is_new = recording is not None and not os.path.lexists(recording)
        try:
            asyncio.run(_run(settings, welcome(settings, robot.name, new_token, notice)))
        except FusedwalkError:
            if recording is not None and is_new:  # It is empty, and would bar the next attempt.
                with contextlib.suppress(OSError):
                    recording.unlink()
            raise
        finally:
            sweep(settings.bus_folder)
    say(farewell(settings), sys.stdout)


@contextlib.contextmanager
def _only_stack(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = Lock(folder / "stack.lock")
    except BlockingIOError:
        raise FusedwalkError(
            f"a stack is already running on {folder}; stop it, or use another --state-dir"
        ) from None
    except OSError as error:
        raise FusedwalkError(
            f"cannot use {folder}: {error.strerror}; choose another --state-dir"
        ) from None
    try:
        yield
    finally:
        lock.release()


async def _run(settings: Settings, greeting: str) -> None:
    loop, interrupted, running = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(number, interrupted.set)
    with Bus(settings.bus_folder) as bus:
        health = bus.health(settings.services)
        children = {name: Child(name, settings, health, running) for name in settings.services}
        # The recorder is there before the first message, and after the last.
        recorder = [children.pop("recorder")] if settings.record else []
        tasks = [asyncio.create_task(interrupted.wait())]
        try:
            for group in (recorder, list(children.values())):
                tasks += [asyncio.create_task(child.supervise()) for child in group]
                while not all(child.ready for child in group):
                    if await _any_done(tasks, 0.02):
                        return
            running.set()
            say(greeting, sys.stdout)
            await _any_done(tasks, None)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            for group in (list(children.values()), recorder):
                await asyncio.gather(*(child.stop() for child in group))


async def _any_done(tasks: list[asyncio.Task[Any]], patience: float | None) -> bool:
    done, _ = await asyncio.wait(tasks, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
    return any(task.result() for task in done)
