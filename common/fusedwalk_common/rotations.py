"""Quaternions (w, x, y, z) and fused angles, on plain floats: for one rotation they beat numpy.

Fused angles: Allgeuer and Behnke, "Fused Angles: A Representation of Body Orientation for
Balance", IROS 2015.
"""

from math import acos, asin, atan2, cos, pi, sin, sqrt, tau
from typing import Final, NamedTuple

from fusedwalk_common.vectors import Vec3 as Vec3

Quat = tuple[float, float, float, float]

IDENTITY: Quat = (1.0, 0.0, 0.0, 0.0)
GRAVITY: Final = 9.81


class FusedAngles(NamedTuple):
    yaw: float
    pitch: float  # Positive leans forward.
    roll: float  # Positive leans right.
    hemisphere: int = 1  # −1 when the body's z axis points down.


def wrap(angle: float) -> float:
    """The same angle in (−π, π]."""
    return pi - (pi - angle) % tau


def multiply(a: Quat, b: Quat) -> Quat:
    aw, ax, ay, az = a
    bw, bx, by, bz = b
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def conjugate(q: Quat) -> Quat:
    return (q[0], -q[1], -q[2], -q[3])


def normalise(q: Quat) -> Quat:
    w, x, y, z = q
    scale = 1.0 / sqrt(w * w + x * x + y * y + z * z)
    return (w * scale, x * scale, y * scale, z * scale)


def rotate(q: Quat, v: Vec3) -> Vec3:
    w, x, y, z = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def turn(x: float, y: float, angle: float) -> tuple[float, float]:
    """A horizontal vector turned counter-clockwise."""
    c, s = cos(angle), sin(angle)
    return c * x - s * y, s * x + c * y


def from_rotation_vector(v: Vec3) -> Quat:
    x, y, z = v
    angle = sqrt(x * x + y * y + z * z)
    scale = sin(0.5 * angle) / angle if angle > 1e-9 else 0.5
    return (cos(0.5 * angle), x * scale, y * scale, z * scale)


def up_in_body(body_to_world: Quat) -> Vec3:
    w, x, y, z = body_to_world
    return (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y))


def tilt_angle(body_to_world: Quat) -> float:
    """The angle between the body's z axis and the vertical."""
    _, x, y, _ = body_to_world
    return acos(max(-1.0, 1.0 - 2.0 * (x * x + y * y)))


def fused_yaw(body_to_world: Quat) -> float:
    w, _, _, z = body_to_world
    return wrap(2.0 * atan2(z, w))


def fused_pitch_and_roll(body_to_world: Quat) -> tuple[float, float]:
    ux, uy, _ = up_in_body(body_to_world)
    return asin(max(-1.0, min(1.0, -ux))), asin(max(-1.0, min(1.0, uy)))


def to_fused(body_to_world: Quat) -> FusedAngles:
    pitch, roll = fused_pitch_and_roll(body_to_world)
    hemisphere = 1 if up_in_body(body_to_world)[2] >= 0.0 else -1
    return FusedAngles(fused_yaw(body_to_world), pitch, roll, hemisphere)


def from_fused(angles: FusedAngles) -> Quat:
    sin_pitch, sin_roll = sin(angles.pitch), sin(angles.roll)
    sin_tilt = min(1.0, sqrt(sin_pitch**2 + sin_roll**2))
    half_tilt = 0.5 * atan2(sin_tilt, angles.hemisphere * sqrt(1.0 - sin_tilt**2))
    half_yaw = 0.5 * angles.yaw
    axis = atan2(sin_pitch, sin_roll) + half_yaw
    c, s = cos(half_tilt), sin(half_tilt)
    return (c * cos(half_yaw), s * cos(axis), s * sin(axis), c * sin(half_yaw))
