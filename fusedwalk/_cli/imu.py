"""`fusedwalk imu estimate`."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fusedwalk._cli._app import JsonOption, imu, print_json
from fusedwalk._cli._terminal import progress_bar
from fusedwalk._cli._values import check_range
from fusedwalk_common.errors import FusedwalkError

_AS_SHOWN = "Default: the header's, or what the numbers show."


def _columns(sensor: str) -> Any:
    return typer.Option(metavar="X,Y,Z", help=f"The {sensor}'s columns, by name or number from 1.")


@imu.command()
def estimate(
    recording: Annotated[
        Path, typer.Argument(metavar="IN.csv[.gz]", help="With the columns t,gx,gy,gz,ax,ay,az.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.csv", help="Where the attitude goes.")
    ],
    second: Annotated[
        Path | None,
        typer.Argument(
            metavar="[OTHER.csv]", help="If gyro and accelerometer have a file each: the other one."
        ),
    ] = None,
    estimator: Annotated[
        Literal["vqf", "complementary"] | None,
        typer.Option(help="VQF (the default, where installed) or the paper's filter."),
    ] = None,
    gyro_unit: Annotated[Literal["rad/s", "deg/s"] | None, typer.Option(help=_AS_SHOWN)] = None,
    accel_unit: Annotated[Literal["m/s2", "g", "mg"] | None, typer.Option(help=_AS_SHOWN)] = None,
    time_unit: Annotated[
        Literal["s", "ms", "us", "ns"] | None, typer.Option(help=_AS_SHOWN)
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Take the rows as evenly spaced, and ignore the column t."),
    ] = None,
    gyro_scale: Annotated[
        float | None, typer.Option(metavar="COUNTS", help="For raw counts: so many are 1 deg/s.")
    ] = None,
    accel_scale: Annotated[
        float | None, typer.Option(metavar="COUNTS", help="For raw counts: so many are 1 g.")
    ] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="T", help="The time's column, by name or number from 1.")
    ] = None,
    gyro_columns: Annotated[str | None, _columns("gyro")] = None,
    accel_columns: Annotated[str | None, _columns("accelerometer")] = None,
    as_json: JsonOption = False,
) -> None:
    """Estimate the attitude through a recording: t,qw,qx,qy,qz,fused_pitch,fused_roll a row."""
    from fusedwalk._bringup.imu_logs import estimate as offline
    from fusedwalk._bringup.imu_logs.columns import Chosen
    from fusedwalk_common.parameters.imu import Imu
    from fusedwalk_imu import vqf_filter

    check_range("--rate", rate, 5.0, 50_000.0, "Hz")
    for sensor, scale, unit in (
        ("gyro", gyro_scale, gyro_unit),
        ("accel", accel_scale, accel_unit),
    ):
        check_range(f"--{sensor}-scale", scale, 0.001, 1e9, "counts")
        if scale and unit:
            raise FusedwalkError(f"give --{sensor}-scale or --{sensor}-unit, not both")
    columns = Chosen(time_column, _three("gyro", gyro_columns), _three("accel", accel_columns))
    if estimator == "vqf" and not vqf_filter.INSTALLED:
        raise FusedwalkError("vqf is not installed; install it, or give --estimator complementary")
    settings = Imu(estimator) if estimator else Imu()
    options = offline.Options(
        settings, time_unit, gyro_unit, accel_unit, rate, gyro_scale, accel_scale, columns
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # Leave no partial file behind.
    with progress_bar() as bar:
        size = sum(p.stat().st_size for p in (recording, second) if p and p.is_file()) or None
        task = bar.add_task("Estimating", total=size)
        summary = offline.estimate(
            recording, output, options, lambda done: bar.update(task, completed=done), second
        )
    for notice in summary.notices:
        print(notice, file=sys.stderr)
    if as_json:
        print_json(summary)
        return
    notes = [f"{summary.rows} rows at {summary.rate:.4g} Hz, by {summary.estimator}."]
    if summary.lost_rows:
        notes.append(f"Rows with an empty or impossible value, bridged: {summary.lost_rows}.")
    if summary.gaps:
        notes.append(f"Gaps in time, after which the tilt started afresh: {summary.gaps}.")
    print(*notes, file=sys.stderr)


def _three(sensor: str, text: str | None) -> tuple[str, ...]:
    columns = tuple(column.strip() for column in text.split(",")) if text is not None else ()
    if text is not None and (len(columns) != 3 or len(set(columns) - {""}) != 3):
        raise FusedwalkError(f"--{sensor}-columns takes three columns as X,Y,Z, not {text!r}")
    return columns
