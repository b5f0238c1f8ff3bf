"""Any IMU with a Linux driver, through the buffers of the kernel's industrial I/O interface."""

import os
import re
import select
from contextlib import suppress
from dataclasses import dataclass
from math import radians
from pathlib import Path

from fusedwalk_actuators.device.imus.base import WAIT, Sample
from fusedwalk_actuators.device.port import PortError
from fusedwalk_common.rotations import GRAVITY, Vec3

DEVICES, NODES = Path("/sys/bus/iio/devices"), Path("/dev")

_GYRO, _ACCEL = "anglvel", "accel"
_RATE = 200.0  # Hz
_RANGES = {_GYRO: radians(950), _ACCEL: 7.5 * GRAVITY}  # Just under a nominal 1000 °/s and 8 g.
_BUFFER = 64  # scans
_MOST_REUSES = 8  # of one accelerometer sample, where the two sensors are separate devices
_TYPE = re.compile(r"(be|le):([su])(\d+)/(8|16|32|64)>>(\d+)")


@dataclass(frozen=True)
class _Channel:
    """One value in a scan, which is the record that the kernel makes of a sample."""

    start: int
    size: int
    big_endian: bool
    signed: bool
    bits: int
    shift: int
    offset: float
    scale: float

    def value(self, scan: bytes) -> float:
        stored = scan[self.start : self.start + self.size]
        raw = int.from_bytes(stored, "big" if self.big_endian else "little") >> self.shift
        raw &= (1 << self.bits) - 1
        if self.signed and raw >> self.bits - 1:
            raw -= 1 << self.bits
        return (raw + self.offset) * self.scale


class _Device:
    """`sensors` are those of `_GYRO` and `_ACCEL` that are wanted from it."""

    def __init__(self, folder: Path, sensors: list[str]) -> None:
        self._folder, self._sensors = folder, sensors
        self._elements = _elements_of(folder)
        self._buffer = self._elements if self._elements.name == "buffer0" else folder / "buffer"
        self._channels: dict[str, _Channel] = {}
        self._matrices = {sensor: self._mount_matrix(sensor) for sensor in sensors}
        self._size, self._pending = 0, b""
        self.fd = -1

    def start(self) -> None:
        # First, because it fails if another program reads the device, whose buffer must stay on.
        self.fd = os.open(NODES / self._folder.name, os.O_RDONLY | os.O_NONBLOCK)
        (self._buffer / "enable").write_text("0")
        wanted = [f"in_{sensor}_{axis}" for sensor in self._sensors for axis in "xyz"]
        for switch in self._elements.glob("*_en"):
            switch.write_text("1" if switch.name.removesuffix("_en") in wanted else "0")
        self._set_rates()
        self._set_trigger()
        self._lay_out(wanted)
        for sensor in self._sensors:
            self._widen(sensor)
        self._lay_out(wanted)  # With the new scales.
        (self._buffer / "length").write_text(str(_BUFFER))
        if (watermark := self._buffer / "watermark").exists():
            watermark.write_text("1")
        (self._buffer / "enable").write_text("1")

    def stop(self) -> None:
        if self.fd >= 0:
            with suppress(OSError):
                (self._buffer / "enable").write_text("0")
            os.close(self.fd)
            self.fd = -1

    def read(self) -> list[dict[str, Vec3]]:
        try:
            data = os.read(self.fd, _BUFFER * self._size)
        except BlockingIOError:
            return []
        if not data:
            raise OSError(0, "it has gone")
        stream = self._pending + data
        whole = len(stream) - len(stream) % self._size
        self._pending = stream[whole:]
        scans = (stream[start : start + self._size] for start in range(0, whole, self._size))
        return [{sensor: self._vector(sensor, scan) for sensor in self._sensors} for scan in scans]

    def _vector(self, sensor: str, scan: bytes) -> Vec3:
        a, b, c = (self._channels[f"in_{sensor}_{axis}"].value(scan) for axis in "xyz")
        x, y, z = (row[0] * a + row[1] * b + row[2] * c for row in self._matrices[sensor])
        return (x, y, z)

    def _attribute(self, *names: str) -> str | None:
        """The first of these that the device has."""
        paths = (self._folder / name for name in names)
        return next((path.read_text().strip() for path in paths if path.exists()), None)

    def _mount_matrix(self, sensor: str) -> list[list[float]]:
        """The kernel gives it, but does not apply it."""
        text = self._attribute(f"in_{sensor}_mount_matrix", "in_mount_matrix", "mount_matrix")
        rows = [row.split(",") for row in (text or "1,0,0; 0,1,0; 0,0,1").split(";")]
        if [len(row) for row in rows] != [3, 3, 3]:
            raise ValueError(f"its mount matrix is {text!r:.80}")
        return [[float(entry) for entry in row] for row in rows]

    def _set_rates(self) -> None:
        for prefix in ("", *(f"in_{sensor}_" for sensor in self._sensors)):
            if (path := self._folder / f"{prefix}sampling_frequency").exists():
                path.write_text(self._offered(path.name, _RATE) or f"{_RATE:g}")

    def _set_trigger(self) -> None:
        """A device without a queue of its own is read on its data-ready interrupt."""
        if self._attribute("trigger/current_trigger") != "":
            return
        # Most drivers name it by the device's number, and Bosch's by the interrupt's pin.
        name, number = self._attribute("name") or "", self._folder.name.removeprefix("iio:device")
        own = re.compile(rf"{re.escape(name)}-(dev{number}|trig-\d+|trigger)")
        names = (path.read_text().strip() for path in sorted(DEVICES.glob("trigger*/name")))
        if trigger := next(filter(own.fullmatch, names), None):
            (self._folder / "trigger/current_trigger").write_text(trigger)

    def _widen(self, sensor: str) -> None:
        """Many drivers start at 250 °/s and 2 g, which a footfall or a stumble exceeds."""
        channel = self._channels[f"in_{sensor}_z"]
        least = _RANGES[sensor] / (1 << channel.bits - 1)
        path = self._folder / f"in_{sensor}_scale"
        if channel.scale < least and path.exists() and (scale := self._offered(path.name, least)):
            path.write_text(scale)

    def _offered(self, attribute: str, least: float) -> str | None:
        """The smallest listed value that is enough, or else the largest. A range lists none."""
        shared = re.sub("^in_[a-z]+_", "", attribute)
        listed = self._attribute(f"{attribute}_available", f"{shared}_available") or ""
        offered = [] if listed.startswith("[") else sorted(listed.split(), key=float)
        return next((v for v in offered if float(v) >= least), offered[-1] if offered else None)

    def _lay_out(self, wanted: list[str]) -> None:
        """In the order of their indices, each aligned to its own size, and so is the whole."""
        start = 0
        for name in sorted(wanted, key=lambda n: int((self._elements / f"{n}_index").read_text())):
            text, shared = (self._elements / f"{name}_type").read_text().strip(), name[:-2]
            scale = self._attribute(f"{name}_scale", f"{shared}_scale")
            if (match := _TYPE.fullmatch(text)) is None or scale is None:
                raise ValueError(f"{name} has the type {text!r:.40} and the scale {scale}")
            order, sign, bits, stored, shift = match.groups()
            offset = self._attribute(f"{name}_offset", f"{shared}_offset") or "0"
            size = int(stored) // 8
            start += -start % size
            self._channels[name] = _Channel(
                start, size, order == "be", sign == "s", int(bits), int(shift),
                float(offset), float(scale),
            )  # fmt: skip
            start += size
        self._size = start + -start % max(channel.size for channel in self._channels.values())


