"""The emulator's process: the terminals, the clock and the control socket around the core."""

import json
import os
import select
import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_sim.emulator.core import Emulator
from fusedwalk_sim.emulator.events import inject
from fusedwalk_sim.emulator.remote import MAX_REQUEST, control_path
from fusedwalk_sim.emulator.terminal import Terminal

_QUIET = 0.1  # s of silence that end half a packet
_UNREAD = 2.0  # s of silence, after which nobody is taken to watch the robot
_IDLE_STEP = 0.004  # s between runs of the physics, and samples of a separate IMU
_LONGEST_CATCH_UP = 0.05  # s. After a longer stall, the robot's time has stood still too.


def imu_link(link: Path) -> Path:
    return Path(f"{link}-imu")


def serve(emulator: Emulator, link: Path, on_ready: Callable[[], None]) -> None:
    """Run until interrupted."""
    with ExitStack() as stack:
        control = stack.enter_context(socket.socket(socket.AF_UNIX))
        server = _Server(emulator, link, control)
        try:
            _listen(control, link)
            stack.callback(control_path(link).unlink, missing_ok=True)
            stack.callback(server.port.unplug)
            stack.callback(server.imu.unplug)
            # It tells the driver that this robot waits, as no real one does.
            mark = Path(f"{link}.lockstep")
            mark.unlink(missing_ok=True)
            if emulator.lockstep:
                stack.callback(mark.unlink, missing_ok=True)
                mark.touch()
            if emulator.robot.has_separate_imu:
                server.imu.plug()
            server.follow_plug()
        except OSError as error:
            reason = error.strerror or error
            raise FusedwalkError(f"cannot create {link}: {reason}; choose another --link") from None
        on_ready()
        while True:
            server.turn()


def _listen(control: socket.socket, link: Path) -> None:
    path = control_path(link)
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0:
                raise FusedwalkError(f"an emulator runs at {link} already; choose another --link")
        path.unlink()
    umask = os.umask(0o077)
    try:
        control.bind(str(path))
    finally:
        os.umask(umask)
    control.listen()


class _Server:
    def __init__(self, emulator: Emulator, link: Path, control: socket.socket) -> None:
        self._emulator, self._control = emulator, control
        self.port, self.imu = Terminal(link), Terminal(imu_link(link))
        self._replies: deque[tuple[float, bytes]] = deque(maxlen=64)  # With when each is due.
        self._simulated = self._wire_free = self._heard = time.monotonic()

    def follow_plug(self) -> None:
        if self._emulator.plugged:
            self.port.plug()
        else:
            self.port.unplug()
            self._replies.clear()

    def turn(self) -> None:
        now = time.monotonic()
        wake = now + 1.0 if self._emulator.lockstep else self._simulated + _IDLE_STEP
        if self._replies:
            wake = self._replies[0][0]  # Physics waits, so that it does not delay an answer.
        watched = [fd for fd in (self._control.fileno(), self.port.fd, self.imu.fd) if fd]
        ready, _, _ = select.select(watched, [], [], max(0.0, wake - now))
        now = time.monotonic()
        while self._replies and self._replies[0][0] <= now:
            self.port.write(self._replies.popleft()[1])
        if not self._emulator.lockstep:
            self._catch_up(now)
        if self.port.fd in ready:
            self._hear(now)
        self._serve_imu(self.imu.read() if self.imu.fd in ready else b"")
        if self._control.fileno() in ready:
            self._take_events()

    def _serve_imu(self, heard: bytes) -> None:
        emulator, device = self._emulator, self._emulator.witmotion
        samples, emulator.imu_samples = emulator.imu_samples, []
        if device is None:
            for gyro, accel in samples:
                self.imu.write((",".join(f"{value:.5f}" for value in gyro + accel) + "\n").encode())
        elif heard or samples:
            baud = self.imu.baud(otherwise=device.baud)
            # A terminal does not tell at which speed bytes were sent, if that has changed since.
            device.hear(heard, device.baud if emulator.lockstep else baud)
            if samples:
                self.imu.write(device.speak(*samples[-1], emulator.simulation.t, baud))

    def _catch_up(self, now: float) -> None:
        emulator, period = self._emulator, self._emulator.simulation.period
        self._simulated = max(self._simulated, now - _LONGEST_CATCH_UP)
        if ticks := int((now - self._simulated) / period):
            self._simulated += ticks * period
            emulator.advance(ticks)
            if emulator.robot.has_separate_imu:
                emulator.imu_samples.append(emulator.read_imu())

    def _hear(self, now: float) -> None:
        emulator = self._emulator
        if now - self._heard > _QUIET:
            emulator.bus.go_quiet()
        self._heard = now
        baud = self.port.baud(otherwise=emulator.robot.hardware.baud)
        reply, seconds = emulator.bus.exchange(self.port.read(), baud)
        if emulator.lockstep:
            self.port.write(reply)
            return
        self._wire_free = max(self._wire_free, now) + seconds
        if reply:
            self._replies.append((self._wire_free + emulator.latency, reply))

    def _take_events(self) -> None:
        connection, _ = self._control.accept()
        with connection, connection.makefile("rb") as stream, suppress(OSError):
            connection.settimeout(1.0)
            try:
                for text in stream.read(MAX_REQUEST).decode(errors="replace").splitlines():
                    inject(self._emulator, text)
                    self.follow_plug()
                if self._emulator.lockstep and time.monotonic() - self._heard > _UNREAD:
                    self._emulator.finish_turn()  # Without reads, its time stands still.
                answer = self._emulator.status()
            except FusedwalkError as error:
                answer = {"error": str(error)}
            connection.sendall(json.dumps(answer).encode())
