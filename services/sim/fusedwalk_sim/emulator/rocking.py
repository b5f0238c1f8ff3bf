"""A person who does what `fusedwalk doctor --tilt` asks for, as the IMU feels it."""

from math import cos, pi

from fusedwalk_common.rotations import (
    GRAVITY,
    Quat,
    Vec3,
    conjugate,
    from_rotation_vector,
    multiply,
    rotate,
)

# Forward, left, back, right, forward, and there a twist each way: lean forward and left, in units
# of the lean's size, and the twist about the robot's long axis in rad.
_POSES = (
    (1, 0, 0.0), (0, 1, 0.0), (-1, 0, 0.0), (0, -1, 0.0), (1, 0, 0.0), (1, 0, 1.0), (1, 0, -1.0),
)  # fmt: skip
_MOVE, _PAUSE = 0.8, 0.7  # s
_HEIGHT = 0.4  # m from the feet, about which the robot leans, to the IMU
_STEP = 1e-3  # s, of the numerical derivatives


def felt(lean: float, t: float) -> tuple[Vec3, Vec3]:
    """The gyro and the accelerometer at time `t`, with leans of `lean` rad."""
    before, now, after = (_attitude(lean, t + k * _STEP) for k in (-1, 0, 1))
    _, x, y, z = multiply(conjugate(before), after)
    places = zip(*(rotate(q, (0.0, 0.0, _HEIGHT)) for q in (before, now, after)), strict=True)
    ax, ay, az = ((a - 2.0 * b + c) / _STEP**2 for a, b, c in places)
    return (x / _STEP, y / _STEP, z / _STEP), rotate(conjugate(now), (ax, ay, az + GRAVITY))


def _attitude(lean: float, t: float) -> Quat:
    number, into = divmod(t, _MOVE + _PAUSE)
    share = 0.5 - 0.5 * cos(pi * min(1.0, into / _MOVE))
    start, end = (_POSES[(int(number) + k) % len(_POSES)] for k in (-1, 0))
    forward, left, twist = (a + share * (b - a) for a, b in zip(start, end, strict=True))
    leaning = from_rotation_vector((-lean * left, lean * forward, 0.0))
    return multiply(leaning, from_rotation_vector((0.0, 0.0, twist)))
