"""Fits odometry to walks like those that it has to guide."""

import cmath
from math import inf, tau

import numpy as np
from numpy.typing import NDArray

from fusedwalk._measuring.walk.course import unseen_creep
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.search import FIRST_SEED
from fusedwalk._tuning.start import with_values
from fusedwalk_common.commands import Goto, ResetOdometry
from fusedwalk_common.parameters.skills import Odometry
from fusedwalk_common.parameters.tree import flatten

_SEED = FIRST_SEED // 3  # Neither the search's nor the benchmarks'.
_UNFITTED = {
    path: value
    for path, value in flatten(Odometry(), "odometry.").items()
    if not isinstance(value, bool)
}
# For the reference robot's size (m, rad). Each is also walked to in its mirror image.
_GOALS = ((2.0, 0.3, 0.0), (-0.5, 0.1, 0.0), (0.4, 0.6, 0.0), (0.3, 1.6, -0.8), (-1.2, 0.8, 1.6))
_HANDOVER_LAGS = (0.05, 0.04, 0.06, 0.03, 0.07, 0.02, 0.08)  # s
_LONGEST = 20.0  # s
_PIECE = 4.0  # Steps. Whole cycles, so that the sway cancels.
_DOUBT = 0.1  # m of walking that the unfitted value counts as, for a direction that was hardly used


def with_creep(setup: Setup) -> Setup:
    """With the creep that is left. Only a fit tells how much backlash there is to cause it."""
    if setup.robot.uncertainty is None:
        return setup
    creep = unseen_creep(setup.changed(_UNFITTED | {"gait.creep": 0.0}), _SEED, 12.0)
    return setup.using(with_values(setup.parameters, {"gait.creep": creep} if creep < inf else {}))


def fit_odometry(setup: Setup, run: Map) -> Setup:
    """With the parameters of odometry that best explain the true way. The gait is unchanged."""
    # First the lag at which it best sees how backlash ratchets the robot along on the spot.
    lags = [setup.changed({"gait.handover_lag": lag}) for lag in _HANDOVER_LAGS]
    creeps = run(unseen_creep, [(each, _SEED, 8.0) for each in lags])
    setup = with_creep(lags[creeps.index(min(creeps, key=abs))])
    plain = setup.changed(_UNFITTED)
    goals = [(x, side * y, side * yaw) for x, y, yaw in _GOALS for side in (1.0, -1.0)]
    pieces = np.vstack(run(_walk, [(plain, _SEED + k, *goal) for k, goal in enumerate(goals)]))
    prior = (
        _DOUBT
        * Size.of(setup.robot).length
        * np.c_[np.eye(len(_UNFITTED)), list(_UNFITTED.values())]
    )
    rows = np.vstack((pieces.real, pieces.imag, prior))
    values = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0].tolist()
    return setup.using(with_values(setup.parameters, dict(zip(_UNFITTED, values, strict=True))))


def _walk(setup: Setup, seed: int, x: float, y: float, yaw: float) -> NDArray[np.complex128]:
    """For each piece of the walk: what each parameter multiplies, and last the true way.

    Each is a move over the floor, as x + iy (m). A walk that ends in a fall gives no rows.
    """
    trial, length = setup(seed), Size.of(setup.robot).length
    gait, start = trial.pipeline.gait, trial.sim.truth()
    gait.handle(ResetOdometry(start.x, start.y, start.yaw))
    heading = start.yaw + yaw * (gait.legs.can_turn and setup.parameters.speed.max_turn > 0.0)
    gait.handle(Goto(length * x, length * y, heading % tau, inf))
    track: list[tuple[complex, complex, complex, float]] = []

    def note() -> bool:
        truth, pose = trial.sim.truth(), trial.state.odometry
        ahead = cmath.rect(1.0, pose.yaw)
        track.append(
            (complex(pose.x, pose.y), ahead, complex(truth.x, truth.y), trial.state.velocity.vy)
        )
        return trial.state.task == "none"

    if not trial.run(_LONGEST, note) or len(track) < 2:
        return np.zeros((0, len(_UNFITTED) + 1), complex)
    measured, ahead, true, sideways = np.transpose(track)
    own = np.diff(measured) / ahead[1:]  # In the robot's frame.
    scaled = (own.real.clip(min=0.0), own.real.clip(max=0.0), 1j * own.imag)
    creeping = (np.abs(sideways[1:]) * trial.sim.period, 1j * np.angle(ahead[1:] / ahead[:-1]))
    parts = np.array((*scaled, *creeping)) * ahead[1:]
    ticks = round(_PIECE / (setup.parameters.gait.frequency * trial.sim.period))
    moves = np.vstack((parts, np.diff(true))).T
    return np.add.reduceat(moves, np.arange(0, len(moves), ticks))
