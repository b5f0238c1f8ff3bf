"""The walk that shows a fit what it needs: every direction, and a turn each way."""

from itertools import accumulate

import numpy as np

from fusedwalk._tuning.identify.subject import SETTLE_TIME, Subject
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import Vec3

EFFORT = 0.35  # Of the speed limits.

_LEARNING = 0.6  # The share of a move's drift that the next one makes up for.
_RETURN = 8.0  # s in which it walks back what it has strayed
# Each goes there and back, so that the robot needs little room. The turns tell a sloping floor,
# which stays, from the ankles' zeros, which turn with the robot.
_MOVES = (
    ((0, 0, 0), 5), ((1, 0, 0), 4), ((-1, 0, 0), 4), ((0, 1, 0), 4), ((0, -1, 0), 4),
    ((0, 0, 1), 11), ((0, 0, 0), 3), ((1, 0, 0), 4), ((-1, 0, 0), 4), ((0, -1, 0), 4),
    ((0, 1, 0), 4), ((0, 0, -1), 11), ((0, 0, 0), 3),
)  # fmt: skip
SECONDS = sum(seconds for _, seconds in _MOVES)


def moves(p: Parameters, effort: float = EFFORT, most: float = SECONDS) -> list[tuple[Vec3, float]]:
    """Each velocity and its seconds, for as many whole moves as last at `most` so long."""
    speed = p.speed
    ahead = effort * min(speed.max_forward, speed.max_backward)
    aside, turn = effort * speed.max_sideways, effort * speed.max_turn
    count = sum(end <= most for end in accumulate(seconds for _, seconds in _MOVES))
    return [((x * ahead, y * aside, z * turn), seconds) for (x, y, z), seconds in _MOVES[:count]]


def exercise(subject: Subject, effort: float = EFFORT, longest: float = SECONDS) -> None:
    """However it ends, the robot is stopped."""
    p, drift, strayed = subject.parameters(), np.zeros(2), np.zeros(2)
    most = 0.5 * np.array([p.speed.max_backward, p.speed.max_sideways])
    try:
        for (vx, vy, wz), seconds in moves(p, effort, longest):
            # A robot that needs a fit may drift by metres in this time, so it walks against that.
            x, y = ((vx, vy) - np.clip(drift + strayed / _RETURN, -most, most)).tolist()
            states = subject.walk((x, y, wz), seconds - SETTLE_TIME)
            made = np.mean([(s.estimated_velocity.vx, s.estimated_velocity.vy) for s in states], 0)
            drift += _LEARNING * (made - (x, y) - drift)
            # A turn spreads what is left of the drift around, and changes where back is.
            strayed = np.zeros(2) if wz else strayed + seconds * (made - (vx, vy))
    finally:
        subject.stop()
