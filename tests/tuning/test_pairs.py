"""Pairs of trials: the slopes that they find, and that both twins meet a push alike."""

from math import pi

import numpy as np
import pytest

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning import trials
from fusedwalk._tuning.pairs import Pairs, Scenario
from fusedwalk._tuning.robots import cheapened
from fusedwalk._tuning.space import Space
from fusedwalk._tuning.start import first_guess
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

IGUS = load_robot("igus")
SIZE, TUNED = Size.of(IGUS), robot_defaults(IGUS)
SPACE = Space(TUNED, SIZE, ("gait", "feedback", "planner"))


def stepping(setup):
    trial = cheapened(setup, SIZE)(1)
    trial.walk()
    assert trial.run(1.5)
    return trial


def test_pairs_find_the_one_parameter_that_a_score_follows_and_spare_other_groups():
    setup, centre = Setup(IGUS, TUNED), np.zeros(len(SPACE.paths))
    pairs = Pairs(Scenario(setup, SIZE, SPACE, centre, 1.0, {}, {}, 0), np.random.default_rng(0))

    usual = TUNED.gait.frequency

    def trial(twin):
        twin.run(0.02)
        return trials.Outcome(-twin.state.nominal_frequency, twin.state.nominal_frequency < usual)

    walker = stepping(setup)
    for _ in range(60):
        pairs.run(walker, ("gait",), "slower", trial)
    found, changed = pairs.found, SPACE.mask(("gait",)) > 0.0
    sureness = found.slope[changed] / np.sqrt(found.variance[changed])
    assert SPACE.paths[0] == "gait.frequency"
    assert sureness[0] < -4.0 < -np.abs(sureness[1:]).max()
    assert not found.slope[~changed].any()
    assert (len(found.passes["slower"]), sum(found.passes["slower"])) == (120, 60)
    assert found.seconds == pytest.approx(120 * 0.02)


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
    assert trials.walk_until(slow, moment).passed
    assert trials.walk_until(quick, moment).passed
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
