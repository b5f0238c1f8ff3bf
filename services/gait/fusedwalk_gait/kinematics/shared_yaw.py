"""Two legs whose hip yaws are turned by one servo, in opposite directions, as on the NAO.

Such legs can put the soles in any pose to each other, but then the trunk's heading is not free: it
lies about midway between those of the soles. So both goals are turned about the trunk's vertical,
until both legs ask the same angle of their servo.
"""

from math import atan2
from typing import Final

from fusedwalk_common.filters import clamp
from fusedwalk_common.rotations import turn
from fusedwalk_common.vectors import Vec3, add, subtract
from fusedwalk_gait.kinematics.solver import LegSolver
from fusedwalk_gait.spaces import SolePose

_MOST_STEPS: Final = 6
_AGREED: Final = 1e-4  # rad of the servo
_LARGEST_STEP: Final = 0.3  # rad


def _yawed(vector: Vec3, angle: float) -> Vec3:
    x, y = turn(vector[0], vector[1], angle)
    return (x, y, vector[2])


class SharedYaw:
    """Solves both legs at once.

    Args:
        solvers: Of the left and the right leg, each as if it had a yaw of its own.
        gears: The yaw of each leg for one radian of the servo. Their signs differ.
        pivot: The point between the hips (m, trunk frame).
    """

    def __init__(self, solvers: list[LegSolver], gears: tuple[float, float], pivot: Vec3) -> None:
        self._solvers, self._gears, self._pivot = solvers, gears, pivot

    def solve(self, goals: list[SolePose], corrections: list[list[float]]) -> list[list[float]]:
        """As `LegSolver.solve`, for both legs. The secant method finds the turn of the goals."""
        left_gear, right_gear = self._gears
        usual_slope = slope = 1.0 / left_gear - 1.0 / right_gear
        angle = step = before = 0.0
        for goal in goals:
            angle -= 0.5 * atan2(goal.forward[1], goal.forward[0])
        legs: list[list[float]] = []
        for _ in range(_MOST_STEPS):
            legs = [
                solver.solve(self._turned(goals[side], angle), corrections[side])
                for side, solver in enumerate(self._solvers)
            ]
            mismatch = legs[0][0] / left_gear - legs[1][0] / right_gear
            if not abs(mismatch) > _AGREED:
                break
            if step:
                slope = usual_slope * clamp((mismatch - before) / (step * usual_slope), 0.5, 2.0)
            step, before = clamp(-mismatch / slope, -_LARGEST_STEP, _LARGEST_STEP), mismatch
            angle += step
        return legs

    def _turned(self, sole: SolePose, angle: float) -> SolePose:
        centre = add(self._pivot, _yawed(subtract(sole.centre, self._pivot), angle))
        return SolePose(
            centre, _yawed(sole.forward, angle), _yawed(sole.left, angle), _yawed(sole.up, angle)
        )
