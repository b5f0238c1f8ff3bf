"""Tunes PlaCo's walk by CMA-ES, for push survival and speed, within the rules of a valid gait."""

import time
from math import tau
from pathlib import Path
from typing import Annotated

import cma
import msgspec
import numpy as np
import tomlkit
import typer
from rich.console import Console
from rich.progress import Progress
from settings import FORMAT_VERSION, RANGES, SETTINGS_FILE, Settings, load
from walk import ROBOT, PlacoTrial, measure_gait

from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import Speedometer
from fusedwalk_common.files import write_atomically
from fusedwalk_common.model import Array

_LOW, _HIGH = np.array(list(RANGES.values())).T
_SIZE = Size.of(ROBOT)
_PUSHES = 8
# A walk scores 1 for surviving this impulse half the time, and 1 for this speed.
_IMPULSE, _SPEED = 3.0, 0.5


def to_settings(point: Array) -> Settings:
    values = _LOW + np.clip(point, 0.0, 1.0) * (_HIGH - _LOW)
    return Settings(**{name: round(float(v), 4) for name, v in zip(RANGES, values, strict=True)})


def score(settings: Settings, seed: int) -> float:
    try:
        gait = measure_gait(settings, seed, seconds=2.3, settling=1.5)
        if not gait.frequency:
            return -3.0
        # With a margin, so that it is still valid on other seeds.
        short = max(0.0, 1.05 - gait.clearance / _SIZE.min_clearance)
        wide = max(0.0, gait.width / _SIZE.max_width - 0.99)
        if short or wide:
            return -min(2.0, short + 10.0 * wide)
        return _impulse(settings, seed) / _IMPULSE + _speed(settings, seed) / _SPEED
    except RuntimeError:  # PlaCo found no plan or no pose.
        return -4.0


def _impulse(settings: Settings, seed: int) -> float:
    """A staircase, up after each push survived and down after each fall, hovers around J50."""
    random, trial = np.random.default_rng(seed), PlacoTrial(settings, seed)
    trial.run(1.5)
    impulse, visited = _IMPULSE, []
    for k in random.permutation(_PUSHES):
        trial.run(random.uniform(0.01, 0.3))
        twin = trial.fork()
        shove(twin, impulse, tau * (k + 0.5) / _PUSHES)
        impulse *= 1.15 if twin.run(2.0) else 1 / 1.15
        visited.append(impulse)
    return float(np.mean(visited[2:]))


def _speed(settings: Settings, seed: int) -> float:
    trial = PlacoTrial(settings, seed)
    trial.walk(settings.max_speed)
    trial.run(3.0)
    meter = Speedometer(trial.sim)
    if trial.run(5.0, meter):
        return meter.velocity[0]
    return 0.01 * trial.sim.t  # Less than any walk, but a later fall is nearer to one.


def main(
    minutes: Annotated[float, typer.Option(min=0.01, help="Of one core's time.")] = 30.0,
    output: Annotated[Path, typer.Option("--output", "-o")] = SETTINGS_FILE,
    resume: Annotated[bool, typer.Option(help="Start from the settings in --output.")] = False,
    seed: int = 1,
) -> None:
    """Tune PlaCo's walk. The best settings so far are saved after every generation."""
    start = load(output) if resume else Settings()
    point = (np.array([getattr(start, name) for name in RANGES]) - _LOW) / (_HIGH - _LOW)
    options = {"bounds": [0.0, 1.0], "seed": seed, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.clip(point, 0.01, 0.99), 0.18, options)
    began, best, best_score = time.process_time(), start, score(start, 0)
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Tuning", total=60.0 * minutes)
        while (spent := time.process_time() - began) < 60.0 * minutes:
            progress.update(task, completed=spent, description=f"Tuning, at {best_score:.2f}")
            points = search.ask()
            scores = [score(to_settings(p), 1 + search.countiter) for p in points]
            search.tell(points, [-s for s in scores])
            # A generation's winner may have been lucky, so it meets the best on the best's seed.
            winner = to_settings(points[int(np.argmax(scores))])
            if (rematch := score(winner, 0)) > best_score:
                best, best_score = winner, rematch
            spent = (time.process_time() - began) / 60.0
            effort = f"{search.countevals} candidates in {spent:.1f} minutes of one core"
            note = f"# Found by `run tune{' --resume' if resume else ''}`: {effort}.\n"
            tables = {"version": FORMAT_VERSION, **msgspec.structs.asdict(best)}
            write_atomically(output, note + tomlkit.dumps(tables))
    print(f"Score {best_score:.2f}; saved in {output}")


if __name__ == "__main__":
    typer.run(main)
