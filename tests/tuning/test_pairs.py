"""Pairs of trials: the slopes that they find, and that both twins meet a push alike."""

from math import pi

import numpy as np
import pytest

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning import events, table, trials
from fusedwalk._tuning.late_planner import LatePlanner
from fusedwalk._tuning.pairs import Job, explore
from fusedwalk._tuning.robots import cheapened
from fusedwalk._tuning.search import Search, Task
from fusedwalk._tuning.space import GROUPS, Space
from fusedwalk._tuning.start import first_guess
from fusedwalk._tuning.table import Row
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot

IGUS = load_robot("igus")
SIZE, TUNED = Size.of(IGUS), robot_defaults(IGUS)
SPACE = Space(TUNED, SIZE, tuple(GROUPS), 0.3, True)


def stepping(setup):
    trial = cheapened(setup, SIZE)(1)
    trial.walk()
    assert trial.run(1.5)
    return trial


def explored(parameters, *rows, body="usual"):
    """On the robot itself, in the cheap model unless it is to be measured."""
    setup = Setup(IGUS, parameters)
    progress = Search(IGUS, Task(parameters, ("gait",), (1.0, 1.0), 0)).progress
    space = Space(parameters, SIZE, tuple(GROUPS), 0.3, True)
    where = (SIZE, space, np.zeros(len(space.paths)), 0.75, progress.levels, progress.prices)
    setup = setup if body == "model" else cheapened(setup, SIZE)
    return explore(Job(body, setup, "forward", *where, seed=0), rows)


def sureness(found, path):
    return found.slope[SPACE.paths.index(path)] / np.sqrt(found.variance[SPACE.paths.index(path)])


def row_of(draw, planner):
    return next(row for row in table.TABLE if (row.draw, row.planner) == (draw, planner))


def test_pairs_find_the_one_parameter_that_a_score_follows_and_spare_other_groups():
    usual = TUNED.gait.frequency

    def trial(twin):
        twin.run(0.02)
        return trials.Outcome(-twin.state.nominal_frequency, twin.state.nominal_frequency < usual)

    row = Row("usual", "alone", "spot", lambda _: events.Event(trial, "slow"), 60, ("gait",))
    found, changed = explored(TUNED, row._replace(passing=0.25)), SPACE.mask(("gait",)) > 0.0
    others = [sureness(found, path) for path in GROUPS["gait"] if path != "gait.frequency"]
    assert sureness(found, "gait.frequency") < -4.0 < -np.abs(others).max()
    assert not found.slope[~changed].any()
    assert (len(found.passes["slow"]), sum(found.passes["slow"])) == (120, 30.0)


def test_every_searched_parameter_is_changed_by_a_row_and_every_row_has_a_body():
    changed = {group for row in table.TABLE for group in (*row.now, *row.first)}
    assert changed == set(GROUPS)
    assert {row.body for row in table.TABLE} == set(table.BODIES)


def test_the_readings_take_out_a_drift_and_an_overshoot():
    wrong = {"speed.trim": TUNED.speed.trim + 0.05}
    row = row_of(events.read_speed_map, "planned")
    read = explored(patched(TUNED, wrong), row, body="model").readings
    right = explored(TUNED, row, body="model").readings
    assert read["speed.trim"] == pytest.approx(right["speed.trim"], abs=0.02)
    wrong = {"speed.gain_backward": 1.25 * TUNED.speed.gain_backward}
    read = explored(patched(TUNED, wrong), row, body="model").readings
    assert read["speed.gain_backward"] == pytest.approx([TUNED.speed.gain_backward], rel=0.1)


@pytest.mark.slow
def test_the_rows_bring_down_a_gain_that_makes_the_hip_buzz():
    nervous = patched(TUNED, {"feedback.sagittal.hip.p": 2.2})
    row = Row("model", "alone", "cruise", events.stop, 60, (), ("gains",), 0)
    assert row._replace(times=2, first=table._FEEDBACK) in table.TABLE
    assert sureness(explored(nervous, row, body="model"), "feedback.sagittal.hip.p") < -2.0


def test_the_late_planner_plans_from_the_state_of_that_long_ago():
    trial = cheapened(Setup(IGUS, TUNED, planner=False), SIZE)(1)
    trial.pipeline.planner = LatePlanner(SIZE.leg, 0.05)
    trial.walk()
    assert trial.run(1.0)
    assert trial.fork().state.plan_age == pytest.approx(0.06)  # Whole ticks.


def test_a_pose_that_leans_while_it_stands_scores_less():
    centred = first_guess(IGUS)  # Its weight is over the middle of the soles.
    poses = ({"halt.sagittal.com": centred.halt.sagittal.com + x} for x in (0.0, -0.05))
    upright, leaning = (trials.stand(Setup(IGUS, centred).changed(p)(1), SIZE).score for p in poses)
    assert upright > 0.97
    assert leaning < 0.9


@pytest.mark.parametrize(
    ("path", "most", "least"),
    [
        ("planner.step_forward", 0.0, pi),
        ("planner.max_back", pi, 0.0),
        ("feedback.sagittal.arm.p", pi, -0.5 * pi),
        ("limits.arm_y", 0.0, 0.5 * pi),
        ("planner.wait_roll", -0.5 * pi, 0.0),
        ("stepping.flatten_y", 0.5 * pi, pi),
    ],
)
def test_a_push_has_most_say_on_the_parameters_that_answer_its_direction(path, most, least):
    own, shared = SPACE.paths.index(path), SPACE.paths.index("stepping.crouch")
    assert SPACE.bearing(most)[own] == pytest.approx(1.0)
    assert 0.1 < SPACE.bearing(least)[own] < 0.5
    assert SPACE.bearing(least)[shared] == 1.0


def test_gaits_of_two_step_rates_come_to_the_same_foot_and_phase():
    slow, quick = (stepping(Setup(IGUS, TUNED).changed({"gait.frequency": f})) for f in (2.6, 3.2))
    moment = int(trials.steps_taken(quick)) + 1.5
    for trial in (slow, quick):
        trials.walk_until(trial, moment)
    assert slow.sim.t > quick.sim.t + 0.2
    assert slow.state.support_foot == quick.state.support_foot
    assert [t.state.phase % pi for t in (slow, quick)] == pytest.approx([0.5 * pi] * 2, abs=0.25)


@pytest.mark.slow
def test_the_first_guess_steps_out_of_slanting_pushes_that_waiting_would_not_survive():
    def survived(setup):
        walker, count = stepping(setup), 0
        for k in range(48):
            walker.run(0.14)
            count += trials.push(walker.fork(), SIZE, 6.5, 0.25 * pi * (-1) ** k).passed
        return count

    guess = Setup(IGUS, first_guess(IGUS))
    waiting = guess.changed({"planner.wait": -guess.parameters.planner.wait})
    assert survived(guess) >= survived(waiting) + 6
