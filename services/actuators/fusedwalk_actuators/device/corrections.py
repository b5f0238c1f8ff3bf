"""Lays what a user has stored about the IMU over a board's decoding.

Release 0.1 decoded the CM-730/740 wrongly, and users made up for that: with `gyro_scale`,
`gyro_axes` and `accel_axes` under [hardware], or with the calibrations in imu.toml. Laid over the
right decoding, those would make the error anew. So each keeps the decoding that it was made for,
and where that leaves the IMU mirrored, the torque stays off.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from fusedwalk_actuators.device.boards import XYZ, Axes, Board, Decoding
from fusedwalk_actuators.device.findings import Finding
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_toml
from fusedwalk_common.imu_file import IMU_FORMAT_VERSION, MARKS, measured_parts
from fusedwalk_common.robot import Imu, Robot

_CHECK = "run `fusedwalk calibrate mounting --clear` and `fusedwalk doctor --tilt`"


class Stored(NamedTuple):
    """What imu.toml holds."""

    mounting: bool = False
    first_mounting: bool = False  # It was measured on release 0.1's decoding.
    first_scale: bool = False
    gyro_scale: float = 1.0


def stored_in(path: Path | None) -> Stored:
    try:
        tables = {} if path is None else read_toml(path, IMU_FORMAT_VERSION)
    except FusedwalkError:
        return Stored()  # There is none, or the imu service refuses it too.
    parts = measured_parts(tables)
    first = {part for part in parts if MARKS[part] not in tables}
    match tables.get("gyro_low") or tables.get("gyro_high"):
        case {"scale": float(scale)}:
            pass
        case _:
            scale = 1.0
    return Stored("mounting" in parts, "mounting" in first, "gyro" in first, scale)


def corrected(board: Board, robot: Robot, stored: Stored) -> Board:
    hardware, decoding, first = robot.hardware, board.decoding, board.first_decoding
    if hardware.gyro_scale != 1.0 or stored.first_scale:
        decoding = decoding._replace(gyro_unit=first.gyro_unit * hardware.gyro_scale)
    if _has_first_axes(robot):
        decoding = decoding._replace(
            gyro_axes=_then(first.gyro_axes, hardware.gyro_axes),
            accel_axes=_then(first.accel_axes, hardware.accel_axes),
        )
    return replace(board, decoding=_with_settings(decoding, robot.imu))


def _with_settings(decoding: Decoding, imu: Imu) -> Decoding:
    return Decoding(
        decoding.gyro_unit * imu.gyro_scale,
        decoding.accel_unit,
        _then(decoding.gyro_axes, imu.gyro_axes),
        _then(decoding.accel_axes, imu.accel_axes),
    )


def of_separate_imu(robot: Robot) -> Decoding:
    """For samples that are in rad/s and m/s² already."""
    return _with_settings(Decoding(1.0, 1.0), robot.imu)


def check(board: Board | None, robot: Robot, stored: Stored) -> Iterator[Finding]:
    """`board` is as its firmware has it, and not yet corrected."""
    if _is_mirror(robot.imu.gyro_axes) or _is_mirror(robot.imu.accel_axes):
        message = "the axes under [imu] are a mirror image, which no mounting can cause"
        fix = "keep them only if `fusedwalk doctor --tilt` passes"
        yield Finding("warning", "imu_mirror_set", message, fix)
    if robot.imu.kind == "bno055" and 0.4 < robot.imu.gyro_scale * stored.gyro_scale < 0.6:
        message = (
            "the gyro's scale was set for an earlier driver, which read a BNO055 twice too high"
        )
        fix = "delete `gyro_scale` under [imu], and run `fusedwalk calibrate gyro --clear`"
        yield Finding("error", "imu_outdated", message, fix)
    if board is None or robot.has_separate_imu:
        return
    true, first = board.decoding, board.first_decoding
    changed = (true.gyro_axes, true.accel_axes) != (first.gyro_axes, first.accel_axes)
    if _has_first_axes(robot):
        gyro = _then(_then(_undo(true.gyro_axes), first.gyro_axes), robot.hardware.gyro_axes)
        accel = _then(_then(_undo(true.accel_axes), first.accel_axes), robot.hardware.accel_axes)
        # Both turned alike is only a mounting, which imu.toml may well undo.
        sound = gyro == accel and not _is_mirror(gyro) and (gyro == XYZ or stored.mounting)
        if changed and not sound:
            message = (
                "`gyro_axes` and `accel_axes` under [hardware] were set for an earlier driver, "
                f"and leave the IMU of this {board.name} mirrored or turned"
            )
            yield Finding("error", "imu_outdated", message, f"delete both lines, {_CHECK}")
    elif changed and stored.first_mounting:
        message = (
            "the IMU's mounting was measured with an earlier driver, "
            f"which mirrored the accelerometer of this {board.name}"
        )
        yield Finding("error", "imu_outdated", message, _CHECK)


def _has_first_axes(robot: Robot) -> bool:
    return (robot.hardware.gyro_axes, robot.hardware.accel_axes) != (XYZ, XYZ)


def _signed(axis: str, negative: bool) -> str:
    return "-" * (negative != (axis[0] == "-")) + axis[-1]


def _then(first: Axes, second: Axes) -> Axes:
    x, y, z = (_signed(first["xyz".index(axis[-1])], axis[0] == "-") for axis in second)
    return (x, y, z)


def _undo(axes: Axes) -> Axes:
    sources = {a[-1]: _signed(name, a[0] == "-") for name, a in zip(XYZ, axes, strict=True)}
    return (sources["x"], sources["y"], sources["z"])


def _is_mirror(axes: Axes) -> bool:
    swapped = "".join(axis[-1] for axis in axes) not in "xyzxy"
    return swapped != (sum(axis[0] == "-" for axis in axes) % 2 == 1)
