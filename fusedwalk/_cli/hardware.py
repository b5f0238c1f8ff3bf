"""Real servos: checking them, calibrating them, and standing in for them."""

import signal
import sys
from contextlib import closing, suppress
from functools import partial
from math import degrees
from pathlib import Path
from typing import Annotated, Literal

import typer

from fusedwalk._cli._app import JsonOption, app, calibrate, print_json
from fusedwalk._cli._terminal import instruct, tell
from fusedwalk_common import body_file
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot, load_robot, load_unfitted
from fusedwalk_common.settings import HELP, Settings, read_settings

StackRobotOption = Annotated[str | None, typer.Option(metavar="NAME|DIR", help=HELP["robot"])]
DeviceOption = Annotated[
    str | None, typer.Option(metavar="PORT", help="The servo bus's serial port.")
]
StateDirOption = Annotated[str | None, typer.Option(metavar="DIR", help=HELP["state_dir"])]
JointsOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this joint. Repeat for more.")
]
YesOption = Annotated[bool, typer.Option("--yes", help="Save without asking.")]
_Rate = Annotated[float | None, typer.Option(metavar="HZ", help="As for `fusedwalk up`.")]


def device_settings(**given: object) -> Settings:
    settings = read_settings(given)
    if not settings.device:
        ports = sorted(map(str, [*Path("/dev").glob("ttyUSB*"), *Path("/dev").glob("ttyACM*")]))
        hint = f"this computer has {', '.join(ports)}" if ports else "none is plugged in"
        raise FusedwalkError(f"name the servo bus's serial port with --device; {hint}")
    return settings


