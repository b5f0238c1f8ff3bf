"""Pictures of the skills' benchmarks."""

from collections.abc import Sequence
from math import cos, degrees, sin
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fusedwalk._measuring.skills import goto, kick
from fusedwalk._measuring.walk.figures import _THIRD, _WITH, _WITHOUT, _save, _tidy
from fusedwalk._measuring.walk.size import Size


def goto_figure(arrivals: Sequence[goto.Arrival], size: Size, path: Path) -> Path:
    """The true paths with their goals, and how near and how soon each ended."""
    figure = Figure((11, 4.6), layout="constrained")
    floor, errors = figure.subplots(1, 2)
    arrow = 0.2 * size.length
    for each in arrivals:
        colour, goal = _WITH if each.is_good(size) else _WITHOUT, each.goal
        floor.plot(*np.transpose(each.path), color=colour, lw=0.8, alpha=0.7)
        floor.arrow(
            goal.x, goal.y, arrow * cos(goal.yaw), arrow * sin(goal.yaw), width=0.05 * arrow
        )
        errors.plot(each.seconds, 100.0 * each.distance, "o", color=colour, ms=4)
    wanted = (goto.SECONDS * size.time, 100.0 * goto.DISTANCE * size.length)
    errors.add_patch(Rectangle((0.0, 0.0), *wanted, color=_THIRD, alpha=0.2, lw=0))
    floor.set_aspect("equal", "datalim")
    _tidy(floor, "x (m)", "y (m)", "True paths, and the poses asked for")
    _tidy(errors, "Time until it stands (s)", "From the goal (cm)", "Arrivals; grey is the aim")
    return _save(figure, path)


def kick_figure(shots: Sequence[kick.Shot], path: Path) -> Path:
    """The ball's true tracks, and the speed and direction at which each left."""
    figure = Figure((11, 4.2), layout="constrained")
    floor, leaving = figure.subplots(1, 2)
    for each in shots:
        colour = _WITH if each.is_good else _WITHOUT
        floor.plot(*np.transpose(each.track), color=colour, lw=0.8, alpha=0.7)
        leaving.plot(degrees(each.angle), each.speed, "x" if each.fell else "o", color=colour, ms=4)
    far = max(0.5, *(x for each in shots for x, _ in each.track))
    side, top = far * np.tan(kick.ANGLE), 1.1 * max(kick.SPEED, *(each.speed for each in shots))
    floor.fill((0.0, far, far), (0.0, side, -side), color=_THIRD, alpha=0.2, lw=0)
    limit = degrees(kick.ANGLE)
    leaving.fill_between((-limit, limit), kick.SPEED, top, color=_THIRD, alpha=0.2, lw=0)
    leaving.set_ylim(0.0, top)
    floor.set_aspect("equal", "datalim")
    _tidy(floor, "Along the direction asked for (m)", "To its left (m)", "The ball's tracks")
    _tidy(leaving, "Off that direction (°)", "Speed (m/s)", "As it leaves; grey is the aim")
    return _save(figure, path)
