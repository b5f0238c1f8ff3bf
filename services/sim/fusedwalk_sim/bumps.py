"""Plates on the floor. A few bodies follow the robot, and so cover a floor of any size."""

from math import cos, floor, hypot, pi, sin
from typing import Any

import numpy as np

PLATE_SIZE = (0.12, 0.12, 0.1)  # m: length, width, and the slab's thickness
_ROWS = 5
PLATES = _ROWS * _ROWS

_CELL = 0.1**0.5  # m. Each cell has one plate, which makes ten a square metre.
_CLEAR = 0.3  # m around the origin, where the robot starts
_BURIED = -100.0  # m


def plate(seed: int, column: int, row: int, height: float) -> tuple[float, float, float, float]:
    """The x, y, top (m) and heading (rad) of a cell's plate. It has half to all of `height`."""
    along, across, share, turn = (
        np.random.default_rng((seed, column % 2**32, row % 2**32)).random(4).tolist()
    )
    x, y = (column + along) * _CELL, (row + across) * _CELL
    return x, y, 0.5 * (1.0 + share) * height if hypot(x, y) > _CLEAR else _BURIED, pi * turn


class Bumps:
    """Moves the mocap bodies from number `first` on."""

    def __init__(self, seed: int, height: float, first: int) -> None:
        self._seed, self._height, self._first = seed, height, first
        self._cells: set[tuple[int, int]] = set()
        self._centre: tuple[int, int] | None = None

    def follow(self, data: Any) -> None:
        """Lay out the cells around the trunk. A plate that stays in reach does not move."""
        centre = (floor(data.qpos[0] / _CELL), floor(data.qpos[1] / _CELL))
        if centre == self._centre:
            return
        near = range(-(_ROWS // 2), _ROWS // 2 + 1)
        cells = {(centre[0] + i, centre[1] + j) for i in near for j in near}
        for column, row in cells - self._cells:
            x, y, top, heading = plate(self._seed, column, row, self._height)
            body = self._first + _ROWS * (column % _ROWS) + row % _ROWS
            data.mocap_pos[body] = (x, y, top - 0.5 * PLATE_SIZE[2])
            data.mocap_quat[body] = (cos(0.5 * heading), 0.0, 0.0, sin(0.5 * heading))
        self._centre, self._cells = centre, cells
