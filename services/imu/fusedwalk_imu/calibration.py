"""What is known about one robot's IMU, and the file that keeps it."""

from collections.abc import Mapping
from math import hypot
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_text, read_toml, write_atomically
from fusedwalk_common.filters import clamp
from fusedwalk_common.imu_file import DECODING, IMU_FORMAT_VERSION, MARKS, measured_parts
from fusedwalk_common.rotations import IDENTITY

FORMAT_VERSION = IMU_FORMAT_VERSION
MIN_SCALE, MAX_SCALE = 0.2, 5.0

_SAME_TEMPERATURE = 5.0  # °C. Points closer than this would make a slope of their errors.
_HEADER = f"""\
# The IMU's calibration, from `fusedwalk calibrate`. `mounting` is the quaternion (w, x, y, z) from
# the sensor to the trunk. The gyro's `scale` is interpolated between two temperatures (°C).
version = {FORMAT_VERSION}
"""

_Part = Annotated[float, Meta(ge=-1.001, le=1.001)]


class ScalePoint(Struct, frozen=True, forbid_unknown_fields=True):
    """What the gyro must be multiplied by, at one temperature (°C)."""

    scale: Annotated[float, Meta(ge=MIN_SCALE, le=MAX_SCALE)] = 1.0
    temperature: Annotated[float, Meta(ge=-100, le=200)] | None = None


class Calibration(Struct, frozen=True, forbid_unknown_fields=True):
    """The rotation from the sensor's frame to the trunk's, and the gyro's scale cold and warm."""

    mounting: tuple[_Part, _Part, _Part, _Part] = IDENTITY
    gyro_low: ScalePoint | None = None
    gyro_high: ScalePoint | None = None

    def gyro_scale(self, temperature: float | None) -> float:
        """One point holds at every temperature, and two are not extrapolated."""
        low, high = self.gyro_low or self.gyro_high, self.gyro_high or self.gyro_low
        if low is None or high is None:
            return 1.0
        share = 0.5
        if temperature is not None and low.temperature is not None and high.temperature is not None:
            span = high.temperature - low.temperature
            share = clamp((temperature - low.temperature) / span, 0.0, 1.0) if span else share
        return low.scale + share * (high.scale - low.scale)

    def with_point(self, new: ScalePoint) -> "Calibration":
        """With a new measurement, and the old one that is furthest from it in temperature."""
        low, high, furthest = new, None, _SAME_TEMPERATURE
        for old in (self.gyro_low, self.gyro_high):
            if old is not None and old.temperature is not None and new.temperature is not None:
                warmer = old.temperature - new.temperature
                if abs(warmer) >= furthest:
                    furthest = abs(warmer)
                    low, high = (new, old) if warmer > 0.0 else (old, new)
        return Calibration(self.mounting, low, high)


def load(path: Path) -> Calibration:
    """The file's calibration, or none at all if there is no file."""
    if not path.exists():
        return Calibration()
    way_out = "mend it, or delete the file and run `fusedwalk calibrate` again"
    tables = read_toml(path, FORMAT_VERSION)
    for mark in MARKS.values():  # They are for the servo driver.
        tables.pop(mark, None)
    try:
        calibration = msgspec.convert(tables, Calibration)
    except msgspec.ValidationError as error:
        raise FusedwalkError(f"{path}: {str(error).replace('`$.', '`')}; {way_out}") from None
    if abs(hypot(*calibration.mounting) - 1.0) > 0.02:
        raise FusedwalkError(f"{path}: `mounting` is not a unit quaternion; {way_out}")
    return calibration


def save(path: Path, calibration: Calibration) -> None:
    """Comments in the file stay where they are. It blocks."""
    import tomlkit  # Slow to import, and seldom needed.

    before = msgspec.to_builtins(load(path))  # Never overwrite what we cannot understand.
    document = tomlkit.parse(read_text(path) if path.exists() else _HEADER)
    after = msgspec.to_builtins(calibration)
    _update(document, _new_marks(before, after) | after)
    write_atomically(path, tomlkit.dumps(document))


def _new_marks(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, int | None]:
    held, holds = measured_parts(before), measured_parts(after)
    # While unmarked gyro points are stored, the driver keeps their decoding for new ones too.
    fresh = holds - held
    if before["mounting"] != after["mounting"]:
        fresh |= holds & {"mounting"}
    return {MARKS[part]: None for part in held - holds} | {
        MARKS[p]: DECODING for p in sorted(fresh)
    }


def _update(table: Any, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        if value is None:
            table.pop(name, None)
        elif isinstance(value, dict):
            if name not in table:
                table[name] = {}
            _update(table[name], value)
        elif table.get(name) != (plain := list(value) if isinstance(value, tuple) else value):
            table[name] = plain
