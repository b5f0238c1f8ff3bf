"""Pictures of the experiments."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fusedwalk._measuring.walk.paper import Trace
from fusedwalk._measuring.walk.push import PushResult
from fusedwalk._measuring.walk.speed import SpeedResult
from fusedwalk_common.errors import FusedwalkError

_WITH, _WITHOUT, _THIRD = "#1769aa", "#d1495b", "#8a8f98"
_LABELS = {
    "pitch": "Pitch deviation (rad)",
    "roll": "Roll deviation (rad)",
    "frequency": "Steps/s",
    "arm": "Arm action (rad)",
    "foot": "Foot action (rad)",
    "slope": "Virtual slope",
}


def _tidy(axes: Any, x: str = "", y: str = "", title: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")


def _save(figure: Figure, path: Path) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise FusedwalkError(
            f"cannot save {path}: {error.strerror}; choose another folder"
        ) from None
    return path


def mechanisms_figure(
    panels: Sequence[tuple[str, tuple[Trace, Trace], tuple[str, str]]], path: Path
) -> Path:
    """A row for each experiment: its title, a run with and without, and the two signals to show."""
    figure = Figure((11, 2.5 * len(panels)), layout="constrained")
    rows = figure.subplots(len(panels), 2, squeeze=False)
    for row, (title, traces, signals) in zip(rows, panels, strict=True):
        for axes, signal in zip(row, signals, strict=True):
            for trace, name, colour in zip(
                traces, ("with", "without"), (_WITH, _WITHOUT), strict=True
            ):
                axes.plot(trace.get("t", []), trace.get(signal, []), colour, lw=1.3, label=name)
            _tidy(axes, "Time (s)", _LABELS[signal], title if axes is row[0] else "")
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return _save(figure, path)


def push_figure(results: Mapping[str, PushResult], path: Path) -> Path:
    """Survival against impulse, and the first result's pushes by direction."""
    figure = Figure((11, 4.4), layout="constrained")
    curve, polar = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="polar")
    for (name, result), colour in zip(results.items(), (_WITH, _WITHOUT, _THIRD), strict=False):
        impulses = [level.impulse for level in result.levels]
        shares = [100.0 * level.share for level in result.levels]
        label = f"{name}: J50 {result.j50:.1f}, J90 {result.j90:.1f} N·s"
        curve.plot(impulses, shares, "o-", color=colour, label=label)
    _tidy(curve, "Impulse (N·s)", "Survived (%)", "Pushes from all round")
    curve.set_ylim(0, 104)
    curve.legend(frameon=False, loc="lower left")
    name, first = next(iter(results.items()))
    for level in first.levels:
        for survived, marker, colour in ((True, "o", _WITH), (False, "x", _WITHOUT)):
            angles = np.compress(np.equal(level.survived, survived), level.directions)
            polar.plot(angles, [level.impulse] * len(angles), marker, color=colour, ms=3.5)
    polar.set_theta_zero_location("N")  # type: ignore[attr-defined]
    polar.set_xticks(np.arange(4) * np.pi / 2, ["forward", "left", "back", "right"])
    polar.set_ylim(0.0, 1.06 * first.levels[-1].impulse)
    polar.set_yticks([first.levels[0].impulse, first.levels[-1].impulse])
    polar.set_title(f"{name}: ● survived, × fell (N·s)", fontsize=10, fontweight="bold")
    return _save(figure, path)


def speed_figure(results: Mapping[str, Sequence[SpeedResult]], path: Path) -> Path:
    figure = Figure((11, 3), layout="constrained")
    row = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (name, runs) in zip(row, results.items(), strict=True):
        commands = np.array([np.linalg.norm(result.command) for result in runs])
        ends, unit = np.array((0.0, 1.05 * commands.max())), "rad/s" if name == "turn" else "m/s"
        axes.fill_between(
            ends, 0.9 * ends, 1.1 * ends, color=_THIRD, alpha=0.25, lw=0, label="±10 %"
        )
        axes.plot(commands, commands * [result.achieved for result in runs], "o", color=_WITH)
        _tidy(axes, f"Command ({unit})", f"True ({unit})", name.capitalize())
    row[0].legend(frameon=False)
    return _save(figure, path)


def tuning_figure(history: Sequence[Mapping[str, float]], path: Path) -> Path:
    """How hard the search's trials have become, which is how good its gait is."""
    figure = Figure((11, 4), layout="constrained")
    alone, planned, speeds = figure.subplots(1, 3)
    planned.sharey(alone)
    for name in history[-1]:
        values = [generation.get(name, np.nan) for generation in history]
        kind, _, sector = name.partition(" ")
        panels = {"alone": alone, "planned": planned}
        panels |= dict.fromkeys(("forward", "backward", "sideways"), speeds)
        if kind in panels and (kind != "planned" or len(set(values)) > 1):
            panels[kind].plot(range(1, len(values) + 1), values, label=sector or name)
    _tidy(alone, "Generation", "Impulse (N·s)", "Pushes survived with no planner")
    _tidy(planned, "Generation", "Impulse (N·s)", "Pushes survived with the planner")
    _tidy(speeds, "Generation", "Speed (m/s)", "Speeds kept up")
    for axes in (alone, planned, speeds):
        if axes.lines:
            below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
            axes.legend(frameon=False, ncols=3, fontsize=8, **below)
    return _save(figure, path)
