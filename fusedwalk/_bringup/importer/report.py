"""What the import found, assumed and repaired, as data and as Markdown."""

import re
from pathlib import Path

from msgspec import Struct

from fusedwalk._bringup.importer.limits import sign_of
from fusedwalk._bringup.importer.options import printable
from fusedwalk._bringup.importer.soles import ankle_point
from fusedwalk._bringup.importer.survey import Survey
from fusedwalk._bringup.importer.trial import TrialSit, TrialWalk
from fusedwalk._bringup.importer.upright import axis_name
from fusedwalk_common.robot import SIDES


class LegReport(Struct):
    """In metres. The sole's offsets are of its centre from the ankle."""

    thigh: float
    shank: float
    ankle_height: float
    sole_length: float
    sole_width: float
    sole_forward: float
    sole_outward: float


class JointReport(Struct):
    role: str
    sign: int
    zero: float
    lower: float
    upper: float
    servo: str


class Report(Struct):
    name: str
    source: str
    mass: float
    hip_width: float
    voltage: float
    forward: str  # In the file's frame.
    up: str
    legs: dict[str, LegReport]
    joints: dict[str, JointReport]
    check: list[str]
    assumed: list[str]
    repaired: list[str]
    guessed_servos: list[str]  # The names of their joints.
    trial: TrialWalk | None = None
    build: list[str] = []  # How the legs differ from the usual six joints, and what that means.
    knees: str = "forward"
    linked: dict[str, dict[str, float]] = {}  # Hinges without a servo: their joints and ratios.
    sit_down: TrialSit | None = None
    kept: list[str] = []  # Of the robot that was in the folder.


def make_report(robot: Survey, file: Path) -> Report:
    legs = {}
    for side, outward, leg, sole in zip(SIDES, (1, -1), robot.legs, robot.footprints, strict=True):
        x, y, z = sole.centre - ankle_point(leg)
        lengths = (leg.thigh, leg.shank, -z, *sole.size, x, outward * y)
        legs[side] = LegReport(*map(_rounded, lengths))
    joints = {
        hinge.name: JointReport(
            hinge.role,
            sign_of(hinge),
            _rounded(hinge.angle),
            _rounded(robot.limits[hinge.name][0]),
            _rounded(robot.limits[hinge.name][1]),
            robot.drives.models[hinge.name],
        )
        for hinge in robot.hinges
    }
    left, right = (leg.hip_centre for leg in robot.legs)
    return Report(
        name=robot.name,
        source=file.name,
        mass=_rounded(sum(body.mass for body in robot.trunk.subtree())),
        hip_width=_rounded(left[1] - right[1]),
        voltage=robot.drives.voltage,
        forward=axis_name(robot.file_to_trunk[0]),
        up=axis_name(robot.file_to_trunk[2]),
        legs=legs,
        joints=joints,
        check=robot.notes.check,
        assumed=robot.notes.assumed,
        repaired=robot.notes.repaired,
        guessed_servos=robot.drives.guessed,
        build=robot.notes.legs,
        knees=robot.knees,
        kept=robot.notes.kept,
        linked={h.name: {j.name: x for j, x in h.follows.items()} for h in robot.linked},
    )


def _rounded(value: float) -> float:
    return round(float(value), 5) + 0.0


def headline(report: Report) -> str:
    return (
        f"{report.mass:.2f} kg, {len(report.joints)} joints, hips {1000 * report.hip_width:.1f} mm "
        f"apart, {report.voltage:g} V"
    )


def tables(report: Report) -> list[list[list[str]]]:
    """Legs and joints, each with a first row of headings."""
    legs = [["leg (mm)", *(name.replace("_", " ") for name in LegReport.__struct_fields__)]]
    for side, leg in report.legs.items():
        legs.append(
            [side, *(f"{1000 * getattr(leg, name):z.1f}" for name in leg.__struct_fields__)]
        )
    joints = [["joint", "role", "sign", "zero", "limits (rad)", "servo"]]
    for name, j in report.joints.items():
        limits = f"{j.lower:z.2f} to {j.upper:z.2f}"
        joints.append([printable(name), j.role, f"{j.sign:+d}", f"{j.zero:z.3f}", limits, j.servo])
    return [legs, joints]


def remarks(report: Report) -> list[tuple[str, list[str]]]:
    groups = {"Check": report.check, "Kept": report.kept, "Legs": report.build}
    groups |= {"Assumed": report.assumed, "Repaired": report.repaired}
    return [(title, notes) for title, notes in groups.items() if notes]


def to_markdown(report: Report) -> str:
    lines = [f"# {_escaped(report.name)}", ""]
    lines += [f"Imported from {_escaped(report.source)}: {headline(report)}.", ""]
    lines += [f"{trial}\n" for trial in (report.trial, report.sit_down) if trial]
    lines += ["![The robot as it was understood](report.png)", ""]
    for title, notes in remarks(report):
        lines += [f"## {title}", "", *(f"- {_escaped(note)}" for note in notes), ""]
    lines += ["## Found", ""]
    for headings, *rows in tables(report):
        for row in (headings, ["---"] * len(headings), *rows):
            lines.append(f"| {' | '.join(map(_escaped, row))} |")
        lines.append("")
    return "\n".join(lines)


def _escaped(text: str) -> str:
    """Names from the file stay text. An underscore within a word means nothing to Markdown."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
