"""Checks the get-up motions that a robot has, searches for those that fail, and saves them.

Each round improves one strategy on the cheap model, and then plays the result through the real
controller, after real falls of the whole robot. A motion that fails there gets the next strategy.
"""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import pi
from pathlib import Path
from typing import Any

from fusedwalk._measuring.get_up.falls import Fall, Subject, falls_of, figures
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.motions.files import get_up_file
from fusedwalk._tuning.motions.rolling import find_roll
from fusedwalk._tuning.motions.search import STIFFNESS, improve
from fusedwalk._tuning.motions.strategies import Way, first_guesses
from fusedwalk._tuning.robots import random_robot
from fusedwalk_common.files import write_atomically
from fusedwalk_common.model import model_text
from fusedwalk_common.motions.built_in import Poses
from fusedwalk_common.motions.file import as_text
from fusedwalk_common.motions.library import FOLDER, Library, load_library, load_motion
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot

_FIRST_SEED = 1 << 40  # Benchmarks use seeds below this.
_FRONT, _BACK, _SIDE = "get_up_front", "get_up_back", "get_up_side"
_WAYS: dict[str, Way] = {_FRONT: "front", _BACK: "back"}
_SHOVES = {_FRONT: 0.0, _BACK: pi, _SIDE: 0.5 * pi}  # rad
_ROBOTS = 6  # In a check. Each falls once for each motion in question.
_CHECK_TIME = 12.0  # s, enough for a roll and two tries
_GOOD = 0.85  # The share of its tries in the whole model that a motion must pass.
_PROMISING = 0.5  # The share in the cheap model from which a motion is tried in the whole one.
_MOST_SEARCHES = 8  # For each motion.


@dataclass(frozen=True)
class Report:
    """`motions` says in words what became of each. `check` has the figures of the last check."""

    gets_up: bool  # From the front and from the back.
    motions: dict[str, str]
    check: dict[str, Any]
    saved: list[str]  # Paths.
    seconds: float

    def lines(self) -> list[str]:
        lines = [f"{name}: {words}" for name, words in self.motions.items()]
        if self.check:
            got_up, falls, middle = (self.check[k] for k in ("got_up", "falls", "median_seconds"))
            speed = f", in {middle:.1f} s at the median" if middle else ""
            lines.append(f"Varied robots got up after {got_up} of {falls} falls{speed}.")
        return lines


@dataclass
class _Candidate:
    text: str | None  # None is the file that was there.
    passed: int = 0
    tries: int = 0

    @property
    def share(self) -> float:
        return self.passed / max(self.tries, 1)


