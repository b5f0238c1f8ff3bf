"""A picture of getting up: a row of frames for each way of falling, seen from the robot's side."""

from math import pi, tau
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from fusedwalk._measuring.get_up.falls import Subject, get_up, topple
from fusedwalk._measuring.stack.rig import Rig
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array
from fusedwalk_sim.world import Variation

_SHOVES = {"Shoved forward": 0.0, "Shoved backward": pi, "Shoved to its left": 0.5 * pi}
_FRAMES = 12
_PERIOD = 0.1  # s between the moments that the frames are picked from
_RING = np.linspace(0.0, tau, 16, endpoint=False)
_CIRCLE = np.column_stack((np.cos(_RING), np.sin(_RING)))
_CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])


def draw(subject: Subject, variation: Variation, seed: int, path: Path) -> Path:
    figure = Figure(figsize=(16, 5.6), layout="constrained")
    standing, random = subject.standing(variation, seed), np.random.default_rng(seed)
    for axes, (title, direction) in zip(figure.subplots(3), _SHOVES.items(), strict=True):
        rig = standing.fork()
        topple(rig, direction, random)
        _draw_row(axes, rig, title)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=100)
    except OSError as error:
        raise FusedwalkError(f"cannot save {path}: {error.strerror}; give another -o") from None
    return path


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
            outline = _outline(model, data, geom, view[:2]) + shift
            axes.fill(*outline.T, facecolor=model.geom_rgba[geom], edgecolor="#555", linewidth=0.5)
        axes.text(place * spacing, -0.04 * spacing, f"{seconds:.1f} s", ha="center", va="top")
    axes.axhline(0.0, color="#444", linewidth=1)
    axes.set(aspect="equal", ylim=(-0.2 * spacing, 1.15 * spacing))
    axes.axis("off")


def _outline(model: Any, data: Any, geom: int, view: Array) -> Array:
    kinds, size = mujoco.mjtGeom, model.geom_size[geom]
    kind = kinds(int(model.geom_type[geom]))
    radius, points = 1e-4, model.geom_aabb[geom, :3] + _CORNERS * model.geom_aabb[geom, 3:]
    if kind == kinds.mjGEOM_CYLINDER:
        points = np.array([(*size[0] * xy, z) for xy in _CIRCLE for z in (-size[1], size[1])])
    elif kind in (kinds.mjGEOM_SPHERE, kinds.mjGEOM_CAPSULE):
        half = size[1] if kind == kinds.mjGEOM_CAPSULE else 0.0
        radius, points = size[0], np.array(((0.0, 0.0, -half), (0.0, 0.0, half)))
    flat = (points @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]) @ view.T
    rounded = (flat[:, None] + radius * _CIRCLE).reshape(-1, 2)
    return np.asarray(rounded[ConvexHull(rounded).vertices])
