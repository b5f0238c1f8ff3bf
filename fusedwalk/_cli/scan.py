"""`fusedwalk robot scan`: what is on a servo bus, and which servo turns which joint."""

import re
from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

from fusedwalk._cli._app import JsonOption, print_json
from fusedwalk._cli._app import robot as robot_group
from fusedwalk._cli._terminal import instruct, tell
from fusedwalk._cli.hardware import (
    DeviceOption,
    JointsOption,
    StackRobotOption,
    StateDirOption,
    YesOption,
    device_settings,
    save_calibration,
)
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot, load_robot

if TYPE_CHECKING:
    from fusedwalk._bringup.hardware.scan import Assignment, Listing


@robot_group.command()
def scan(
    device: DeviceOption = None,
    robot: StackRobotOption = None,
    state_dir: StateDirOption = None,
    baud: Annotated[
        list[int] | None,
        typer.Option(
            min=9600, max=4_500_000, metavar="N", help="Only this speed. Repeat for more."
        ),
    ] = None,
    assign: Annotated[
        bool,
        typer.Option("--assign", help="Find each joint's id and sign, while you move it by hand."),
    ] = False,
    in_order: Annotated[
        bool,
        typer.Option("--in-order", help="Give the ids to the joints in the order of robot.toml."),
    ] = False,
    joint: JointsOption = None,
    renumber: Annotated[
        str | None, typer.Option(metavar="OLD=NEW", help="Give one limp servo another id.")
    ] = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """List the servos on a bus, at the usual speeds and in both protocols. Stop the stack first.

    It fails if it finds none.
    """
    settings = device_settings(device=device, robot=robot, state_dir=state_dir)
    ids = _parse_ids(renumber) if renumber is not None else None
    if assign and in_order:
        raise FusedwalkError("--assign and --in-order both find the ids; choose one")
    if joint and not assign:
        raise FusedwalkError("--joint chooses the joints to assign; add --assign")
    from fusedwalk._bringup.hardware.joint_zeros import choose_joints
    from fusedwalk._bringup.hardware.scan import BAUDS, Scanner, assign_in_order
    from fusedwalk_actuators.device import zeros
    from fusedwalk_actuators.device.port import Port

    described = zeros.calibrated(load_robot(settings.robot), settings.state_folder)
    chosen, own = choose_joints(described, joint or []), described.hardware.baud
    bauds = list(dict.fromkeys(baud or ([own] if assign or in_order else [own, *BAUDS])))
    assigned, failure = [], None
    with Scanner(Port(str(settings.device), bauds[0])).opened() as scanner:
        listing = scanner.survey(bauds, tell)
        if ids is not None:
            scanner.renumber(listing.servos, *ids)
            tell(f"Id {ids[0]} is now id {ids[1]}.")
            listing = scanner.survey(sorted({servo.baud for servo in listing.servos}), tell)
        if not as_json:
            _print(listing, bauds)
        if in_order and listing.servos:
            assigned = assign_in_order(described, listing.servos)
            for one in assigned:
                tell(f"  {one.joint:24} id {one.id}  {one.warning}".rstrip())
        if assign and listing.servos:
            tell(f"Assigning the joints of {described.name}.")
            try:
                for one in scanner.assign(described, listing.servos, chosen, instruct):
                    assigned.append(one)
                    sign = f"sign {one.servo_sign:+}" if one.servo_sign else "sign not found"
                    tell(f"  id {one.id}, {sign}  {one.warning}".rstrip())
            except FusedwalkError as error:
                if not assigned:
                    raise
                failure = error  # The joints that are done can still be saved.
                tell(f"\nStopped: {error}.")
    changes = _changes(described, assigned)
    path = save_calibration(described, settings, changes, yes) if changes else None
    if as_json:
        print_json({**vars(listing), "joints": assigned, "saved": path})
    elif assign or in_order:
        done = f"Saved to {path}. Next: fusedwalk calibrate joints{' --signs' * in_order}"
        print(done if path else "Nothing was saved.")
    raise typer.Exit(0 if listing.servos and failure is None else 1)


def _parse_ids(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,3})\s*=\s*([0-9]{1,3})\s*", text)
    if match is None or int(match[2]) > 252:
        raise FusedwalkError(f"--renumber takes two ids up to 252, such as 1=14, not {text!r:.40}")
    return int(match[1]), int(match[2])


def _changes(robot: Robot, assigned: list["Assignment"]) -> dict[str, dict[str, int]]:
    joints = dict(zip(robot.joint_names, robot.joints, strict=True))
    changes = {one.joint: {"id": one.id} for one in assigned}
    for one in assigned:
        if one.servo_sign is not None:
            changes[one.joint] |= {
                "servo_sign": one.servo_sign,
                "servo_reversed": one.servo_reversed,
            }
    ids = {name: changes[name]["id"] if name in changes else j.id for name, j in joints.items()}
    counts = Counter(ids.values())
    for name in (n for n, i in ids.items() if assigned and n not in changes and i is not None):
        if counts[ids[name]] > 1:
            tell(f"Warning: {name} has id {ids[name]} too; assign it as well.")
    return changes


def _print(listing: "Listing", bauds: list[int]) -> None:
    for board in listing.boards:
        print(f"Board: {board}")
    if listing.servos:
        print(f"{'id':>3}  {'model':12} {'baud':>8}  protocol  firmware  ticks      V   °C")
    else:
        speeds = ", ".join(map(str, bauds))
        print(f"No servo answers at {speeds} baud. Check the servos' power and the first cable.")
    for s in listing.servos:
        remarks = (
            ["torque on"] * s.torque + ["reverse mode"] * s.reversed + [s.alarm] * bool(s.alarm)
        )
        line = (
            f"{s.id:3}  {s.model:12} {s.baud:8}  {s.protocol:8.1f}  {s.firmware:>8}  "
            f"{s.position!s:>5}  {s.voltage:5.1f}  {s.temperature:3}  {', '.join(remarks)}"
        )
        print(line.rstrip())
    for note in listing.notes:
        print(f"Note: {note}.")