def _elements_of(folder: Path) -> Path:
    return folder / ("buffer0" if (folder / "buffer0").is_dir() else "scan_elements")


class IioImu:
    """`wanted` is the start of the device's name, where the computer has several."""

    def __init__(self, wanted: str | None) -> None:
        self._wanted = wanted or ""
        self.name = f"the IIO device {wanted}" if wanted else "the IIO device"
        self._devices: list[_Device] = []
        self._accel: Vec3 = (0.0, 0.0, 0.0)
        self._reuses = _MOST_REUSES

    def open(self) -> None:
        self._reuses = _MOST_REUSES
        try:
            sensors: dict[Path, list[str]] = {}
            for sensor in (_ACCEL, _GYRO):  # In the order in which they are read.
                sensors.setdefault(self._find(sensor), []).append(sensor)
            self._devices = [_Device(folder, names) for folder, names in sensors.items()]
            for device in self._devices:
                device.start()
        except PermissionError as error:
            fix = "install deploy/99-fusedwalk.rules, join the group dialout, and restart"
            raise PortError(f"{error.filename} is closed to you", fix) from None
        except (OSError, ValueError) as error:
            fix = "end any other program that reads it, and check its interrupt line"
            raise PortError(f"{self.name} cannot be set up: {error}", fix) from None

    def close(self) -> None:
        for device in self._devices:
            device.stop()

    def read(self) -> list[Sample]:
        samples = []
        try:
            select.select([device.fd for device in self._devices], [], [], WAIT)
            scans = [scan for device in self._devices for scan in device.read()]
        except OSError as error:
            raise PortError(f"{self.name} fails: {error.strerror}", "check its wires") from None
        for scan in scans:
            if _ACCEL in scan:
                self._accel, self._reuses = scan[_ACCEL], 0
            if _GYRO in scan and self._reuses < _MOST_REUSES:
                samples.append(Sample(scan[_GYRO], self._accel))
                self._reuses += 1
        return samples

    def _find(self, sensor: str) -> Path:
        names = {
            path.parent: path.read_text().strip()
            for path in sorted(DEVICES.glob("iio:device*/name"))
            if (_elements_of(path.parent) / f"in_{sensor}_z_en").exists()
        }
        found = [folder for folder, name in names.items() if name.startswith(self._wanted)]
        if len(found) == 1:
            return found[0]
        what = "gyro" if sensor == _GYRO else "accelerometer"
        if not names:
            fix = "load its kernel driver, with a device tree overlay that gives its interrupt line"
            raise PortError(f"this computer has no IIO {what} with a buffer", fix)
        problem = f"{len(found)} of the IIO {what}s ({', '.join(names.values())}) match"
        raise PortError(problem, "set `name` under [imu] to the start of the right one's")
