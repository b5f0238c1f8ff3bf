"""A picture of a replay."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fusedwalk._runtime.recording.replay import Comparison
from fusedwalk_common.errors import FusedwalkError

_JOINTS = 3


def plot(comparison: Comparison, title: str, path: Path) -> None:
    """The joints that differ most, or else those that move most, over the largest difference."""
    t, peak, recorded, replayed = (np.array(part) for part in zip(*comparison.trace, strict=True))
    order = np.lexsort((recorded.std(axis=0), comparison.largest))[::-1]
    figure = Figure(figsize=(10, 8), layout="constrained")
    *rows, last = figure.subplots(_JOINTS + 1, sharex=True)
    for axes, joint in zip(rows, order, strict=False):
        axes.plot(t, recorded[:, joint], color="0.65", linewidth=2.5, label="recorded")
        axes.plot(t, replayed[:, joint], color="C0", linewidth=1, label="replayed")
        axes.set_title(comparison.names[joint], loc="left", fontsize=10, parse_math=False)
        axes.set_ylabel("goal (rad)")
    rows[0].legend(ncols=2)
    last.plot(t, peak, color="C3", linewidth=1)
    last.set_title("largest difference of any joint", loc="left", fontsize=10)
    last.set(xlabel="control time (s)", ylabel="rad")
    figure.suptitle(title, parse_math=False)
    try:
        figure.savefig(path)
    except (OSError, ValueError) as error:
        raise FusedwalkError(f"cannot save {path}: {error}; name a .png or .svg file") from None
