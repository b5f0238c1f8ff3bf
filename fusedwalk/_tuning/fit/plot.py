"""The picture of a fit: measured against simulated, before and after."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from fusedwalk._tuning.fit.prediction import TICKS, Runs
from fusedwalk._tuning.fit.session import Fit
from fusedwalk._tuning.fit.windows import PERIOD
from fusedwalk_common.model import Array
from fusedwalk_common.robot import Robot

_SHOWN = 6  # runs


def of_fit(fit: Fit, robot: Robot) -> Figure:
    figure = Figure(figsize=(12, 9), layout="constrained")
    figure.suptitle(
        f"Pieces of the walk that the fit did not see. Each {TICKS * PERIOD:g} s run of the "
        "simulator starts from the measured state, and gets the recorded goals."
    )
    knee, hip = (robot.index(role) for role in ("left_knee", "left_hip_roll"))
    rows: tuple[tuple[str, Callable[[Runs], Array]], ...] = (
        ("left knee (rad)", lambda runs: runs.positions[..., knee]),
        ("left hip roll (rad)", lambda runs: runs.positions[..., hip]),
        ("roll rate (rad/s)", lambda runs: runs.gyro[..., 0]),
        ("pitch rate (rad/s)", lambda runs: runs.gyro[..., 1]),
    )
    axes = figure.subplots(len(rows), 2, sharex=True, sharey="row")
    shown = np.unique(np.linspace(0, len(fit.measured.gyro) - 1, _SHOWN).round().astype(int))
    t = PERIOD * np.arange(len(shown) * (TICKS + 1))
    columns = (("The model", fit.before, "tab:red"), ("The fitted body", fit.after, "tab:blue"))
    for column, (title, runs, colour) in zip(axes.T, columns, strict=True):
        joints, gyro = runs.errors(fit.measured, robot)
        column[0].set_title(f"{title}: legs {joints:.4f} rad, gyro {gyro:.3f} rad/s RMS")
        column[-1].set_xlabel("runs, one after another (s)")
        for each, (label, pick) in zip(column, rows, strict=True):
            for source, style, name in (
                (fit.measured, "k", "measured"),
                (runs, colour, "simulated"),
            ):
                parted = np.pad(pick(source)[shown], ((0, 0), (0, 1)), constant_values=np.nan)
                each.plot(t, parted.ravel(), color=style, linewidth=1.2, label=name)
            for edge in t[TICKS :: TICKS + 1]:
                each.axvline(edge, color="0.85", linewidth=0.8)
            each.set_ylabel(label)
            each.label_outer()
        column[0].legend(loc="upper right")
    return figure
