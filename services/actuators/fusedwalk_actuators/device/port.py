"""The serial port, for dynamixel-sdk's packet handlers.

The SDK's own port spins a core while it waits, keeps wall-clock time, can be opened twice, and
lets the errors of an unplugged adapter escape in the midst of a packet.
"""

import errno
import os
import select
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import serial

from fusedwalk_common.errors import FusedwalkError

USB_SERIAL = Path("/sys/bus/usb-serial/devices")

_BITS_PER_BYTE = 10
_SLICE = 0.004  # s of silence after which an urgent write may take the wire


class PortError(FusedwalkError):
    def __init__(self, problem: str, fix: str) -> None:
        super().__init__(f"{problem}; {fix}")
        self.problem, self.fix = problem, fix


class Port:
    """The camelCase methods are the ones that the packet handlers call."""

    def __init__(self, path: str, baud: int) -> None:
        self.path, self.baud = path, baud
        self.timeout = 0.05  # s beyond its wire time for which an answer may not begin
        self.gap = 0.05  # s of silence that end an answer
        self.urgent = threading.Event()  # While it is set, no one waits long for a silent device.
        self.is_using = False
        self.keeps_input = False  # While it is set, a request does not discard what came before it.
        self._serial: Any = None
        self._buffer = bytearray()
        self._sent = 0
        self._silent_at = self._over_at = 0.0
        self._timed_out = False

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    @property
    def is_lockstep_emulator(self) -> bool:
        """`fusedwalk emulate --clock lockstep` leaves this mark beside its link."""
        return Path(f"{self.path}.lockstep").exists()

    def open(self) -> None:
        try:
            self._serial = serial.Serial(self.path, self.baud, timeout=0, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise self._explain(getattr(error, "errno", None)) from None
        with suppress(ValueError, NotImplementedError, OSError):
            self._serial.set_low_latency_mode(True)
        if (self.latency_timer() or 0) > 1:
            with suppress(OSError):
                self.timer_path.write_text("1")

    def close(self) -> None:
        port, self._serial, self.is_using = self._serial, None, False
        if port is not None:
            with suppress(OSError):
                port.close()

    def set_baud(self, baud: int) -> None:
        try:
            self._serial.baudrate = self.baud = baud
        except (OSError, ValueError, termios.error):
            raise self._lose() from None

    def now(self) -> float:
        return time.monotonic()

    def pause(self, seconds: float) -> None:
        self.urgent.wait(seconds)

    def wire_time(self, size: int) -> float:
        return size * _BITS_PER_BYTE / self.baud

    @property
    def timer_path(self) -> Path:
        return USB_SERIAL / Path(os.path.realpath(self.path)).name / "latency_timer"

    def latency_timer(self) -> int | None:
        """For how many ms an FTDI adapter holds an answer back. Other ports have no such timer."""
        try:
            return int(self.timer_path.read_text())
        except (OSError, ValueError):
            return None

    def clearPort(self) -> None:
        if not self.keeps_input:
            self._buffer.clear()
            self._discard()

    def writePort(self, packet: list[int]) -> int:
        self._sent, self._timed_out = len(packet), False
        return self._send(bytes(packet))

    def setPacketTimeout(self, size: int) -> None:
        self._silent_at = time.monotonic() + self.wire_time(self._sent + size) + self.timeout
        self._over_at = self._silent_at + self.gap  # Even if a broken device babbles on.

    def wait_longer(self, seconds: float) -> None:
        """For the answer to the request that was just sent to begin."""
        self._silent_at += seconds
        self._over_at += seconds

    def readPort(self, size: int) -> bytes:
        while size > 0 and not self._buffer and not self._timed_out:
            wait = min(self._silent_at, self._over_at) - time.monotonic()
            # Past the deadline it still looks once: this thread may have been the late one.
            data = self.receive(min(max(wait, 0.0), _SLICE))
            self._buffer += data
            now = time.monotonic()
            if data:
                self._silent_at = now + self.gap
                self._timed_out = now > self._over_at
            else:
                self._timed_out = wait <= _SLICE or self.urgent.is_set()
        taken = bytes(self._buffer[: max(size, 0)])
        del self._buffer[: len(taken)]
        return taken

    def isPacketTimeout(self) -> bool:
        return self._timed_out and not self._buffer

    def _discard(self) -> None:
        try:
            termios.tcflush(self._serial.fd, termios.TCIFLUSH)
        except termios.error:
            raise self._lose() from None

    def _send(self, data: bytes) -> int:
        try:
            return os.write(self._serial.fd, data)
        except BlockingIOError:
            # The adapter has stalled. Old goals must not reach the servos when it wakes up.
            with suppress(termios.error):
                termios.tcflush(self._serial.fd, termios.TCOFLUSH)
            return 0
        except OSError:
            raise self._lose() from None

    def receive(self, seconds: float) -> bytes:
        """What has come, after waiting so long for anything."""
        try:
            if not select.select([self._serial.fd], [], [], seconds)[0]:
                return b""
            if data := os.read(self._serial.fd, 4096):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        raise self._lose()

    def _lose(self) -> PortError:
        self.close()
        return PortError(f"the port {self.path} was unplugged", "plug it in again")

    def _explain(self, number: int | None) -> PortError:
        if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
            problem, fix = "is not there", "plug the adapter in, or see /dev/serial/by-id for it"
        elif number in (errno.EACCES, errno.EPERM):
            problem, fix = "is closed to you", "run `sudo usermod -aG dialout $USER` and log in"
        elif number in (errno.EAGAIN, errno.EBUSY):
            problem, fix = "is in use", "end the other program, such as `fusedwalk up`"
        else:
            problem, fix = f"is no serial port for {self.baud} baud", "check the path and `baud`"
        return PortError(f"the port {self.path} {problem}", fix)
