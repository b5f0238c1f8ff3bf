"""Lines, rigid motions (4 × 4) and point clouds."""

from itertools import product
from math import atan2, cos, sin, tau

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from fusedwalk_common.model import Array

X, Y, Z = np.eye(3)


def norm(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def unit(vector: Array) -> Array:
    return vector / max(norm(vector), 1e-12)


def across(vector: Array, axis: Array) -> Array:
    """The part of a vector that is square to a unit axis."""
    rest: Array = vector - (vector @ axis) * axis
    return rest


def sine(a: Array, b: Array) -> float:
    """Of the angle between two unit vectors: 0 if they are parallel or opposite."""
    return norm(across(a, b))


def angle_about(axis: Array, start: Array, goal: Array) -> float:
    """The turn about an axis that brings `start` nearest to the direction of `goal`."""
    return atan2(axis @ np.cross(start, goal), across(start, axis) @ goal)


def placement(rotation: Array, position: Array) -> Array:
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3] = rotation, position
    return motion


def rotation_about(axis: Array, angle: float) -> Array:
    x, y, z = axis
    skew = np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))
    rotation: Array = np.eye(3) + sin(angle) * skew + (1.0 - cos(angle)) * skew @ skew
    return rotation


def turn_about(point: Array, axis: Array, angle: float) -> Array:
    rotation = rotation_about(axis, angle)
    return placement(rotation, point - rotation @ point)


def moved(motion: Array, points: Array) -> Array:
    result: Array = points @ motion[:3, :3].T + motion[:3, 3]
    return result


def hull_points(points: Array) -> Array:
    """The corners of a cloud's convex hull."""
    if len(points) <= 8:
        return points
    try:
        corners: Array = points[ConvexHull(points).vertices]
    except QhullError:  # It is flat.
        corners = points[ConvexHull(points, qhull_options="QJ").vertices]
    return corners


def box_points(half: Array) -> Array:
    return np.array(list(product(*((-side, side) for side in half))))


def cylinder_points(radius: float, half_length: float) -> Array:
    rim = [(radius * cos(k * tau / 32), radius * sin(k * tau / 32)) for k in range(32)]
    return np.array([(x, y, z) for x, y in rim for z in (-half_length, half_length)])


# Points of the unit sphere, with the six on its axes.
_RINGS = product(np.arange(1, 12) * tau / 24, np.arange(12) * tau / 12)
BALL = np.array([-Z, Z, *((sin(a) * cos(b), sin(a) * sin(b), cos(a)) for a, b in _RINGS)])
