"""How well `fusedwalk robot fit` finds bodies that are known, and what the robot gains by it.

    python benchmarks/fit.py bodies --count 20
    python benchmarks/fit.py cost
    python benchmarks/fit.py gain --count 5 --tune "--minutes 10"

Each body is the worn igus with three more of the differences in `fusedwalk_sim.wear.BODIES`. Every
second one also differs in a way that the fit has no term for. It walks the exercise under a
`Controller` that knows only the model, and is stood up again if it falls.
"""

import argparse
import dataclasses
import json
import resource
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from itertools import count
from math import hypot
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs
from scipy.spatial.transform import Rotation

from fusedwalk import Controller
from fusedwalk._measuring.walk.push import push_test
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk._tuning.fit import exercise, session
from fusedwalk._tuning.fit.recordings import Walks
from fusedwalk_common.body import Body, numbers
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import Robot, load_robot
from fusedwalk_sim import wear
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

IGUS = load_robot("igus")
LEGS = IGUS.leg("left") + IGUS.leg("right")
STAND_UP = 5.0  # s, which with the exercise makes 70

# One of each of the first two groups, which hold what is judged, and one of the third.
WITH_A_TERM = (
    ("delay_30", "delay_40", "delay_50", "imu_lag"),
    ("soft", "stiff", "trunk_back", "trunk_back"),
    ("backlash", "zeros", "weak_battery", "heavy", "trunk_aside", "imu_tilt", "slope"),
)
WITHOUT_A_TERM = ("flex", "friction_law", "flex", "friction_law", "late_goals", "slippery")
WANTED = {"delay": 0.005, "stiffness": 0.1, "trunk_shift": 0.012}


class Truth(NamedTuple):
    names: list[str]
    robot: Robot
    variation: Variation

    @property
    def body(self) -> Body:
        v = self.variation
        roll, pitch, _ = Rotation.from_quat(np.roll(v.imu_to_trunk, -1)).as_rotvec()
        return Body(
            delay=v.delay + 0.01 * v.late_goals,
            stiffness=v.stiffness,
            trunk_shift=v.com_shift[:2],
            imu_tilt=(roll, pitch),
            imu_lag=v.imu_lag,
            zeros=v.zero_errors or (0.0,) * len(IGUS.joints),
        )


