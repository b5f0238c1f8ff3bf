"""The walking benchmarks. Each gives its figures as plain data, and most save a picture."""

import dataclasses
import time
from math import ceil, degrees, hypot
from pathlib import Path
from statistics import fmean, median
from typing import Any

from fusedwalk._measuring.walk import course, figures, paper, terrain, tracking
from fusedwalk._measuring.walk.load import CRUISING_SPEED, measure_load
from fusedwalk._measuring.walk.push import PushResult, push_level, push_test
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import directions, fast_curve, limit, measure_gait, speed_test
from fusedwalk._measuring.walk.trial import OPEN_LOOP_FILE, Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.parameters import storage
from fusedwalk_imu.vqf_filter import INSTALLED as HAS_VQF
from fusedwalk_sim.wear import BODIES

Figures = dict[str, Any]

_STOPPING_SPEED = 0.2  # m/s on the reference robot

PAPER_EXPERIMENTS = (
    "floor-step", "integral", "timing", "virtual-slope", "push", "feed-forward", "estimators",
)  # fmt: skip


def _push_test(
    setup: Setup, per_kg: float, pushes: int, seed: int, run: Map, vx: float = 0.0
) -> PushResult:
    """Levels are 0.5 N·s apart on the reference robot, from about `per_kg` of its mass."""
    size = Size.of(setup.robot)
    spacing = float(f"{0.0774 * size.mass * size.speed:.2g}")
    return push_test(setup, round(per_kg / 0.0774) * spacing, spacing, pushes, seed, run, vx=vx)


def _push_figures(setup: Setup, result: PushResult, seed: int) -> Figures:
    size, gait = Size.of(setup.robot), measure_gait(setup, seed)
    return {
        "j50": result.j50,
        "j90": result.j90,
        "j50_per_kg": result.j50 / size.mass,
        "j50_by_direction": result.by_direction(),
        "survival": {f"{level.impulse:.2f} N·s": level.share for level in result.levels},
        "gait": dataclasses.asdict(gait) | {"valid": gait.is_valid(size)},
    }


def push(setup: Setup, pushes: int, seed: int, folder: Path, run: Map, vx: float = 0.0) -> Figures:
    result = _push_test(setup, 0.85 if setup.planner else 0.6, pushes, seed, run, vx)
    name = "With the planner" if setup.planner else "Feedback alone"
    picture = figures.push_figure({name: result}, folder / "push.png")
    return _push_figures(setup, result, seed) | {"picture": str(picture)}


def speed(setup: Setup, runs: int, seed: int, folder: Path, run: Map) -> Figures:
    size, found, tests = Size.of(setup.robot), {}, {}
    for name in directions(setup.parameters):
        slow, middle, full = (limit(setup.parameters, name, share) for share in (0.3, 0.65, 1.0))
        tests[name] = [speed_test(setup, command, 1, seed, run) for command in (slow, middle)]
        tests[name].append(top := speed_test(setup, full, runs, seed, run, f"Walking {name}"))
        found[name] = {"command": hypot(*full), "true": top.speed, "falls": top.falls}
    found["forward"]["leg_lengths_per_s"] = found["forward"]["true"] / size.leg
    if "turn" in found:
        curve = speed_test(setup, fast_curve(setup.parameters), runs, seed, run, "In a curve")
        found["curve"] = {
            "command": curve.command[2],
            "true": curve.velocity[2],
            "falls": curve.falls,
        }
    picture = figures.speed_figure(tests, folder / "speed.png")
    cruising = CRUISING_SPEED * size.speed
    jobs = [(setup, seed + k, _STOPPING_SPEED * size.speed) for k in range(2 * runs)]
    stops = sorted(run(course.time_to_stop, jobs, "Stopping"))
    return found | {
        "time_to_stop": {
            "speed": _STOPPING_SPEED * size.speed,
            "median": median(stops),
            "nine_in_ten": stops[ceil(0.9 * len(stops)) - 1],
        },
        "rms_torque_standing": measure_load(setup, seed, None).torques,
        "rms_torque_cruising": {"speed": cruising} | measure_load(setup, seed, cruising).torques,
        "real_time_factor": _real_time_factor(setup, seed),
        "picture": str(picture),
    }


def tour(setup: Setup, runs: int, seed: int, run: Map) -> Figures:
    jobs = [(setup, seed + k, body) for body in BODIES for k in range(runs)]
    up = run(course.takes_the_tour, jobs, "The tour")
    by_body = {body: sum(up[runs * i : runs * (i + 1)]) for i, body in enumerate(BODIES)}
    return {"stayed_up": sum(up), "runs": len(up), "by_body": by_body}


def rough_floor(
    setup: Setup, bumps: float | None, step: float | None, runs: int, seed: int, run: Map
) -> Figures:
    """Heights are in m, and None is the usual one for the robot's size."""
    length, found = Size.of(setup.robot).length, {}
    for name, crosses, height in (
        ("bumps", terrain.crosses_bumps, bumps or terrain.BUMPS * length),
        ("step", terrain.crosses_step, step or terrain.STEP * length),
    ):
        crossed = run(crosses, [(setup, seed + k, height) for k in range(runs)], name.capitalize())
        found[name] = {"height": height, "crossed": sum(crossed), "runs": runs}
    return found


