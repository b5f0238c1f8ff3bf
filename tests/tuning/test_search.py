"""The search: that it climbs, keeps its rules, and goes on from a checkpoint of any version."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeasures
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning import checkpoint, goals, session, space
from fusedwalk._tuning.comparison import Measurement, is_gain, steadiness_kept
from fusedwalk._tuning.pairs import Findings
from fusedwalk._tuning.robots import cheapened, random_robot
from fusedwalk._tuning.search import Search, Task
from fusedwalk._tuning.start import prepared
from fusedwalk._tuning.trials import on_the_spot, push
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import flatten, patched
from fusedwalk_common.robot import load_robot
from fusedwalk_sim import wear

IGUS = load_robot("igus")
TUNED = storage.robot_defaults(IGUS)
STORED = Path(__file__).parents[1] / "fixtures" / "v1" / "tuning"
BOUNDED = "limits.leg_y"
GROUPS = ("gait", "speed", "feedback", "planner", "bracing")


def search_of(base=TUNED, groups=GROUPS, robots=4, **options):
    return Search(IGUS, Task(base, groups, (1.0, 1.0), seed=1, **options), robots)


def on_a_formula(score, excess=None, strength=None):
    """Stands in for the simulator, with a noisy score of the point whose optimum is known."""

    def explore(scenario):
        random, centre = np.random.default_rng(scenario.seed), scenario.centre
        found = Findings(*np.zeros((2, len(centre))))
        for change in random.standard_normal((25, len(centre))):
            points = centre + np.outer((1.0, -1.0), scenario.spread * change)
            plus, minus = (
                score(x) - (scenario.prices["width"] * excess(x) if excess else 0.0) for x in points
            )
            slope = (0.5 * (plus - minus) + 0.01 * random.normal()) * change
            found.slope += slope
            found.variance += slope**2
            if strength:
                level = scenario.levels["planned side"]
                found.passes["planned side"].append(level < strength * random.uniform(0.0, 2.0))
        found.excesses = {"width": excess(centre)} if excess else {}
        return found

    return lambda _, jobs: [explore(scenario) for _, scenario in jobs]


def finish(search, run, generations=80):
    for generation in range(generations):
        search.step(run, generation / generations)
    return np.array(search.progress.result)


def test_it_finds_the_top_of_a_noisy_hill_whose_axes_differ_tenfold():
    search = search_of(prepared(Parameters(), Size.of(IGUS)), ("planner",))
    count = len(search.progress.centre)
    top, steepness = np.full(count, 1.2), np.geomspace(0.001, 0.01, count)
    found = finish(search, on_a_formula(lambda x: -steepness @ (x - top) ** 2))
    assert np.sqrt(np.mean((found - top) ** 2)) < 0.25


def test_a_rule_ends_up_just_kept_and_a_level_where_the_stated_share_passes():
    search = search_of(Parameters(), ("planner",))
    run = on_a_formula(lambda x: 0.02 * x[0], lambda x: 0.02 * (x[0] - 2.0), strength=10.0)
    assert finish(search, run, 150)[0] == pytest.approx(2.0, abs=0.35)
    # Strengths are spread evenly from 0 to 20, and 55 % must pass.
    assert search.progress.levels["planned side"] == pytest.approx(20.0 * 0.45, rel=0.06)


@pytest.mark.parametrize(("generations", "limit"), [(100, 0.5 * 1.22), (300, 0.84 / 1.08)])
def test_a_short_search_gains_a_fifth_in_speed_and_a_long_one_reaches_the_top(generations, limit):
    search = search_of(patched(TUNED, {"speed.max_forward": 0.5}), ("bracing",), robots=1)
    passed = {"forward": [True] * 12, "bracing": [True] * 12}
    found = Findings(*np.zeros((2, len(search.progress.centre))), passes=passed)
    finish(search, lambda *_: [found], generations)
    assert search.result().speed.max_forward == pytest.approx(limit, abs=0.003)


@pytest.mark.parametrize(
    ("name", "rotor", "deepest"), [("igus", 10.0, 0.15), ("op3", 1.0, 0.26), ("op3", 0.4, 0.15)]
)
def test_only_strong_knees_with_heavy_rotors_may_crouch_deeply(name, rotor, deepest):
    robot = load_robot(name)
    servos = tuple(replace(servo, armature=rotor * servo.armature) for servo in robot.servos)
    robot = dataclasses.replace(robot, servos=servos)
    search = Search(robot, Task(storage.robot_defaults(robot), ("gait",), (1.0, 1.0), 1), 1)
    search.move_to({"halt.leg_extension": 0.9})
    assert search.result().halt.leg_extension == deepest


@pytest.mark.parametrize(
    ("name", "options", "extension"),
    [
        ("op3", {}, 0.26),
        ("op3", {"stiffness": (0.45, 1.1)}, None),
        ("op3", {"from_scratch": True}, None),
        ("igus", {}, None),
    ],
)
def test_only_known_sluggish_knees_start_deep(name, options, extension):
    robot = load_robot(name)
    old = storage.robot_defaults(robot)
    task = session._task(robot, old, session.Options(**options))
    assert task.base.halt.leg_extension == (extension or old.halt.leg_extension)


def test_servos_that_spend_their_torque_on_their_own_rotors_may_work_harder():
    op3 = load_robot("op3")
    assert goals.most_load(IGUS, Size.of(IGUS)) == 1.25
    assert goals.most_load(op3, Size.of(op3)) == pytest.approx(1.7, abs=0.02)


def test_the_search_goes_on_when_the_gait_falls_at_once():
    search = search_of(patched(TUNED, {"halt.sagittal.foot": -0.3}), robots=1)
    search.step(serial, 0.0)
    assert search.progress.history[0]["score"] == 0.0
    assert search.simulated > 1.0, "the budget is paced by this"


def test_one_generation_tries_every_kind_of_trial_and_moves_every_parameter():
    search = search_of(robots=1)
    before = search.progress.centre
    search.step(serial, 0.0)
    assert {"clearance", "width", "frequency", "heat"} <= search.progress.history[0].keys()
    assert np.mean(np.not_equal(before, search.progress.centre)) > 0.9
    assert 0.4 < search.progress.history[0]["score"] < 1.1


def test_the_cheap_model_steps_like_the_full_one():
    size, found = Size.of(IGUS), []
    full = Setup(IGUS, TUNED, variation=wear.worn(IGUS, 1))
    for setup in (full, cheapened(full, size)):
        trial = setup(1)
        trial.walk()
        trial.run(1.5)
        found.append(on_the_spot(trial, size, 6))
    assert found[1].clearance == pytest.approx(found[0].clearance, abs=0.003)
    assert found[1].width == pytest.approx(found[0].width, abs=0.003)
    assert found[1].cycle == pytest.approx(found[0].cycle, abs=0.015)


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
        ({"j50": 9.0, "keeps_its_limits": False}, False),
    ],
)
def test_only_cooler_servos_may_cost_steadiness(changes, gain):
    before = Measurement(GaitMeasures(3.0, 0.24, 0.02), True, {"forward": 0.5}, True, 7.0, 6.0, 1.8)
    assert is_gain(before, dataclasses.replace(before, **changes)) == gain


def test_a_tuning_in_which_the_worn_robot_falls_has_kept_no_steadiness():
    before = Measurement(GaitMeasures(3.0, 0.24, 0.02), True, {"forward": 0.5}, True, 8.0, 6.0, 1.8)
    assert steadiness_kept(before, dataclasses.replace(before, worn_j50=0.6)) == pytest.approx(0.1)
    assert steadiness_kept(before, dataclasses.replace(before, j50=6.0, worn_j50=7.0)) == 0.75


def test_a_search_from_a_gait_with_short_steps_can_reach_any_speed_and_corrects_as_it_did():
    start = prepared(patched(Parameters(), {"stepping.max_x": 0.21}), Size.of(IGUS))
    assert (start.planner.max_ahead, start.planner.max_back) == (0.21, 0.21)
    assert start.stepping.max_x * start.gait.frequency > 0.9
    assert prepared(start, Size.of(IGUS)) == start


def test_a_checkpoint_goes_on_only_with_the_same_task(tmp_path):
    first, second = search_of(), search_of()
    first.step(on_a_formula(lambda x: x[0]), 0.0)
    checkpoint.save(tmp_path, "same", 3.0, first.progress)
    assert not checkpoint.restore(checkpoint.load(tmp_path), "other", second, TUNED)
    assert second.progress.generation == 0
    assert checkpoint.restore(checkpoint.load(tmp_path), "same", second, TUNED)
    assert second.progress == first.progress
    (tmp_path / checkpoint.NAME).write_text('{"version": 3}')
    with pytest.raises(FusedwalkError, match="newer fusedwalk"):
        checkpoint.load(tmp_path)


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
    # Today's search has a bound that this one was beyond.
    assert found[BOUNDED] == space.GROUPS["planner"][BOUNDED].low > reached[BOUNDED]
    reached[BOUNDED] = found[BOUNDED]
    changed = [path for path, value in flatten(old).items() if reached[path] != value]
    assert len(changed) > 80
    assert [found[p] for p in changed] == pytest.approx([reached[p] for p in changed], rel=1e-3)


def test_a_walk_that_a_fault_refuses_is_a_failed_trial():
    trial = Setup(IGUS, TUNED)(1)
    trial.sim.set_servos(True, voltage=11.0)
    assert trial.run(1.5)
    trial.walk(0.1)
    assert not trial.run(0.1)
