"""`fusedwalk robot exercise`, `fit` and `copy`: a folder that describes one real robot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fusedwalk._cli._app import JsonOption, RobotOption, TokenOption, UrlOption, print_json, robot
from fusedwalk._cli._terminal import progress_bar, tell
from fusedwalk._cli._values import check_range
from fusedwalk._cli.hardware import StateDirOption
from fusedwalk._cli.identify import standing_robot, walking
from fusedwalk._cli.robot import quoted_folder
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import DEFAULT_URL, read_settings

if TYPE_CHECKING:
    from fusedwalk._tuning.fit.session import Fit
    from fusedwalk_common.robot import Robot

_PICTURE = "fit.png"
_MASS_ERROR = 2.0  # A weight that is further from the model's, as a factor, is a slip.


@robot.command()
def exercise(
    effort: Annotated[float, typer.Option(help="The share of its speed limits to use.")] = 0.35,
    seconds: Annotated[float, typer.Option(help="Less is quicker, and less exact.")] = 65.0,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Walk a running robot gently through what `robot fit` needs. It stops at any trouble."""
    check_range("--effort", effort, 0.0, 1.0)
    check_range("--seconds", seconds, 21.0, 65.0, "s")
    with standing_robot(url, token) as remote:
        from fusedwalk._tuning.fit.exercise import exercise

        remote.check_recording()
        with walking(remote, seconds):
            exercise(remote, effort, seconds)
        remote.check_recording()
    print("It stands again. End `fusedwalk up`, and give its recording to `fusedwalk robot fit`.")


@robot.command()
def fit(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Of this robot, as it walks.")
    ],
    name: RobotOption,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="DIR", help="A new folder, or the robot's own."),
    ],
    mass: Annotated[
        float | None, typer.Option(metavar="KG", help="What it weighs, with its battery.")
    ] = None,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find how a robot differs from its model, from a minute of walking, and write body.toml."""
    from fusedwalk._bringup import own_folder
    from fusedwalk._tuning.fit import session
    from fusedwalk._tuning.fit.recordings import Walks
    from fusedwalk_common import body_file
    from fusedwalk_common.model import Model
    from fusedwalk_common.robot import load_unfitted

    model = load_unfitted(name)
    state_folder = read_settings({"robot": name, "state_dir": state_dir}).state_folder
    usual = Model(model).mass
    check_range("--mass", mass, round(usual / _MASS_ERROR, 2), round(usual * _MASS_ERROR, 2), "kg")
    own_folder.check_holds(output, model)
    with progress_bar() as bar:
        size = sum(path.stat().st_size for path in recordings if path.is_file())
        reading = bar.add_task("Reading", total=size)
        walks = Walks(recordings, model, lambda count: bar.advance(reading, count))
        fitting = bar.add_task("Fitting", total=session.STAGES)
        result = session.fit(model, walks, mass, lambda: bar.advance(fitting))

    warnings = list(result.warnings)
    if own_folder.is_vacant(output):
        _tell_gathered(
            own_folder.copy_robot(model, output, state_folder if walks.on_device else None),
            state_folder,
        )
    in_use = read_settings(
        {"robot": str(output.resolve()), "state_dir": state_dir}
    ).real_calibration_path
    if walks.is_calibrated and not in_use.exists():
        warnings.append(
            f"the robot walked with an IMU calibration that {output} lacks; copy imu.toml into it "
            "from the state folder of the robot's computer"
        )
    _save(result, model, output)
    before, after = (runs.errors(result.measured, model) for runs in (result.before, result.after))
    errors = {
        part: {"before": old, "after": new}
        for part, old, new in zip(("joints", "gyro"), before, after, strict=True)
    }
    if as_json:
        print_json(
            {
                "body": body_file.as_table(result.body, model.joint_names),
                "uncertainty": body_file.as_table(result.uncertainty, model.joint_names),
                "differences": result.differences,
                "unsettled": [note._asdict() for note in result.unsettled],
                "prediction_errors": errors,
                "seconds": walks.seconds,
                "warnings": warnings,
                "path": str(output / body_file.NAME),
                "picture": str(output / _PICTURE),
            }
        )
        return
    _show(result, model)
    print(
        "\nThe simulator's error on walking that the fit did not see, before and after:\n"
        f"{before[0]:.4f} and {after[0]:.4f} rad in the legs, "
        f"{before[1]:.3f} and {after[1]:.3f} rad/s in the gyro."
    )
    print(*(f"Warning: {warning}." for warning in warnings), sep="\n", end="\n" * bool(warnings))
    print(f"Saved in {output / body_file.NAME}. Look at {output / _PICTURE}, then:")
    print(f"  fusedwalk tune --robot {quoted_folder(output)}")


def _save(result: "Fit", model: "Robot", folder: Path) -> None:
    from fusedwalk._tuning.fit.plot import of_fit
    from fusedwalk_common import body_file

    path = folder / body_file.NAME
    try:
        of_fit(result, model).savefig(folder / _PICTURE, dpi=100)
        if path.exists():
            path.with_name(f"{path.name}.bak").write_bytes(path.read_bytes())
    except OSError as error:
        raise FusedwalkError(f"cannot write in {folder}: {error.strerror}; check it") from None
    body_file.save(path, result.body, result.uncertainty, model.joint_names)


def _show(result: "Fit", model: "Robot") -> None:
    from fusedwalk._bringup.importer.options import printable
    from fusedwalk_common.body import MODEL, TERMS, numbers

    parts = {"trunk_shift": ("x", "y"), "imu_tilt": ("roll", "pitch"), "zeros": model.joint_names}
    rows = [
        (printable(f"{name} {part}".strip()), was, value, width)
        for name in TERMS
        for part, was, value, width in zip(
            parts.get(name, ("",)),
            numbers(MODEL, name) or [0.0] * len(model.joints),
            numbers(result.body, name),
            numbers(result.uncertainty, name),
            strict=True,
        )
        if name != "zeros" or value
    ]
    size = max(len(row[0]) for row in rows)
    print(f"{'':{size}}{'model':>9}{'fitted':>9}    (SI units and rad, ± at 95 %)")
    for label, was, value, width in rows:
        mark = "  differs" * (abs(value - was) > width)
        print(f"{label:{size}}{was:9.4f}{value:9.4f} ± {width:.4f}{mark}")
    if not result.differences:
        print("The walk shows no sure difference from the model.")
    print("\nWhat a walk cannot settle:")
    for note in result.unsettled:
        print(f"- {printable(note.why)} {note.remedy}")


@robot.command("copy")
def copy_(
    name: RobotOption,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The new folder.")],
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give one robot a folder of its own, with its calibration and saved parameters."""
    from fusedwalk._bringup.own_folder import copy_robot
    from fusedwalk_common.robot import load_robot

    state_folder = read_settings({"robot": name, "state_dir": state_dir}).state_folder
    gathered = copy_robot(load_robot(name), output, state_folder)
    _tell_gathered(gathered, state_folder)
    if as_json:
        print_json({"folder": str(output), "gathered": gathered})
    else:
        print(
            f"{output} now holds all that is this robot's own. Use --robot {quoted_folder(output)}"
        )


def _tell_gathered(names: list[str], state_folder: Path) -> None:
    if names:
        tell(f"Took {' and '.join(names)} from {state_folder}.")
