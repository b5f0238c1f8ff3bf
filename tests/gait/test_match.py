"""The match benchmark, in miniature."""

import pytest
from PIL import Image

from fusedwalk._measuring.skills import match
from fusedwalk._measuring.skills.film import Film
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import Estop
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

pytestmark = pytest.mark.slow

IGUS = load_robot("igus")
SETUP = Setup(IGUS, robot_defaults(IGUS))


def test_a_robot_that_is_knocked_over_gets_up_and_plays_on(tmp_path):
    game = match.Match(SETUP, 1)
    film = game.watch = Film(game, 0.8)
    shove(game.trial, 14.0, 0.0)
    result = game.play(25.0)
    assert result.is_good
    assert result.falls == len(result.get_ups) >= 1
    assert result.kicks >= 1
    with Image.open(film.save(tmp_path / "match.gif")) as image:
        assert image.n_frames == 10


def test_a_match_is_lost_by_a_robot_that_stays_down_or_burns_a_servo(monkeypatch):
    monkeypatch.setattr(match, "TIME_TO_GET_UP", 1.0)
    limp, hot = match.Match(SETUP, 1), match.Match(SETUP, 1)
    limp.trial.pipeline.actuators.handle(Estop())
    assert not limp.play(1.0).on_its_feet
    hot.trial.sim.motors.heat.temperatures[0] = 90.0
    assert hot.play(1.0).shut_down
    assert not (limp.result.is_good or hot.result.is_good)
