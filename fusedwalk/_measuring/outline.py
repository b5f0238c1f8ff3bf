"""The outlines of the simulator's shapes, for pictures that need no graphics driver."""

from itertools import product
from math import tau
from typing import Any

import mujoco
import numpy as np
from scipy.spatial import ConvexHull

from fusedwalk_common.model import Array

_RING = np.linspace(0.0, tau, 16, endpoint=False)
_CIRCLE = np.column_stack((np.cos(_RING), np.sin(_RING)))
_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_BALL = np.array([(*np.cos(a) * xy, np.sin(a)) for a in _RING for xy in _CIRCLE[:8]])


def surface(model: Any, data: Any, geom: int) -> Array:
    """Points whose hull is this geom, in the world's frame. A mesh counts as its bounding box."""
    kinds, size = mujoco.mjtGeom, model.geom_size[geom]
    kind = kinds(int(model.geom_type[geom]))
    points = model.geom_aabb[geom, :3] + _CORNERS * model.geom_aabb[geom, 3:]
    if kind == kinds.mjGEOM_CYLINDER:
        points = np.array([(*size[0] * xy, z) for xy in _CIRCLE for z in (-size[1], size[1])])
    elif kind in (kinds.mjGEOM_SPHERE, kinds.mjGEOM_CAPSULE):
        half = size[1] if kind == kinds.mjGEOM_CAPSULE else 0.0
        points = size[0] * _BALL + np.sign(_BALL) * (0.0, 0.0, half)
    return np.asarray(points @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom])


def outline(points: Array, view: Array) -> Array:
    """Those of the points that bound them all, in order. `view` has the picture's axes as rows."""
    return np.asarray(points[ConvexHull(points @ view[:2].T, qhull_options="QJ").vertices])