def find_motions(
    robot: Robot,
    parameters: Parameters,
    run: Map,
    workers: int = 1,
    seconds: float = 180.0,
    tell: Callable[[float, str], object] = lambda done, what: None,
    seed: int = 0,
    command: str = "",
    fresh: bool = False,
) -> Report:
    """Make sure that the robot's folder has motions to get up with, if the robot is able to.

    Args:
        robot: Motions are saved in its folder. A file that is replaced is kept as NAME.toml.bak.
        parameters: The gait that the robot stands and falls with. No motion depends on it.
        run: Spreads the work over `workers` processes.
        workers: With more of them, more strategies are tried at once.
        seconds: No round of search but the first starts unless it should end within this time.
        tell: Is told the share that is done, and what is under way.
        seed: With the same seed and workers, and time enough, the result is the same.
        command: Is written into each file, as what made it.
        fresh: Search even for the motions that are there and work.

    Raises:
        FusedwalkError: If the robot cannot stand with these parameters, or a file cannot be saved.
    """
    start, poses = time.monotonic(), Poses(robot)
    if not poses.view.kneels:
        why = "not searched for: the search needs legs with a forward knee and an ankle pitch servo"
        return Report(False, {"get_up": why}, {}, [], 0.0)
    session = _Session(robot, parameters, run, seed, command or "fusedwalk motions find")
    present = [name for name in _SHOVES if name in session.library.motions and not fresh]
    if present:
        tell(0.0, "Checking the motions")
        session.check({name: _Candidate(None) for name in present})
    longest = 0.0
    while (wanted := session.wanted()) and (not longest or _since(start) + longest < seconds):
        began = time.monotonic()
        tell(min(_since(start) / seconds, 0.9), "Searching for " + ", ".join(wanted))
        if candidates := session.search(wanted, min(4, max(1, workers // len(wanted)))):
            tell(min(_since(start) / seconds, 0.9), "Checking " + ", ".join(candidates))
            session.check(candidates)
        longest = max(longest, _since(began))
    saved = session.save()
    tell(1.0, "Motions are done")
    words = {name: session.outcome(name) for name in _SHOVES}
    gets_up = all(name in session.best and session.best[name].share >= 0.5 for name in _WAYS)
    check = figures(session.falls) if session.falls else {}
    return Report(gets_up, words, check, saved, round(_since(start), 1))


def _since(start: float) -> float:
    return time.monotonic() - start


class _Session:
    def __init__(
        self, robot: Robot, parameters: Parameters, run: Map, seed: int, command: str
    ) -> None:
        self.library = load_library(robot)
        self._robot = dataclasses.replace(robot, model_text=model_text(robot))  # For a cluster.
        self._parameters, self._run, self._command = parameters, run, command
        self._seed = _FIRST_SEED + 10_000 * seed
        self._searches = dict.fromkeys(_SHOVES, 0)
        self._checks = 0
        self.best: dict[str, _Candidate] = {}
        self.falls: list[Fall] = []  # Of the last check, if all that it tried was kept.

    def wanted(self) -> list[str]:
        names = [name for name in _SHOVES if not self._is_good(name)]
        if self._searches[_SIDE] and not self.best.keys() & _WAYS:
            names = [name for name in names if name != _SIDE]
        return [name for name in names if self._searches[name] < _MOST_SEARCHES]

    def _is_good(self, name: str) -> bool:
        best = self.best.get(name)
        # A robot that never comes to rest on its side gives that motion no try.
        return best is not None and (best.share >= _GOOD or (name == _SIDE and not best.tries))

    def search(self, names: list[str], each: int) -> dict[str, _Candidate]:
        jobs = []
        for name in names:
            for _ in range(each if name in _WAYS else 1):
                number = self._searches[name]
                jobs.append((self._robot, name, number, self._seed + 100 * number, self._command))
                self._searches[name] += 1
        found = sorted(zip(self._run(_search, jobs), (job[1] for job in jobs), strict=True))
        best = {name: _Candidate(text) for (share, text), name in found if share >= _PROMISING}
        # A roll is of no use, and cannot be checked, without a way to get up after it.
        return best if (best.keys() | self.best.keys()) & _WAYS.keys() else {}

    def check(self, candidates: dict[str, _Candidate]) -> None:
        """Play them after real falls of varied robots, and keep those that beat the best so far."""
        robot, size = self._robot, Size.of(self._robot)
        tried = self.best | candidates
        motions = {n: m for n, m in self.library.motions.items() if n not in _SHOVES or n in tried}
        for name, candidate in tried.items():
            if candidate.text is not None:
                motions[name] = load_motion(self._path(name), candidate.text, robot)
        subject, jobs = Subject(robot, self._parameters, Library(motions)), []
        for k in range(_ROBOTS):
            seed = self._seed + 5000 + _ROBOTS * self._checks + k
            variation = random_robot(robot, size, STIFFNESS, seed, worn=k % 2 == 0)
            askew = 0.9 * (k / (_ROBOTS - 1) - 0.5)
            shoves = [(_SHOVES[name] + askew) * (-1) ** k for name in candidates]
            jobs.append((subject, variation, seed, shoves, _CHECK_TIME))
        self._checks += 1
        falls = [fall for batch in self._run(falls_of, jobs) for fall in batch]
        for name, passed in (part for fall in falls for part in fall.parts):
            if name in tried:
                tried[name].tries += 1
                tried[name].passed += passed
        for name, candidate in candidates.items():
            if name not in self.best or candidate.share > self.best[name].share:
                self.best[name] = candidate
        if all(self.best[name] is candidate for name, candidate in candidates.items()):
            self.falls = falls

    def save(self) -> list[str]:
        saved = []
        useful = any(self.best[name].passed for name in self.best.keys() & _WAYS)
        for name, best in self.best.items():
            if best.text is not None and (best.passed if name in _WAYS else useful):
                path = self._path(name)
                if path.is_file():
                    write_atomically(path.with_suffix(".toml.bak"), path.read_bytes())
                write_atomically(path, best.text)
                saved.append(str(path))
        return saved

    def outcome(self, name: str) -> str:
        best, searches = self.best.get(name), self._searches[name]
        if best is not None and (best.passed or (name == _SIDE and not best.tries)):
            origin = "kept" if best.text is None else "found"
            if not best.tries:
                return f"{origin}, but no check had a use for it"
            doubt = "" if self._is_good(name) else "; more time or another seed may do better"
            return f"{origin}; it passed {best.passed} of {best.tries} tries{doubt}"
        if name == _SIDE and not self.best.keys() & _WAYS:
            return "of no use without a way to get up from the front or the back"
        if searches < _MOST_SEARCHES:
            return f"none found in {searches} searches; more time may find one"
        return (
            f"this robot cannot do it, as far as {searches} searches show; check its joint "
            "limits, its arms' shapes and its servos in robot.toml"
        )

    def _path(self, name: str) -> Path:
        return self._robot.folder / FOLDER / f"{name}.toml"


def _search(robot: Robot, name: str, number: int, seed: int, command: str) -> tuple[float, str]:
    """Search number `number` for a motion: its share of successes in the cheap model, and file."""
    if name == _SIDE:
        return 1.0, as_text(find_roll(robot, seed, command))
    poses, way = Poses(robot), _WAYS[name]
    guesses = first_guesses(poses, way)
    found = improve(robot, way, guesses[number % len(guesses)], seed)
    return found.share, as_text(get_up_file(poses, way, found, command))
