"""Fits the scales of odometry, as one would with a tape measure."""

from math import hypot

from fusedwalk._measuring.walk.speed import limit
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.search import FIRST_SEED
from fusedwalk._tuning.start import with_values

_SEED = FIRST_SEED // 3  # Neither the search's nor the benchmarks'.
_RUN_TIME = 4.0  # s
# Shares of each speed limit. Walking to a pose is mostly done at the limit.
_WALKS = {"forward": (1.0, 0.9, 0.6), "backward": (0.8,), "sideways": (0.8,)}


def fit_odometry(setup: Setup, run: Map) -> Setup:
    """With the `odometry.scale_*` that straight walks show. The walk itself does not change."""
    values = {}
    for name, shares in _WALKS.items():
        jobs = [(setup, _SEED + k, name, share) for k, share in enumerate(shares)]
        ways = [way for way in run(_measure, jobs) if way is not None]
        if (measured := sum(way[1] for way in ways)) > 0.0:
            scale = getattr(setup.parameters.odometry, f"scale_{name}")
            values[f"odometry.scale_{name}"] = scale * sum(way[0] for way in ways) / measured
    return setup.using(with_values(setup.parameters, values))


def _measure(setup: Setup, seed: int, direction: str, share: float) -> tuple[float, float] | None:
    """The true way and odometry's (m), from standing to standing. None after a fall."""
    trial = setup(seed)
    start = _places(trial)
    trial.walk(*limit(setup.parameters, direction, share))
    trial.run(_RUN_TIME)
    trial.stop()
    if not trial.run(_RUN_TIME, lambda: trial.state.mode == "standing"):
        return None
    x, y, measured_x, measured_y = (b - a for a, b in zip(start, _places(trial), strict=True))
    return hypot(x, y), hypot(measured_x, measured_y)


def _places(trial: Trial) -> tuple[float, float, float, float]:
    truth, odometry = trial.sim.truth(), trial.state.odometry
    return truth.x, truth.y, odometry.x, odometry.y
