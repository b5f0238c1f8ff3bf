"""One picture of a recording's falls."""

import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.falls import Fall

MOST_DRAWN = 6


def plot(falls: list[Fall], path: Path) -> None:
    """The last few, each with its tilt above the signal that shows its cause."""
    falls = falls[-MOST_DRAWN:]
    columns = min(2, len(falls))
    rows = -(-len(falls) // columns)
    figure = Figure(figsize=(9 * columns, 6 * rows), layout="constrained")
    for part, fall in zip(figure.subfigures(rows, columns, False).flat, falls, strict=False):
        part.suptitle(textwrap.fill(fall.summary, 90), fontweight="bold", parse_math=False)
        panels = part.subplots(len(fall.picture.panels), sharex=True)
        for axes, panel in zip(panels, fall.picture.panels, strict=True):
            for curve in panel.curves:
                axes.plot(fall.picture.t, curve.values, label=curve.name)
            axes.axvspan(max(fall.began, fall.picture.t[0]), fall.t, color="C3", alpha=0.08, lw=0)
            title = f"{panel.title} ({panel.unit})" if panel.unit else panel.title
            axes.set_title(title, loc="left", fontsize=10, parse_math=False)
            axes.margins(x=0.0)
            axes.grid(alpha=0.3)
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0
            )
        evidence = "\n".join(textwrap.fill(line, 110) for line in fall.evidence)
        panels[-1].set_xlabel("the robot's time (s)")
        part.supxlabel(evidence, x=0.02, ha="left", fontsize=10, parse_math=False)
    try:
        figure.savefig(path)
    except (OSError, ValueError) as error:
        raise FusedwalkError(f"cannot save {path}: {error}; name a .png or .svg file") from None