def save_calibration(
    robot: Robot, settings: Settings, changes: dict[str, dict[str, int]], yes: bool
) -> str | None:
    """Returns the file's path, or None if the person says no."""
    from fusedwalk_actuators.device import zeros

    target = zeros.calibration_path(robot, settings.state_folder)
    if not yes:
        print(f"Save to {target}? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            return None
    zeros.save(target, changes)
    return str(target)


@app.command()
def doctor(
    device: DeviceOption = None,
    robot: StackRobotOption = None,
    state_dir: StateDirOption = None,
    rate: _Rate = None,
    tilt: Annotated[
        bool, typer.Option("--tilt", help="Also check the gyro, while you lean the robot about.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Check the port, the board, each servo, the supply and the IMU. Nothing moves.

    Hold the robot upright and still. It fails if it finds an error.
    """
    settings = device_settings(device=device, robot=robot, state_dir=state_dir, rate=rate)
    from rich.console import Console
    from rich.text import Text

    from fusedwalk._bringup.hardware.doctor import TILT_INSTRUCTION, examine
    from fusedwalk_actuators.device.port import Port
    from fusedwalk_actuators.device.zeros import calibrated

    described = calibrated(load_robot(settings.robot), settings.state_folder)
    port = Port(str(settings.device), described.hardware.baud)
    tell(f"Checking {described.name} on {port.path} ...")
    ask_to_tilt = partial(instruct, TILT_INSTRUCTION) if tilt else None
    findings = examine(described, port, settings, ask_to_tilt)
    healthy = all(finding.level != "error" for finding in findings)
    if as_json:
        print_json({"ok": healthy, "findings": findings})
    else:
        console = Console(soft_wrap=True)  # Whole lines, so that a command can be copied.
        colours = {"ok": "green", "warning": "yellow", "error": "bold red"}
        for finding in findings:
            fix = f"\n{'':9}To mend: {finding.fix}" if finding.fix else ""
            level = (f"{finding.level:9}", colours[finding.level])
            console.print(Text.assemble(level, finding.message + fix))
    raise typer.Exit(0 if healthy else 1)


@calibrate.command("joints")
def joints(
    device: DeviceOption = None,
    robot: StackRobotOption = None,
    state_dir: StateDirOption = None,
    joint: JointsOption = None,
    signs: Annotated[
        bool, typer.Option("--signs", help="Also find which way each servo counts.")
    ] = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find each servo's zero, while you hold the limp robot straight. Stop the stack first."""
    settings = device_settings(device=device, robot=robot, state_dir=state_dir)
    from fusedwalk._bringup.hardware.joint_zeros import Session, choose_joints
    from fusedwalk_actuators.device import zeros
    from fusedwalk_actuators.device.port import Port

    described = zeros.calibrated(load_unfitted(settings.robot), settings.state_folder)
    chosen = choose_joints(described, joint or [])
    before = dict(zip(described.joint_names, described.joints, strict=True))
    measured, changes = [], {}
    with closing(Port(str(settings.device), described.hardware.baud)) as port:
        for limb in Session(described, port, instruct).run(chosen, signs):
            for one in limb:
                measured.append(one)
                changes[one.joint] = {"servo_zero": one.servo_zero}
                line = f"  {one.joint:24} zero {one.servo_zero:4}  {degrees(one.change):+6.1f}°"
                if one.servo_sign != before[one.joint].servo_sign:
                    changes[one.joint]["servo_sign"] = one.servo_sign
                    line += f"  sign now {one.servo_sign:+}"
                expected = before[one.joint].servo_reversed
                resigned = "servo_sign" in changes[one.joint]
                if one.servo_reversed is not None and (resigned or one.servo_reversed != expected):
                    changes[one.joint]["servo_reversed"] = one.servo_reversed
                tell(f"{line}  {one.warning}".rstrip())
    path = save_calibration(described, settings, changes, yes)
    if path and body_file.forget_zeros(described.folder / body_file.NAME, changes):
        tell(f"These zeros take the place of those in {body_file.NAME}. Record and fit again.")
    if as_json:
        print_json({"saved": path, "joints": measured})
    else:
        print(f"Saved to {path}." if path else "Nothing was saved.")


@app.command()
def emulate(
    link: Annotated[Path, typer.Option(metavar="PATH", help="Where the serial port appears.")],
    robot: StackRobotOption = None,
    clock: Annotated[
        Literal["realtime", "lockstep"],
        typer.Option(help="lockstep runs one tick for each group read, for tests."),
    ] = "realtime",
    rate: _Rate = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Of noise and losses.")] = None,
    wear: Annotated[str | None, typer.Option(metavar="none|field", help=HELP["wear"])] = None,
    stock_firmware: Annotated[
        bool, typer.Option("--stock-firmware", help="ROBOTIS's in the CM-730, not the igus one.")
    ] = False,
    event: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[:JOINT][=VALUE]", help="Start with this, such as loss=0.02."),
    ] = None,
    send: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[:JOINT][=VALUE]",
            help="Start nothing: send this to the emulator at --link, and print its status.",
        ),
    ] = None,
) -> None:
    """Put the simulated robot behind a serial port, for `up --device`, until Ctrl-C.

    The manual lists the events, such as lay-back, stand, unplug and overload:left_knee_pitch.
    """
    if send:
        from fusedwalk_sim.emulator import remote

        print_json(remote.send(link, *(event or []), *send))
        return
    settings = read_settings(
        {"robot": robot, "rate": rate, "seed": seed, "wear": wear, "device": ""}
    )
    from fusedwalk_sim.emulator.core import Emulator
    from fusedwalk_sim.emulator.events import inject
    from fusedwalk_sim.emulator.process import imu_link, serve

    described = load_robot(settings.robot)
    emulator = Emulator(
        described, clock == "lockstep", settings.rate, stock_firmware, settings.seed, settings.wear
    )
    for text in event or []:
        inject(emulator, text)

    def greet() -> None:
        hardware, protocol = described.hardware, emulator.servos[0].protocol
        imu = f", and its IMU on {imu_link(link)}" if described.has_separate_imu else ""
        numbered = all(joint.id is not None for joint in described.joints)
        command = "up" if numbered else "robot scan --in-order"
        print(
            f"{described.name} is on {link} (protocol {protocol}.0, {hardware.baud} baud)"
            f"{imu}. Next: fusedwalk {command} --robot {settings.robot} --device {link}",
            flush=True,
        )

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        serve(emulator, link, greet)
