"""The joint angles at which an arm keeps clear of the rest of the robot.

Collisions are looked for once, at the start. After that, limiting a pose is a look-up in tables
that are continuous, so an arm that is limited on every tick slides around the body. It needs no
plan of its path, and cannot get stuck.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations, product
from math import floor
from typing import Any

import mujoco
import numpy as np

from fusedwalk_common.filters import approach, clamp
from fusedwalk_common.model import Model, load_spec, model_text
from fusedwalk_common.robot import HEAD_ROLES, SIDES, Robot
from fusedwalk_common.vectors import Vec3
from fusedwalk_gait.spaces import canonical_range, model_angles

_ORDER = ("shoulder_pitch", "elbow", "shoulder_roll")  # Each gives way to those before it.
_GRID = 0.25  # rad
_BISECTIONS = 3
_SLOPE = 1.0  # rad that a joint may have to give way for each rad of another's, which bounds speed
_CLEARANCE = 0.015  # In the robot's heights, for the servos' lag and what lies between grid points.
# The head and the leg are in the way wherever they may go, so that neither waits for an arm.
_HEAD_POSES = (9, 4)  # Yaws and pitches.
_LEAN = 0.25  # rad². With a larger product of the two, the head leans over a shoulder.
_HIP_PITCHES = (-0.8, -0.4, 0.0, 0.3)  # rad


def upright_pitch(yaw: float, pitch: float) -> float:
    """The nearest pitch at which a head with this yaw does not lean over a shoulder."""
    most = _LEAN / max(abs(yaw), 1e-9)
    return clamp(pitch, -most, most)


class Workspace:
    """Bounds on each joint of an arm, as tables over the joints before it in `_ORDER`.

    A straight arm that points sideways is clear however its shoulder pitches. A joint's bounds are
    where the arm first meets something as that joint leaves this pose, while the later ones stay.
    With `leaning`, they leave room for a head that leans over the shoulder.
    """

    def __init__(self, robot: Robot, side: int, leaning: bool) -> None:
        roles, sign = [f"{SIDES[side]}_{role}" for role in _ORDER], 1.0 - 2.0 * side
        ranges = [canonical_range(robot, role) for role in roles]
        start = [clamp(q, *ends) for q, ends in zip((0.0, 0.0, sign * 1.5), ranges, strict=True)]
        scene = _Scene(robot, side, leaning, roles, start)
        self._grids = [range(floor(low / _GRID), floor(high / _GRID) + 2) for low, high in ranges]
        self._bounds: list[tuple[Any, Any]] = []
        for k, ends in enumerate(ranges):
            free = np.empty((*map(len, self._grids[:k]), 2))
            for node in np.ndindex(free.shape[:-1]):
                before = self._limit([_GRID * self._grids[j][i] for j, i in enumerate(node)])
                free[node] = [scene.sweep(before + start[k:], k, end) for end in ends]
            lower, upper = _ramped(free[..., 0]), -_ramped(-free[..., 1])
            self._bounds.append((lower.tolist(), upper.tolist()))

    def __deepcopy__(self, memo: dict[int, object]) -> "Workspace":
        return self

    def limit(self, pose: Vec3) -> Vec3:
        """The same pose if it is clear, or else one that is. Both are in the order of ARM_ROLES."""
        pitch, elbow, roll = self._limit([pose[0], pose[2], pose[1]])
        return pitch, roll, elbow

    def _limit(self, angles: list[float]) -> list[float]:
        at: list[float] = []
        for k, angle in enumerate(angles):
            lower, upper = self._bounds[k]
            angles[k] = clamp(angle, _interpolated(lower, at), _interpolated(upper, at))
            at.append(angles[k] / _GRID - self._grids[k].start)
        return angles


def workspace(robot: Robot, side: int, leaning: bool) -> Workspace:
    """It takes a twentieth of a second, so all gaits of one robot share it."""
    return _cached(replace(robot, model_text=model_text(robot)), side, leaning)


_cached = lru_cache(maxsize=16)(Workspace)


def _ramped(lower: Any) -> Any:
    """The least table above this one that is nowhere steeper than `_SLOPE`."""
    for axis, size in enumerate(lower.shape):
        drop = _SLOPE * _GRID * np.abs(np.arange(size)[:, None] - np.arange(size))
        raised = (np.moveaxis(lower, axis, -1)[..., None, :] - drop).max(axis=-1)
        lower = np.moveaxis(raised, -1, axis)
    return lower


def _interpolated(table: Any, at: list[float]) -> float:
    if not at:
        return float(table)
    node, rest = int(at[0]), at[1:]
    first = _interpolated(table[node], rest)
    return first + (at[0] - node) * (_interpolated(table[node + 1], rest) - first)


def _obstacles(model: Model, side: int, leaning: bool, geoms: list[int]) -> list[dict[str, Any]]:
    """These shapes in every place that they take, and a plane that keeps the two arms apart."""
    robot, mj, data = model.robot, model.mj, model.data
    indices = [robot.index(role) for role in (*HEAD_ROLES, f"{SIDES[side]}_hip_pitch")]
    yaws, pitches = (
        np.linspace(*canonical_range(robot, role), count)
        for role, count in zip(HEAD_ROLES, _HEAD_POSES, strict=True)
    )
    shapes: dict[object, dict[str, Any]] = {}
    looks = [(yaw, upright_pitch(yaw, pitch), 0.0) for yaw, pitch in product(yaws, pitches)]
    looks += product(yaws, pitches, [0.0]) if leaning else []
    for angles in (*looks, *product([0.0], [0.0], _HIP_PITCHES)):
        model.pose(model_angles(robot, indices, angles))
        for geom in geoms:
            at, quat = data.geom_xpos[geom].copy(), np.empty(4)
            mujoco.mju_mat2Quat(quat, data.geom_xmat[geom])
            kind = min(mj.geom_type[geom], int(mujoco.mjtGeom.mjGEOM_BOX))  # A mesh is its box.
            shape = {"type": kind, "size": mj.geom_size[geom], "pos": at, "quat": quat}
            shapes[geom, at.tobytes(), quat.tobytes()] = shape
    plane = {
        "type": mujoco.mjtGeom.mjGEOM_PLANE,
        "size": (0, 0, 1),
        "quat": (1, 2 * side - 1, 0, 0),
    }
    return [*shapes.values(), plane]


class _Scene:
    """One arm among fixed copies of the robot's other shapes. It is clear at `start`."""

    def __init__(
        self, robot: Robot, side: int, leaning: bool, roles: list[str], start: list[float]
    ) -> None:
        self._robot, self._indices = robot, [robot.index(role) for role in roles]
        self._model, spec = Model(robot), load_spec(robot)
        mj, trunk = self._model.mj, spec.worldbody.first_body()
        clearance = _CLEARANCE * float(np.ptp(self._model.data.geom_xpos[:, 2]))
        trunk.pos, trunk.quat = (0, 0, 0), (1, 0, 0, 0)
        links = {self._model.body_of(index) for index in self._indices if index is not None}
        shoulder = min(links) if len(links) > 1 else None  # It only turns on the spot.
        for body in range(mj.nbody):
            if mj.body_parentid[body] in links:
                links.add(body)
        geoms, body_of = sorted(spec.geoms, key=lambda geom: geom.id), mj.geom_bodyid
        own = [geom for geom in range(mj.ngeom) if body_of[geom] in links]
        pairs = [  # Between neighbouring links there is a joint's stop.
            (geoms[upper], geoms[lower])
            for upper, lower in combinations(own, 2)
            if body_of[upper] not in (body_of[lower], mj.body_parentid[body_of[lower]])
        ]
        others = [geom for geom in range(mj.ngeom) if geom not in own]
        for shape in _obstacles(self._model, side, leaning, others):
            obstacle = spec.worldbody.add_geom(**shape)
            pairs += [(geoms[geom], obstacle) for geom in own if body_of[geom] != shoulder]
        for number, geom in enumerate(spec.geoms):
            geom.name, geom.contype, geom.conaffinity = geom.name or f"shape {number}", 0, 0
        self._compile(spec)
        gaps = np.full(len(pairs), 2.0 * clearance)
        for angles in (start, [0.0] * len(start)):
            self._pose(angles)
            for k, (a, b) in enumerate(pairs):
                gaps[k] = mujoco.mj_geomDistance(self._mj, self._data, a.id, b.id, gaps[k], None)
        # Shapes that are close at rest may come half as close, and those that touch fit together.
        for (a, b), gap in zip(pairs, gaps, strict=True):
            if gap > 0.1 * clearance:
                spec.add_pair(geomname1=a.name, geomname2=b.name, margin=0.5 * gap)
        self._compile(spec)

    def _compile(self, spec: Any) -> None:
        self._mj = spec.compile()
        self._data = mujoco.MjData(self._mj)
        self._qpos = self._model.joint_array(self._data.qpos, angles=True)

    def _pose(self, angles: list[float]) -> None:
        self._qpos.write(model_angles(self._robot, self._indices, angles))
        mujoco.mj_kinematics(self._mj, self._data)

    def sweep(self, angles: list[float], joint: int, end: float) -> float:
        """How far one joint can turn from these angles towards `end`."""

        def touches(angle: float) -> bool:
            self._pose([*angles[:joint], angle, *angles[joint + 1 :]])
            mujoco.mj_collision(self._mj, self._data)
            return bool(self._data.ncon)

        free = angles[joint]
        while free != end:
            blocked = approach(free, end, _GRID)
            if touches(blocked):
                for _ in range(_BISECTIONS):
                    middle = 0.5 * (free + blocked)
                    free, blocked = (free, middle) if touches(middle) else (middle, blocked)
                break
            free = blocked
        return free
