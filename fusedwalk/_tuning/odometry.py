"""Fits the scales of odometry to walks like those that it has to guide."""

import cmath
from math import inf, tau

import numpy as np
from numpy.typing import NDArray

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.search import FIRST_SEED
from fusedwalk._tuning.start import with_values
from fusedwalk_common.commands import Goto, ResetOdometry

_SEED = FIRST_SEED // 3  # Neither the search's nor the benchmarks'.
_SCALES = tuple(f"odometry.scale_{name}" for name in ("forward", "backward", "sideways"))
# For the reference robot's size (m, rad). Each is also walked to in its mirror image.
_GOALS = ((2.0, 0.3, 0.0), (-0.5, 0.1, 0.0), (0.4, 0.6, 0.0), (0.3, 1.6, -0.8), (-1.2, 0.8, 1.6))
_LONGEST = 20.0  # s
_PIECE = 4.0  # Steps. Whole cycles, so that the sway cancels.
_DOUBT = 0.1  # m of walking that a scale of 1 counts as, for a direction that was hardly used


def fit_odometry(setup: Setup, run: Map) -> Setup:
    """With the `odometry.scale_*` that best explain the true way. The gait itself is unchanged."""
    plain = setup.changed(dict.fromkeys(_SCALES, 1.0))
    goals = [(x, side * y, side * yaw) for x, y, yaw in _GOALS for side in (1.0, -1.0)]
    pieces = np.vstack(run(_walk, [(plain, _SEED + k, *goal) for k, goal in enumerate(goals)]))
    prior = _DOUBT * Size.of(setup.robot).length * np.c_[np.eye(3), np.ones(3)]
    rows = np.vstack((pieces.real, pieces.imag, prior))
    scales = np.linalg.lstsq(rows[:, :3], rows[:, 3])[0].tolist()
    return setup.using(with_values(setup.parameters, dict(zip(_SCALES, scales, strict=True))))


def _walk(setup: Setup, seed: int, x: float, y: float, yaw: float) -> NDArray[np.complex128]:
    """For each piece of the walk: odometry's way forward, backward and sideways, and the true way.

    Each is a move over the floor, as x + iy (m). A walk that ends in a fall gives no rows.
    """
    trial, length = setup(seed), Size.of(setup.robot).length
    gait, start = trial.pipeline.gait, trial.sim.truth()
    gait.handle(ResetOdometry(start.x, start.y, start.yaw))
    heading = start.yaw + yaw * (gait.legs.can_turn and setup.parameters.speed.max_turn > 0.0)
    gait.handle(Goto(length * x, length * y, heading % tau, inf))
    track: list[tuple[complex, complex, complex]] = []

    def note() -> bool:
        truth, pose = trial.sim.truth(), trial.state.odometry
        ahead = cmath.rect(1.0, pose.yaw)
        track.append((complex(pose.x, pose.y), ahead, complex(truth.x, truth.y)))
        return trial.state.task == "none"

    if not trial.run(_LONGEST, note) or len(track) < 2:
        return np.zeros((0, 4), complex)
    measured, ahead, true = np.transpose(track)
    own = np.diff(measured) / ahead[1:]  # In the robot's frame.
    parts = np.array((own.real.clip(min=0.0), own.real.clip(max=0.0), 1j * own.imag)) * ahead[1:]
    ticks = round(_PIECE / (setup.parameters.gait.frequency * trial.sim.period))
    moves = np.vstack((parts, np.diff(true))).T
    return np.add.reduceat(moves, np.arange(0, len(moves), ticks))
