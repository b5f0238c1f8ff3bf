"""The report's picture: the robot from the front and the side, and its soles from above."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fusedwalk._bringup.importer.geometry import X, Y, Z, norm
from fusedwalk._bringup.importer.options import printable
from fusedwalk._bringup.importer.soles import ankle_point
from fusedwalk._bringup.importer.survey import Survey
from fusedwalk._bringup.importer.tree import Hinge, centre_of_mass
from fusedwalk._measuring.outline import outline
from fusedwalk_common.model import Array
from fusedwalk_common.robot import HELD

_MOST_LABELS = 16  # on each side; held joints go without first
_COLOURS = {"roll": "#d55e00", "pitch": "#009e73", "yaw": "#0072b2", HELD: "#8a8a8a"}


def draw(robot: Survey, path: Path) -> None:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    front, side, top = figure.subplots(1, 3, width_ratios=(2.6, 1.2, 1.3))
    floor = min(sole.centre[2] for sole in robot.footprints)
    # Each view takes a point to millimetres to the right, upward and towards the viewer.
    for axes, title, view in (
        (front, "From the front, at the joints' zeros", (Y, Z, X)),
        (side, "From its right: it walks this way →", (X, Z, -Y)),
    ):
        _view(axes, robot, 1000.0 * np.array(view), floor * Z)
        axes.axhline(0.0, color="#444", linewidth=1)
        axes.set_title(title)
    _label(front, robot, floor)
    _soles(top, robot)
    for axes in (front, side, top):
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_xlabel("mm")
    keys = [Line2D([], [], color=c, marker="o", label=f"{n} axis") for n, c in _COLOURS.items()]
    keys.append(Line2D([], [], color="k", marker="X", linestyle="", label="centre of mass"))
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(_plain(robot.name), fontweight="bold", parse_math=False)
    figure.savefig(path, dpi=100)


def _plain(name: str) -> str:
    """The bundled font has Latin, Greek and Cyrillic letters."""
    return "".join(char if ord(char) < 0x500 else "?" for char in printable(name)[:32])


def _colour(hinge: Hinge) -> str:
    return _COLOURS.get(hinge.role.rpartition("_")[2], _COLOURS["pitch"])


def _view(axes: Axes, robot: Survey, view: Array, origin: Array) -> None:
    solids = [(solid, solid.surface() - origin) for own in robot.solids.values() for solid in own]
    for solid, points in sorted(solids, key=lambda pair: (pair[1] @ view[2]).max()):
        colour = "#5c6068" if solid.dark else "#e9e9e4"
        axes.fill(*view[:2] @ outline(points, view).T, facecolor=colour, edgecolor="#999")
    for hinge in robot.hinges:
        centre = view @ (hinge.point - origin)
        along = 0.07 * robot.legs[0].length * view @ hinge.axis
        end_on = norm(along[:2]) < 0.3 * abs(along[2])
        ends = [centre] if end_on else [centre - along, centre + along]
        axes.plot(*np.transpose(ends)[:2], "o" if end_on else "-", color=_colour(hinge), lw=2.5)
    axes.plot(*(view @ (centre_of_mass(robot.trunk.subtree()) - origin))[:2], "kX", markersize=9)


def _label(axes: Axes, robot: Survey, floor: float) -> None:
    """Joint names in a column on each side, in the order of their heights."""
    points = np.concatenate([s.surface() for own in robot.solids.values() for s in own])
    height, reach = 1000.0 * (points[:, 2].max() - floor), 1000.0 * np.abs(points[:, 1]).max()
    chain_order = [body.hinge for body in robot.trunk.subtree()[1:]]
    for sign in (1, -1):
        hinges = [
            hinge
            for hinge in chain_order
            if (hinge.point[1] > 0.01 or hinge.role == "head_yaw") == (sign > 0)
        ]
        hinges = sorted(hinges, key=lambda hinge: hinge.role == HELD)[:_MOST_LABELS]
        hinges.sort(key=lambda hinge: -round(hinge.point[2], 2))
        for hinge, z in zip(hinges, np.linspace(0.95, 0.03, len(hinges)) * height, strict=True):
            name = _plain(hinge.name)
            axes.annotate(
                name if name == hinge.role else f"{name}\n{hinge.role.replace('_', ' ')}",
                (1000.0 * hinge.point[1], 1000.0 * (hinge.point[2] - floor)),
                (sign * (reach + 0.06 * height), z),
                color=_colour(hinge), fontsize=8, ha="left" if sign > 0 else "right", va="center",
                arrowprops={"arrowstyle": "-", "color": "#bbb", "relpos": (sign < 0, 0.5)},
                parse_math=False,
            )  # fmt: skip
    axes.update_datalim([(sign * (reach + 0.35 * height), 0.0) for sign in (1, -1)])


def _soles(axes: Axes, robot: Survey) -> None:
    view = 1000.0 * np.array((-Y, X))
    for letter, leg, sole in zip("LR", robot.legs, robot.footprints, strict=True):
        for shape in (shape for body in leg.foot.subtree() for shape in body.shapes):
            if len(points := shape.surface()) > 2:
                edge = view @ outline(points, view).T
                axes.fill(*edge, facecolor="#00000012", edgecolor="#bbb", linewidth=0.5)
        corners = 0.5 * np.array(((1, 1, 0), (1, -1, 0), (-1, -1, 0), (-1, 1, 0)))
        corners = sole.centre + corners * np.append(sole.size, 0.0)
        axes.fill(*view @ corners.T, facecolor="none", edgecolor="k", linewidth=1.5)
        axes.plot(*view @ ankle_point(leg), "+", color=_COLOURS["roll"], markersize=14)
        text = f"{letter}: {1000 * sole.size[0]:.0f} × {1000 * sole.size[1]:.0f}"
        x, y = view @ (sole.centre + 0.5 * sole.size[0] * X)
        axes.annotate(text, (x, y), (0, 12), textcoords="offset points", ha="center")
    axes.plot(*view @ centre_of_mass(robot.trunk.subtree()), "kX", markersize=9)
    axes.set_title("Soles and ankles, over the\nfile's shapes: toes up ↑")
