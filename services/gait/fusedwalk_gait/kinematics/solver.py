"""The interface of a leg's inverse kinematics."""

from fusedwalk_gait.spaces import SolePose


class LegSolver:
    def solve(self, goal: SolePose, correction: list[float] | None = None) -> list[float]:
        """The usual leg's six canonical angles (rad), in the order of LEG_ROLES.

        Args:
            goal: The sole in the trunk frame. Out of reach, it stops short in the line of the leg.
            correction: Six numbers that the caller keeps, at first zeros. A solver that searches
                updates them, so that its next search starts near where this one ended.
        """
        raise NotImplementedError