def _real_time_factor(setup: Setup, seed: int) -> Figures:
    """On one core, over 40 walks of 2 s. The spread shows how much else the machine was doing."""
    trial, factors = setup(seed), list[float]()
    trial.walk(0.5 * setup.parameters.speed.max_forward)
    while len(factors) < 40 and not trial.fallen:
        start, began = trial.sim.t, time.process_time()
        trial.run(2.0)
        factors.append((trial.sim.t - start) / max(time.process_time() - began, 1e-9))
    factors = factors or [0.0]
    return {"median": median(factors), "least": min(factors), "most": max(factors)}


def long_walks(setup: Setup, runs: int, minutes: float, seed: int, run: Map) -> Figures:
    way = 10.0 * Size.of(setup.robot).length
    seeds = range(seed, seed + runs)
    errors = run(course.odometry_error, [(setup, s, way) for s in seeds], "Odometry")
    drifts = run(course.drift, [(setup, s, 60.0) for s in seeds], "On the spot")
    parts = max(1, round(minutes / 5.0))
    jobs = [(setup, seed + k, 60.0 * minutes / parts) for k in range(parts)]
    return {
        "odometry": {
            "path_m": way,
            "worst_percent": 100.0 * max(error.distance for error in errors) / way,
            "worst_degrees": degrees(max(error.yaw for error in errors)),
        },
        "on_the_spot_60_s": {
            "worst_m": max(each.distance for each in drifts),
            "worst_degrees": degrees(max(each.yaw for each in drifts)),
        },
        "random_commands": {
            "minutes": minutes,
            "falls": sum(run(course.falls_in, jobs, "Random commands")),
        },
    }


def _summary(result: paper.Paired | paper.Integral | paper.Durations) -> Figures:
    return {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if f.repr}


def _feedback_against_open_loop(
    setup: Setup, pushes: int, seed: int, folder: Path, run: Map
) -> Figures:
    tuned = setup.robot.folder / OPEN_LOOP_FILE
    blind = setup.using(storage.load(tuned, setup.parameters)).changed({"feedback.enabled": False})
    closed = _push_test(setup, 0.6, pushes, seed, run)
    opened = _push_test(blind, 0.45, pushes, seed, run)
    picture = figures.push_figure(
        {"Feedback": closed, "Open loop": opened}, folder / "feedback.png"
    )
    return {
        "feedback": _push_figures(setup, closed, seed),
        "open_loop": _push_figures(blind, opened, seed) | {"tuned_as_such": tuned.exists()},
        "ratio": closed.j50 / opened.j50 if opened.j50 else None,
        "picture": str(picture),
    }


def _estimators(setup: Setup, pushes: int, seed: int, run: Map) -> Figures:
    size, found = Size.of(setup.robot), {}
    for name in ("vqf", "complementary") if HAS_VQF else ("complementary",):
        own = setup.changed({"imu.estimator": name})
        errors = run(tracking.errors, [(own, seed + k) for k in range(max(1, pushes // 16))])
        level = push_level(own, 0.7 * size.mass * size.speed, 2 * pushes, seed, run, name)
        found[name] = {
            "tilt_error_degrees": degrees(fmean(tilt for _, tilt in errors)),
            f"survived_{level.impulse:.1f}_N·s": f"{sum(level.survived)} of {2 * pushes}",
        }
    return found


def paper_experiments(
    setup: Setup, chosen: list[str], effort: float, seed: int, folder: Path, run: Map
) -> Figures:
    """`effort` scales the number of trials."""

    def count(full: int) -> int:
        return max(1, round(effort * full))

    found: Figures = {}
    panels = []
    if "floor-step" in chosen:
        step = paper.floor_step(setup, count(20), seed, run)
        found["floor_step"] = _summary(step)
        panels.append(("Onto a floor step: all feedback", step.example, ("pitch", "arm")))
    if "integral" in chosen:
        load = paper.integral(setup, count(8), seed, run)
        left = abs(load.after_with / load.before) if load.before else None
        found["integral"] = _summary(load) | {"share_left": left}
        panels.append(("A shifted load: integral feedback", load.example, ("pitch", "foot")))
    if "timing" in chosen:
        timing, recoveries = paper.timing(setup, count(200), seed, run)
        found["timing"] = _summary(timing) | {
            "median_recovery_s": median(recoveries.finite or [0.0]),
            "longest_recovery_s": max(recoveries.finite, default=0.0),
            "recovered_within_2.5_s": sum(seconds <= 2.5 for seconds in recoveries.finite),
            "back_on_its_cycle": _summary(recoveries),
        }
        panels.append(("A lateral push: timing feedback", timing.example, ("roll", "frequency")))
    if "virtual-slope" in chosen:
        slope, landings = paper.virtual_slope(setup, count(100), seed, run)
        found["virtual_slope"] = _summary(slope) | {"landed_early": _summary(landings)}
        panels.append(("Pushed steadily for 1 s: virtual slope", slope.example, ("pitch", "slope")))
    if "push" in chosen:
        found["push"] = _feedback_against_open_loop(setup, 8 * count(8), seed, folder, run)
    if "feed-forward" in chosen:
        found["joint_error_rad"] = tracking.feed_forward(setup, count(2), seed, run)
    if "estimators" in chosen:
        found["estimators"] = _estimators(setup, 8 * count(8), seed, run)
    if panels:
        found["picture"] = str(figures.mechanisms_figure(panels, folder / "mechanisms.png"))
    return found
