"""`fusedwalk identify`: the paper's tuning steps, on a running robot."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fusedwalk._cli._app import JsonOption, TokenOption, UrlOption, identify, print_json
from fusedwalk._cli._terminal import progress_bar, tell
from fusedwalk._cli._values import check_range
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import DEFAULT_URL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fusedwalk._tuning.identify.remote import Remote

ApplyOption = Annotated[
    bool, typer.Option("--apply", help="Save the result to the robot, if it passes its checks.")
]
PlotOption = Annotated[Path, typer.Option(metavar="FILE", help="A .png, .svg or .pdf picture.")]
SpeedOption = Annotated[float, typer.Option(help="How fast it walks forward and back, m/s.")]
RoundsOption = Annotated[int, typer.Option(min=1, max=20, help="How often it walks and learns.")]


@identify.command()
def cycle(
    speed: SpeedOption = 0.1,
    rounds: RoundsOption = 3,
    apply: ApplyOption = False,
    plot: PlotOption = Path("identify-cycle.png"),
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Walk in every direction, and fit the fused angles that feedback should expect."""
    check_range("--speed", speed, 0.0, 1.0)
    with _robot(url, token, plot) as robot:
        from fusedwalk._tuning.identify import cycle, plots

        with walking(robot, cycle.duration(robot.parameters().gait.frequency, speed, rounds)):
            result = cycle.identify(robot, speed, rounds)
        rms = {
            plane: {"before": result.before[plane].rms, "after": result.after[plane].rms}
            for plane in cycle.PLANES
        }
        lines = [f"{plane.capitalize()} deviation: {_change(rms[plane])}" for plane in rms]
        facts = {"deviation_rms": rms}
        _conclude(robot, result, facts, lines, plots.of_cycle(result), plot, apply, as_json)