def draw(seed: int) -> Truth:
    random = np.random.default_rng(seed)
    names = [str(random.choice(group)) for group in WITH_A_TERM]
    if seed % 2:
        names.append(WITHOUT_A_TERM[seed // 2 % len(WITHOUT_A_TERM)])
    changes = {key: x for name in names for key, x in wear.BODIES.get(name, {}).items()}
    if "friction_law" not in names:
        return Truth(names, IGUS, wear.worn(IGUS, seed, **changes))
    # Gears that break loose sharply, and from a high stiction. The fit knows one gentle curve.
    robot = IGUS.with_body(Body(sticking_load=0.2, sliding_load=0.03))
    sharp = {"stiction": 0.2, "stribeck_speed": 0.3, "stribeck_exponent": 2.0}
    servos = tuple(structs.replace(servo, **sharp) for servo in robot.servos)
    variation = wear.worn(IGUS, seed, load_friction=False, **changes)
    return Truth(names, dataclasses.replace(robot, servos=servos), variation)


def record(truth: Truth, seed: int, folder: Path) -> list[Path]:
    """One file, and another after each fall. Those that the folder has already are used again."""
    if made := sorted(folder.glob(f"{seed}-*.mcap")):
        return made
    moves = exercise.moves(robot_defaults(IGUS))
    velocities = iter(
        [velocity for velocity, seconds in moves for _ in range(round(100 * seconds))]
    )
    for attempt in count():
        made.append(folder / f"{seed}-{attempt}.mcap")
        sim = Simulation(truth.robot, seed + 1000 * attempt, truth.variation)
        with Controller("igus", record=made[-1]) as controller:
            sim.reset(controller.halt_pose.tolist())
            while sim.t < STAND_UP or controller.state.mode in ("standing", "walking"):
                if sim.t >= STAND_UP:
                    if (velocity := next(velocities, None)) is None:
                        return made
                    if any(fault.action != "warn" for fault in controller.state.faults):
                        break
                    controller.walk(*velocity)
                r = sim.read()
                goals = controller.step(r.t, r.gyro, r.accel, r.positions, r.voltage)
                sim.step(goals, controller.torque)
        if attempt == 5:
            break
    return made


def bodies(seeds: range, folder: Path) -> None:
    covered, within, zeros = defaultdict(list), defaultdict(int), []
    for seed in seeds:
        truth = draw(seed)
        paths = record(truth, seed, folder)
        print(f"{seed:3} {' '.join(truth.names):50} {len(paths) - 1} falls", end=" ")
        try:
            fit = session.fit(IGUS, Walks(paths, IGUS))
        except FusedwalkError as error:
            print(f"refused: {error}")
            continue
        for name in (*WANTED, "imu_tilt", "imu_lag", "zeros"):
            error = np.subtract(numbers(fit.body, name), numbers(truth.body, name))
            inside = abs(error) <= numbers(fit.uncertainty, name)
            covered[name] += inside[LEGS if name == "zeros" else slice(None)].tolist()
            if name in WANTED:
                off = error[0] / (truth.body.stiffness if name == "stiffness" else 1.0)
                within[name] += abs(off) <= WANTED[name]
                print(f"{name} {off:+.4f}", end=" ")
        zeros.append(np.array([truth.body.zeros, error])[:, LEGS])
        before, after = (runs.errors(fit.measured, IGUS)[0] for runs in (fit.before, fit.after))
        print(f"legs {before:.4f} -> {after:.4f} rad", *fit.warnings, flush=True)
    for name, inside in covered.items():
        near = (
            f"; within {WANTED[name]:g} in {within[name]} of {len(seeds)}" if name in WANTED else ""
        )
        print(f"{name}: the uncertainty covers {sum(inside)} of {len(inside)}{near}")
    true, left = np.sqrt(np.mean(np.square(zeros), axis=(0, 2)))
    print(f"The legs' zeros are off by {true:.4f} rad RMS, and by {left:.4f} after the fit.")
    seed = 100_000 + seeds.start
    same = session.fit(IGUS, Walks(record(Truth([], IGUS, Variation()), seed, folder), IGUS))
    print(f"Differences claimed for a body that equals its model: {same.differences}")


def run(*arguments: object) -> Any:
    command = [sys.executable, "-m", "fusedwalk", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def cost(seed: int, folder: Path) -> None:
    paths, spent = record(draw(seed), seed, folder), 0.0
    for times in (1, 10):  # In this order, since the peak is that of all children so far.
        fit = run("robot", "fit", *paths * times, "--robot", "igus", "-o", folder / f"cost-{times}")
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds, spent = used.ru_utime + used.ru_stime - spent, used.ru_utime + used.ru_stime
        print(
            f"{fit['seconds']:.0f} s of walking: {seconds:.1f} CPU s, {used.ru_maxrss / 1e3:.0f} MB"
        )


class OnTruth(Trial):
    """The controller of one robot on the body of another, which starts in the halt pose."""

    def __init__(self, setup: Setup, truth: Truth, seed: int) -> None:
        self.sim = Simulation(truth.robot, seed, truth.variation)
        self.pipeline = Pipeline(setup.robot, setup.parameters)
        self.sim.reset(self.pipeline.gait.halt_pose(setup.parameters))
        self.tilt, self.goals, self.fallen = 0.0, [], False
        self.run(5.0, lambda: self.state.mode == "standing")


def judge(robot: Robot, truth: Truth, pushes: int, near: float) -> tuple[float, float]:
    """The drift on the spot (m/s), and J50 (N·s), which is looked for from `near`."""
    setup = Setup(robot, robot_defaults(robot))
    trial = OnTruth(setup, truth, 0)
    trial.walk()
    trial.run(5.0)
    start, seconds = trial.sim.truth(), 15.0
    stayed_up, end = trial.run(seconds), trial.sim.truth()
    drift = hypot(end.x - start.x, end.y - start.y) / seconds if stayed_up else np.inf

    def in_turn(function: Any, jobs: Any, _: str = "") -> Any:
        return [function(*job) for job in jobs]

    def make(seed: int) -> Trial:
        return OnTruth(setup, truth, seed)

    return drift, push_test(make, round(near), 1.0, pushes, 0, in_turn, down_to=0.5).j50


def gain(seeds: range, folder: Path, tune: str | None, pushes: int) -> None:
    def tell(name: str, robot: Robot, truth: Truth, near: float) -> float:
        drift, j50 = judge(robot, truth, pushes, near)
        print(f"    {name:16} drift {100 * drift:4.1f} cm/s, J50 {j50:.2f} N·s", flush=True)
        return j50

    usual = tell("the worn robot", IGUS, Truth([], IGUS, wear.worn(IGUS, seeds.start)), 7.0)
    for seed in seeds:
        truth, own = draw(seed), folder / f"robot-{seed}"
        print(seed, *truth.names)
        run("robot", "fit", *record(truth, seed, folder), "--robot", "igus", "-o", own)
        j50 = tell("the model", IGUS, truth, 0.7 * usual)
        j50 = tell("fitted", load_robot(own), truth, j50 + 1.0)
        if tune is not None:
            run("tune", "--robot", own, "--no-motions", *shlex.split(tune))
            tell("fitted and tuned", load_robot(own), truth, j50)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("measure", choices=("bodies", "cost", "gain"))
    parser.add_argument("--count", type=int, default=20, help="of bodies")
    parser.add_argument("--seed", type=int, default=0, help="of the first body")
    parser.add_argument("--tune", metavar="OPTIONS", help="also run `fusedwalk tune` with these")
    parser.add_argument("--pushes", type=int, default=64, help="at each level")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the recordings")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.count)
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        if options.measure == "bodies":
            bodies(seeds, folder)
        elif options.measure == "cost":
            cost(options.seed, folder)
        else:
            gain(seeds, folder, options.tune, options.pushes)


if __name__ == "__main__":
    main()
