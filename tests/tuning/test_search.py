"""The search: that it climbs, keeps its rules, and goes on from a checkpoint of any version."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeasures, measure_gait
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning import checkpoint, rules, session, space
from fusedwalk._tuning.exam import Measurement, is_gain, kept_limits
from fusedwalk._tuning.pairs import Findings
from fusedwalk._tuning.robots import cheapened, drawn, random_robot
from fusedwalk._tuning.search import Search, Task
from fusedwalk._tuning.start import prepared, scale_of
from fusedwalk._tuning.trials import push, watch_steps
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import flatten, patched
from fusedwalk_common.robot import load_robot
from fusedwalk_sim import wear

IGUS = load_robot("igus")
TUNED = storage.robot_defaults(IGUS)
FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = FIXTURES / "v1" / "tuning"
# Today's search keeps these above a floor, or the paper's mechanisms would wither.
BOUNDED = {"limits.leg_y"} | {f"feedback.virtual_slope.{n}" for n in ("gain_with", "deadband")}
BOUNDED |= {f"feedback.timing.{name}" for name in ("speed_up", "slow_down", "lead")}
GROUPS = tuple(group for group in space.GROUPS if group != "servos")


def search_of(base=TUNED, groups=GROUPS, **options):
    return Search(IGUS, Task(base, groups, (1.0, 1.0), seed=1, **options))


def on_a_formula(score, excess=None, strength=None):
    """Stands in for the simulator, with a noisy score of the point whose optimum is known."""

    def explore(job):
        random, centre = np.random.default_rng(job.seed), job.centre
        found = Findings(*np.zeros((2, len(centre))))
        for change in random.standard_normal((20, len(centre))):
            points = centre + np.outer((1.0, -1.0), job.spread * change)
            plus, minus = (
                score(x) - (job.prices["width"] * excess(x) if excess else 0.0) for x in points
            )
            slope = (0.5 * (plus - minus) + 0.01 * random.normal()) * change
            found.slope += slope
            found.variance += slope**2
            if strength:
                passed = job.levels["planned side"] < strength * random.uniform(0.0, 2.0)
                found.passes["planned side"].append(passed - 0.55)
        if excess:
            found.readings["width"].append(excess(centre))
        return found

    return lambda _, jobs: [explore(job) for (job,) in jobs]


def finding(search, **parts):
    """Stands in for the simulator, with the same findings in every generation."""
    return lambda _, jobs: [Findings(*np.zeros((2, len(jobs[0][0].centre))), **parts)]


def finish(search, run, generations=80):
    for _ in range(generations):
        search.step(run)
    return search._space.point_of(search.progress.result)


def test_it_finds_the_top_of_a_noisy_hill_whose_axes_differ_tenfold():
    search = search_of(prepared(Parameters(), Size.of(IGUS)), ("planner",))
    count = len(space.GROUPS["planner"])
    top, steepness = np.full(count, 1.2), np.geomspace(0.001, 0.01, count)
    found = finish(search, on_a_formula(lambda x: -steepness @ (x - top) ** 2))
    assert np.sqrt(np.mean((found - top) ** 2)) < 0.25


def test_a_rule_ends_up_just_kept_and_a_level_where_the_stated_share_passes():
    search = search_of(Parameters(), ("planner",))
    run = on_a_formula(lambda x: 0.02 * x[0], lambda x: 0.02 * (x[0] - 2.0), strength=10.0)
    assert finish(search, run, 150)[0] == pytest.approx(2.0, abs=0.35)
    # Strengths are spread evenly from 0 to 20, and 55 % must pass.
    assert search.progress.levels["planned side"] == pytest.approx(20.0 * 0.45, rel=0.06)


@pytest.mark.parametrize(("generations", "limit"), [(50, 0.5 * 1.221), (120, 0.84 / 1.08)])
def test_a_short_search_gains_a_fifth_in_speed_and_a_long_one_reaches_the_top(generations, limit):
    search = search_of(patched(TUNED, {"speed.max_forward": 0.5}), ("bracing",))
    finish(search, finding(search, passes={"forward": [0.1] * 12}), generations)
    assert search.result().speed.max_forward == pytest.approx(limit, abs=0.003)


def test_no_number_of_falls_takes_a_limit_below_the_one_that_the_robot_kept():
    search = search_of(TUNED, ("bracing",), least_speeds={"forward": 0.44})
    finish(search, finding(search, passes=dict.fromkeys(("forward", "turn"), [-0.9] * 12)), 30)
    speed = search.result().speed
    assert (speed.max_forward, speed.max_backward) == (0.44, TUNED.speed.max_backward)
    assert speed.max_turn < 0.5 * TUNED.speed.max_turn
    assert search.progress.prices["forward"] == 2.0, "its trials get more say instead"


def test_a_limit_is_kept_if_the_robot_reaches_it_and_is_else_what_it_reaches():
    setup = Setup(IGUS, TUNED).changed({"speed.max_forward": 0.5, "speed.max_turn": 1.0})
    assert kept_limits(setup, {"forward": 0.47, "turn": 0.6}) == {"forward": 0.5, "turn": 0.6}


def test_a_reading_draws_its_parameter_to_it_and_a_broken_rule_turns_its_knob():
    search = search_of(TUNED, ("gait",))
    finish(search, finding(search, readings={"speed.trim": [0.02, 0.04], "width": [0.05]}), 25)
    assert search.result().speed.trim == pytest.approx(0.03, abs=0.001)
    assert search.result().halt.leg_angle_x < TUNED.halt.leg_angle_x - 0.1


@pytest.mark.parametrize("wider", [0.0, 0.025])
def test_a_result_that_ends_a_little_too_wide_is_made_valid_and_a_valid_one_stays(wider):
    def measure(parameters):
        return measure_gait(Setup(IGUS, parameters), 1, 1.5)

    search = search_of()
    search.move_to({"halt.leg_angle_x": TUNED.halt.leg_angle_x + wider})
    before = search.result()
    assert measure(before).is_valid(search.size) == (not wider)
    search.keep_rules(measure)
    assert 0.94 < measure(search.result()).width / search.size.max_width <= 1.0
    assert (search.result() == before) == (not wider)


def test_the_gains_under_the_planner_stay_when_the_plain_ones_move():
    axes = search_of()._space
    point = np.zeros(len(axes.paths))
    point[axes.paths.index("feedback.sagittal.hip.p")] = 1.0
    before, after = TUNED.feedback, axes.near(TUNED, point).feedback
    assert after.sagittal.hip.p == pytest.approx(before.sagittal.hip.p + 0.22)
    assert after.with_planner.sagittal.hip.p == pytest.approx(
        before.with_planner.sagittal.hip.p - 0.22
    )


def test_servos_that_spend_their_torque_on_their_own_rotors_may_work_harder():
    op3 = load_robot("op3")
    usual = rules.most_load(IGUS, Size.of(IGUS))
    assert usual == 1.18
    assert rules.most_load(op3, Size.of(op3)) / usual == pytest.approx(1.36, abs=0.02)


def test_the_search_goes_on_when_the_gait_falls_at_once():
    search = search_of(patched(TUNED, {"halt.sagittal.foot": -0.3}), ("gait",), planner=False)
    search.step(serial)
    assert search.progress.history[0]["score"] < 0.1
    assert search.simulated > 1.0, "the budget is paced by this"


def test_other_bodies_reach_as_far_as_those_that_the_tour_tries():
    own, size = Setup(IGUS, TUNED), Size.of(IGUS)
    bodies = [drawn("other", own, size, (1.0, 1.0), 0.0, seed).variation for seed in range(200)]
    for name in ("delay_50", "imu_lag", "soft", "stiff", "flex"):
        [(field, value)] = wear.BODIES[name].items()
        values = [getattr(body, field) for body in bodies]
        assert min(values) < value < max(values), name


@pytest.mark.slow
def test_the_cheap_model_steps_like_the_full_one():
    size, found = Size.of(IGUS), []
    for seed in range(1, 5):
        full = Setup(IGUS, TUNED, variation=wear.worn(IGUS, seed))
        for setup in (full, cheapened(full, size)):
            trial = setup(1)
            trial.walk()
            trial.run(3.5)
            found.append(watch_steps(trial, size, 12))
    rows = [(steps.gait.clearance, steps.gait.width, *steps.cycle.values()) for steps in found]
    full, cheap = np.mean(rows[::2], axis=0), np.mean(rows[1::2], axis=0)
    assert cheap[0] == pytest.approx(full[0], rel=0.11)
    assert cheap[1] == pytest.approx(full[1], abs=0.003)
    assert cheap[2:] == pytest.approx(full[2:], abs=0.015)


@pytest.mark.slow
def test_the_cheap_model_falls_at_the_pushes_that_the_full_one_falls_at():
    size, full, passed = Size.of(IGUS), Setup(IGUS, TUNED), []
    for setup in (full, cheapened(full, size)):
        trial = setup(1)
        trial.walk()
        trial.run(1.5)
        impulses = np.linspace(3.0, 11.0, 40).tolist()
        passed.append([push(trial.fork(), size, j, 2.4 * k).passed for k, j in enumerate(impulses)])
    assert 0.3 < np.mean(passed[0]) < 0.8
    assert np.mean(np.equal(*passed)) > 0.75


def test_random_robots_reach_from_a_new_one_to_the_worn_one():
    robots = [random_robot(IGUS, Size.of(IGUS), (1.0, 1.0), seed) for seed in range(60)]
    for name in ("mass", "least_backlash", "imu_lag", "delay", "floor_softness"):
        values, worn = [getattr(each, name) for each in robots], getattr(wear.worn(IGUS, 0), name)
        assert min(values) < 0.96 * worn < worn <= max(values), name


@pytest.mark.parametrize(
    ("changes", "gain"),
    [
        ({"j50": 7.5}, True),
        ({"worn_j50": 5.5}, False),
        ({"j50": 6.5, "worn_j50": 5.5, "load": 1.3}, True),
        ({"j50": 6.0, "worn_j50": 5.0, "speeds": {"forward": 1.5}}, False),
        ({"j50": 7.5, "j50_without_planner": 3.5}, False),
        ({"j50": 9.0, "speeds": {"forward": 0.5, "turn": 0.0}}, False),
        ({"j50": 9.0, "valid": False}, False),
        ({"j50": 7.5, "curve": 0.6}, False),
        ({"j50": 6.9, "curve": 1.0}, True),
    ],
)
def test_only_cooler_servos_may_cost_steadiness(changes, gain):
    gait, speeds = GaitMeasures(3.0, 0.24, 0.02), {"forward": 0.5, "turn": 1.0}
    before = Measurement(gait, True, speeds, True, 7.0, 6.0, 1.8, True, 4.0, 0.8)
    assert is_gain(before, dataclasses.replace(before, **changes)) == gain


def test_a_search_from_a_gait_with_short_steps_can_reach_any_speed_and_corrects_as_it_did():
    start = prepared(patched(Parameters(), {"stepping.max_x": 0.21}), Size.of(IGUS))
    assert (start.planner.max_ahead, start.planner.max_back) == (0.21, 0.21)
    assert start.stepping.max_x * start.gait.frequency > 0.9
    assert prepared(start, Size.of(IGUS)) == start


def test_a_checkpoint_goes_on_only_with_the_same_task(tmp_path):
    first, second = search_of(), search_of()
    first.step(on_a_formula(lambda x: x[0]))
    checkpoint.save(tmp_path, "same", 3.0, first.progress)
    assert not checkpoint.restore(checkpoint.load(tmp_path), "other", second, TUNED)
    assert second.progress.generation == 0
    assert checkpoint.restore(checkpoint.load(tmp_path), "same", second, TUNED)
    assert second.progress == first.progress
    (tmp_path / checkpoint.NAME).write_text('{"version": 4}')
    with pytest.raises(FusedwalkError, match="newer fusedwalk"):
        checkpoint.load(tmp_path)


def within_todays_bounds(values, size):
    axes = {path: axis for group in space.GROUPS.values() for path, axis in group.items()}
    ranges = {path: scale_of(path, size) * np.array(axes[path][1:]) for path in BOUNDED}
    return {path: np.clip(x, *ranges[path]) if path in ranges else x for path, x in values.items()}


@pytest.mark.parametrize("moved", [0.0, -0.02])
def test_a_version_1_checkpoint_goes_on_from_the_parameters_that_it_had_reached(tmp_path, moved):
    """Both files were written by the last release of version 1, from its igus preset."""
    old = storage.load(Path(storage.__file__).parent / "version_1" / "igus.toml", Parameters())
    shutil.copy(STORED / checkpoint.NAME, tmp_path)
    start = patched(old, {"halt.leg_extension": old.halt.leg_extension + moved})
    search, saved = search_of(start), checkpoint.load(tmp_path)
    assert checkpoint.restore(saved, "any", search, old)
    assert (saved.seconds, search.progress.generation) == (12.5, 1)
    reached, found = flatten(storage.load(STORED / "result.toml", old)), flatten(search.result())
    reached = within_todays_bounds(reached, search.size)
    changed = [path for path, value in flatten(old).items() if reached[path] != value]
    assert len(changed) > 80
    assert [found[p] for p in changed] == pytest.approx([reached[p] for p in changed], rel=1e-3)


def test_a_version_2_checkpoint_goes_on_from_the_parameters_that_it_had_reached():
    """That release wrote down what its search had reached."""
    robot, stored = load_robot(FIXTURES / "v2" / "robot"), FIXTURES / "v2" / "tuning"
    old = storage.robot_defaults(robot)
    search = Search(robot, Task(session._ambitious(robot, old), GROUPS, (0.85, 1.15), 0))
    assert checkpoint.restore(checkpoint.load(stored), "any", search, old)
    reached, found = json.loads((stored / "reached.json").read_text()), flatten(search.result())
    reached = within_todays_bounds(reached, search.size)
    assert {path: found[path] for path in reached} == pytest.approx(reached, rel=2e-3, abs=1e-6)


def test_a_walk_that_a_fault_refuses_is_a_failed_trial():
    trial = Setup(IGUS, TUNED)(1)
    trial.sim.set_servos(True, voltage=11.0)
    assert trial.run(1.5)
    trial.walk(0.1)
    assert not trial.run(0.1)
