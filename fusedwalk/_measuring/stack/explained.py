"""How often `fusedwalk explain` names the cause of a fall, and whether it finds falls in none."""

import random
import tempfile
from collections import Counter
from math import ceil
from pathlib import Path

from msgspec import Struct

from fusedwalk._explaining.falls import explain
from fusedwalk._measuring.stack import false_alarms
from fusedwalk._measuring.stack.falls import BREAKERS, Taped, fell
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._runtime.recording import last_seconds
from fusedwalk._runtime.recording.format import Setup
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.falls import Fall
from fusedwalk_common.messages import Message
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_imu.calibration import Calibration
from fusedwalk_sim import wear

_TOPIC_OF: dict[type, str] = {
    topic.kind: topic.name for topic in (topics.SENSORS, topics.STATE, topics.GOALS, topics.PLAN)
}
_ROBOTS_PER_FALL = 4  # Tried at most, for each fall of one cause.
_WALK = 60.0  # s


class Named(Struct):
    cause: str
    how: str
    named: str  # "missed" if it found no fall, and "several" if more than one.


class ExplainReport(Struct):
    falls: int
    right: int
    wrong: int
    unknown: int
    missed: int
    minutes_without_a_fall: float
    false_falls: int
    details: list[Named]


def explained(
    robot: Robot, parameters: Parameters, messages: list[Message], path: Path
) -> list[Fall]:
    """By way of a file that holds what a stack saves of a real robot."""
    setup = Setup(robot.name, 100.0, "lockstep", 0, True, False, parameters, Calibration(), True)
    kept = ((_TOPIC_OF[type(m)], m, round(1e9 * m.t)) for m in messages if type(m) in _TOPIC_OF)
    last_seconds.write(path, robot, setup, kept, 0)
    with path.open("rb") as file:
        return explain(file, path).falls


def _falls(
    robot: Robot, parameters: Parameters, causes: list[str], seed: str, folder: Path
) -> list[Named]:
    results = []
    for cause, how, _, messages in fell(robot, parameters, causes, seed):
        falls = explained(robot, parameters, messages, folder / f"{cause}-{seed}.mcap")
        named = "missed" if not falls else "several" if falls[1:] else falls[0].cause
        results.append(Named(cause, how, named))
    return results


def _walk(
    robot: Robot, parameters: Parameters, seconds: float, seed: str, folder: Path
) -> int | None:
    """The falls that are found in random commands and light pushes. None if it truly fell."""
    dice = random.Random(seed)
    drawn = dice.getrandbits(32)
    rig = Taped(robot, parameters, wear.worn(robot, drawn), drawn).stand()
    end, shove = rig.sim.t + seconds, 3.0 * rig.sim.model.body_subtreemass[1]
    while rig.sim.t < end:
        false_alarms.command(rig, dice)
        if dice.random() < 0.3:
            rig.sim.apply_force(dice.uniform(-shove, shove), dice.uniform(-shove, shove), 0.1)
        if rig.falls(min(dice.uniform(1.0, 5.0), end - rig.sim.t)):
            return None
    return len(explained(robot, parameters, rig.listener.messages, folder / f"none-{seed}.mcap"))


def measure(
    robot: Robot,
    parameters: Parameters,
    count: int,
    minutes: float,
    seed: int,
    run: Map,
    keep: Path | None = None,
) -> ExplainReport:
    """The causes have equal shares of the falls. `keep` is a folder for the recordings."""
    wanted = Counter(list(BREAKERS)[n % len(BREAKERS)] for n in range(count))
    details, found = list[Named](), list[int]()
    walks, robots = ceil(60.0 * minutes / _WALK), 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        while left := wanted - Counter(each.cause for each in details):
            if robots > _ROBOTS_PER_FALL * max(wanted.values()) + 20:
                break  # This gait hardly ever falls by the causes that are left.
            lists = [[c for c in left if left[c] > n] for n in range(max(left.values()))]
            jobs = [
                (robot, parameters, c, f"{seed}-{robots + n}", folder) for n, c in enumerate(lists)
            ]
            details += (each for some in run(_falls, jobs, "Falls") for each in some)
            robots += len(jobs)
        for attempt in range(10):
            names = (f"{seed}-{attempt}-{n}" for n in range(walks - len(found)))
            calm = [(robot, parameters, 60.0 * minutes / walks, name, folder) for name in names]
            found += (n for n in run(_walk, calm, "Walks") if n is not None) if calm else ()
    if len(found) < walks:
        raise FusedwalkError("the worn robot keeps falling by itself; run `fusedwalk tune` first")
    named = Counter("right" if each.named == each.cause else each.named for each in details)
    right, unknown, missed = named["right"], named["unknown"], named["missed"]
    wrong = len(details) - right - unknown - missed
    return ExplainReport(len(details), right, wrong, unknown, missed, minutes, sum(found), details)