@identify.command()
def lqr(
    plane: Annotated[Literal["sagittal", "lateral"], typer.Option(help="Pitch or roll.")] = (
        "sagittal"
    ),
    amplitude: Annotated[
        float, typer.Option(help="Of the excitation, as a share of the actions' range.")
    ] = 0.1,
    seconds: Annotated[float, typer.Option(help="Of each of the five runs.")] = 15.0,
    max_deviation: Annotated[
        float, typer.Option(help="Bryson's rule: the deviation that is worth full action, rad.")
    ] = 0.1,
    apply: ApplyOption = False,
    plot: PlotOption = Path("identify-lqr.png"),
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Step on the spot under excitation, fit a model, and find P and D gains by LQR."""
    check_range("--amplitude", amplitude, 0.005, 0.5)
    check_range("--seconds", seconds, 6.0, 120.0)
    check_range("--max-deviation", max_deviation, 0.005, 2.0)
    with _robot(url, token, plot) as robot:
        from fusedwalk._tuning.identify import lqr, plots

        with walking(robot, lqr.duration(seconds)):
            result = lqr.identify(robot, plane, amplitude, seconds, max_deviation)
        model, ideal, gains = result.model, result.ideal, result.gains
        rms = result.check and {"before": result.runs[1].rms, "after": result.check.rms}
        facts = {
            "model": model._asdict(),
            "poles": [[pole.real, pole.imag] for pole in model.poles.tolist()],
            "fit": result.agreements[0],
            "cross_validation": result.agreements[1:],
            "max_activation": result.max_activation,
            "lqr": ideal and ideal._asdict(),
            "gains": gains and {"p": gains[0], "d": gains[1]},
            "deviation_rms": rms,
        }
        lines = [
            "Poles: {:.2f} and {:.2f} rad/s".format(*model.poles),
            "Agreement: {:.0%} as fitted, {:.0%} and {:.0%} in cross-validation".format(
                *result.agreements
            ),
        ]
        if ideal:
            lines.append(
                f"LQR, in units of the present P gains: Kp {ideal.p:.3g}, Kd {ideal.d:.3g} s"
            )
        if gains and not result.patch:
            lines.append("No share of those that the robot can take beats the present gains.")
        elif gains:
            lines.append(f"As much as the robot can take: Kp {gains[0]:.3g}, Kd {gains[1]:.3g} s")
        if rms:
            lines.append(f"Deviation under excitation: {_change(rms)}")
        _conclude(robot, result, facts, lines, plots.of_lqr(result), plot, apply, as_json)


@identify.command()
def servos(
    folder: Annotated[
        str | None,
        typer.Option("--robot", metavar="NAME|DIR", help="The running robot, if it is no preset."),
    ] = None,
    speed: SpeedOption = 0.1,
    rounds: RoundsOption = 3,
    delay: Annotated[
        float | None,
        typer.Option(help="From a read until its goals act, s. By default it is measured."),
    ] = None,
    apply: ApplyOption = False,
    plot: PlotOption = Path("identify-servos.png"),
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Walk forward and back, and fit the servos, and set the feed-forward gains to suit them."""
    check_range("--speed", speed, 0.0, 1.0)
    check_range("--delay", delay, 0.0, 0.1)
    with _robot(url, token, plot) as robot:
        from fusedwalk._tuning.identify import plots, servos
        from fusedwalk_common.robot import load_robot, preset_names

        names = [joint.name for joint in robot.info.joints]
        candidates = map(load_robot, [folder] if folder else preset_names())
        matches = (c for c in candidates if (c.name, [*c.joint_names]) == (robot.info.name, names))
        if (model := next(matches, None)) is None:
            raise FusedwalkError(
                f"the running robot, {robot.info.name!r}, is not {folder or 'a preset'}; "
                "give its folder as --robot"
            )
        with walking(robot, servos.duration(rounds)):
            result = servos.identify(robot, model, speed, rounds, delay)
        rms = {"before": result.before.rms, "after": result.after.rms}
        body = result.found.body
        facts = {"tracking_rms": rms, "rounds": result.gains, "delay": body.delay}
        lines = [
            f"The delay is {body.delay:.3f} s, and the legs' servos are {body.stiffness:.2f} times "
            "as stiff as the model's.",
            f"Tracking: {_change(rms)}",
        ]
        _conclude(robot, result, facts, lines, plots.of_servos(result, names), plot, apply, as_json)


def _change(rms: Mapping[str, float]) -> str:
    return f"{rms['before']:.4f} rad RMS before, {rms['after']:.4f} after"


@contextlib.contextmanager
def _robot(url: str, token: str | None, plot: Path) -> Iterator["Remote"]:
    """What can be refused is, before the robot takes a step."""
    if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise FusedwalkError(f"--plot must end in .png, .svg or .pdf, and {plot} does not")
    if plot.is_dir() or not (plot.parent.is_dir() and os.access(plot.parent, os.W_OK)):
        raise FusedwalkError(f"cannot write {plot}; give --plot a file in a folder that exists")
    with standing_robot(url, token) as robot:
        yield robot


@contextlib.contextmanager
def standing_robot(url: str, token: str | None) -> Iterator["Remote"]:
    from fusedwalk import Client
    from fusedwalk._tuning.identify.remote import Remote

    for number in (signal.SIGTERM, signal.SIGHUP):  # They must stop the robot as Ctrl-C does.
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    with Client(url, token) as client:
        state = client.wait_for(lambda state: state.mode != "starting")
        if state.mode != "standing":
            way_out = "stop" if state.mode == "walking" else "enable"
            raise FusedwalkError(
                f"the robot must be standing, and its mode is {state.mode}; "
                f"run `fusedwalk {way_out}` first"
            )
        yield Remote(client)


@contextlib.contextmanager
def walking(robot: "Remote", seconds: float) -> Iterator[None]:
    tell(f"The robot will walk for about {seconds:.0f} s. Ctrl-C stops it.")
    with progress_bar() as bar:
        task = bar.add_task("Walking", total=seconds)
        robot.progress = lambda walked: bar.advance(task, walked)
        yield


def _conclude(
    robot: "Remote",
    result: Any,
    facts: Mapping[str, Any],
    lines: list[str],
    figure: "Figure",
    plot: Path,
    apply: bool,
    as_json: bool,
) -> None:
    from fusedwalk_common.parameters.tree import flatten

    patch, objections, old = result.patch, result.objections, flatten(robot.parameters())
    if (applied := apply and not objections) and patch:
        robot.set_parameters(patch)
    if as_json:
        print_json({**facts, "patch": patch, "objections": objections, "applied": applied})
    else:
        changes = [f"  {k:<36}{old[k]:9.4f} -> {v:.4f}" for k, v in patch.items() if v != old[k]]
        ending = ["Applied and saved." if applied else "Nothing was changed; --apply saves it."]
        if not changes:
            ending = ["There is nothing to change."]
        if objections:
            ending = [] if apply else [f"Not fit to apply: {'; '.join(objections)}."]
        print(*lines, *changes, f"The plot is in {plot}.", *ending, sep="\n")
    try:
        figure.savefig(plot, dpi=110)
    except OSError as error:
        raise FusedwalkError(f"cannot write {plot}: {error.strerror}; check the folder") from None
    if apply and objections:
        raise FusedwalkError(f"not applied: {'; '.join(objections)}")
