"""Vectors of three floats. Compiled, these cost no more than their arithmetic."""

from math import sqrt
from typing import Any

Vec3 = tuple[float, float, float]

ZERO: Vec3 = (0.0, 0.0, 0.0)


def as_vector(values: Any) -> Vec3:
    """From any three numbers, such as a row of an array."""
    return (float(values[0]), float(values[1]), float(values[2]))


def add(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def subtract(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scaled(k: float, a: Vec3) -> Vec3:
    return (k * a[0], k * a[1], k * a[2])


def add_scaled(a: Vec3, k: float, b: Vec3) -> Vec3:
    """a + k·b"""
    return (a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2])


def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec3, b: Vec3) -> Vec3:
    ax, ay, az = a
    bx, by, bz = b
    return (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def norm(a: Vec3) -> float:
    return sqrt(dot(a, a))


def combine(a: Vec3, b: Vec3, c: Vec3, weights: Vec3) -> Vec3:
    """The matrix [a b c], whose columns they are, times `weights`."""
    x, y, z = weights
    return (
        a[0] * x + b[0] * y + c[0] * z,
        a[1] * x + b[1] * y + c[1] * z,
        a[2] * x + b[2] * y + c[2] * z,
    )


def resolve(a: Vec3, b: Vec3, c: Vec3, v: Vec3) -> Vec3:
    """The weights that `combine` a, b and c into v, by Cramer's rule.

    Raises ZeroDivisionError if the three lie in one plane.
    """
    b_c, a_v = cross(b, c), cross(a, v)
    return scaled(1.0 / dot(a, b_c), (dot(v, b_c), dot(c, a_v), -dot(b, a_v)))
