"""The command groups, and the options that commands share."""

import importlib.metadata
import json
from typing import Annotated, Any, cast

import msgspec
import typer
from typer.core import TyperGroup

# The sections of `--help`, with their commands in order.
JOBS = {
    "Start": ["up", "status"],
    "Drive": ["walk", "goto", "kick", "play", "motions", "ball"],
    "Stop and go on": ["stop", "release", "estop", "enable"],
    "Bring up a robot": ["robot", "emulate", "doctor", "calibrate", "imu"],
    "Make it walk better": ["tune", "parameters", "profile", "identify"],
    "Measure and look back": ["bench", "explain", "replay", "convert"],
    "Deploy": ["ros", "service", "alive"],
}


class _ByJob(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        jobs = {name: job for job, names in JOBS.items() for name in names}
        for name, job in jobs.items():
            cast(TyperGroup, self.commands[name]).rich_help_panel = job
        return [*jobs, *(name for name in self.commands if name not in jobs)]


app = typer.Typer(
    cls=_ByJob,
    help="Walk a position-controlled humanoid, simulated or real.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fusedwalk {importlib.metadata.version('fusedwalk')}")
        raise typer.Exit


@app.callback()
def _common_options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release."),
    ] = False,
) -> None:
    pass


def _group(name: str, description: str) -> typer.Typer:
    group = typer.Typer(help=description, no_args_is_help=True)
    app.add_typer(group, name=name)
    return group


bench = _group("bench", "Measure the walk and the stack.")
calibrate = _group("calibrate", "Calibrate a robot's IMU and joints.")
identify = _group("identify", "The paper's tuning steps, on a running robot.")
imu = _group("imu", "Work with recorded IMU data.")
parameters = _group("parameters", "Read and change a running robot's parameters.")
profile = _group("profile", "Keep sets of parameters under a name.")
robot = _group("robot", "Bring in your own robot.")

RobotOption = Annotated[
    str, typer.Option("--robot", metavar="NAME|DIR", help="A preset's name or a robot folder.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
UrlOption = Annotated[str, typer.Option(envvar="FUSEDWALK_URL", help="Where the API is.")]
TokenOption = Annotated[
    str | None, typer.Option(envvar="FUSEDWALK_TOKEN", help="The API's token, if it needs one.")
]


def print_json(result: Any) -> None:
    print(json.dumps(msgspec.to_builtins(result, enc_hook=lambda x: x.tolist()), indent=2))
