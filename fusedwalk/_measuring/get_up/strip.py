"""A picture of getting up: a row of frames for each way of falling, seen from the robot's side."""

from math import pi
from pathlib import Path

import mujoco
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fusedwalk._measuring.get_up.falls import Subject, get_up, topple
from fusedwalk._measuring.outline import outline, surface
from fusedwalk._measuring.stack.rig import Rig
from fusedwalk._measuring.walk.figures import _save
from fusedwalk_common.model import Array
from fusedwalk_sim.world import Variation

_SHOVES = {"Shoved forward": 0.0, "Shoved backward": pi, "Shoved to its left": 0.5 * pi}
_FRAMES = 12
_PERIOD = 0.1  # s between the moments that the frames are picked from


def draw(subject: Subject, variation: Variation, seed: int, path: Path) -> Path:
    figure = Figure(figsize=(16, 5.6), layout="constrained")
    standing, random = subject.standing(variation, seed), np.random.default_rng(seed)
    for axes, (title, direction) in zip(figure.subplots(3), _SHOVES.items(), strict=True):
        rig = standing.fork()
        topple(rig, direction, random)
        _draw_row(axes, rig, title)
    return _save(figure, path)


def _draw_row(axes: Axes, rig: Rig, title: str) -> None:
    model, start = rig.sim.model, rig.sim.t
    moments: list[tuple[float, Array]] = []

    def note(_: Rig) -> None:
        if rig.sim.t - start >= _PERIOD * len(moments):
            moments.append((rig.sim.t - start, rig.sim.data.qpos.copy()))

    fall = get_up(rig, watch=note)
    outcome = f"it stands after {fall.seconds:.1f} s" if fall.rose else "it stays down"
    axes.set_title(f"{title}: {outcome}", loc="left")
    heading = rig.sim.truth().yaw
    ahead = np.array((np.cos(heading), np.sin(heading), 0.0))
    view = np.array((ahead, (0.0, 0.0, 1.0), np.cross(ahead, (0.0, 0.0, 1.0))))
    data = mujoco.MjData(model)
    own = np.flatnonzero(model.body_rootid[model.geom_bodyid] == 1)
    spacing = float(np.linalg.norm(np.ptp(rig.sim.data.geom_xpos[own], axis=0))) * 1.1
    for place, k in enumerate(np.linspace(0, len(moments) - 1, _FRAMES if moments else 0)):
        seconds, data.qpos[:] = moments[round(k)]
        mujoco.mj_kinematics(model, data)
        shift = (place * spacing - data.geom_xpos[own].mean(axis=0) @ ahead, 0.0)
        for geom in sorted(own.tolist(), key=lambda geom: data.geom_xpos[geom] @ view[2]):
            edge = outline(surface(model, data, geom), view) @ view[:2].T + shift
            axes.fill(*edge.T, facecolor=model.geom_rgba[geom], edgecolor="#555", linewidth=0.5)
        axes.text(place * spacing, -0.04 * spacing, f"{seconds:.1f} s", ha="center", va="top")
    axes.axhline(0.0, color="#444", linewidth=1)
    axes.set(aspect="equal", ylim=(-0.2 * spacing, 1.15 * spacing))
    axes.axis("off")
