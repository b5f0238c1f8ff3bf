"""Finds a robot's get-up motions, from its geometry and its servos."""

from fusedwalk._tuning.motions.session import Report, find_motions

__all__ = ["Report", "find_motions"]
