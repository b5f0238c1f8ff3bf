"""A picture of each identification."""

from math import pi
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fusedwalk._tuning.identify import cycle, lqr, servos


def _figure(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.5 * columns, 3.3 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for each in axes.flat:
        each.grid(alpha=0.3)
    return figure, axes


def of_cycle(result: cycle.CycleFit) -> Figure:
    figure, axes = _figure(2, 2)
    for row, plane, name in zip(axes, cycle.PLANES, ("pitch", "roll"), strict=True):
        row[1].sharey(row[0])
        for each, walk, age in zip(row, (result.before, result.after), ("Old", "New"), strict=True):
            s = walk[plane]
            each.plot(s.phase, s.angle, ".", markersize=2, label="measured")
            each.plot(s.phase, s.angle - s.deviation, ".", markersize=2, label="expected")
            each.set(xlabel="gait phase (rad)", ylabel=f"fused {name} (rad)", xlim=(-pi, pi))
            each.set_title(f"{age} {plane} cycle: deviation {s.rms:.4f} rad RMS")
    axes[0, 0].legend(markerscale=4)
    return figure


def of_lqr(result: lqr.LqrDesign) -> Figure:
    figure, ((gain, first), (phase, second)) = _figure(2, 2)
    highest = result.runs[-1].lines.frequencies.max()
    grid = np.geomspace(0.7 * result.runs[0].lines.frequencies.min(), 1.2 * highest, 400)
    modelled = result.model.response(grid)
    turned = np.unwrap(np.angle(modelled))
    gain.loglog(grid, abs(modelled), "k", label="model")
    phase.semilogx(grid, np.degrees(turned), "k")
    names = ("fitted", "check 1", "check 2", "beyond the model")
    # The measured phase is unwrapped through all runs together.
    every = np.concatenate([run.lines.frequencies for run in result.runs])
    order = np.argsort(every)
    responses = np.concatenate([run.lines.y / run.lines.u for run in result.runs])
    off = responses / result.model.response(every)
    measured = np.interp(every[order], grid, turned) + np.unwrap(np.angle(off[order]))
    for run, name in zip(result.runs, names, strict=True):
        f, response = run.lines.frequencies, run.lines.y / run.lines.u
        gain.loglog(f, abs(response), "o", label=name)
        phase.semilogx(f, np.degrees(np.interp(f, every[order], measured)), "o")
    gain.set(title="From activation to deviation", xlabel="frequency (Hz)", ylabel="gain")
    phase.set(xlabel="frequency (Hz)", ylabel="phase (°)")
    gain.legend()
    for number, each in enumerate((first, second), start=1):
        run = result.runs[number]
        amplitudes = run.lines.predicted(result.model.response(run.lines.frequencies))
        predicted = np.exp(2j * pi * np.outer(run.t, run.lines.frequencies)) @ amplitudes
        each.plot(run.t, run.y, linewidth=0.8, label="measured, less the gait's cycle")
        each.plot(run.t, predicted.real, "k", label="predicted")
        each.set(xlabel="time (s)", ylabel="deviation (rad)")
        each.set_title(f"Check {number}: agreement {result.agreements[number]:.0%}")
    first.legend(loc="lower right")
    return figure


def of_servos(result: servos.ServoFit, joint_names: list[str]) -> Figure:
    figure, ((gains, joints),) = _figure(1, 2)
    figure.set_figheight(4.5)
    for shift, each, name in zip((-0.2, 0.2), result.gains, ("old", "new"), strict=True):
        gains.bar(np.arange(len(each)) + shift, list(each.values()), 0.4, label=name)
    gains.set_xticks(
        range(len(servos.GAINS)), [name.removesuffix("_gain") for name in servos.GAINS]
    )
    gains.set_title("Feed-forward gains")
    gains.legend()
    places = np.arange(len(joint_names))
    for shift, walk, name in ((-0.2, result.before, "old"), (0.2, result.after, "new")):
        errors = np.sqrt(np.mean(walk.error**2, axis=0))
        joints.barh(places + shift, errors, 0.4, label=f"{name} gains: {walk.rms:.4f} rad")
    joints.set_yticks(places, joint_names, fontsize=8, parse_math=False)
    joints.invert_yaxis()
    joints.set(title="Tracking error", xlabel="RMS (rad)")
    joints.locator_params(axis="x", nbins=5)
    joints.legend()
    return figure
