"""The trials of `bench team` on the worn robot, a few of each."""

from statistics import median

import pytest

from fusedwalk._measuring.skills import frames, team
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

pytestmark = pytest.mark.slow

IGUS = load_robot("igus")
WORN = Setup(IGUS, robot_defaults(IGUS), worn=True)
SEEDS = (301, 302, 303)


def test_a_ball_from_an_old_image_is_put_on_the_floor_within_8_cm():
    assert frames.ball_on_the_floor(Setup(IGUS, WORN.parameters), 301)["metres_rms"] < 0.08


@pytest.mark.parametrize("trial", [team.pose, team.dribble, team.rolling_ball])
def test_it_does_what_a_late_and_noisy_camera_asks_for(trial):
    outcomes = [trial(WORN, seed) for seed in SEEDS]
    assert not any(each["falls"] for each in outcomes)
    assert sum(each["good"] for each in outcomes) >= 2, outcomes


@pytest.fixture(scope="module")
def paths():
    return [team.path(WORN, seed) for seed in range(301, 307)]


def test_a_path_passes_its_points_and_circles_none(paths):
    assert not any(each["falls"] for each in paths)
    assert max(each["metres_off"] for each in paths) <= 0.15
    assert sum(each["metres_off"] for each in paths) / len(paths) < 0.09
    assert max(each["seconds"] for each in paths) < 22.0


def test_a_path_is_no_slower_than_moving_the_goal_early(paths):
    assert sum(each["good"] for each in paths) >= 4


def test_a_kick_to_the_side_is_sooner_than_walking_round_the_ball():
    outcomes = [team.side_kick(WORN, seed) for seed in range(301, 313)]
    assert not any(each["falls"] for each in outcomes)
    assert median(each["degrees_off"] for each in outcomes) < 20.0
    assert median(each["seconds_saved"] for each in outcomes) > 1.0


def test_a_motion_starts_within_a_tenth_of_a_second_out_of_a_walk():
    assert frames.motion_now(WORN, 301)["good"]
